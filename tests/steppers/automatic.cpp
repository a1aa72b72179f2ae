// When automatic switches between its methods.

#include "support/stiff_runs.hpp"

using namespace stiff;

TEST_CASE("automatic switches on stiffness, and back") {
    // Stiff only while 10 < t < 20. The solution is sin t throughout.
    const auto f = [](double t, const vec& y, vec& d) {
        d[0] = -(1 + 1e6 * std::exp(-std::pow((t - 15) / 4, 8))) * (y[0] - std::sin(t)) + std::cos(t);
    };
    const auto early = run(runge::automatic, f, {0}, 0, 8, {});
    const auto middle = run(runge::automatic, f, {0}, 0, 40, {});
    const auto late = run(runge::automatic, f, {0}, 0, 200, {});
    CHECK(early.stats.jacobians == 0);
    CHECK(middle.stats.jacobians > 0);
    CHECK(middle.stats.accepted < 1000);
    CHECK(late.stats.jacobians == middle.stats.jacobians);
    CHECK_NEAR(late.final_y[0], std::sin(200.0), 1e-5);
    CHECK_NEAR(late(15.0)[0], std::sin(15.0), 1e-4);
}

TEST_CASE("automatic needs no matrices where they would not fit") {
    const auto f = [](double, const vec& y, vec& d) {
        std::transform(y.begin(), y.end(), d.begin(), [](double x) { return 100 * (1 - x); });
    };
    const auto sol = run(runge::automatic, f, vec(40'000, 1 - 1e-6), 0, 0.5, {});
    CHECK(sol.stats.jacobians == 0);
    CHECK_NEAR(sol.final_y.back(), 1.0, 1e-5);
}

TEST_CASE("automatic drops its high order while stability bounds the explicit steps") {
    // The solution is sin(phase). It rests for long, and then swings so fast that accuracy bounds the steps.
    const auto phase = [](double t) { return 20 * std::exp((t - 800) / 10); };
    const rhs f = [phase](double t, const vec& y, vec& d) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            d[i] = 4 * (std::sin(phase(t)) - y[i]) + std::cos(phase(t)) * phase(t) / 10;
        }
    };
    const vec start(60, 1.0);
    const runge::options tight{.rtol = 1e-10, .atol = 1e-10};
    const solution sol = run(runge::automatic, f, start, 0, 810, tight);
    CHECK_NEAR(sol.final_y[0], std::sin(phase(810)), 1e-8);
    CHECK(sol.stats.jacobians == 0);
    CHECK(sol.stats.rhs_calls < runge::solve(f, start, 0.0, 810.0, runge::verner76, tight).stats.rhs_calls);
    CHECK(3 * sol.stats.accepted < 2 * runge::solve(f, start, 0.0, 810.0, runge::tsitouras54, tight).stats.accepted);
}
