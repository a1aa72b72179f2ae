#include "runs.hpp"

#include <complex>

namespace stiff {
namespace {

template <class T>
struct spring {
    T x;
    T v;
    static constexpr auto members = std::tuple{&spring::x, &spring::v};
};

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

TEST_CASE("differences take about as many steps as the exact Jacobian, for zero, tiny and huge components") {
    const auto jacobian = runge::jacobian([](double, const vec& y, Eigen::MatrixXd& j) {
        CHECK(j.isZero(0));
        j.diagonal() << -1e4, -2e16 * y[1], -2e-8 * y[2];
    });
    const rhs f = [](double, const vec& y, vec& d) {
        d = {1 - 1e4 * y[0], 1e-8 - 1e16 * y[1] * y[1], 1e16 - 1e-8 * y[2] * y[2]};
    };
    const vec y0{0, 2e-12, 2e12};
    constexpr runge::options options{.atol = 1e-18};
    const auto compare = [&](const auto& method) {
        const auto exact = runge::integrate(f, y0, 0.0, 1.0, method, options, jacobian);
        const auto sol = run(method, f, y0, 0, 1, options);
        CHECK(sol.stats.accepted + sol.stats.rejected < exact.stats.accepted * 11 / 10 + 3);
        CHECK_NEAR(sol.final_y[1], 1e-12, 1e-17);
        CHECK_NEAR(exact.y[2], 1e12, 1e7);
    };
    compare(runge::rodas4);
    compare(runge::sdirk4);
}

TEST_CASE("a bad Jacobian from the user is named") {
    using fill = std::function<void(double, const vec&, Eigen::MatrixXd&)>;
    const auto with = [](const fill& jacobian) {
        const rhs f = [](double, const vec& y, vec& d) { d = {-y[0], -y[1]}; };
        return runge::integrate(f, vec{1, 1}, 0.0, 1.0, runge::rodas3, runge::jacobian(jacobian));
    };
    CHECK_REFUSED("is 3 by 3", with([](double, const vec&, Eigen::MatrixXd& j) { j.setZero(3, 3); }));
    CHECK_MENTIONS(testing::thrown_by<runge::failure>(
                       [&] { with([](double, const vec&, Eigen::MatrixXd& j) { j(1, 0) = NAN; }); }),
                   "row 1, column 0");
}

TEST_CASE("autodiff meets the reference with auto temporaries, and gives df/dt if f takes a dual t") {
    using problems::pollution;
    const auto end = runge::integrate(pollution{}, pollution::start, 0.0, pollution::end, runge::rodas4,
                                      {.atol = 1e-12}, runge::autodiff);
    CHECK(problems::scaled_error<pollution>(end.y) < 1e-6);
    // Six stages, three calls of eight columns each, and one that finds df/dt to be zero.
    CHECK(runge::integrate(pollution{}, pollution::start, 0.0, 1e-9, runge::rodas4, {.step = 1e-9}, runge::autodiff)
              .stats.rhs_calls == 10);

    // A Rosenbrock method is exact for this, if df/dt is.
    const auto ramp = [](auto t, const auto& y) { return 3 * (t - y) + 1; };
    const auto one = runge::integrate(ramp, 0.0, 0.0, 1.0, runge::rodas4, {.step = 1}, runge::autodiff);
    CHECK_NEAR(one.y, 1.0, 1e-13);
    CHECK(one.stats.rhs_calls == 7);
}

TEST_CASE("autodiff works with Eigen expressions, structs and complex numbers") {
    // One step of backward_euler on a linear problem converges at once only with the right Jacobian.
    const auto check = [](const auto& f, const auto& y0) {
        const auto end = runge::integrate(f, y0, 0.0, 1.0, runge::backward_euler, {.step = 1}, runge::autodiff);
        CHECK(end.stats.jacobians == 1);
        CHECK(end.stats.rhs_calls <= 6);
        return end.y;
    };
    const Eigen::MatrixXd a{{-1000, 1}, {5, -2}};
    const Eigen::MatrixXd y0{{1, 2}, {3, 4}};
    const auto y = check([&a](double, const auto& x) { return a * x - 2.0 * x; }, y0);
    CHECK((3 * y - a * y - y0).norm() < 1e-12);

    const auto s = check([](double, const auto& x, auto& d) { d = {x.v, -100 * x.x}; }, spring<double>{101, 0});
    CHECK_NEAR(s.x, 1.0, 1e-13);

    const std::complex<double> i(0, 1);
    const auto z = check([i](double, const auto& x) { return i * x - 2.0 * conj(x); }, std::complex(1.0, 0.0));
    CHECK_NEAR(z - i * z + 2.0 * conj(z), 1.0, 1e-15);
}

TEST_CASE("kencarp4 treats a split f as IMEX, and other methods as the sum") {
    // The solution is (cos t, sin t).
    int explicit_calls = 0;
    double rate = 1;
    const auto turn = [&explicit_calls](double t, const vec& y, vec& d) {
        ++explicit_calls;
        d = {-y[1] * (y[0] * y[0] + y[1] * y[1]), std::cos(t)};
    };
    const auto pull = [&rate](double t, const vec& y) {
        return vec{rate * (std::cos(t) - y[0]), rate * (std::sin(t) - y[1]) * y[0] * y[0]};
    };
    const auto f = runge::split(turn, pull);
    const auto imex = [&](const runge::options& options) {
        return runge::solve(f, vec{1, 0}, 0.0, 1.0, runge::kencarp4, options);
    };
    const auto error = [](const vec& y) { return std::hypot(y[0] - std::cos(1.0), y[1] - std::sin(1.0)); };

    const double coarse = error(imex({.step = 0.05}).final_y);
    CHECK(explicit_calls == 6 * 20);
    CHECK_NEAR(std::log2(coarse / error(imex({.step = 0.025}).final_y)), 4.0, 0.2);

    rate = 1e6;
    const auto sol = imex({});
    CHECK(error(sol.final_y) < 1e-5);
    CHECK_NEAR(sol(0.37)[1], std::sin(0.37), 1e-4);
    CHECK(sol.stats.accepted < 500);
    const auto drive = [](double t, double) { return -std::sin(t); };
    const auto follow = [](double t, double y) { return 1e7 * (std::cos(t) - y); };
    CHECK_NEAR(runge::integrate(runge::split(drive, follow), 1.0, 0.0, 1.0, runge::kencarp4).y, std::cos(1.0), 3e-6);
    CHECK(error(run(runge::rodas4, f, {1, 0}, 0, 1, {}).final_y) < 1e-5);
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

} // namespace stiff
