// Advection-diffusion by heun, trapezoidal and dirk2: predicted errors in space and in time.
//
// u_t = −u_x + ν u_xx on a ring, with a second-order upwind u_x and a central u_xx. One step from exact data errs by
// h dx² (u_xxx / 3 + ν u_xxxx / 12) + C h³ u_ttt, where C is the method's error constant.
// For trapezoidal at h = 2 dx the two main terms cancel, so there the formula needs a fine grid to be right.

#include <runge/runge.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <complex>
#include <cstddef>
#include <numbers>
#include <utility>
#include <vector>

using complex = std::complex<double>;
using field = std::vector<double>;

constexpr complex ik(0, 2 * std::numbers::pi); // what d/dx does to the wave exp(2πix)

struct transport {
    std::size_t n;
    double nu;
    double dx = 1 / static_cast<double>(n);
    complex rate = -ik + nu * ik * ik; // what d/dt does to it

    void operator()(double /*t*/, const field& u, field& dudt) const {
        for (std::size_t i = 0; i < n; ++i) {
            const double left = u[(i + n - 1) % n];
            dudt[i] = -(3 * u[i] - 4 * left + u[(i + n - 2) % n]) / (2 * dx) +
                      nu * (left - 2 * u[i] + u[(i + 1) % n]) / (dx * dx);
        }
    }

    // Every solution and error here is a sine wave, Im(a exp(2πix)), and so is told by its complex amplitude a.
    [[nodiscard]] complex space_error(double h) const {
        return h * dx * dx * std::pow(ik, 3) * (1.0 / 3 + nu * ik / 12.0);
    }
    [[nodiscard]] complex time_error(double constant, double h) const { return constant * std::pow(h * rate, 3); }

    /// The error of one step from sin 2πx.
    [[nodiscard]] complex measured_error(const auto& method, double h) const {
        field u;
        for (std::size_t i = 0; i < n; ++i) {
            u.push_back(std::exp(ik * dx * static_cast<double>(i)).imag());
        }
        u = runge::step(*this, u, 0.0, h, method).y;
        return complex(u[n / 4], u[0]) - std::exp(rate * h);
    }
};

int main() {
    example::comparison table;
    example::figure figure("advection_diffusion");
    auto& in_space =
        figure.add({.title = "One step at a fixed h/dx; the lines are the formula",
                    .x = "dx",
                    .y = "|error| / h",
                    .log_x = true,
                    .log_y = true,
                    .key = "top left",
                    .settings = "set xrange [2e-3:4e-2]; set format x; set xtics (0.0025, 0.005, 0.01, 0.02, 0.04)"});
    auto& in_time = figure.add({.title = "One step with ν = 0; the lines are the formula",
                                .x = "h / dx",
                                .y = "error in time / error in space",
                                .key = "top left"});

    const auto study = [&](const char* name, const auto& method, double courant) {
        const double constant = runge::error_constant(method);
        const auto errors = [&](std::size_t n) {
            const transport problem{.n = n, .nu = 0.01};
            const double h = courant * problem.dx;
            return std::pair(problem.measured_error(method, h) / h,
                             (problem.space_error(h) + problem.time_error(constant, h)) / h);
        };
        auto& measured = in_space.add(example::text("%s, h = %g dx", name, courant), example::points);
        auto& predicted = in_space.add("", example::thin_line);
        std::vector<double> mismatches;
        for (const std::size_t n : {28U, 52U, 100U, 200U, 400U}) {
            const auto [actual, formula] = errors(n);
            measured.add(1 / static_cast<double>(n), std::abs(actual));
            predicted.add(1 / static_cast<double>(n), std::abs(formula));
            mismatches.push_back(std::abs(actual / formula - 1.0));
        }
        const auto [actual, formula] = errors(800);
        const double mismatch = std::abs(actual / formula - 1.0);
        table.heading(example::text("%s, h = %g dx", name, courant).c_str());
        table.agree("|error| / h at 800 points", std::abs(formula), std::abs(actual), {.relative = 0.04});
        table.at_most("relative mismatch, phase included", 0.04, mismatch);
        table.agree("mismatch at 400 points over that at 800", 2, mismatches.back() / mismatch, {.absolute = 0.1});

        // With a tiny step, only the error in space is left.
        const transport inviscid{.n = 100, .nu = 0};
        const complex per_unit_time = inviscid.measured_error(method, 1e-7) / 1e-7;
        const auto ratio = [&](double c) {
            return (inviscid.measured_error(method, c * inviscid.dx) / (per_unit_time * c * inviscid.dx)).real() - 1;
        };
        table.agree("time over space error, nu = 0, h = dx/2", -3 * constant / 4, ratio(0.5), {.relative = 0.05});
        in_time.add(name, example::points).sample(0.25, 2, ratio, 7);
        in_time.add("", example::thin_line).sample(0, 2, [&](double c) { return -3 * constant * c * c; }, 40);
    };
    study("heun", runge::heun, 0.4);
    study("trapezoidal", runge::trapezoidal, 2);
    study("dirk2", runge::dirk2, 2);
    in_space.slope("dx^2", 2, 0.005, 1e-5, 0.02);

    // Within this limit, heun's error in time is at most an eighth of that in space, which hides its order.
    std::vector<complex> eigenvalues; // times dx
    for (int k = 0; k < 100; ++k) {
        const complex left = std::exp(-ik * (k / 100.0));
        eigenvalues.push_back(-(3.0 - 4.0 * left + left * left) / 2.0);
    }
    table.heading("Stability with nu = 0");
    table.agree("heun's largest h/dx", 0.5, runge::max_stable_step(runge::heun, eigenvalues), {.absolute = 1e-9});
    in_time.add("heun's stability limit", example::dashed, example::grey).add(0.5, -1).add(0.5, 0.9);

    figure.draw();
    return table.exit_code();
}
