// The method of a call that names none: which pair it is, and that the change of pair keeps every promise.

#include "support/allocations.hpp"
#include "support/test.hpp"

#include <runge/explicit.hpp>

#include <array>
#include <cmath>
#include <functional>
#include <numbers>
#include <vector>

namespace {

using point = std::array<double, 2>;
using equations = std::function<void(double, const point&, point&)>;

constexpr point start{1, 0};
constexpr runge::options tight{.rtol = 1e-10, .atol = 1e-10};

// y = (cos t, −sin t)
const equations spring = [](double /*t*/, const point& y, point& dydt) { dydt = {y[1], -y[0]}; };

double spring_error(double t, const point& y) {
    return std::hypot(y[0] - std::cos(t), y[1] + std::sin(t));
}

auto by_default(const equations& f, double t1, const runge::options& given) {
    return runge::integrate(f, start, 0.0, t1, given);
}

auto by_low_order(const equations& f, double t1, const runge::options& given) {
    return runge::integrate(f, start, 0.0, t1, runge::tsitouras54, given);
}

bool is_same_run(const runge::result<double, point>& a, const runge::result<double, point>& b) {
    return a.y == b.y && a.stats.rhs_calls == b.stats.rhs_calls;
}

double calls(const runge::statistics& stats) {
    return static_cast<double>(stats.rhs_calls);
}

constexpr auto decay = [](double /*t*/, double y) { return -y; };

} // namespace

TEST_CASE("with no method named, a loose tolerance and fixed steps get tsitouras54") {
    for (const runge::options& given : {runge::options{}, runge::options{.rtol = 1e-7, .atol = 1e-14},
                                        runge::options{.rtol = 0, .atol = 1e-5}, runge::options{.step = 0.1}}) {
        const auto named = by_low_order(spring, 10, given);
        CHECK(is_same_run(by_default(spring, 10, given), named));
        runge::integrator it(spring, start, 0.0, given);
        it.advance_to(10.0);
        CHECK((it.y() == named.y && it.stats().rhs_calls == named.stats.rhs_calls));
    }
}

TEST_CASE("with no method named, a tight tolerance gets verner98 in each entry") {
    const double t1 = GENERATE(10.0, -10.0);
    for (const runge::options& given : {runge::options{.rtol = 9e-8}, tight, runge::options{.rtol = 0, .atol = 1e-9}}) {
        const auto named = runge::integrate(spring, start, 0.0, t1, runge::verner98, given);
        CHECK(is_same_run(by_default(spring, t1, given), named));
        CHECK(spring_error(t1, named.y) < 10 * (given.rtol + given.atol));
        CHECK(runge::solve(spring, start, 0.0, t1, given).final_y == named.y);
        CHECK(runge::estimate_error(spring, start, 0.0, t1, given).y == named.y);
        runge::integrator it(spring, start, 0.0, given);
        runge::any_integrator<point> erased(std::ref(spring), start, 0.0, given);
        it.advance_to(t1);
        erased.advance_to(t1);
        CHECK((it.y() == named.y && erased.y() == named.y));
    }
}

TEST_CASE("the error estimate of a run with no method named is that of its own pair") {
    for (const double rtol : {1e-5, 1e-8, 1e-11}) {
        const auto end = runge::estimate_error(spring, start, 0.0, 100.0, {.rtol = rtol, .atol = rtol});
        const point corrected{end.y[0] - end.error[0], end.y[1] - end.error[1]};
        CHECK(spring_error(100, corrected) < 0.05 * spring_error(100, end.y));
    }
}

TEST_CASE("with no method named, the interpolant and the events hold a tight tolerance") {
    // The second run changes its pair on the way.
    for (const double max_step : {0.0, 0.02}) {
        const auto sol = runge::solve(spring, start, 0.0, 10.0, {.rtol = 1e-10, .atol = 1e-10, .max_step = max_step},
                                      runge::event([](double /*t*/, const point& y) { return y[0]; }));
        double worst = 0;
        for (int i = 0; i <= 1000; ++i) {
            worst = std::max(worst, spring_error(i / 100.0, sol(i / 100.0)));
        }
        CHECK(worst < 1e-9);
        REQUIRE(sol.events.size() == 3);
        for (std::size_t k = 0; k < 3; ++k) {
            CHECK_NEAR(sol.events[k].t, (static_cast<double>(k) + 0.5) * std::numbers::pi, 1e-9);
        }
    }
}

TEST_CASE("with no method named, a jump of f holds a tight tolerance, and a pole fails") {
    for (int i = 0; i < 200; ++i) {
        const double onset = 1 + 0.04 * i;
        const double size = std::pow(10.0, -(i % 5));
        const double rtol = std::pow(10.0, -8 - i % 4);
        const equations tank = [=](double t, const point& y, point& dydt) {
            dydt = {0.3 * ((t > onset ? size : 0) - y[0]), 0};
        };
        const double exact = std::exp(-3.0) - size * std::expm1(0.3 * (onset - 10));
        CHECK_NEAR(by_default(tank, 10, {.rtol = rtol, .atol = rtol}).y[0], exact, 100 * rtol);
    }
    const equations blows_up = [](double /*t*/, const point& y, point& dydt) { dydt = {y[0] * y[0], 0}; };
    const auto end = by_default(blows_up, 2, {.rtol = 1e-10, .throw_on_failure = false});
    CHECK(end.status == runge::status::step_too_small);
    CHECK_NEAR(end.t, 1, 1e-8);
}

TEST_CASE("with no method named, steps that accuracy does not limit cost about what those of tsitouras54 do") {
    SECTION("max_step") {
        const runge::options given{.rtol = 1e-10, .max_step = 0.01};
        const auto end = by_default(spring, 10, given);
        CHECK(calls(end.stats) < 1.05 * calls(by_low_order(spring, 10, given).stats));
        CHECK(spring_error(10, end.y) < 1e-9);
    }
    SECTION("stability, until the stiffness ends") {
        // y = (1, sin t), whatever the rate.
        const equations fading = [](double t, const point& y, point& dydt) {
            dydt = {2000 / (1 + std::exp(t - 10)) * (1 - y[0]) + 1e-3 * (y[1] - std::sin(t)), std::cos(t)};
        };
        CHECK(calls(by_default(fading, 8, tight).stats) < 1.15 * calls(by_low_order(fading, 8, tight).stats));
        const auto end = by_default(fading, 3000, tight);
        CHECK(calls(end.stats) < 0.6 * calls(by_low_order(fading, 3000, tight).stats));
        CHECK_NEAR(end.y[1], std::sin(3000.0), 1e-7);
    }
    SECTION("short calls, and then a long one") {
        runge::integrator it(spring, start, 0.0, tight);
        runge::integrator named(spring, start, 0.0, runge::tsitouras54, tight);
        it.advance_to(0.001);
        const std::size_t allocations = testing::allocations;
        for (int tick = 1; tick <= 1000; ++tick) {
            it.advance_to(tick / 1000.0);
            named.advance_to(tick / 1000.0);
        }
        const bool has_allocated = testing::allocations != allocations;
        CHECK(!has_allocated);
        CHECK(calls(it.stats()) < 1.05 * calls(named.stats()));
        it.advance_to(300.0);
        named.advance_to(300.0);
        CHECK(calls(it.stats()) < 0.5 * calls(named.stats()));
        CHECK(spring_error(300, it.y()) < 1e-7);
    }
}

TEST_CASE("an integrator with no method named follows set_options, and copies are independent") {
    runge::integrator it(spring, start, 0.0, {.rtol = 1e-6});
    it.set_options(tight);
    it.advance_to(5.0);
    CHECK(it.y() == by_default(spring, 5, tight).y);
    auto copy = it;
    it.advance_to(20.0);
    copy.advance_to(20.0);
    CHECK(copy.y() == it.y());

    const double before = calls(it.stats());
    it.set_options({.step = 0.125});
    it.advance_to(30.0);
    CHECK_NEAR(calls(it.stats()) - before, 80 * 6, 2);
    CHECK(spring_error(30, it.y()) < 1e-6);

    it.set_options(tight);
    it.reset(0.0, start);
    it.advance_to(5.0);
    CHECK(it.y() == by_default(spring, 5, tight).y);
}

TEST_CASE("an integrator with no method named gives the state within its last step after f has changed") {
    double stiffness = 1;
    const equations f = [&](double /*t*/, const point& y, point& dydt) { dydt = {y[1], -stiffness * y[0]}; };
    runge::integrator it(f, start, 0.0, tight);
    it.advance_to(5.0);
    stiffness = 4;
    CHECK(spring_error(4.999, it(4.999)) < 1e-9);
    it.advance_to(6.0);
    CHECK_NEAR(it.y()[0], std::cos(5.0) * std::cos(2.0) - std::sin(5.0) * std::sin(2.0) / 2, 1e-9);
}

TEST_CASE("an integrator has one type, whether tsitouras54 is named or left out") {
    runge::integrator it(spring, start, 0.0, runge::tsitouras54, tight);
    STATIC_REQUIRE(std::is_same_v<decltype(it), decltype(runge::integrator(spring, start, 0.0))>);
    it.advance_to(5.0);
    CHECK(it.y() == by_low_order(spring, 5, tight).y);
    it = runge::integrator(spring, start, 0.0, tight);
    it.advance_to(5.0);
    CHECK(it.y() == by_default(spring, 5, tight).y);
}

TEST_CASE("the default pair of high order works in a constant expression") {
    constexpr double at_once = runge::integrate(decay, 1.0, 0.0, 1.0, {.rtol = 1e-10}).y;
    constexpr double in_a_loop = [] {
        runge::integrator it(decay, 1.0, 0.0, {.rtol = 1e-10});
        it.advance_to(1.0);
        return it.y();
    }();
    CHECK_NEAR(at_once, std::exp(-1.0), 1e-9);
    CHECK_NEAR(in_a_loop, std::exp(-1.0), 1e-9);
}
