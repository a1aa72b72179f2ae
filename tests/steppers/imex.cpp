// A right-hand side that is split into an explicit and an implicit part.

#include "support/stiff_runs.hpp"

using namespace stiff;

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
