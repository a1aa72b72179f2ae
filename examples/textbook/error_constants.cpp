// The constant C in one step's error C z^(p+1): from the tableau, and from a real step.

#include <runge/runge.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <numbers>

double growth(double /*t*/, double y) {
    return y; // λ = 1, so z = h
}

int main() {
    example::comparison table;
    example::figure figure("error_constants");
    auto& panel = figure.add({.title = "One step of y' = λy; the dashed lines are the error constants",
                              .x = "z = λh",
                              .y = "(R(z) − exp z) / z^(p+1)",
                              .key = "outside right center"});

    table.heading("Error constants", "closed form", "computed");
    const auto compare = [&](const char* name, const auto& method, double closed_form) {
        const auto scaled_error = [&](double z) {
            return (runge::step(growth, 1.0, 0.0, z, method).y - std::exp(z)) / std::pow(z, runge::order(method) + 1);
        };
        table.agree(example::text("%s, from its tableau", name), closed_form, runge::error_constant(method),
                    {.absolute = 1e-15});
        table.agree("    from a step of 0.001", closed_form, scaled_error(0.001), {.relative = 0.005});
        panel.add(name).sample(-0.5, 0.3, scaled_error, 41);
        panel.add("", example::dashed).add(-0.5, closed_form).add(0.3, closed_form);
    };
    const double alpha = 1 - 1 / std::numbers::sqrt2;
    compare("backward_euler", runge::backward_euler, 0.5);
    compare("theta(0.75)", runge::theta(0.75), 0.75 - 0.5);
    compare("trapezoidal", runge::trapezoidal, 1.0 / 12);
    compare("dirk2", runge::dirk2, 3 * alpha * alpha - 2 * alpha * alpha * alpha - 1.0 / 6);
    compare("heun", runge::heun, -1.0 / 6);
    compare("euler", runge::euler, -0.5);

    figure.draw();
    return table.exit_code();
}
