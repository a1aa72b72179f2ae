// Ways in which solvers miss, repeat or misplace events.

#include "hard_cases/families.hpp"

#include <runge/runge.hpp>

#include <numbers>

using namespace hard;

namespace {

constexpr double pi = std::numbers::pi;

void spring(double /*t*/, const vec& y, vec& dydt) {
    dydt = {y[1], -y[0]};
}

void fall(double /*t*/, const vec& y, vec& dydt) {
    dydt = {y[1], -9.8};
}

double first(double /*t*/, const vec& y) {
    return y[0];
}

void check_times(const std::vector<runge::event_record<double, vec>>& events, const vec& expected, double tolerance,
                 double unit = 1) {
    REQUIRE(events.size() == expected.size());
    for (std::size_t i = 0; i < expected.size(); ++i) {
        CHECK_NEAR(events[i].t / unit, expected[i], tolerance);
    }
}

} // namespace

TEST_CASE("several zeros in one step are found, in order") {
    for_each_setting(steps::adaptive, [](const setting& way) {
        task job{[](double t, const vec&, vec& dydt) { dydt[0] = 3 * t * t + 12 * t - 4; }, {-120}, -8, 4};
        job.given.rtol = 1e-3;
        job.passive.g = first;
        const bool is_exact =
            !way.method.is_implicit && !way.method.is_chebyshev; // whose interpolant is a cubic or better
        check_times(way.solve(job).events, {-6, -2, 2}, is_exact ? 1e-9 : 0.1);
        job.passive.direction = 1;
        check_times(way.solve(job).events, {-6, 2}, 0.1);
        job.passive.direction = -1;
        check_times(way.solve(job).events, {-2}, 0.1);
    });
}

TEST_CASE("a zero fires once, also when the run stops and resumes there") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {spring, {0, 1}, 0, 10}, 1.0 / 512);
        job.passive.g = first;
        check_times(way.solve(job).events, {pi, 2 * pi, 3 * pi}, 2e-5);

        for (const int variation : {0, 1, 2, 3}) { // with and without an action, and a reset
            job.passive = job.acting[0] = {};
            (variation % 2 == 0 ? job.passive : job.acting[0]) = {.g = first, .stops = true};
            const stepping it = start(way.method, way.scaled(job));
            for (int i = 0; i < 9 && it.advance_to(10 * way.unit) == runge::status::stopped; ++i) {
                if (variation >= 2) {
                    it.reset(it.now().t, it.now().y);
                }
            }
            check_times(it.now().events, {pi, 2 * pi, 3 * pi}, 2e-5, way.unit);
        }
    });
}

TEST_CASE("a zero fires once on a step boundary and at t1, and never at t0") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {spring, {0, 1}, 0, 2}, 0.25);
        job.stops = {1};
        job.given.max_step = 0.25;
        job.passive.g = [](double t, const vec&) { return t * (t - 1) * (t - 2); };
        check_times(way.solve(job).events, {1, 2}, 0);
        std::swap(job.passive, job.acting[1]);
        check_times(way.solve(job).events, {1, 2}, 0);
    });
}

TEST_CASE("simultaneous events all run, in the order given") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {[](double, const vec& y, vec& dydt) { dydt = {-y[0], -y[1]}; }, {1, 1}, 0, 5});
        job.passive.g = [](double t, const vec&) { return 0.1 * t - 0.1; };
        job.acting = {{{[](double t, const vec&) { return 1 - t; }, [](double, vec& y) { y[0] += 1; }},
                       {[](double t, const vec&) { return t * t - 1; }, [](double, vec& y) { y[1] += 1; }}}};
        const solution sol = way.solve(job);
        check_times(sol.events, {1, 1, 1}, 1e-15);
        CHECK((sol.events[0].index == 0 && sol.events[1].index == 1 && sol.events[2].index == 2));
        CHECK_NEAR(sol.final_y[0], 0.0250535858878, 2e-6);
        CHECK(sol.final_y[0] == sol.final_y[1]);
    });
}

TEST_CASE("accumulating events end the run, above the floor") {
    for_each_setting(steps::any, [](const setting& way) {
        for (const double floor : {0.0, 1000.0}) {
            task job = suited(way, {fall, {floor + 1, 0}, 0, 2}, 0.01);
            job.acting[0] = {[floor](double, const vec& y) { return y[0] - floor; },
                             [](double, vec& y) { y[1] /= -2; }};
            const solution sol = way.solve(job);
            CHECK(sol.status == runge::status::events_accumulate);
            // The BDF methods restart at order 1. All others are exact on a parabola, but these blur hops lower than
            // the tolerance.
            const double blurred =
                std::string(way.method.name).ends_with("bdf") ? 2 * std::sqrt(8e-8 * (1 + floor) / 9.8) : 0;
            CHECK_NEAR(sol.final_t, 1.35526185, 1e-5 + blurred);
            CHECK(std::all_of(sol.y.begin(), sol.y.end(), [floor](const vec& y) { return y[0] >= floor; }));
        }
    });
}

TEST_CASE("a hop that the steps cannot resolve does not let the ball through the floor") {
    const auto bounce = runge::event(first).then([](double, vec& y) { y[1] /= -2; });
    const auto end = runge::integrate(fall, vec{1, 0}, 0.0, 2.0, runge::backward_euler,
                                      {.step = 0.01, .throw_on_failure = false}, bounce);
    CHECK(end.status == runge::status::events_accumulate);
    CHECK(end.y[0] >= 0);
}

TEST_CASE("neither events nor output change the steps of a stiff method") {
    const auto f = [](double t, const vec& y, vec& dydt) { dydt[0] = std::cos(t) - 1e6 * (y[0] - std::sin(t)); };
    const auto plain = runge::integrate(f, vec{0}, 0.0, 10.0, runge::radau_iia5);
    const auto sol = runge::solve(f, vec{0}, 0.0, 10.0, runge::radau_iia5, runge::event(first));
    CHECK(sol.stats.accepted == plain.stats.accepted);
    CHECK(sol.final_y == plain.y);
    check_times(sol.events, {pi, 2 * pi, 3 * pi}, 1e-5);
}

TEST_CASE("doses at ever shorter intervals may simply end") {
    for_each_setting(steps::any, [](const setting& way) {
        const vec doses{10, 15, 17, 18, 18.01};
        std::size_t next = 0;
        task job = suited(way, {[](double, const vec&, vec& dydt) { dydt[0] = 0; }, {0}, 0, 30}, 4);
        job.acting[0] = {[&](double t, const vec&) { return t - doses[next]; },
                         [&](double, vec& y) { y[0] += 1, next = std::min(next + 1, doses.size() - 1); }};
        const solution sol = way.solve(job);
        CHECK(sol.ok());
        check_times(sol.events, doses, 0);
    });
}

TEST_CASE("a ball thrown up from the floor lands, however short its flight") {
    for_each_setting(steps::fixed, [](const setting& way) {
        task job = task{fall, {0, 4.9e-3}, 0, 2}.fixed(1);
        job.passive = {.g = first, .stops = true};
        check_times(way.solve(job).events, {1e-3}, 1e-9);
    });
}

TEST_CASE("the scale of g is irrelevant, and a NaN from g is a failure") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {spring, {1, 0}, 0, 2}, 0.01);
        job.passive.g = first;
        const double when = way.solve(job).events.at(0).t;
        for (const auto shape : {+[](double g) { return g * g * g; }, +[](double g) { return 1e-200 * g; },
                                 +[](double g) { return 1e300 * g; }, +[](double g) { return g > 0 ? 1.0 : -1.0; }}) {
            job.passive.g = [shape](double, const vec& y) { return shape(y[0]); };
            check_times(way.solve(job).events, {when}, 1e-15);
        }
        job.passive.g = [](double, const vec& y) { return 1 + std::sqrt(y[0]); };
        const solution sol = way.solve(job);
        CHECK(sol.status == runge::status::not_finite);
        CHECK_MENTIONS(sol.message(), "event 0");
        CHECK(sol.final_y[0] >= 0);
    });
}

TEST_CASE("output is right on both sides of an event") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {[](double t, const vec&, vec& dydt) { dydt[0] = 2 * t; }, {0}, 0, 2}, 2);
        if (way.method.is_adaptive) {
            job.given.first_step = 2;
            job.given.rtol = job.given.atol = 1e-10; // bdf starts at order 1, and so alone is not exact for t²
        }
        job.acting[0] = {[](double t, const vec&) { return t - 1; }, [](double, vec& y) { y[0] += 10; }};
        const solution sol = way.raw(job);
        CHECK_NEAR(sol(0.5 * way.unit)[0], 0.25, 1e-6);
        CHECK_NEAR(sol(way.unit)[0], 11, 1e-6);
        CHECK_NEAR(sol(1.5 * way.unit)[0], 12.25, 1e-6);
        REQUIRE(std::count(sol.t.begin(), sol.t.end(), way.unit) == 2);
        const auto at = static_cast<std::size_t>(std::find(sol.t.begin(), sol.t.end(), way.unit) - sol.t.begin());
        CHECK(sol.y[at] == sol.events.at(0).y);
        CHECK(sol.y[at + 1][0] == sol.y[at][0] + 10);

        job.saves = {0.5, 1, 1.5};
        CHECK(way.raw(job).y == std::vector{sol(0.5 * way.unit), sol(way.unit), sol(1.5 * way.unit)});
    });
}

TEST_CASE("a stop before any output time still gives the end") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {[](double, const vec& y, vec& dydt) { dydt = {y[1], -0.5}; }, {0, 10}, 0, 66}, 0.7);
        job.saves = vec{66};
        job.passive = {.g = first, .direction = -1, .stops = true};
        const solution sol = way.solve(job);
        CHECK(sol.status == runge::status::stopped);
        CHECK(sol.t.empty());
        CHECK_NEAR(sol.final_t, 40, 1e-5);
        CHECK_NEAR(sol.final_y[0], 0, 1e-12);
        CHECK_NEAR(sol.final_y[1], -10, 1e-5);
    });
}

TEST_CASE("a jump across another event's zero is no event, and a bad action is named") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {[](double, const vec&, vec& dydt) { dydt[0] = 1; }, {-5}, 0, 2}, 0.3);
        job.passive.g = first;
        job.acting[0] = {[](double t, const vec&) { return t - 1; }, [](double, vec& y) { y[0] = 5; }};
        check_times(way.solve(job).events, {1}, 0);
        job.acting[0].action = [](double, vec& y) { y[0] = NAN; };
        CHECK_MENTIONS(way.solve(job).message(), "the action of event 1 left NaN");
        job.acting[0].action = [](double, vec& y) { y.clear(); };
        CHECK_MENTIONS(way.solve(job).message(), "changed the size");
    });
}

TEST_CASE("an action that puts the state just short of its zero again ends the run") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {[](double, const vec&, vec& dydt) { dydt[0] = 1; }, {-1}, 0, 2}, 0.3);
        job.acting[0] = {first, [](double, vec& y) { y[0] = -1e-13; }};
        const solution sol = way.solve(job);
        CHECK(sol.status == runge::status::events_accumulate);
        CHECK_NEAR(sol.final_t, 1, 1e-9);
    });
}

TEST_CASE("a zero before a cut is found, though its twin lies beyond") {
    for_each_setting(steps::any, [](const setting& way) {
        task job = suited(way, {[](double, const vec&, vec& dydt) { dydt[0] = 1; }, {-100}, -100, 100}, 200);
        job.given.first_step = way.method.is_adaptive ? 200 : 0;
        job.passive.g = [](double, const vec& y) { return std::abs(y[0] - 10) - 8; };
        job.acting[0] = {.g = [](double, const vec& y) { return y[0] - 5; }, .stops = true};
        check_times(way.solve(job).events, {2, 5}, 1e-9);
    });
}

TEST_CASE("a DAE's algebraic component follows an action at once") {
    const auto f = [](double, const vec& y, vec& dydt) { dydt = {-y[1], y[1] - y[0]}; };
    const auto dose = runge::event([](double t, const vec&) { return t - 1; }).then([](double, vec& y) { y[0] += 1; });
    const auto high = runge::event([](double, const vec& y) { return y[1] - 1.2; }).rising();
    const auto sol = runge::solve(f, vec{1, 1}, 0.0, 1.1, runge::radau_iia5, dose, high, runge::save_at({1.0}),
                                  runge::mass(Eigen::Matrix2d{{1, 0}, {0, 0}}));
    CHECK_NEAR(sol.y.at(0)[1], 1 + std::exp(-1.0), 1e-5);
    CHECK_NEAR(sol.final_y[1], (1 + std::exp(-1.0)) * std::exp(-0.1), 1e-5);
    CHECK(sol.events.size() == 1);
}
