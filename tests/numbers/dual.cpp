// The arithmetic and the functions of dual numbers.

#include <runge/runge.hpp>

#include "support/test.hpp"

namespace {

/// Compares the derivative by dual numbers with a central difference.
void check_derivative(const auto& g) {
    const double x = 0.4;
    const auto exact = g(runge::detail::dual<double, 2>::variable(x, 1));
    CHECK_NEAR(exact.value(), g(x), 1e-15);
    CHECK_NEAR(exact.derivative(1), (g(x + 1e-6) - g(x - 1e-6)) / 2e-6, 1e-8);
    CHECK_NEAR(exact.derivative(0), 0.0, 0.0);
}

} // namespace

TEST_CASE("dual numbers differentiate the usual functions") {
    using std::abs, std::max;
    check_derivative([](auto x) { return (2 - x) / (x * x + 1) - 3 / x + x / 4.0 - (-x); });
    check_derivative([](auto x) { return sqrt(x) + cbrt(x) + exp(x) + exp2(x) + expm1(x); });
    check_derivative([](auto x) { return log(x) + log2(x) + log10(x) + log1p(x) + erf(x) + 2 * erfc(x); });
    check_derivative([](auto x) { return sin(x) + cos(x) + tan(x) + asin(x) + 2 * acos(x) + atan(x); });
    check_derivative([](auto x) { return sinh(x) + cosh(x) + tanh(x) + asinh(x) + acosh(x + 1) + atanh(x); });
    check_derivative([](auto x) { return pow(x, 3) + pow(2.0, x) + pow(x, x) + pow(-x, 2.0); });
    check_derivative([](auto x) { return atan2(x, 1 - x) + hypot(x, 2.0) + fmod(8 * x, x + 1) + floor(x); });
    check_derivative([](auto x) { return abs(-x) + max(x, 0.0) + fmin(x, 2 * x) + copysign(x, -1.0); });
}

TEST_CASE("dual numbers nest, and an infinite slope stays in its own direction") {
    using inner = runge::detail::dual<double, 1>;
    const auto x = runge::detail::dual<inner, 1>::variable(inner::variable(0.5, 0), 0);
    CHECK_NEAR(sin(2 * x).derivative(0).derivative(0), -4 * std::sin(1.0), 1e-15);
    CHECK_NEAR(sqrt(runge::detail::dual<double, 2>::variable(0, 0)).derivative(1), 0.0, 0.0);
    STATIC_REQUIRE(!std::is_convertible_v<inner, double>);
}

TEST_CASE("a large product of constant and dual matrices is differentiated") {
    using number = runge::detail::dual<double, 1>;
    const Eigen::MatrixXd a = Eigen::MatrixXd::NullaryExpr(
        12, 12, [](Eigen::Index i, Eigen::Index j) { return static_cast<double>(i - 2 * j); });
    const Eigen::MatrixX<number> x = Eigen::MatrixX<number>::Constant(12, 12, number::variable(3, 0));
    const Eigen::MatrixX<number> product = a * x;
    CHECK_NEAR(product(4, 7).derivative(0), a.row(4).sum(), 1e-12);
    CHECK((product(4, 7) == number(3 * a.row(4).sum())));
}

// The conversion that gives the hint about std::sin must stay invisible to generic code.
template <class Number>
concept suits_std_fabs = requires(Number x) { std::fabs(x); };
static_assert(!suits_std_fabs<runge::detail::dual<double, 1>>);
static_assert(!std::convertible_to<runge::detail::dual<double, 1>, long double>);
static_assert(std::constructible_from<long double, runge::detail::dual<double, 1>>);
