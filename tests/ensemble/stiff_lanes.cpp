// Rosenbrock methods in SIMD lanes.

#include <runge/runge.hpp>
#include <runge/simd.hpp>

#include "support/rectifier.hpp"
#include "support/same.hpp"
#include "support/test.hpp"

#include <array>
#include <cmath>
#include <numbers>
#include <vector>

namespace {

/// A linear system of any size, whose matrix is its parameter, stored by rows.
constexpr auto by_matrix = [](auto /*t*/, const auto& y, auto& dydt, const auto& a) {
    for (std::size_t i = 0; i < y.size(); ++i) {
        dydt[i] = 0;
        for (std::size_t j = 0; j < y.size(); ++j) {
            dydt[i] += a[i * y.size() + j] * y[j];
        }
    }
};

auto linear_runs(const std::vector<double>& y0, const std::vector<std::vector<double>>& matrices, double t1,
                 const runge::options& given) {
    return runge::ensemble(by_matrix, std::vector(matrices.size(), y0), 0.0, t1, runge::rodas3, given,
                           runge::parameters(matrices), runge::simd);
}

/// The second difference on n points, times `rate`.
std::vector<double> diffusion_matrix(std::size_t n, double rate) {
    std::vector<double> a(n * n);
    for (std::size_t i = 0; i < n; ++i) {
        a[i * n + i] = -2 * rate;
        if (i > 0) {
            a[i * n + i - 1] = a[(i - 1) * n + i] = rate;
        }
    }
    return a;
}

} // namespace

TEST_CASE("stiff lanes follow a forced solution, at the end and between steps, with each kind of Jacobian") {
    // Prothero and Robinson's problem: y[0] = sin t for any stiffness p. y[1] = 1 − cos t is its integral.
    const auto f = [](auto t, const auto& y, auto& dydt, const auto& p) {
        using std::cos, std::sin;
        dydt[0] = cos(t) - p * (y[0] - sin(t));
        dydt[1] = y[0];
    };
    std::vector<double> ps;
    for (const double exponent : testing::spread(13, 0, 8)) {
        ps.push_back(std::pow(10, exponent));
    }
    const std::vector times{0.3, 1.7, 2.9, 4.0};
    const auto check = [&](const auto&... jacobian) {
        for (const runge::options& given : {runge::options{.rtol = 1e-7, .atol = 1e-7}, runge::options{.step = 0.01}}) {
            const auto runs =
                runge::ensemble(f, std::vector(ps.size(), std::array{0.0, 0.0}), 0.0, 4.0, runge::rodas4, given,
                                runge::parameters(ps), runge::save_at(times), runge::simd, jacobian...);
            for (const auto& run : runs) {
                CHECK(run.stats.accepted < 1000);
                CHECK(run.stats.jacobians == run.stats.accepted + run.stats.rejected);
                for (std::size_t k = 0; k < times.size(); ++k) {
                    CHECK_NEAR(run.y.at(k)[0], std::sin(times[k]), 2e-6);
                    CHECK_NEAR(run.y.at(k)[1], 1 - std::cos(times[k]), 2e-6);
                }
            }
        }
    };
    check();
    check(runge::autodiff);
    check(runge::jacobian([](double /*t*/, const auto& /*y*/, auto& matrix, double p) {
        matrix(0, 0) = -p;
        matrix(1, 0) = 1;
    }));
}

TEST_CASE("stiff lanes skip the zeros of a larger Jacobian, and a member's digits do not depend on its neighbours") {
    constexpr std::size_t n = 14;
    const double angle = std::numbers::pi / (n + 1);
    std::vector<double> mode;
    std::vector<std::vector<double>> matrices;
    for (std::size_t i = 1; i <= n; ++i) {
        mode.push_back(std::sin(angle * static_cast<double>(i)));
        matrices.push_back(diffusion_matrix(n, 5.0 * static_cast<double>(i)));
    }
    // This member brings a new entry, and fill. Its two changes cancel for the mode, which is symmetric.
    matrices[9][(n - 1) * n] += 3;
    matrices[9][n * n - 1] -= 3;
    const runge::options given{.rtol = 1e-7, .atol = 1e-9};
    const auto runs = linear_runs(mode, matrices, 1, given);
    for (std::size_t i = 0; i < n; ++i) {
        const double decay = std::exp(5.0 * static_cast<double>(i + 1) * (2 * std::cos(angle) - 2));
        CHECK_NEAR(runs[i].y[n - 1], decay * mode[n - 1], 1e-6);
        CHECK(testing::same_run(runs[i], linear_runs(mode, {matrices[i]}, 1, given)[0]));
    }
}

TEST_CASE("no lane passes over the periods of a rectifier's source, whether it follows t or a clock in the state") {
    const double share_of_t = GENERATE(1.0, 0.0);
    const auto circuit = [=](auto t, const auto& v, auto& dvdt, const auto& capacitor) {
        const auto currents = rectifier::currents(share_of_t * t + (1 - share_of_t) * v[2], v);
        dvdt[0] = currents[0] / 1e-12;
        dvdt[1] = currents[1] / capacitor;
        dvdt[2] = 1;
    };
    const auto ends = runge::ensemble(circuit, std::vector(rectifier::capacitors.size(), std::array{0.0, 0.0, 0.0}),
                                      0.0, rectifier::end, runge::rodas5p, {.rtol = 1e-5, .atol = 1e-5},
                                      runge::parameters(rectifier::capacitors), runge::simd);
    for (std::size_t i = 0; i < ends.size(); ++i) {
        CHECK_NEAR(ends[i].y[1], rectifier::reference(rectifier::capacitors[i]), 0.01);
    }
}

TEST_CASE("a matrix that needs pivoting does not spoil its lane") {
    // y[0] and y[1] + y[2] make a fast, damped oscillation, and y[1] − y[2] = exp(−t).
    const double k = 1e9;
    const auto runs = linear_runs({0, 0.5, -0.5}, {{-1, k, k, -k, -1, 0, -k, 0, -1}}, 1, {.step = 0.01});
    CHECK_NEAR(runs[0].y[1] - runs[0].y[2], std::exp(-1), 1e-6);
}

TEST_CASE("stiff lanes keep a conservation law whose terms become tiny") {
    // The problem E5, in which y[1] − y[2] − y[3] stays 0. In the end only recombination is left, so
    // y[1] = y[2] = 1 / (1.13e9 t).
    const auto e5 = [](auto /*t*/, const auto& y, auto& dydt) {
        const auto decay = 7.89e-10 * y[0];
        const auto capture = 1.1e7 * y[0] * y[2];
        const auto recombination = 1.13e9 * y[1] * y[2];
        dydt[0] = -decay - capture;
        dydt[1] = decay - recombination;
        dydt[3] = capture - 1.13e3 * y[3];
        dydt[2] = dydt[1] - dydt[3];
    };
    const auto runs = runge::ensemble(e5, std::vector(3, std::array{1.76e-3, 0.0, 0.0, 0.0}), 0.0, 1e13, runge::rodas3,
                                      {.rtol = 1e-6, .atol = 1e-30}, runge::simd);
    CHECK_NEAR(runs[2].y[1] * 1.13e22, 1, 0.01);
    CHECK_NEAR(runs[2].y[2] * 1.13e22, 1, 0.01);
}

TEST_CASE("no lane jumps over the pole of a saturating rate, and a stiff one finds its event") {
    // c' = −c / (K + c) reaches c at the time 1 − c − K log c, and stays positive.
    const auto uptake = [](auto /*t*/, const auto& c, const auto& half) { return -c / (half + c); };
    const std::vector halves{3e-4, 1e-4, 1e-5, 1e-6, 3e-6};
    const std::vector starts(halves.size(), 1.0);
    const auto trace = runge::event([](auto /*t*/, const auto& c) { return c - 0.01; });
    const auto stiff = runge::ensemble(uptake, starts, 0.0, 2.0, runge::rodas3, runge::parameters(halves), trace,
                                       runge::autodiff, runge::simd);
    const auto nonstiff = runge::ensemble(uptake, starts, 0.0, 1.01, runge::fehlberg45, {.rtol = 1e-3},
                                          runge::parameters(halves), runge::simd);
    for (std::size_t i = 0; i < halves.size(); ++i) {
        CHECK_NEAR(stiff[i].y, 0, 1e-8);
        CHECK_NEAR(stiff[i].events.at(0).t, 0.99 - halves[i] * std::log(0.01), 1e-5);
        CHECK_NEAR(nonstiff[i].y, 0, 1e-5);
    }
}

TEST_CASE("dual numbers in lanes have the values and derivatives of plain ones") {
    using real = runge::detail::lanes<double, 1>;
    const auto mixture = [](const auto& x, const auto& p) {
        using std::abs, std::atan2, std::copysign, std::exp, std::fmin, std::hypot, std::max, std::min, std::pow;
        const auto size = abs(x) + 0.5;
        return runge::where(x > 0 && p != x, pow(x, 3), p) + pow(size, p) + pow(2.0, x) + pow(size, x) + hypot(x, p) +
               max(x, x * x) + min(0.5, x) + fmin(x, p) + copysign(size, -x) + atan2(x, p) * exp(-x / p) +
               runge::where(1 <= x, 0.0, sqrt(size));
    };
    for (const double x : {-1.3, -0.2, 0.4, 2.5}) {
        const auto in_lanes = mixture(runge::detail::dual<real, 1>::variable(x, 0), real(1.7));
        const auto plain = mixture(runge::detail::dual<double, 1>::variable(x, 0), 1.7);
        CHECK_NEAR(in_lanes.value().lane(1), plain.value(), 1e-12);
        CHECK_NEAR(in_lanes.derivative(0).lane(1), plain.derivative(0), 1e-12);
    }
}
