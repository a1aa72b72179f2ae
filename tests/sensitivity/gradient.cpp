// The adjoint gradient of smooth models, against closed forms.

#include "sensitivity/hybrid_model.hpp"
#include "support/test.hpp"

#include <array>
#include <cmath>
#include <complex>
#include <vector>

namespace {

constexpr runge::options careful{.rtol = 1e-9, .atol = 1e-11, .throw_on_failure = false};
constexpr auto first_component = [](double /*t*/, const auto& y, const auto& /*p*/) { return y[0]; };

} // namespace

TEST_CASE("a cost is summed over save_at, in both directions of time") {
    const double t1 = GENERATE(2.0, -1.0, 0.0);
    const std::vector times{0.0, t1 / 4, t1 / 4, t1 / 2};
    const std::vector data{1.0, 2.0, 3.0, 4.0};
    const auto f = [](double /*t*/, const auto& y, const auto& p) { return -p[0] * y; };
    const auto cost = [&](double /*t*/, const auto& y, const auto& p, std::size_t k) {
        return (y - data[k]) * (y - data[k]) + p[1] * p[1];
    };
    const auto found = runge::gradient(f, 3.0, {0.5, 2.0}, 0.0, t1, cost, careful, runge::save_at(times));
    double value = 0;
    double by_rate = 0;
    double by_start = 0;
    for (std::size_t k = 0; k < times.size(); ++k) {
        const double y = 3 * std::exp(-0.5 * times[k]);
        value += (y - data[k]) * (y - data[k]) + 4;
        by_rate -= 2 * (y - data[k]) * y * times[k];
        by_start += 2 * (y - data[k]) * y / 3;
    }
    CHECK((found.ok() && found.t == t1));
    CHECK_NEAR(found.value, value, 1e-7);
    CHECK_NEAR(found.d_dp[0], by_rate, 1e-7);
    CHECK(found.d_dp[1] == 16);
    CHECK_NEAR(found.d_dy0[0], by_start, 1e-7);

    CHECK_REFUSED("outside the span",
                  runge::gradient(f, 3.0, {0.5, 2.0}, 0.0, t1, cost, careful, runge::save_at({5.0})));
    CHECK_REFUSED("p has NaN",
                  runge::gradient(f, 3.0, {0.5, std::nan("")}, 0.0, t1, cost, careful, runge::save_at(times)));
}

TEST_CASE("a pullback serves an f that is not generic, on a stiff chain") {
    using pair = std::array<double, 2>;
    const auto f = [](double /*t*/, const pair& y, pair& dydt, const pair& k) {
        dydt = {-k[0] * y[0], k[0] * y[0] - k[1] * y[1]};
    };
    const auto pullback =
        runge::pullback([](double /*t*/, const pair& y, const pair& k, const pair& w, pair& by_y, pair& by_k) {
            by_y = {k[0] * (w[1] - w[0]), -k[1] * w[1]};
            by_k = {y[0] * (w[1] - w[0]), -y[1] * w[1]};
        });
    const auto cost = [](double /*t*/, const auto& y, const auto& /*p*/) { return y[1]; };
    const auto found =
        runge::gradient(f, pair{2, 3}, pair{1e6, 1}, 0.0, 2.0, cost, runge::radau_iia5, careful, pullback);
    // y1 = (3 + 2 k0 / (k0 − k1)) exp(−k1 t)
    const double share = 1e6 / (1e6 - 1);
    CHECK_NEAR(found.d_dy0[0], share * std::exp(-2), 1e-8);
    CHECK_NEAR(found.d_dp[1], (2 * share * share / 1e6 - 2 * (3 + 2 * share)) * std::exp(-2), 1e-8);
    CHECK(found.stats.accepted < 10'000); // an explicit method would take a million
}

TEST_CASE("the error of the gradient is controlled") {
    const auto run = [](int which, double y0, double p, double t1, double unit = 1, double atol = 1e-11) {
        const auto f = [which](double t, const auto& y, auto& dydt, const auto& q) {
            const double pulse = std::exp(-1e4 * (t - 0.3) * (t - 0.3));
            dydt[0] = which == 0   ? q[0] * std::cos(50 * t)
                      : which == 1 ? q[0] * pulse + 0 * y[0]
                      : which == 2 ? -q[0] * y[0]
                                   : sqrt(q[0]);
        };
        const auto cost = [unit](double /*t*/, const auto& y, const auto& /*p*/) { return unit * y[0]; };
        runge::options given = careful;
        given.atol = atol;
        return runge::gradient(f, std::array{y0}, {p}, 0.0, t1, cost, given, runge::stop_at({0.28}));
    };
    // y stands still, so its steps are long.
    CHECK_NEAR(run(0, 0, 0, 3).d_dp[0], std::sin(150) / 50, 1e-8);
    // Nothing warns the adjoint of the pulse, but the steps of y.
    CHECK_NEAR(run(1, 0, 1, 100).d_dp[0], std::sqrt(std::acos(-1.0)) / 100, 1e-8);
    for (const double unit : {1e-30, 1e30}) {
        CHECK_NEAR(run(2, 1, 1, 5, unit).d_dp[0] / unit, -5 * std::exp(-5), 1e-9);
    }
    CHECK_NEAR(run(2, 1, 1, 50, 1, 1e-40).d_dp[0] / std::exp(-50), -50.0, 1e-5);

    const auto failed = run(3, 1, 0, 1);
    CHECK_MENTIONS(failed.message(), "the derivative of the cost by p[0]");
    CHECK((failed.value == 1 && std::isnan(failed.d_dp[0])));
    CHECK_MENTIONS(run(2, 1, 1, 1, std::nan("")).message(), "the cost is NaN");
}

TEST_CASE("a gradient takes complex and Eigen states") {
    const auto f = [](double /*t*/, const auto& y, auto& dydt, const auto& p) {
        dydt = y * std::complex(0.0, 1.0) * p[0];
    };
    const auto cost = [](double /*t*/, const auto& y, const auto& /*p*/) { return y[0].real(); };
    const auto found = runge::gradient(f, Eigen::Vector<std::complex<double>, 1>(1.0), Eigen::VectorXd::Constant(1, 2),
                                       0.0, 1.0, cost, careful);
    CHECK_NEAR(found.d_dp[0], -std::sin(2), 1e-8);
    CHECK_NEAR(found.d_dy0[1], -std::sin(2), 1e-8);
}

TEST_CASE("a number that f keeps between calls is named as the fault") {
    const auto f = [](double t, const auto& y, auto& dydt, const auto& p) {
        static const auto kept = p[0] * p[1];
        dydt[0] = -kept * t * y[0];
    };
    CHECK_MENTIONS(runge::gradient(f, std::array{1.0}, {1.0, 2.0}, 0.0, 1.0, first_component, careful).message(),
                   "kept");
}

TEST_CASE("with no method named, a gradient takes the pair of high order at a tight tolerance") {
    const auto f = [](double /*t*/, const auto& y, const auto& p) { return -p[0] * y; };
    const auto cost = [](double /*t*/, const auto& y, const auto& /*p*/) { return y; };
    const runge::options given{.rtol = 1e-12, .atol = 1e-12};
    const auto found = runge::gradient(f, 3.0, {0.5}, 0.0, 8.0, cost, given);
    CHECK_NEAR(found.d_dp[0], -24 * std::exp(-4.0), 1e-10);
    CHECK(found.stats.rhs_calls <
          runge::gradient(f, 3.0, {0.5}, 0.0, 8.0, cost, runge::tsitouras54, given).stats.rhs_calls);
}
