// With a fast and a slow phase, adaptive steps need far fewer calls of f than uniform ones.
//
// A flame's radius obeys y' = y² − y³. It smoulders for a long time, flares up, and then stays at 1.
// Separating the variables gives the time at which it reaches any radius.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <cstddef>

constexpr double spark = 1e-3;
constexpr double last_radius = 0.99;

double flame(double /*t*/, double y) {
    return y * y * (1 - y);
}

double time_to_reach(double y) {
    return 1 / spark - 1 / y + std::log(y / (1 - y) * (1 - spark) / spark);
}

int main() {
    const double end = time_to_reach(last_radius);
    const auto run = [end](const runge::options& options) {
        return runge::solve(flame, spark, 0.0, end, runge::fehlberg45, options);
    };
    const auto error = [](const auto& solution) { return std::abs(solution.final_y - last_radius); };
    const auto calls = [](const auto& solution) { return static_cast<double>(solution.stats.rhs_calls); };

    const auto adaptive = run({.rtol = 1e-12, .atol = 0});
    auto uniform = run({.step = 1});
    for (double steps = 1000; error(uniform) > error(adaptive) && steps < 1e6; steps *= 1.1) {
        uniform = run({.step = end / steps});
    }

    example::comparison table;
    table.heading("fehlberg45, to the same error");
    table.agree("final radius with adaptive steps", last_radius, adaptive.final_y, {.absolute = 1e-9});
    table.agree("final radius with uniform steps", last_radius, uniform.final_y, {.absolute = error(adaptive)});
    table.at_least("calls of f, uniform over adaptive", 5, calls(uniform) / calls(adaptive));

    example::figure figure("adaptive_steps");
    auto& radius = figure.add({.title = "A flame", .x = "t", .y = "radius y", .log_y = true, .key = "top left"});
    auto& steps = figure.add({.title = "Steps that give the same final error",
                              .x = "t",
                              .y = "step h",
                              .log_y = true,
                              .key = "left center"});
    auto& curve = radius.add("fehlberg45");
    auto& lengths = steps.add(example::text("adaptive: %.0f calls of f", calls(adaptive)));
    for (std::size_t n = 1; n + 1 < adaptive.t.size(); ++n) {
        curve.add(adaptive.t[n], adaptive.y[n]);
        lengths.add(adaptive.t[n], adaptive.t[n] - adaptive.t[n - 1]);
    }
    steps.add(example::text("uniform: %.0f calls of f", calls(uniform))).add(0, uniform.t[1]).add(end, uniform.t[1]);
    figure.draw();
    return table.exit_code();
}
