// A user's program that needs runge::runge, and so Eigen.

#include <runge/runge.hpp>

int main() {
    const auto end =
        runge::integrate([](double, double y) { return -y; }, 1.0, 0.0, 1.0, runge::gauss4, {.step = 0.01});
    return std::abs(end.y - std::exp(-1.0)) < 1e-9 ? 0 : 1;
}
