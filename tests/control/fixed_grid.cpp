// The times of fixed steps.

#include <runge/explicit.hpp>

#include "support/test.hpp"

TEST_CASE("the fixed grid does not drift") {
    double worst = 0;
    double n = 0;
    const auto end = runge::integrate(
        [](double, double) { return 0.0; }, 0.0, 1.0, 1e6 + 1, runge::euler, {.step = 0.1},
        runge::observe([&](double t, double) { worst = std::max(worst, std::abs(t - (1 + 0.1 * n++))); }));
    CHECK(end.stats.accepted == 10'000'000);
    CHECK(worst < 3e-10);
}
