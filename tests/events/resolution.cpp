// Events on ordinary models, by every adaptive method.

#include <runge/explicit.hpp>

#include "models/cases.hpp"

#include <numbers>

using namespace models;

namespace {

constexpr double pi = std::numbers::pi;

void still(double /*t*/, const vec& /*y*/, vec& dydt) {
    dydt[0] = 0;
}

void unit_slope(double /*t*/, const vec& /*y*/, vec& dydt) {
    dydt[0] = 1;
}

} // namespace

TEST_CASE("g is resolved, however smooth y is") {
    const model doses{.f = [](double, const vec& y, vec& dydt) { dydt[0] = -1e-4 * y[0]; },
                      .y0 = {10},
                      .span = 8772,
                      .acting = [](double t, const vec&) { return std::sin(pi * t / 24); },
                      .action = [](double, vec& y) { y[0] += 10; }};
    for_each_run(doses, [](const run& got) {
        CHECK(got.sol.events.size() == 365);
        CHECK_NEAR(got.sol.final_y[0], 2435.637, 0.05);
    });
}

TEST_CASE("a brief dip of g through zero is found") {
    const double mu = 398600.4418;
    const double a = 42164.17;
    const double earth = 6378.137;
    const double n = std::sqrt(mu / (a * a * a));
    const double c = std::sqrt(1 - earth * earth / (a * a)) / std::cos(150 * n);
    const model orbit{
        .f =
            [=](double, const vec& y, vec& dydt) {
                const double pull = -mu / std::pow(std::hypot(y[0], y[1]), 3);
                dydt = {y[2], y[3], pull * y[0], pull * y[1]};
            },
        .y0 = {a, 0, 0, a * n},
        .span = 30 * 2 * pi / n,
        .given = {.rtol = 1e-9},
        .passive = [=](double,
                       const vec& y) { return y[0] * c + std::sqrt(y[0] * y[0] + y[1] * y[1] - earth * earth); }};
    for_each_run(orbit, {"tsitouras54", "dop853", "verner98", "radau_iia9", "automatic"}, [](const run& got) {
        REQUIRE(got.sol.events.size() == 60);
        for (std::size_t i = 0; i < 60; i += 2) {
            CHECK_NEAR(got.event_time(i + 1) - got.event_time(i), 300, 0.1);
        }
    });
}

TEST_CASE("a corner of g is followed down to zero, wherever it lies in a step") {
    for (const double place : {0.37, 0.5, 1 - 1e-6}) {
        const model walk{
            .f = unit_slope, .y0 = {0}, .passive = [=](double, const vec& y) { return std::abs(y[0] - place) - 1e-9; }};
        for_each_run(walk, [=](const run& got) {
            REQUIRE(got.sol.events.size() == 2);
            CHECK_NEAR(got.event_time(0), place - 1e-9, 1e-11);
        });
    }
}

TEST_CASE("a train of short pulses is followed, once the first was seen") {
    const model valve{.f = still, .y0 = {1}, .span = 2412, .passive = [](double t, const vec&) {
                          return std::fmod(t, 24) < 0.5 ? 1.0 : -1.0;
                      }};
    for_each_run(valve, {"tsitouras54", "bdf"}, [](const run& got) { CHECK(got.sol.events.size() == 201); });
}

TEST_CASE("a g that is far from zero, or is only rounding, costs few calls") {
    std::uint64_t calls = 0;
    model spring{.f = [](double, const vec& y, vec& dydt) { dydt = {y[1], -y[0]}; }, .y0 = {1, 0}, .span = 100};
    for (const double ripple : {0.0, 0.01}) {
        spring.passive = [&](double t, const vec& y) { return ++calls, 20 + y[0] + ripple * std::sin(1e6 * t); };
        for_each_run(spring, {"tsitouras54", "dop853", "rodas5p"}, [&](const run& got) {
            CHECK(std::exchange(calls, 0) < (ripple == 0 ? 9 : 200) * got.sol.stats.accepted + 50);
        });
    }
    const model settling{.f = [](double, const vec& y, vec& dydt) { dydt[0] = 1 - y[0]; },
                         .y0 = {0},
                         .span = 200,
                         .given = {.max_step = 0.5},
                         .passive = [&](double, const vec& y) { return ++calls, y[0] - (1 + 1e-14); }};
    for_each_run(settling, {"tsitouras54", "rodas5p"},
                 [&](const run& got) { CHECK(std::exchange(calls, 0) < 15 * got.sol.stats.accepted); });
}

TEST_CASE("a g that cannot be resolved ends the run, and is named") {
    const model noisy{.f = still, .y0 = {1}, .given = {.max_attempts = 100}, .acting = [](double t, const vec&) {
                          return 1.1 + std::sin(1e12 * t);
                      }};
    const solution sol = ode_methods()[1].solve(noisy, {});
    CHECK(sol.status == runge::status::too_many_steps);
    CHECK_MENTIONS(sol.message(), "the function of event 1 is not resolved");
}

TEST_CASE("a g need not be finite beyond another event that cuts the step") {
    const model tank{.f = [](double, const vec&, vec& dydt) { dydt[0] = -1; },
                     .y0 = {1},
                     .span = 10,
                     .passive = [](double, const vec& y) { return 1 + std::sqrt(y[0]); },
                     .acting = [](double, const vec& y) { return y[0] - 0.001; },
                     .action = [](double, vec& y) { y[0] = 1; }};
    for_each_run(tank, [](const run& got) { CHECK(got.sol.events.size() == 10); });
}

TEST_CASE("the events of a DAE agree with its interpolant") {
    const model mains{.f = [](double t, const vec& y, vec& dydt) { dydt = {-y[0], y[1] - std::sin(100 * pi * t)}; },
                      .y0 = {1, 0},
                      .mass = {1, 0},
                      .passive = [](double, const vec& y) { return y[1] - 0.5; }};
    for_each_run(mains, [](const run& got) {
        CHECK(got.sol.events.size() == 100);
        for (const auto& event : got.sol.events) {
            CHECK_NEAR(got.sol(event.t)[1], 0.5, 1e-9);
        }
    });
}

TEST_CASE("solving the constraints anew does not fire an event again") {
    model counter{.f = [](double t, const vec& y,
                          vec& dydt) { dydt = {0, std::pow(y[1], 3) + y[1] - std::pow(std::cos(t), 3) - std::cos(t)}; },
                  .y0 = {0, 1},
                  .span = 20,
                  .mass = {1, 0},
                  .acting = [](double, const vec& y) { return y[1] - 0.3; },
                  .action = [](double, vec& y) { y[0] += 1; },
                  .direction = 1};
    for_each_run(counter, [](const run& got) { CHECK(got.sol.final_y[0] == 3); });

    // Nor does it repeat or lose a zero that lies on a stop, or on the zero of another event.
    counter.stops = {std::acos(0.3), 2 * pi - std::acos(0.3)};
    counter.passive = [](double t, const vec& y) { return y[1] - 0.3 + 1e-9 * std::sin(t); };
    for_each_run(counter, [](const run& got) { CHECK(got.sol.events.size() == 3 + 6); });
}

TEST_CASE("a bounce too short for time to resolve ends the run at the floor") {
    for (const double restitution : {0.001, 0.05, 0.5}) {
        const model ball{.f = [](double, const vec& y, vec& dydt) { dydt = {y[1], -9.81}; },
                         .y0 = {0, 0},
                         .span = 100,
                         .acting = [](double, const vec& y) { return y[0] + 1; },
                         .action = [=](double, vec& y) { y[1] *= -restitution; }};
        for (const method& way : ode_methods()) {
            for (const models::clock time : {models::clock{0, 1}, {1.7e9, 1}, {1.7e9, -1}, {1e12, 1}}) {
                INFO(way.name << " from " << time.start << ", restitution " << restitution);
                const solution sol = way.solve(ball, time);
                CHECK(sol.status == runge::status::events_accumulate);
                CHECK_NEAR(sol.final_y[0], -1, 1e-4);
            }
        }
    }
}

TEST_CASE("a triple zero is found, though g is only rounding near it") {
    const auto cubic = [](double t, double /*y*/) { return 3 * (t - 1) * (t - 1); };
    const auto end = runge::integrate(cubic, -1.0, 0.0, 2.0, {.rtol = 1e-10, .atol = 1e-12},
                                      runge::event([](double /*t*/, double y) { return y; }).stop());
    CHECK(end.status == runge::status::stopped);
    CHECK_NEAR(end.t, 1.0, 1e-4);
}
