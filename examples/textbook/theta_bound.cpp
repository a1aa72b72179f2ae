// The θ-method's a priori error bound, and the steps that it asks for, against the truth.
//
// The problem is y' = sin y with y(0) = 1, whose solution is 2 atan(tan(1/2) exp t). Since |cos y| ≤ 1, L = 1.
// Also |y''| = |sin y cos y| ≤ 1/2 and |y'''| = |sin y cos 2y| ≤ 1, which bound the truncation errors.

#include <runge/runge.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <cstdint>

constexpr double span = 1;

double error(double weight, std::uint64_t steps) {
    const auto slope = [](double /*t*/, double y) { return std::sin(y); };
    const auto end =
        runge::integrate(slope, 1.0, 0.0, span, runge::theta(weight), {.step = span / static_cast<double>(steps)});
    return std::abs(end.y - 2 * std::atan(std::tan(0.5) * std::exp(span)));
}

int main() {
    example::comparison table;
    example::figure figure("theta_bound");
    auto& panel = figure.add({.title = "The θ-method on y' = sin y",
                              .x = "number of steps n",
                              .y = "|error| at t = 1",
                              .log_x = true,
                              .log_y = true,
                              .key = "outside right center"});

    constexpr runge::error_model first_order{.lipschitz = 1, .truncation = 0.5 / 2, .power = 1};
    constexpr runge::error_model second_order{.lipschitz = 1, .truncation = 1.0 / 12, .power = 2};
    for (const double weight : {0.0, 0.5, 1.0}) {
        const runge::error_model& model = weight == 0.5 ? second_order : first_order;
        auto& errors = panel.add(example::text("θ = %g, error", weight), example::line_points);
        auto& bounds =
            panel.add(example::text("θ = %g, bound", weight), example::dashed, 1 + static_cast<int>(2 * weight));
        table.heading(example::text("theta = %g", weight).c_str(), "bound", "measured");
        for (std::uint64_t steps = 2; steps <= 2048; steps *= 4) {
            const auto n = static_cast<double>(steps);
            const double bound = runge::theta_error_bound(weight, model, span, steps);
            table.at_most(example::text("error after %g steps", n), bound, error(weight, steps));
            errors.add(n, error(weight, steps));
            bounds.add(n, bound);
        }
        const std::uint64_t needed = runge::theta_steps_needed(weight, model, span, 1e-4);
        table.at_most(example::text("with the %g steps that ensure 1e-4", static_cast<double>(needed)), 1e-4,
                      error(weight, needed));
    }

    figure.draw();
    return table.exit_code();
}
