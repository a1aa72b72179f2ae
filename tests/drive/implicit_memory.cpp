// When runs of implicit methods use the heap.

#include <runge/runge.hpp>

#include "support/allocations.hpp"
#include "support/stiff_problems.hpp"
#include "support/test.hpp"

TEST_CASE("a fixed-size state never touches the heap, with an implicit method") {
    using problems::hires;
    const std::size_t before = testing::allocations;
    const auto end = runge::integrate(hires{}, hires::start, 0.0, hires::end, runge::automatic);
    const std::size_t after = testing::allocations;
    CHECK(after == before);
    CHECK(end.stats.jacobians > 0);
    CHECK(problems::scaled_error<hires>(end.y) < 1e-4);
}

TEST_CASE("an integrator allocates nothing per step, takes other sizes, and survives an exception") {
    int calls_left = -1;
    const auto f = [&calls_left](double t, const std::vector<double>& y, std::vector<double>& d) {
        if (calls_left-- == 0) {
            throw std::runtime_error("interrupted");
        }
        std::transform(y.begin(), y.end(), d.begin(), [t](double x) { return 1e4 * (std::sin(t) - x) + std::cos(t); });
    };
    runge::integrator it(f, std::vector{0.0, 0.0}, 0.0, runge::bdf);
    it.advance_to(1.0);
    const std::size_t before = testing::allocations;
    it.advance_to(10.0);
    const std::size_t after = testing::allocations;
    CHECK(after == before);

    it.reset(0.0, std::vector<double>(50, 1.0));
    for (int i = 1; i <= 60; ++i) {
        calls_left = i;
        CHECK_THROWS_AS(it.advance_to(1000.0), std::runtime_error);
    }
    calls_left = -1;
    const double end = it.t() + 1;
    it.advance_to(end);
    CHECK_NEAR(it.y()[49], std::sin(end), 1e-5);
}
