// Kinds of fault from the public bug trackers of SciPy, DifferentialEquations.jl, SUNDIALS and Boost.Odeint.

#include "families.hpp"

#include <cfloat>

using namespace hard;

namespace {

void decay(double /*t*/, const vec& y, vec& dydt) {
    dydt[0] = -y[0];
}

void unit_slope(double /*t*/, const vec& /*y*/, vec& dydt) {
    dydt[0] = 1;
}

} // namespace

TEST_CASE("an event one rounding away from a step's start or the run's end leaves a sound solution") {
    for_each_setting(steps::any, [](const setting& way) {
        for (const double near : {1.0, 2.0}) {
            for (const double offset : {-0x1p-52, -0x1p-54, 0.0, 0x1p-54, 0x1p-51}) {
                task job = suited(way, {unit_slope, {0}, 0, 2}, 0.5);
                job.stops = {1};
                job.acting[0] = {[=](double t, const vec&) { return (t - near) - offset; },
                                 [](double, vec& y) { y[0] += 10; }};
                const solution sol = way.raw(job);
                const std::size_t count = near == 2 && offset > 0 ? 0 : 1;
                INFO("at " << near << " + " << offset);
                CHECK(sol.ok());
                CHECK(sol.events.size() == count);
                CHECK_NEAR(sol.final_y[0], 2 + 10 * static_cast<double>(count), 1e-12);
                CHECK_NEAR(sol(0.9 * way.unit)[0], 0.9, 1e-12);
                CHECK(std::count(sol.t.begin(), sol.t.end(), near * way.unit) <= 2);
            }
        }
    });
}

TEST_CASE("stops and targets on the fixed grid add no slivers") {
    for_each_setting(steps::fixed, [](const setting& way) {
        task job = task{decay, {1}, 0, 3}.fixed(0.1);
        const stepping it = start(way.method, way.scaled(job));
        double sum = 0;
        for (int i = 1; i <= 30; ++i) {
            job.stops.push_back(i / 10.0);
            it.advance_to((sum += 0.1) * way.unit);
        }
        CHECK(way.solve(job).stats.accepted == 30);
        CHECK(it.now().stats.accepted == 30);
    });
}

TEST_CASE("events whose functions jump fire once, together") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {unit_slope, {0}, 0, 2}, 0.3);
        job.acting = {{{[](double t, const vec&) { return t < 1 ? -1.0 : 1.0; }, [](double, vec& y) { y[0] += 10; }},
                       {[](double t, const vec&) { return t < 1 ? -2.0 : 3.0; }, [](double, vec& y) { y[0] *= 2; }}}};
        const solution sol = way.solve(job);
        CHECK(sol.events.size() == 2);
        CHECK_NEAR(sol.final_y[0], 23, 1e-12);
    });
}

TEST_CASE("an action that changes only f's parameters spoils no earlier output") {
    for_each_setting(steps::any, [](const setting& way) {
        double rate = 1;
        task job = suited(way, {[&](double, const vec& y, vec& dydt) { dydt[0] = -rate * y[0]; }, {1}, 0, 1});
        job.acting[0] = {[](double, const vec& y) { return y[0] - 0.5; }, [&](double, vec&) { rate = 3; }};
        job.saves = {0.69, 0.7};
        const solution sol = way.solve(job);
        CHECK(sol.events.size() == 1);
        CHECK_NEAR(sol.y.at(0)[0], std::exp(-0.69), 1e-6);
        CHECK_NEAR(sol.y.at(1)[0], 4 * std::exp(-2.1), 1e-6);
    });
}

TEST_CASE("a start within rounding of a singularity ends") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        const solution sol =
            way.solve({[](double t, const vec&, vec& dydt) { dydt[0] = 1 / (t - 1); }, {0}, 1 + 1e-15, 1 + 1e-12});
        CHECK(!sol.ok());
        CHECK(sol.stats.rhs_calls < 10'000);
    });
}

TEST_CASE("an end as good as infinite leaves the run to a stopping event") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        task job{[](double, const vec& y, vec& dydt) { dydt = {y[1], -2}; }, {9, 0}, 0, 1e200};
        job.passive = {.g = [](double, const vec& y) { return y[0]; }, .stops = true};
        CHECK_NEAR(way.solve(job).final_t, 3, 1e-6);
    });
}

TEST_CASE("a solution may decay through the subnormal numbers") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        task job{decay, {1e-300}, 0, 80};
        job.given = {.rtol = 1e-4, .atol = 0, .max_attempts = 5000};
        CHECK(std::abs(way.solve(job).final_y[0]) < 10 * DBL_MIN);
    });
}
