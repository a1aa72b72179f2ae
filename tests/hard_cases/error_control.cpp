// Ways in which solvers go wrong without saying so, or hang.

#include "families.hpp"

using namespace hard;

namespace {

void decay(double /*t*/, const vec& y, vec& dydt) {
    dydt[0] = -y[0];
}

} // namespace

TEST_CASE("NaN or infinity never hangs, and is never a success") {
    for_each_setting(steps::any, [](const setting& way) {
        const auto f = [](double, const vec&, vec& dydt) { dydt = {1, NAN}; };
        CHECK_REFUSED("component 1", way.solve(suited(way, {f, {20, NAN}})));
        CHECK_REFUSED("t1", way.solve(suited(way, {f, {20, 0}, 0, NAN})));
        for (const task& job : {suited(way, {f, {20, 0}}), task{f, {20, 0}}.fixed(way.method.is_chebyshev ? 0 : 0.1)}) {
            const solution sol = way.solve(job);
            CHECK(sol.status == runge::status::not_finite);
            CHECK_MENTIONS(sol.message(), "component 1");
            CHECK(sol.final_y == job.y0);
        }
    });
}

TEST_CASE("an f that changes the size of dydt is refused") {
    for_each_setting(steps::any, [](const setting& way) {
        const auto f = [](double t, const vec&, vec& dydt) { dydt.assign(t < 0.5 ? 2 : 3, 1.0); };
        const solution sol = way.solve(suited(way, {f, {0, 0}}, 0.1));
        CHECK(sol.status == runge::status::invalid_argument);
        CHECK_MENTIONS(sol.message(), "another size");
        CHECK_NEAR(sol.final_y[1], sol.final_t, 1e-9);
    });
}

TEST_CASE("a bad trial step is retried") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        for (const std::size_t i : {0U, 1U}) {
            task job{
                [i](double, const vec& y, vec& dydt) { dydt[i] = -std::sqrt(y[i]), dydt[1 - i] = 0; }, {1, 1}, 0, 1.9};
            job.given.first_step = 1.9;
            const solution sol = way.solve(job);
            CHECK(sol.ok());
            CHECK_NEAR(sol.final_y[i], 0.0025, 1e-6);
        }
    });
}

TEST_CASE("a solution that ends is reported where it ends") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        task root{[](double, const vec& y, vec& dydt) { dydt[0] = -2 / y[0]; }, {5}, 0, 50};
        root.given.max_attempts = 5000;
        const solution ended = way.raw(root);
        CHECK(!ended.ok());
        CHECK_NEAR(ended.final_t / way.unit, 6.25, 1e-4);
        CHECK_NEAR(ended(4 * way.unit)[0], 3, 1e-5);

        const solution blown = way.raw({[](double, const vec& y, vec& dydt) { dydt[0] = y[0] * y[0]; }, {1}, 0, 2});
        CHECK_MENTIONS(blown.message(), "may blow up here");
        CHECK(blown.stats.rhs_calls < 200'000);
        CHECK_NEAR(blown.final_t / way.unit, 1, 1e-5);
        CHECK_NEAR(blown(0.5 * way.unit)[0], 2, 1e-5);
    });
}

TEST_CASE("zero errors, components and tolerances divide nothing by zero") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        task job{[](double, const vec& y, vec& dydt) { dydt = {-y[0], 0, 1}; }, {1, 0, 0}};
        job.given.atol = 0;
        const solution sol = way.solve(job);
        CHECK_NEAR(sol.final_y[0], std::exp(-1.0), 1e-6);
        CHECK(sol.final_y[1] == 0);
        CHECK_NEAR(sol.final_y[2], 1, 1e-9);
        job.given = {.rtol = 0, .atol = 1e-8};
        CHECK_NEAR(way.solve(job).final_y[0], std::exp(-1.0), 1e-6);
        job.given.rtol = 1e-17;
        CHECK_REFUSED("below the precision", way.solve(job));
    });
}

TEST_CASE("an absolute tolerance below the state's precision is no false success") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        task job{decay, {1e10}};
        job.given = {.rtol = 0, .atol = 1e-12, .max_attempts = 2000, .throw_on_failure = false};
        CHECK_REFUSED("below the precision", way.solve(job));
    });
}

TEST_CASE("a declared pulse is not stepped over") {
    for_each_setting(steps::any, [](const setting& way) {
        const auto f = [](double t, const vec& y, vec& dydt) { dydt[0] = (t > 1 && t < 1.05 ? 20 : 0) - y[0]; };
        task job = suited(way, {f, {1}, 0, 2});
        job.stops = {1, 1.05};
        CHECK_NEAR(way.solve(job).final_y[0], 0.512566928898, 1e-6);
    });
}

TEST_CASE("each side of a declared jump sees its own branch") {
    for_each_setting(steps::any, [](const setting& way) {
        for (const bool strict : {true, false}) {
            for (const double jump : {1.0, 0.0}) {
                const auto f = [=](double t, const vec&, vec& dydt) {
                    dydt[0] = (strict ? t > jump : t >= jump) ? 1 : 0;
                };
                task job = suited(way, {f, {0}, jump - 1, jump + 1}, 0.5);
                job.stops = {jump};
                const solution sol = way.raw(job);
                CHECK(sol(jump * way.unit)[0] == 0);
                CHECK_NEAR(sol.final_y[0], 1, 1e-12);
                CHECK(sol.stats.rejected == 0);
            }
        }
    });
}

TEST_CASE("no cached slope, Jacobian or history outlives a change of state") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {decay, {1}, 0, 2});
        const stepping it = start(way.method, way.scaled(job));
        it.advance_to(way.unit);
        const vec raised{10 * it.now().y[0]};
        it.reset(way.unit, raised);
        it.advance_to(2 * way.unit);
        CHECK(it.now().y == way.solve(suited(way, {decay, raised, 1, 2})).final_y);

        job.acting[0] = {[](double t, const vec&) { return t - 1; }, [](double, vec& y) { y[0] *= 10; }};
        CHECK_NEAR(way.solve(job).final_y[0], 10 * std::exp(-2.0), 2e-6);
    });
}

TEST_CASE("work space follows the state's shape") {
    for_each_setting(steps::any, [](const setting& way) {
        const auto f = [](double, const vec& y, vec& dydt) {
            std::transform(y.begin(), y.end(), dydt.begin(), std::negate());
        };
        const stepping it = start(way.method, way.scaled(suited(way, {f, {1, 1}}, 1.0 / 512)));
        for (const std::size_t size : {9U, 0U, 1U}) {
            it.advance_to(0.1 * way.unit);
            it.reset(0, vec(size, 2.0));
            CHECK(it.advance_to(0.5 * way.unit) == runge::status::success);
            const vec y = it.now().y;
            CHECK(y.size() == size);
            CHECK(std::all_of(y.begin(), y.end(), [](double x) { return std::abs(x - 2 * std::exp(-0.5)) < 1e-5; }));
        }
    });
}

TEST_CASE("a start at rest does not leap over what comes") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        const auto f = [](double t, const vec&, vec& dydt) { dydt[0] = std::pow(std::sin(t), 8); };
        CHECK_NEAR(way.solve({f, {0}, 0, 8 * std::acos(-1.0)}).final_y[0], 35 * std::acos(-1.0) / 16, 1e-4);
    });
}

TEST_CASE("an explicit method that drowns says why") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        const auto robertson = [](double, const vec& y, vec& dydt) {
            dydt = {-0.04 * y[0] + 1e4 * y[1] * y[2], 0, 3e7 * y[1] * y[1]};
            dydt[1] = -dydt[0] - dydt[2];
        };
        task job{robertson, {1, 0, 0}, 0, 1e5};
        job.given.max_attempts = 2000;
        const solution sol = way.solve(job);
        if (way.method.is_implicit || way.method.is_chebyshev) {
            CHECK_NEAR(sol.final_y[0], 0.01786592114209946, 1e-5);
        } else {
            CHECK_MENTIONS(sol.message(), "the problem is stiff:");
            CHECK_MENTIONS(sol.message(), "rodas5p");
        }
    });
}

TEST_CASE("output is right inside the long steps of a stiff method") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        if (way.method.is_implicit) {
            task job{[](double t, const vec& y, vec& dydt) { dydt[0] = std::cos(t) - 1e6 * (y[0] - std::sin(t)); },
                     {0},
                     0,
                     10};
            job.given.rtol = job.given.atol = 1e-6;
            job.passive.g = [](double, const vec& y) { return y[0]; };
            const solution sol = way.raw(job);
            double worst = 0;
            for (int i = 0; i <= 200; ++i) {
                worst = std::max(worst, std::abs(sol(i / 20.0 * way.unit)[0] - std::sin(i / 20.0)));
            }
            CHECK(worst < 1e-4);
            CHECK(sol.events.size() == 3);
        }
    });
}
