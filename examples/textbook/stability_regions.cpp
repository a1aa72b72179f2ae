// Stability regions with a problem's eigenvalues on top, and the step that just fits them in.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <array>
#include <cmath>
#include <complex>
#include <cstddef>
#include <numbers>
#include <vector>

using complex = std::complex<double>;
using std::numbers::pi;

constexpr std::size_t cells = 24;
using field = std::array<double, cells>;

/// Advection to the right and a little diffusion, on a ring of cells.
void transport(double /*t*/, const field& u, field& dudt) {
    for (std::size_t i = 0; i < cells; ++i) {
        dudt[i] = 1.4 * u[(i + cells - 1) % cells] - 0.8 * u[i] - 0.6 * u[(i + 1) % cells];
    }
}

std::vector<complex> eigenvalues() {
    std::vector<complex> values;
    for (std::size_t k = 0; k < cells; ++k) {
        const complex shift = std::polar(1.0, 2 * pi * static_cast<double>(k) / cells);
        values.push_back(1.4 / shift - 0.8 - 0.6 * shift);
    }
    return values;
}

/// Whether a disturbance of one cell grows, over many steps of rk4.
bool grows(double h) {
    const field end = runge::integrate(transport, field{1}, 0.0, 1000 * h, runge::rk4, {.step = h}).y;
    return std::hypot(end[0], end[1]) > 1;
}

/// Follows the curve R(z) = exp(iφ) by Newton's method, from z = 0 until it is back there.
void outline(example::curve& curve, const auto& method) {
    complex z = 0;
    for (int k = 0; k <= 60 * 8 && (k < 2 || std::abs(z) > 1e-6); ++k) {
        for (int iteration = 0; iteration < 5; ++iteration) {
            const complex r = runge::stability(method, z);
            z -= (r - std::polar(1.0, 2 * pi * k / 60)) * 1e-7 / (runge::stability(method, z + 1e-7) - r);
        }
        curve.add(z.real(), z.imag());
    }
}

int main() {
    example::comparison table;
    table.heading("Stability limits", "textbook", "computed");
    const auto limits = [&table](const char* name, const auto& method, double real, double imaginary) {
        table.agree(example::text("%s, real", name), real, runge::real_stability_limit(method), {.absolute = 5e-7});
        table.agree("    imaginary", imaginary, runge::imaginary_stability_limit(method), {.absolute = 1e-12});
    };
    limits("euler", runge::euler, 2, 0);
    limits("rk2(0.6)", runge::rk2(0.6), 2, 0);
    limits("rk3", runge::rk3, 2.512745, std::sqrt(3));
    limits("rk4", runge::rk4, 2.785294, std::sqrt(8));
    table.agree("butcher5, real", 3.386493, runge::real_stability_limit(runge::butcher5), {.absolute = 5e-7});

    table.heading("Implicit methods", "textbook", "computed");
    table.same_answer("Is theta(0.49) A-stable?", false, runge::is_a_stable(runge::theta(0.49)));
    table.same_answer("Is theta(0.5) A-stable?", true, runge::is_a_stable(runge::theta(0.5)));
    table.same_answer("Is trapezoidal L-stable?", false, runge::is_l_stable(runge::trapezoidal));
    table.same_answer("Is backward_euler L-stable?", true, runge::is_l_stable(runge::backward_euler));
    table.same_answer("Is dirk2 L-stable?", true, runge::is_l_stable(runge::dirk2));

    const double h = runge::max_stable_step(runge::rk4, eigenvalues());
    table.heading(example::text("rk4 on the ring is stable up to h = %.6f", h).c_str());
    table.same_answer("Does a disturbance grow at 0.99 of that?", false, grows(0.99 * h));
    table.same_answer("And at 1.01?", true, grows(1.01 * h));

    example::figure figure("stability_regions");
    auto& inside = figure.add({.title = "Explicit methods are stable inside",
                               .x = "Re z",
                               .y = "Im z",
                               .key = "right center",
                               .settings = "set size ratio -1; set xrange [-3.5:5]; set yrange [-3.3:3.3]"});
    outline(inside.add("euler", example::area), runge::euler);
    outline(inside.add("heun", example::area), runge::heun);
    outline(inside.add("rk3", example::area), runge::rk3);
    outline(inside.add("rk4", example::area), runge::rk4);
    auto& scaled = inside.add("λh at rk4's limit", example::points, 8);
    for (const complex lambda : eigenvalues()) {
        scaled.add(h * lambda.real(), h * lambda.imag());
    }
    auto& outside = figure.add({.title = "These implicit methods are stable outside",
                                .x = "Re z",
                                .y = "Im z",
                                .key = "top center horizontal",
                                .settings = "set size ratio -1; set xrange [-5:16]; set yrange [-7:9.3]"});
    outline(outside.add("backward_euler"), runge::backward_euler);
    outline(outside.add("theta(0.75)"), runge::theta(0.75));
    outline(outside.add("dirk2"), runge::dirk2);
    figure.draw();
    return table.exit_code();
}
