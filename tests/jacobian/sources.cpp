// Jacobians by differences, from the user, and by autodiff.

#include "support/stiff_runs.hpp"

#include <complex>

using namespace stiff;

namespace {

template <class T>
struct spring {
    T x;
    T v;
    static constexpr auto members = std::tuple{&spring::x, &spring::v};
};

} // namespace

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

TEST_CASE("a Jacobian that has the wrong size in any one call is named, and the run can go on") {
    // x' = −x and 0 = z − x sin 20t. The constraint needs a finer interpolant, and is solved anew after the action.
    const rhs f = [](double t, const vec& y, vec& d) { d = {-y[0], y[0] * std::sin(20 * t) - y[1]}; };
    const Eigen::MatrixXd m = Eigen::Vector2d(1, 0).asDiagonal();
    for (int bad_call = 1, calls = 1; bad_call <= calls; ++bad_call) {
        INFO("call " << bad_call);
        calls = 0;
        const auto fill = [&](double t, const vec&, Eigen::MatrixXd& j) {
            j = Eigen::MatrixXd{{-1, 0}, {std::sin(20 * t), -1}};
            if (++calls == bad_call) {
                j.setZero(3, 3);
            }
        };
        const auto half = [](double, const vec& y) { return y[0] - 0.5; };
        runge::integrator it(f, vec{1, 0}, 0.0, runge::rodas3, {.rtol = 1e-3, .atol = 1e-3}, runge::mass(m),
                             runge::jacobian(fill), runge::event(half).then([](double, vec& y) { y[0] = 1; }));
        const std::string message = testing::thrown_by([&] { it.advance_to(1); });
        CHECK((message.find("is 3 by 3") != std::string::npos) == (bad_call <= calls));
        CHECK(it.advance_to(1) == runge::status::success);
        CHECK_NEAR(it.y()[0], 2 * std::exp(-1.0), 3e-3);
    }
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
