// A method of your own: write its tableau, read the report on it, and run it.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>

#include <cstdio>

using runge::ratio;

// Kutta's 3/8 rule, with a third-order solution embedded. Its fifth stage is the next step's first, and costs nothing.
constexpr runge::tableau<5> three_eighths{
    .a = {{0}, {ratio(1, 3)}, {ratio(-1, 3), 1}, {1, -1, 1}, {ratio(1, 8), ratio(3, 8), ratio(3, 8), ratio(1, 8)}},
    .b = {ratio(1, 8), ratio(3, 8), ratio(3, 8), ratio(1, 8)},
    .b_embedded = {ratio(1, 12), ratio(1, 2), ratio(1, 4), 0, ratio(1, 6)}};

constexpr auto own_method = runge::method<three_eighths>;
// A mistyped entry would show here.
static_assert(runge::order(own_method) == 4 && runge::embedded_order(own_method) == 3);

double slope(double t, double y) {
    return -2 * t * y * y; // y = 1 / (1 + t²)
}

int main() {
    std::puts(runge::describe(own_method).c_str());

    const auto end = runge::estimate_error(slope, 1.0, 0.0, 2.0, own_method, {.rtol = 1e-8});
    example::comparison table;
    table.heading("On y' = -2ty^2");
    table.agree("order", 4, runge::convergence(slope, 1.0, 0.0, 2.0, own_method).order, {.absolute = 0.1});
    table.agree("y(2) with adaptive steps", 0.2, end.y, {.absolute = 1e-7});
    table.agree("its error", end.error, end.y - 0.2, {.relative = 0.05});
    return table.exit_code();
}
