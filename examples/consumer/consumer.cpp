// A stand-alone CMake project that uses an installed runge.

#include <runge/explicit.hpp>

#include <array>
#include <cmath>
#include <iostream>

int main() {
    const auto oscillator = [](double /*t*/, const auto& y, auto& dydt) { dydt = {y[1], -y[0]}; };
    const auto solution = runge::solve(oscillator, std::array{1.0, 0.0}, 0.0, 3.0, runge::save_at({0, 1, 2, 3}));
    runge::write_csv(std::cout, solution);
    return std::abs(solution.final_y[0] - std::cos(3.0)) < 1e-5 ? 0 : 1;
}
