// Turing stripes on a 2-D grid: 1,152 stiff equations whose sparse Jacobian runge finds.

#include <runge/runge.hpp>
#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <numbers>
#include <vector>

namespace {

constexpr std::size_t side = 24;
constexpr std::size_t points = side * side;
constexpr double spacing = 0.5;
constexpr double inhibitor_diffusion = 40;
constexpr double inhibitor_rate = 3;

/// An activator u and a faster-spreading inhibitor v, on a periodic square. The state is all u, and then all v.
void react_and_diffuse(double /*t*/, const std::vector<double>& y, std::vector<double>& dydt) {
    for (std::size_t n = 0; n < points; ++n) {
        const auto laplacian = [i = n / side, j = n % side](const double* w) {
            const auto at = [w](std::size_t row, std::size_t column) { return w[row % side * side + column % side]; };
            return (at(i + 1, j) + at(i + side - 1, j) + at(i, j + 1) + at(i, j + side - 1) - 4 * at(i, j)) /
                   (spacing * spacing);
        };
        const double u = y[n];
        const double v = y[points + n];
        dydt[n] = u - u * u * u - v + 0.3 * laplacian(y.data());
        dydt[points + n] = inhibitor_rate * (2 * u - v) + inhibitor_diffusion * laplacian(y.data() + points);
    }
}

/// The growth rate of a faint wave with this many periods across the square: the larger eigenvalue of a 2-by-2 system.
double growth_rate(double periods) {
    const double k2 = (2 - 2 * std::cos(2 * std::numbers::pi * periods / side)) / (spacing * spacing);
    const double a = 1 - 0.3 * k2;
    const double d = -inhibitor_rate - inhibitor_diffusion * k2;
    return (a + d) / 2 + std::sqrt((a - d) * (a - d) / 4 - 2 * inhibitor_rate);
}

} // namespace

int main() {
    std::vector<double> y0(2 * points);
    for (std::size_t n = 0; n < points; ++n) {
        y0[n] = 1e-3 * std::sin(static_cast<double>(n * n)); // noise
    }
    const auto sol =
        runge::solve(react_and_diffuse, y0, 0.0, 30.0, runge::bdf, {.rtol = 1e-4, .atol = 1e-7}, runge::sparse());

    const auto wave = [&sol](double t) {
        const std::vector<double> y = sol(t);
        double sum = 0;
        for (std::size_t n = 0; n < points; ++n) {
            sum += y[n] * std::cos(2 * std::numbers::pi * 2 * static_cast<double>(n % side) / side);
        }
        return sum;
    };
    example::comparison results;
    results.heading("Turing pattern");
    results.agree("early growth rate of a wave of 2 periods", growth_rate(2), std::log(wave(3) / wave(1)) / 2,
                  {.relative = 2e-3});
    results.at_most("steps, against those that rk4's stability needs",
                    30 * 8 * inhibitor_diffusion / (spacing * spacing) / 2.785,
                    static_cast<double>(sol.stats.accepted));

    example::figure figure("reaction_diffusion", 2);
    for (const double t : {8.0, 30.0}) {
        const std::string title = example::text("Where u > 0 at t = %g", t);
        auto& marks = figure
                          .add({.title = title.c_str(),
                                .x = "x",
                                .y = "y",
                                .key = "off",
                                .settings = "set size square; set xrange [-0.25:11.75]; set yrange [-0.25:11.75]"})
                          .add("", {"points", "pt 5 ps 1.1"});
        const std::vector<double> y = sol(t);
        for (std::size_t row = 0; row < side; ++row) {
            for (std::size_t column = 0; column < side; ++column) {
                if (y[row * side + column] > 0) {
                    marks.add(spacing * static_cast<double>(column), spacing * static_cast<double>(row));
                }
            }
        }
    }
    figure.draw();
    return results.exit_code();
}
