// Ways in which solvers mishandle time.

#include "families.hpp"

using namespace hard;

namespace {

void decay(double /*t*/, const vec& y, vec& dydt) {
    for (std::size_t i = 0; i < y.size(); ++i) {
        dydt[i] = -y[i];
    }
}

void unit_slope(double /*t*/, const vec& /*y*/, vec& dydt) {
    dydt[0] = 1;
}

} // namespace

TEST_CASE("rounding neither drops the last step nor adds a sliver") {
    for_each_setting(steps::fixed, [](const setting& way) {
        for (const auto& [t1, step, count] :
             {std::tuple{0.05, 0.05 / 11, 11U}, {0.3, 0.1, 3U}, {1.0, 0.1, 10U}, {1.05, 0.1, 11U}}) {
            const auto f = [](double, const vec& y, vec& dydt) { dydt[0] = std::sin(y[0]); };
            const solution sol = way.solve(task{f, {1}, 0, t1}.fixed(step));
            CHECK(sol.stats.accepted == count);
            CHECK(sol.t.back() == t1);
            CHECK_NEAR(sol.final_y[0], 2 * std::atan(std::tan(0.5) * std::exp(t1)), 3e-3);
        }
    });
}

TEST_CASE("the unit and the direction of time change no step") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        const task job{[](double t, const vec& y, vec& dydt) { dydt[0] = std::cos(t) * y[0]; }, {1}, 0, 5};
        const solution sol = way.solve(job);
        CHECK(sol.stats == solve(way.method, job).stats);
        CHECK_NEAR(sol.final_y[0], std::exp(std::sin(5.0)), 2e-6);
    });
}

TEST_CASE("limits are lengths") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        task job{decay, {1}, 1, 0};
        job.given.max_step = 0.01;
        const solution sol = way.solve(job);
        CHECK_NEAR(sol.final_y[0], std::exp(1.0), 1e-6);
        double longest = 0;
        for (std::size_t i = 1; i < sol.t.size(); ++i) {
            longest = std::max(longest, sol.t[i - 1] - sol.t[i]);
        }
        CHECK(longest <= 0.01 + 1e-15);
    });
}

TEST_CASE("an empty span or state is a success") {
    for_each_setting(steps::any, [](const setting& way) {
        const solution point = way.raw(suited(way, {decay, {3}, 2, 2}));
        CHECK(point.ok());
        CHECK(point.t.size() == 1);
        CHECK(point(2 * way.unit) == vec{3});
        const solution nothing = way.solve(suited(way, {decay, {}}, 0.25));
        CHECK(nothing.ok());
        CHECK(nothing.final_t == 1);
    });
}

TEST_CASE("a subnormal span is refused, since its steps would lose their digits") {
    for_each_setting(steps::any, [](const setting& way) {
        const double t1 = std::copysign(std::numeric_limits<double>::denorm_min(), way.unit);
        CHECK_REFUSED("resolution of time", solve(way.method, suited(way, {decay, {1}, 0, t1})));
    });
}

TEST_CASE("f is never called outside the span") {
    for_each_setting(steps::any, [](const setting& way) {
        for (const double t0 : {0.0, 1000.0}) {
            const double t1 = t0 + 1e-4;
            const auto f = [=](double t, const vec& y, vec& dydt) {
                dydt[0] = t >= t0 && t <= t1 ? 2 * y[0] : throw std::logic_error("outside the span");
            };
            CHECK_NEAR(way.solve(suited(way, {f, {1}, t0, t1}, 3e-5)).final_y[0], std::exp(2e-4), 1e-7);
        }
    });
}

TEST_CASE("time that cannot advance is reported") {
    for_each_setting(steps::any, [](const setting& way) {
        const solution sol = way.solve(suited(way, {decay, {1}, 0x1p60, 0x1p60 + 4096}, 0.5));
        CHECK(!sol.ok());
        CHECK(sol.stats.rhs_calls < 1000);
    });
}

TEST_CASE("a step cut short is no failure, and does not shrink the next") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        task job{unit_slope, {0}};
        job.given.min_step = job.given.first_step = job.given.max_step = 0.7;
        CHECK(way.solve(job).t == vec{0, 0.7, 1});

        job = {unit_slope, {0}, 0, 2};
        job.given.first_step = job.given.max_step = 0.5;
        const stepping it = start(way.method, way.scaled(job));
        it.advance_to(0x1p-20 * way.unit);
        it.step_toward(2 * way.unit);
        CHECK(it.now().t / way.unit == 0.5 + 0x1p-20);
    });
}

TEST_CASE("stops that touch each other, the ends or the outside are harmless") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {decay, {1}, 0, 2});
        job.stops = {7, 1, std::nextafter(1.0, 2.0), 1, 0, 2, -1, 0.5, std::nextafter(2.0, 0.0)};
        const solution sol = way.solve(job);
        CHECK(sol.final_t == 2);
        CHECK_NEAR(sol.final_y[0], std::exp(-2.0), 1e-6);
        CHECK(std::count(sol.t.begin(), sol.t.end(), 1.0) == 1);
    });
}

TEST_CASE("output times may repeat and include t0, and change no step") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {[](double t, const vec&, vec& dydt) { dydt[0] = -0.3 * t; }, {1}, 0, 5}, 0.3);
        const solution plain = way.solve(job);
        job.saves = {0, 0, 0.5, 0.5, 1, 5};
        const solution sol = way.solve(job);
        REQUIRE(sol.t == *job.saves);
        for (std::size_t i = 0; i < sol.t.size(); ++i) {
            CHECK_NEAR(sol.y[i][0], 1 - 0.15 * sol.t[i] * sol.t[i], 1e-6);
        }
        CHECK(sol.stats.accepted == plain.stats.accepted);
        CHECK(sol.final_y == plain.final_y);
        job.saves = {1, 0.5};
        CHECK_REFUSED("order of integration", way.solve(job));
        job.saves = {5.5};
        CHECK_REFUSED("outside the span", way.solve(job));
    });
}
