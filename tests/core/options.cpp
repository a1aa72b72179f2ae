// Tolerances, and the options that are refused.

#include <runge/explicit.hpp>

#include "support/test.hpp"

namespace {

using vec = std::vector<double>;

double grow(double /*t*/, double y) {
    return y;
}

void two_scales(double t, const vec& y, vec& dydt) {
    dydt = {-y[0] / 10, 1e-8 * 10 * std::cos(10 * t)};
}

} // namespace

TEST_CASE("the error follows the tolerance") {
    for (const double rtol : {1e-3, 1e-6, 1e-9, 1e-12}) {
        const double error =
            std::abs(runge::integrate(grow, 1.0, 0.0, 3.0, {.rtol = rtol, .atol = 0}).y / std::exp(3.0) - 1);
        CHECK(error < 3 * rtol);
        CHECK(error > 1e-3 * rtol);
    }
}

TEST_CASE("atol_each resolves a small component") {
    const auto error = [](const auto&... extras) {
        const auto end = runge::integrate(two_scales, vec{1, 0}, 0.0, 3.0, {.atol = 1e-6}, extras...);
        return std::abs(end.y[1] / 1e-8 - std::sin(30.0));
    };
    CHECK(error() > 1e-2);
    CHECK(error(runge::atol_each({1e-6, 1e-14})) < 1e-5);
    CHECK(error(runge::atol_each(std::pair{1e-6, 1e-14})) < 1e-5);
    CHECK_REFUSED("atol_each has 1 components, but the state has 2", error(runge::atol_each({1e-6})));
    CHECK_REFUSED("atol_each", error(runge::atol_each({1e-6, -1.0})));
}

TEST_CASE("bad options are refused by name") {
    const auto run = [](runge::options given) {
        given.throw_on_failure = false;
        return runge::integrate(grow, 1.0, 0.0, 1.0, given);
    };
    CHECK_REFUSED("rtol must be finite and not negative, but is -1", run({.rtol = -1}));
    CHECK_REFUSED("atol must be finite", run({.atol = NAN}));
    CHECK_REFUSED("both 0", run({.rtol = 0, .atol = 0}));
    CHECK_REFUSED("step must be", run({.step = -0.1}));
    CHECK_REFUSED("first_step = 2 is longer than max_step = 1", run({.first_step = 2, .max_step = 1}));
    CHECK_REFUSED("first_step = 0.1 is shorter than min_step", run({.first_step = 0.1, .min_step = 0.2}));
    CHECK_REFUSED("give first_step", run({.rtol = 1e-3, .step = 0.1}));
    CHECK_REFUSED("so first_step would do nothing", run({.step = 0.1, .first_step = 0.1}));
    CHECK(run({.rtol = 0, .atol = 1e-6, .max_step = HUGE_VAL}).ok());
    CHECK_MENTIONS(run({.rtol = 1e-12, .min_step = 0.5}).message(), "shortest step allowed, 0.5");
    CHECK_MENTIONS(run({.max_step = 1e-3, .max_attempts = 10}).message(), "raise max_attempts");

    CHECK_REFUSED("rk4 has no error estimate", runge::integrate(grow, 1.0, 0.0, 1.0, runge::rk4));
    CHECK_REFUSED("atol_each", runge::integrate(grow, 1.0, 0.0, 1.0, {.step = 0.1}, runge::atol_each(1e-3)));
    CHECK_REFUSED("controller",
                  runge::integrate(grow, 1.0, 0.0, 1.0, {.step = 0.1}, runge::controller(runge::pi(1, 0))));
    CHECK_REFUSED("t0 must be finite", runge::integrate(grow, 1.0, HUGE_VAL, 1.0));
    CHECK_REFUSED("rk2 needs", runge::rk2(0));
    CHECK_REFUSED("theta must lie in [0, 1], but is 2", runge::theta(2));
    CHECK_REFUSED("divides by zero", runge::ratio(1, 0));
    CHECK_REFUSED("no plain decimal", runge::coefficient("1e3"));
    CHECK_REFUSED("no plain decimal", runge::coefficient("1234567890123456789"));
    CHECK_REFUSED("needs 2", runge::tableau<2>{.a = {{1}}, .b = {1}});
    CHECK_REFUSED("there are 1 stages", runge::tableau<1>{.a = {{0}}, .b = {1, 2}});
}
