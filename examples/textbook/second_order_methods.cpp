// Heun's, the midpoint and Ralston's method on a polynomial, beside the textbook's table.
//
// The problem is y' = −2t³ + 12t² − 20t + 8.5 with y(0) = 1 and h = 0.5, from Chapra and Canale. Since f depends on t
// alone, each method is a quadrature rule, and rk4 is Simpson's, which is exact for a cubic.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <array>
#include <cstddef>

double slope(double t, double /*y*/) {
    return ((-2 * t + 12) * t - 20) * t + 8.5;
}

double exact(double t) {
    return (((-0.5 * t + 4) * t - 10) * t + 8.5) * t + 1;
}

int main() {
    example::comparison table;
    example::figure figure("second_order_methods");
    auto& values = figure.add(
        {.title = "Steps of h = 0.5", .x = "t", .y = "y", .key = "top left", .settings = "set yrange [1:6]"});
    auto& errors = figure.add({.title = "Their errors", .x = "t", .y = "numerical minus exact", .key = "off"});
    values.add("exact", example::line, example::grey).sample(0, 4, exact);

    const auto compare = [&](const char* name, const auto& method, const std::array<double, 8>& textbook) {
        const auto solution = runge::solve(slope, 1.0, 0.0, 4.0, method, {.step = 0.5});
        auto& value = values.add(name, example::points);
        auto& error = errors.add(name, example::line_points).add(0, 0);
        table.heading(name, "textbook", "computed");
        for (std::size_t n = 1; n <= textbook.size(); ++n) {
            const double t = solution.t[n];
            table.agree(example::text("y(%g)", t), textbook[n - 1], solution.y[n], {.absolute = 1e-13});
            value.add(t, solution.y[n]);
            error.add(t, solution.y[n] - exact(t));
        }
    };
    compare("heun", runge::heun, {3.4375, 3.375, 2.6875, 2.5, 3.1875, 4.375, 4.9375, 3});
    compare("midpoint", runge::midpoint, {3.109375, 2.8125, 1.984375, 1.75, 2.484375, 3.8125, 4.609375, 3});
    compare("ralston", runge::ralston,
            {3.27734375, 3.1015625, 2.34765625, 2.140625, 2.85546875, 4.1171875, 4.80078125, 3.03125});
    compare("rk4", runge::rk4, {3.21875, 3, 2.21875, 2, 2.71875, 4, 4.71875, 3});

    figure.draw();
    return table.exit_code();
}
