// Each method's order, observed on a nonlinear problem; one step's error is an order higher.
//
// The problem is y' = cos(t) y² with y(0) = 1/2, whose solution is 1 / (2 − sin t).

#include <runge/runge.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>

double slope(double t, double y) {
    return std::cos(t) * y * y;
}

double exact(double t) {
    return 1 / (2 - std::sin(t));
}

int main() {
    example::comparison table;
    example::figure figure("convergence");
    const auto add_panel = [&figure](const char* title) -> auto& {
        return figure.add({.title = title,
                           .x = "step h",
                           .y = "|error| at t = 2",
                           .log_x = true,
                           .log_y = true,
                           .key = "bottom right",
                           .settings = "set xrange [1e-3:2]; set yrange [1e-14:1]"});
    };

    const auto study = [&](example::panel& panel, const char* name, const auto& method) {
        const runge::convergence_table found =
            runge::convergence(slope, 0.5, 0.0, 2.0, method, exact, {.min_steps = 4});
        const auto local_error = [&](double h) {
            return runge::step(slope, exact(1), 1.0, h, method).y - exact(1 + h);
        };
        const int order = runge::order(method);
        table.agree(name, order, found.order, {.absolute = 0.15});
        table.agree("    in one step", order + 1, std::log2(local_error(0.04) / local_error(0.02)), {.absolute = 0.2});

        auto& curve = panel.add(name, example::line_points);
        for (const runge::convergence_row& row : found.rows) {
            curve.add(row.step, row.error);
        }
        const runge::convergence_row& last = found.rows.back();
        panel.slope(example::text("h^%d", order), order, last.step, last.error / 4, 3 * last.step);
    };

    table.heading("Explicit methods", "order", "observed");
    auto& left = add_panel("Explicit methods");
    study(left, "euler", runge::euler);
    study(left, "heun", runge::heun);
    study(left, "rk3", runge::rk3);
    study(left, "rk4", runge::rk4);
    study(left, "butcher5", runge::butcher5);

    table.heading("Implicit methods", "order", "observed");
    auto& right = add_panel("Implicit methods");
    study(right, "backward_euler", runge::backward_euler);
    study(right, "trapezoidal", runge::trapezoidal);
    study(right, "gauss4", runge::gauss4);

    figure.draw();
    return table.exit_code();
}
