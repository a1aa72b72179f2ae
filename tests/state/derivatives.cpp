// The derivatives in a dual state are under error control, even where the values are at rest.

#include "support/test.hpp"

#include <runge/runge.hpp>

#include <unsupported/Eigen/AutoDiff>

#ifdef RUNGE_TEST_BOOST
#include <boost/math/differentiation/autodiff.hpp>
#endif

#include <functional>
#include <variant>

namespace like_ceres {

/// Has the interface of ceres::Jet, whose comparisons see the value alone.
struct jet {
    double a = 0;
    std::array<double, 1> v{};

    jet() = default;
    explicit jet(double value, double slope = 0) : a(value), v{slope} {}
    friend jet operator+(const jet& x, const jet& y) { return jet(x.a + y.a, x.v[0] + y.v[0]); }
    friend jet operator-(const jet& x, const jet& y) { return jet(x.a - y.a, x.v[0] - y.v[0]); }
    friend jet operator*(const jet& x, const jet& y) { return jet(x.a * y.a, x.a * y.v[0] + x.v[0] * y.a); }
    friend jet operator/(const jet& x, const jet& y) { return x * jet(1 / y.a, -y.v[0] / y.a / y.a); }
    friend bool operator<(const jet& x, const jet& y) { return x.a < y.a; }
    friend bool operator==(const jet& x, const jet& y) { return x.a == y.a; }
};

} // namespace like_ceres

namespace {

using like_ceres::jet;
using dynamic_dual = Eigen::AutoDiffScalar<Eigen::VectorXd>;
using duals = std::vector<dynamic_dual>;

template <auto... Methods>
using one_of = std::variant<std::remove_const_t<decltype(Methods)>...>;
using method = one_of<runge::dop853, runge::rodas4, runge::radau_iia5, runge::bdf, runge::sdirk4>;

auto run(const method& m, const std::function<void(double, const duals&, duals&)>& f, const duals& y0, double end,
         double step = 0) {
    return runge::integrate(f, y0, 0.0, end, m, {.step = step, .throw_on_failure = false});
}

const std::vector<method> methods{runge::dop853, runge::rodas4, runge::radau_iia5, runge::bdf, runge::sdirk4};

/// y' = p − y from 0, to t = 50.
template <class Number>
Number relax(const Number& p) {
    return runge::integrate([&](double, const Number& y) { return Number(p - y); }, Number(0.0), 0.0, 50.0).y;
}

} // namespace

TEST_CASE("each kind of dual number has its derivatives controlled") {
    CHECK_NEAR(relax(Eigen::AutoDiffScalar<Eigen::Vector2d>(0, 2, 1)).derivatives()[1], 1.0, 1e-5);
    CHECK_NEAR(relax(jet(0, 1)).v[0], 1.0, 1e-5);

    // With p = q², only the second derivative moves.
    using inner = Eigen::AutoDiffScalar<Eigen::Vector<double, 1>>;
    Eigen::AutoDiffScalar<Eigen::Vector<inner, 1>> square(inner(0.0));
    square.derivatives()[0].derivatives()[0] = 2;
    CHECK_NEAR(relax(square).derivatives()[0].derivatives()[0], 2.0, 1e-5);
#ifdef RUNGE_TEST_BOOST
    const auto q = boost::math::differentiation::make_fvar<double, 2>(0);
    CHECK_NEAR(relax(q * q).derivative(2), 2.0, 1e-5);
#endif

    using own = runge::detail::dual<double, 1>;
    const std::complex<own> p(own(0), own::variable(0, 0));
    CHECK_NEAR(relax(p).imag().derivative(0), 1.0, 1e-5);
}

TEST_CASE("each family controls derivatives, from constants that store none") {
    const dynamic_dual p(0, 2, 1);
    for (const method& m : methods) {
        for (const double sign : {1.0, -1.0}) {
            INFO(m.index() << ' ' << sign);
            const auto f = [&](double t, const duals& y, duals& d) {
                d[0] = sign * dynamic_dual(p - y[0]);
                d[1] = sign * dynamic_dual(dynamic_dual(p * std::sin(sign * t)) - y[1]);
            };
            const auto end = run(m, f, duals(2, 0.0), sign * 50);
            REQUIRE(end.ok());
            CHECK_NEAR(end.y[0].derivatives()[1], 1.0, 1e-5);
            CHECK_NEAR(end.y[1].derivatives()[1], (std::sin(50.0) - std::cos(50.0)) / 2, 2e-5);
        }
    }
}

TEST_CASE("Newton's iteration converges in the derivatives of a fixed step") {
    // J changes with t, so one iteration with an old J is not enough. dy/dp is t², which the method gives exactly.
    const dynamic_dual p(0, 1, 0);
    const auto f = [&](double t, const duals& y, duals& d) {
        d[0] = dynamic_dual(p * (2 * t + 10 * t * t * t)) - dynamic_dual(y[0] * (10 * t));
    };
    CHECK_NEAR(run(runge::radau_iia5, f, duals(1, 0.0), 2, 0.25).y[0].derivatives()[0], 4.0, 1e-12);
}

TEST_CASE("a derivative that is not finite is never a success") {
    const dynamic_dual p(0, 1, 0);
    const auto f = [&](double t, const duals& y, duals& d) {
        d[0] = p - y[0];
        d[0].derivatives()[0] *= t > 0.5 ? std::nan("") : 1;
    };
    for (const method& m : methods) {
        CHECK(!run(m, f, duals(1, 0.0), 1).ok());
        CHECK(!run(m, f, duals(1, 0.0), 1, 0.1).ok());
    }
}

TEST_CASE("the derivatives of algebraic components are made consistent") {
    using own = runge::detail::dual<double, 1>;
    using pair = std::array<own, 2>;
    const own p = own::variable(0, 0);
    const auto f = [&](double, const pair& y) { return pair{y[1] - y[0], p - y[1]}; };
    const auto sol = runge::solve(f, pair{}, 0.0, 3.0, runge::bdf, runge::mass(Eigen::Vector2d(1, 0).asDiagonal()));
    CHECK_NEAR(sol(1e-9)[1].derivative(0), 1.0, 1e-9);
    CHECK_NEAR(sol.final_y[0].derivative(0), 1 - std::exp(-3.0), 2e-5);
}
