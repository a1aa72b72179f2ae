// Centred advection: euler grows for every step, while rk4 is stable up to a h/dx = 2√2.
//
// u_t + u_x = 0 on a ring. Centred differences put all eigenvalues on the imaginary axis, where euler has |R| > 1.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <complex>
#include <cstddef>
#include <numbers>
#include <numeric>
#include <vector>

using field = std::vector<double>;

constexpr std::size_t points = 80;
constexpr double dx = 1.0 / points;

void advection(double /*t*/, const field& u, field& dudt) {
    for (std::size_t i = 0; i < points; ++i) {
        dudt[i] = (u[(i + points - 1) % points] - u[(i + 1) % points]) / (2 * dx);
    }
}

double norm(const field& u) {
    return std::sqrt(std::inner_product(u.begin(), u.end(), u.begin(), 0.0));
}

/// The growth per step, in the long run, of a spike, which holds every wave number.
double measured_growth(const auto& method, double courant) {
    field spike(points);
    spike[0] = 1;
    const double h = courant * dx;
    const auto solution = runge::solve(advection, spike, 0.0, 300 * h, method, {.step = h});
    return norm(solution.y[300]) / norm(solution.y[299]);
}

int main() {
    std::vector<std::complex<double>> eigenvalues(points);
    for (std::size_t k = 0; k < points; ++k) {
        eigenvalues[k] = {0, -std::sin(2 * std::numbers::pi * static_cast<double>(k) * dx) / dx};
    }
    const auto predicted_growth = [&](const auto& method, double courant) {
        // |R(iy)| is largest at an end of the spectrum: at 0, or at 1/dx.
        return std::fmax(1, std::abs(runge::stability(method, {0, courant})));
    };

    example::comparison table;
    table.heading("The largest stable h/dx");
    table.agree("euler", 0, runge::max_stable_step(runge::euler, eigenvalues) / dx, {});
    table.agree("rk4", std::sqrt(8), runge::max_stable_step(runge::rk4, eigenvalues) / dx, {.absolute = 1e-12});
    table.heading("Growth per step");
    table.agree("euler, h/dx = 0.5", std::sqrt(1.25), measured_growth(runge::euler, 0.5), {.absolute = 0.001});
    table.agree("euler, h/dx = 0.2", std::sqrt(1.04), measured_growth(runge::euler, 0.2), {.absolute = 0.003});
    table.at_most("rk4, h/dx = 2.8", 1, measured_growth(runge::rk4, 2.8));
    table.agree("rk4, h/dx = 2.86", predicted_growth(runge::rk4, 2.86), measured_growth(runge::rk4, 2.86),
                {.absolute = 0.001});

    example::figure figure("advection");
    auto& profiles = figure.add(
        {.title = "A pulse after one lap", .x = "x", .y = "u", .key = "top left", .settings = "set yrange [-1.2:2.7]"});
    const auto bump = [](double x) { return std::exp(-60 * (x - 0.5) * (x - 0.5)); };
    field pulse;
    for (std::size_t i = 0; i < points; ++i) {
        pulse.push_back(bump(static_cast<double>(i) * dx));
    }
    profiles.add("exact", example::dashed, example::grey).sample(0, 1, bump);
    auto& growth = figure.add({.title = "Growth per step; the lines are max |R|",
                               .x = "h / dx",
                               .y = "factor",
                               .key = "top center",
                               .settings = "set yrange [0.9:2]"});
    const auto show = [&](const char* name, const auto& method, double courant, double largest) {
        const field u = runge::solve(advection, pulse, 0.0, 1.0, method, {.step = courant * dx}).final_y;
        auto& curve = profiles.add(example::text("%s, h = %g dx", name, courant));
        for (std::size_t i = 0; i < points; ++i) {
            curve.add(static_cast<double>(i) * dx, u[i]);
        }
        growth.add(name, example::points)
            .sample(0.3, largest, [&](double c) { return measured_growth(method, c); }, 14);
        growth.add("", example::thin_line).sample(0, largest, [&](double c) { return predicted_growth(method, c); });
    };
    show("euler", runge::euler, 0.5, 1.4);
    show("rk4", runge::rk4, 2.5, 3.1);
    figure.draw();
    return table.exit_code();
}
