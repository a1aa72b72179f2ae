// One step against two half steps: an error estimate, and Richardson's extra order.
//
// The problem is y' = 4 exp(0.8t) − 0.5y with y(0) = 2.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>

double slope(double t, double y) {
    return 4 * std::exp(0.8 * t) - 0.5 * y;
}

double exact(double t) {
    return 4 / 1.3 * (std::exp(0.8 * t) - std::exp(-0.5 * t)) + 2 * std::exp(-0.5 * t);
}

double one_step(const auto& method, double h) {
    return runge::step(slope, 2.0, 0.0, h, method).y;
}

int main() {
    constexpr auto halving = runge::step_halving(runge::rk4);
    constexpr auto extrapolated = runge::richardson(runge::rk4);
    const auto estimate = [&](double h) { return runge::step(slope, 2.0, 0.0, h, halving).error; };
    const auto error = [](const auto& method, double h) { return one_step(method, h) - exact(h); };

    example::comparison table;
    table.heading("One step of h = 2", "textbook", "computed");
    table.agree("rk4", 15.1058463275, one_step(runge::rk4, 2), {.absolute = 1e-10});
    table.agree("step_halving(rk4)", 14.8624835881, one_step(halving, 2), {.absolute = 1e-10});
    table.agree("richardson(rk4)", 14.8462594055, one_step(extrapolated, 2), {.absolute = 1e-10});
    table.agree("exact", 14.8439219076, exact(2), {.absolute = 1e-10});

    table.heading("The error of two half steps is (whole - halves) / 15");
    table.agree("h = 2", estimate(2), error(halving, 2), {.relative = 0.2});
    table.agree("h = 0.2", estimate(0.2), error(halving, 0.2), {.relative = 0.02});

    table.heading("The power of h in the error of one step");
    table.agree("rk4", 5, std::log2(error(runge::rk4, 0.2) / error(runge::rk4, 0.1)), {.absolute = 0.1});
    table.agree("richardson(rk4)", 6, std::log2(error(extrapolated, 0.05) / error(extrapolated, 0.025)),
                {.absolute = 0.1});

    example::figure figure("step_halving");
    auto& panel =
        figure.add({.title = "The error of one step",
                    .x = "step h",
                    .y = "|error|",
                    .log_x = true,
                    .log_y = true,
                    .key = "top left",
                    .settings = "set xrange [0.05:2.5]; set xtics (0.05, 0.1, 0.2, 0.5, 1, 2); set format x"});
    auto& whole = panel.add("rk4");
    auto& halves = panel.add("step_halving(rk4)");
    auto& estimated = panel.add("its estimate", example::points, 2);
    auto& corrected = panel.add("richardson(rk4)");
    for (int k = 0; k <= 10; ++k) {
        const double h = 2 * std::exp2(-0.5 * k);
        whole.add(h, std::abs(error(runge::rk4, h)));
        halves.add(h, std::abs(error(halving, h)));
        estimated.add(h, std::abs(estimate(h)));
        corrected.add(h, std::abs(error(extrapolated, h)));
    }
    panel.slope("h^5", 5, 0.3, 1e-4, 0.8);
    panel.slope("h^6", 6, 0.08, 1e-13, 0.25);
    figure.draw();
    return table.exit_code();
}
