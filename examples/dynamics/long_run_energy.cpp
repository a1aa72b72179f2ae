// On Kepler's problem the energy error of symplectic methods stays bounded, while rk4's drifts.
//
// The orbit has eccentricity 0.5, period 2π and energy −1/2. An argument sets the number of periods; try 100000.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <numbers>
#include <utility>

using vector = std::array<double, 2>;
using state = std::pair<vector, vector>; // position and velocity

constexpr double period = 2 * std::numbers::pi;

void gravity(double /*t*/, const vector& q, vector& a) {
    const double square = q[0] * q[0] + q[1] * q[1];
    const double pull = -1 / (square * std::sqrt(square));
    a = {pull * q[0], pull * q[1]};
}

double energy_error(const state& y) {
    const auto& [q, v] = y;
    return std::abs((v[0] * v[0] + v[1] * v[1]) / 2 - 1 / std::hypot(q[0], q[1]) + 0.5);
}

int main(int argc, char** argv) {
    const double periods = argc > 1 ? std::strtod(argv[1], nullptr) : 1000;
    if (!(periods >= 1000 && periods <= 1e5)) {
        std::fputs("The number of periods must lie between 1000 and 100000.\n", stderr);
        return EXIT_FAILURE;
    }

    example::figure figure("long_run_energy");
    auto& panel = figure.add({.title = "Kepler's problem, with 720 calls of f per period",
                              .x = "periods",
                              .y = "largest energy error so far",
                              .log_x = true,
                              .log_y = true,
                              .key = "outside right center",
                              .settings = "set yrange [3e-9:*]"});

    // Returns by what factor the largest error grows over the last nine tenths of the run.
    const auto growth = [&](const char* name, const auto& method, double calls_per_step) {
        auto& curve = panel.add(name);
        double largest = 0;
        double early = 0;
        runge::integrator orbit(
            runge::second_order(gravity), state{{0.5, 0}, {0, std::sqrt(3)}}, 0.0, method,
            {.step = period * calls_per_step / 720},
            runge::observe([&](double /*t*/, const state& y) { largest = std::fmax(largest, energy_error(y)); }));
        for (int k = 30; k >= 0; --k) {
            const double reached = std::round(periods * std::pow(10, -k / 10.0));
            orbit.advance_to(reached * period);
            curve.add(reached, largest);
            early = k == 10 ? largest : early;
        }
        return largest / early;
    };

    example::comparison table;
    table.heading("Growth of the energy error in ten times the time");
    table.agree("rk4", 10, growth("rk4", runge::rk4, 4), {.relative = 0.2});
    table.agree("verlet", 1, growth("verlet", runge::verlet, 1), {.relative = 0.02});
    table.agree("yoshida4", 1, growth("yoshida4", runge::yoshida4, 3), {.relative = 0.02});
    table.agree("blanes_moan4", 1, growth("blanes_moan4", runge::blanes_moan4, 6), {.relative = 0.02});
    table.agree("kahan_li6", 1, growth("kahan_li6", runge::kahan_li6, 9), {.relative = 0.02});
    panel.slope("∝ t", 1, 50, 1.2e-4, 300);
    figure.draw();
    return table.exit_code();
}
