#include <runge/explicit.hpp>

#include "support/test.hpp"

TEST_CASE("rounding neither drops the last step nor adds a sliver") {
    const auto f = [](double, double y) { return std::sin(y); };
    CHECK(runge::integrate(f, 1.0, 0.0, 0.3, runge::rk4, {.step = 0.1}).stats.accepted == 3);
}
