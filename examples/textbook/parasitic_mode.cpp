// The two-step midpoint rule on y' = −y: a second root grows, alternates and takes over.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <cstddef>

int main() {
    constexpr double h = 0.1;
    const auto decay = [](double /*t*/, double y) { return -y; };
    const auto solution = runge::solve(decay, 1.0, 0.0, 20.0, runge::two_step_midpoint, {.step = h});
    const auto& y = solution.y;

    const runge::root_pair roots = runge::characteristic_roots(runge::two_step_midpoint, -h);
    const double principal = roots.principal.real();
    const double parasitic = roots.parasitic.real();
    // y[n] = (1 − seed) principalⁿ + seed parasiticⁿ, where the first step's small error sets the seed.
    const double seed = (y[1] - principal) / (parasitic - principal);

    example::comparison table;
    table.heading("Steps of h = 0.1");
    table.agree("principal root", std::sqrt(1 + h * h) - h, principal, {.absolute = 1e-15});
    table.agree("parasitic root", -std::sqrt(1 + h * h) - h, parasitic, {.absolute = 1e-15});
    table.agree("y[200] / y[199]", -1.1049875621, y[200] / y[199], {.absolute = 1e-10});
    table.agree("y[200], where the exact value is 2e-9", seed * std::pow(parasitic, 200), y[200], {.relative = 1e-8});

    example::figure figure("parasitic_mode");
    auto& values = figure.add({.title = "y' = −y with h = 0.1", .x = "t", .y = "y", .key = "top center"});
    auto& sizes = figure.add({.title = "The two modes", .x = "t", .y = "|y|", .log_y = true, .key = "top left"});
    auto& computed = values.add("two_step_midpoint", example::thin_line);
    auto& size = sizes.add("two_step_midpoint", example::points);
    for (std::size_t n = 0; n <= 110; ++n) {
        computed.add(solution.t[n], y[n]);
    }
    for (std::size_t n = 0; n < y.size(); n += 4) {
        size.add(solution.t[n], std::abs(y[n]));
    }
    values.add("exact").sample(0, 11, [](double t) { return std::exp(-t); });
    sizes.add("principal mode").add(0, 1 - seed).add(20, (1 - seed) * std::pow(principal, 200));
    sizes.add("parasitic mode").add(0, std::abs(seed)).add(20, std::abs(seed) * std::pow(parasitic, 200));
    figure.draw();
    return table.exit_code();
}
