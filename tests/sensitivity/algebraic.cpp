// Derivatives with a mass matrix, forward and by the adjoint, against closed forms.

#include <runge/runge.hpp>

#include "support/test.hpp"

#include <array>
#include <cmath>
#include <string>

namespace {

/// x' = −k x, 0 = z − c x (1 + t), and u' = v + s, where s is `switched` while z < 1/2. When z falls to 1/2, v takes
/// the value of z, and x
/// is multiplied by a factor. `mixing` multiplies the equations from the left, which changes M but not the solution.
struct mixed_dae {
    Eigen::Matrix4d mixing;
    double switched;

    void operator()(double t, const auto& y, auto& dydt, const auto& p) const {
        dydt << -p[0] * y[0], y[1] - p[1] * y[0] * (1 + t), y[3] + (y[1] < 0.5 ? switched : 0), 0;
        dydt = (mixing * dydt).eval();
    }
};

} // namespace

TEST_CASE("derivatives pass through the algebraic components of a DAE, and through its events") {
    const std::string name = GENERATE("rodas5p", "radau_iia5", "bdf");
    Eigen::Matrix4d mixing = Eigen::Matrix4d::Identity();
    if (GENERATE(false, true)) {
        mixing << 2, 1, 0, 0, 1, 3, 1, 0, 0, 1, 1, 0, 1, 0, 0, 5;
    }
    INFO(name << ", mixed by\n" << mixing);
    const auto method = runge::choose(name, runge::rodas5p, runge::radau_iia5, runge::bdf);
    const auto mass = runge::mass(Eigen::Matrix4d(mixing * Eigen::Vector4d(1, 0, 1, 1).asDiagonal()));
    const double factor = GENERATE(0.5, 1.0, 3.0); // z goes on below 1/2, through it, or above it
    const auto trips = runge::event([](double /*t*/, const auto& y) { return y[1] - 0.5; })
                           .falling()
                           .then([factor](auto /*t*/, auto& y) {
                               y[3] = y[1];
                               y[0] *= factor;
                           });
    const double switched = GENERATE(0.0, 1.0);
    const double k = 2;
    const double c = std::exp(2) / 4; // z = c exp(−k t) (1 + t) is 1/2 at T = 1
    const Eigen::Vector4d guess(1, 0, 0, 0);
    const runge::options given{.rtol = 1e-9, .atol = 1e-11};
    const auto times = runge::save_at({0.0, 1.5});
    const auto forward = runge::sensitivities(mixed_dae{mixing, switched}, guess, {k, c}, 0.0, 1.5, method, given, mass,
                                              runge::find_consistent, trips, times);
    const auto cost = [](double /*t*/, const auto& y, const auto& /*p*/) { return y[1] + y[2]; };
    const auto adjoint = runge::gradient(mixed_dae{mixing, switched}, guess, {k, c}, 0.0, 1.5, cost, method, given,
                                         mass, runge::find_consistent, trips, times);

    // ln z = ln(c x0) − k t + ln(1 + t) falls at the rate 3/2 at T. At the end, u = (t − T) (1/2 + s).
    const Eigen::Vector3d by_time = Eigen::Vector3d(-1, 1 / c, 1) / 1.5; // by k, c and x0
    const Eigen::Vector3d z_at_start(0, 1, c);
    const Eigen::Vector3d z_at_end = c * std::exp(-3) * 2.5 * factor * Eigen::Vector3d(-1.5, 1 / c, 1);
    const double slope_of_u = factor > 1 ? 0.5 : 0.5 + switched;
    const auto row = [](const auto& point, Eigen::Index i) {
        return Eigen::Vector3d(point.dy_dp(i, 0), point.dy_dp(i, 1), point.dy_dy0(i, 0));
    };
    CHECK((row(forward.saved.at(0), 1) - z_at_start).norm() < 1e-8);
    CHECK((row(forward, 1) - z_at_end).norm() < 1e-7);
    CHECK((row(forward, 2) + by_time * slope_of_u).norm() < 1e-6);
    CHECK(forward.dy_dy0.col(1).norm() < 1e-8); // a guess has no effect
    CHECK((Eigen::Vector3d(adjoint.d_dp[0], adjoint.d_dp[1], adjoint.d_dy0[0]) -
           (z_at_start + z_at_end - by_time * slope_of_u))
              .norm() < 1e-6);
    CHECK_NEAR(adjoint.d_dy0[1], 0.0, 1e-7);
}
