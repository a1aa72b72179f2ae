// The symplectic methods.

#include <runge/explicit.hpp>

#include "support/test.hpp"

#include <numbers>

namespace {

using plane = std::array<double, 2>;
using phase = std::pair<plane, plane>;

/// The worst error of the energy in the first and in the last tenth of 1e5 periods at eccentricity 0.3.
template <class Method>
plane energy_errors(Method method, double steps_per_period) {
    const auto gravity = [](double, const plane& q, plane& a) {
        const double square = q[0] * q[0] + q[1] * q[1];
        const double pull = -1 / (square * std::sqrt(square));
        a = {pull * q[0], pull * q[1]};
    };
    const double period = 2 * std::numbers::pi;
    plane worst{};
    const auto watch = [&](double t, const phase& y) {
        if (t < 1e4 * period || t > 9e4 * period) {
            const auto& [q, v] = y;
            const double energy = (v[0] * v[0] + v[1] * v[1]) / 2 - 1 / std::sqrt(q[0] * q[0] + q[1] * q[1]);
            double& slot = worst[t < 1e4 * period ? 0 : 1];
            slot = std::max(slot, std::abs(energy + 0.5));
        }
    };
    runge::integrate(runge::second_order(gravity), phase{{0.7, 0}, {0, std::sqrt(1.3 / 0.7)}}, 0.0, 1e5 * period,
                     method, {.step = period / steps_per_period}, runge::observe(watch));
    return worst;
}

/// Its solution is q = 2 + sin t.
double forced(double t, double q) {
    return -std::sin(t) - (q * q - (2 + std::sin(t)) * (2 + std::sin(t)));
}

template <class Method>
void check_order(Method method, int order, int interpolant_order) {
    CHECK(runge::order(method) == order);
    const auto error = [&](double t1, double h, double at) {
        const auto [q, v] =
            runge::solve(runge::second_order(forced), std::pair{2.0, 1.0}, 0.0, t1, method, {.step = h})(at);
        return std::hypot(q - 2 - std::sin(at), v - std::cos(at));
    };
    for (const double sign : {1.0, -1.0}) {
        INFO(method.name << " toward " << sign);
        CHECK_NEAR(std::log2(error(sign, 0.1, sign) / error(sign, 0.05, sign)), order, 0.15);
        CHECK(std::log2(error(sign, 0.1, sign * 0.03) / error(sign, 0.05, sign * 0.015)) > interpolant_order + 0.6);
    }
}

} // namespace

TEST_CASE("symplectic methods show their order where the force depends on t") {
    check_order(runge::verlet, 2, 2);
    check_order(runge::yoshida4, 4, 3);
    check_order(runge::blanes_moan4, 4, 3);
    check_order(runge::kahan_li6, 6, 5);
}

TEST_CASE("the energy stays bounded over 1e5 periods, while rk4's drifts") {
    for (const plane& error : {energy_errors(runge::verlet, 100), energy_errors(runge::yoshida4, 60),
                               energy_errors(runge::blanes_moan4, 40), energy_errors(runge::kahan_li6, 40)}) {
        CHECK(error[0] < 1e-3);
        CHECK(error[1] < 1.05 * error[0]);
    }
    const plane drifting = energy_errors(runge::rk4, 200);
    CHECK(drifting[1] > 8 * drifting[0]);
}

TEST_CASE("symplectic methods take stops, events and step halving") {
    const auto kicked = runge::second_order([](double t, double) { return t > 1 ? -1.0 : 0.0; });
    const auto floor = runge::event([](double, const std::pair<double, double>& y) { return y.first; }).stop();
    for (const double step : {0.3, 0.0}) {
        const auto end = runge::integrate(kicked, std::pair{2.0, 0.0}, 0.0, 9.0, runge::step_halving(runge::verlet),
                                          {.step = step}, runge::stop_at({1.0}), floor);
        CHECK_NEAR(end.t, 3, 1e-13);
        CHECK_NEAR(end.y.second, -2, 1e-13);
    }
}
