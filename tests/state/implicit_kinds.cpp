// Implicit methods take every kind of state and number.

#include "support/test.hpp"

#include <runge/runge.hpp>

#ifdef RUNGE_TEST_BOOST
#include <boost/multiprecision/cpp_bin_float.hpp>
#endif

#include <complex>

namespace {

using complex = std::complex<double>;

struct cell {
    float heat;
    std::vector<complex> waves;
    double rate; // no member: it is copied from y0
    static constexpr auto members = std::tuple{&cell::heat, &cell::waves};
};

/// y' = −y², whose solution from 1 is 1 / (1 + t).
constexpr auto quadratic = [](const auto& /*t*/, const auto& y) { return std::remove_cvref_t<decltype(y)>(-y * y); };

} // namespace

TEST_CASE("a struct of nested, mixed and complex parts") {
    const auto f = [](double, const cell& y, cell& d) {
        d.heat = static_cast<float>(-y.rate * (y.heat - std::norm(y.waves[0])));
        d.waves[0] = complex(0, 1) * y.waves[0];
        d.waves[1] = -y.rate * (std::conj(y.waves[1]) + 2.0 * y.waves[1] - y.waves[0]); // not analytic
    };
    const cell y0{0, {1, 0}, 1e6};
    const auto check = [](const auto& end) {
        CHECK(end.stats.accepted < 1000);
        CHECK_NEAR(end.y.heat, 1.0F, 1e-3F);
        CHECK_NEAR(end.y.waves[1], complex(std::cos(1.0) / 3, std::sin(1.0)), 1e-3);
    };
    check(runge::integrate(f, y0, 0.0, 1.0, runge::radau_iia5, {.rtol = 1e-4, .atol = 1e-5}));
    check(runge::integrate(f, y0, 0.0, 1.0, runge::dirk2, {.step = 0.01}));
}

TEST_CASE("a complex Jacobian from the user") {
    const complex rate(-1e5, 3e5);
    const auto f = [rate](double t, complex y) { return rate * (y - t) + 1.0; };
    const auto jacobian = runge::jacobian([rate](double, complex, Eigen::MatrixXcd& j) { j(0, 0) = rate; });
    const auto end = runge::integrate(f, complex(1, 1), 0.0, 2.0, runge::backward_euler, {.step = 0.1}, jacobian);
    CHECK_NEAR(end.y, complex(2), 1e-13);
    CHECK(end.stats.jacobians == 1);
    CHECK(end.stats.rhs_calls <= 3 * 20); // the equations are linear, so the right matrix solves them at once
}

TEST_CASE("float, with the default tolerances and with fixed steps") {
    CHECK_NEAR(runge::integrate(quadratic, 1.0F, 0.0F, 9.0F, runge::rodas4).y, 0.1F, 1e-5F);
    CHECK_NEAR(runge::integrate(quadratic, 1.0F, 0.0F, 9.0F, runge::bdf).y, 0.1F, 1e-5F);
    CHECK_NEAR(runge::integrate(quadratic, 1.0F, 0.0, 9.0, runge::gauss4, {.step = 0.1}).y, 0.1F, 1e-6F);
}

TEST_CASE("long double gets its extra digits") {
    CHECK_NEAR(runge::integrate(quadratic, 1.0L, 0, 2, runge::gauss6, {.step = 1.0 / 512}).y, 1.0L / 3, 3e-18L);
}

#ifdef RUNGE_TEST_BOOST
TEST_CASE("50-digit arithmetic gets them too") {
    using wide = boost::multiprecision::cpp_bin_float_50;
    const auto end = runge::integrate(quadratic, wide(1), 0, 0.25, runge::radau_iia9, {.step = 1.0 / 256});
    CHECK(abs(end.y - wide(4) / 5) < 1e-24);
    CHECK(abs(runge::integrate(quadratic, wide(1), 0, 0.25, runge::rodas5p, {.rtol = 1e-12, .atol = 0}).y -
              wide(4) / 5) < 1e-11);
}
#endif

TEST_CASE("dual numbers carry a derivative through an implicit method") {
    // From y0, the solution is y0 / (1 + y0 t).
    using dual = runge::detail::dual<double, 1>;
    const auto y0 = dual::variable(1, 0);
    CHECK_NEAR(runge::integrate(quadratic, y0, 0, 1, runge::radau_iia5).y.derivative(0), 0.25, 1e-5);
    CHECK_NEAR(runge::integrate(quadratic, y0, 0, 1, runge::rodas4, runge::autodiff).y.derivative(0), 0.25, 1e-5);
}
