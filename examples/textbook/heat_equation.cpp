// The heat equation on either side of euler's step limit, and its truncation error.
//
// u_t = u_xx on [0, 1], with u = 0 at both ends, by central differences on 49 interior points.

#include <runge/runge.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <vector>

using field = std::vector<double>;
using std::numbers::pi;

constexpr std::size_t points = 49;
constexpr double dx = 1.0 / (points + 1);

void heat(double /*t*/, const field& u, field& dudt) {
    for (std::size_t i = 0; i < points; ++i) {
        dudt[i] = ((i > 0 ? u[i - 1] : 0) - 2 * u[i] + (i + 1 < points ? u[i + 1] : 0)) / (dx * dx);
    }
}

field on_grid(const auto& u) {
    field values;
    for (std::size_t i = 1; i <= points; ++i) {
        values.push_back(u(static_cast<double>(i) * dx));
    }
    return values;
}

field after(double steps, double h, const auto& method, const field& start) {
    return runge::integrate(heat, start, 0.0, steps * h, method, {.step = h}).y;
}

/// The residual of u = exp(−π²t) sin πx at x = 1/2, in a step of euler (θ = 0) or backward_euler (θ = 1).
double truncation_error(double theta, double h) {
    const auto exact = [](double t) {
        return on_grid([t](double x) { return std::exp(-pi * pi * t) * std::sin(pi * x); });
    };
    field slope(points);
    heat(theta * h, exact(theta * h), slope);
    return (exact(h)[points / 2] - exact(0)[points / 2]) / h - slope[points / 2];
}

int main() {
    const field eigenvalues = on_grid([](double x) { return 2 / (dx * dx) * (std::cos(pi * x) - 1); });
    const double limit = runge::max_stable_step(runge::euler, eigenvalues);
    const field tent = on_grid([](double x) { return 1 - std::abs(2 * x - 1); });
    const auto blows_up = [&](const auto& method, double h) {
        return std::abs(after(1000, h, method, tent)[points / 2]) > 1;
    };

    example::comparison table;
    table.heading("Stability");
    table.agree("euler's step limit", 2.001975e-4, limit, {.absolute = 5e-11});
    table.same_answer("Does euler blow up at 0.99 of it?", false, blows_up(runge::euler, 0.99 * limit));
    table.same_answer("At 1.01?", true, blows_up(runge::euler, 1.01 * limit));
    table.same_answer("Does backward_euler at 100 times the limit?", false,
                      blows_up(runge::backward_euler, 100 * limit));

    // Here u_tt = u_xxxx = π⁴.
    const auto predicted = [](double theta, double h) { return ((0.5 - theta) * h - dx * dx / 12) * std::pow(pi, 4); };
    table.heading("Truncation error, +-(h/2) u_tt - (dx^2/12) u_xxxx");
    for (const double h : {2e-4, 2e-5}) {
        table.agree(example::text("euler, h = %g", h), predicted(0, h), truncation_error(0, h), {.relative = 0.005});
        table.agree(example::text("backward_euler, h = %g", h), predicted(1, h), truncation_error(1, h),
                    {.relative = 0.005});
    }

    example::figure figure("heat_equation");
    auto& profiles =
        figure.add({.title = "A tent after 270 steps", .x = "x", .y = "u", .settings = "set yrange [0:0.9]"});
    const auto show = [&](const char* label, example::style look, const field& u) {
        auto& curve = profiles.add(label, look).add(0, 0);
        for (std::size_t i = 0; i < points; ++i) {
            curve.add(static_cast<double>(i + 1) * dx, u[i]);
        }
        curve.add(1, 0);
    };
    show("euler, 0.99 of its limit", example::line, after(270, 0.99 * limit, runge::euler, tent));
    show("euler, 1.01 of its limit", example::thin_line, after(270, 1.01 * limit, runge::euler, tent));
    show("backward_euler, the same", example::dashed, after(270, 1.01 * limit, runge::backward_euler, tent));

    auto& residuals = figure.add({.title = "Truncation error; the lines are the formula",
                                  .x = "h / dx²",
                                  .y = "residual at x = 1/2",
                                  .key = "bottom left"});
    for (const double theta : {0.0, 1.0}) {
        residuals.add(theta == 0 ? "euler" : "backward_euler", example::points)
            .sample(0.05, 0.5, [&](double r) { return truncation_error(theta, r * dx * dx); }, 9);
        residuals.add("", example::thin_line)
            .sample(0, 0.5, [&](double r) { return predicted(theta, r * dx * dx); }, 1);
    }
    figure.draw();
    return table.exit_code();
}
