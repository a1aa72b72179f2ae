// DAEs of index 2 and 3.

#include "support/dae_runs.hpp"

#include <algorithm>

using namespace dae;

TEST_CASE("the car axis has more digits than the 5.2 of RADAU5") {
    for (const method& chosen : radau_methods) {
        INFO(name_of(chosen));
        const runge::options tight{.rtol = 1e-10, .atol = 1e-10};
        CHECK(digits(run(chosen, car_axis, 0, 3, tight).final_y, car_axis_at_3) >= 7);
        CHECK(digits(run_as_residual(chosen, car_axis, 0, 3, tight).final_y, car_axis_at_3) >= 7);
    }
}

TEST_CASE("the pendulum, with dense output, in both directions, and with fixed steps") {
    for (const method& chosen : radau_methods) {
        INFO(name_of(chosen));
        const auto sol = run(chosen, pendulum, 0, 10, {.rtol = 1e-8, .atol = 1e-8});
        CHECK(sol.y.front() == pendulum.y0);
        for (const auto& [y, reference] : {std::pair{sol(1.0), pendulum_at_1}, {sol.final_y, pendulum_at_10}}) {
            CHECK(error_in(y, reference, 0, 2) < 1e-7);
            CHECK(error_in(y, reference, 2, 4) < 2e-6);
            CHECK(error_in(y, reference, 4, 5) < 2e-4);
        }
        CHECK(error_in(run(chosen, pendulum.from(pendulum_at_10), 10, 1).final_y, pendulum_at_1, 0, 4) < 1e-5);
        CHECK(error_in(run(chosen, pendulum, 0, 1, {.step = 0.01}).final_y, pendulum_at_1, 0, 4) < 1e-7);
        CHECK(error_in(run(chosen, pendulum, 0, 1, {.step = 5e-4}).final_y, pendulum_at_1, 0, 4) < 1e-9);
    }
}

TEST_CASE("the pendulum keeps its length over 1,000 periods") {
    const auto sol = run(runge::automatic, pendulum, 0, 1000 * pendulum_period, {.rtol = 1e-6, .atol = 1e-6});
    double drift = 0;
    for (const vec& y : sol.y) {
        drift = std::max(drift, std::abs(std::hypot(y[0], y[1]) - 1));
    }
    CHECK(drift < 1e-6);
}

TEST_CASE("the unit of time does not matter to a higher index") {
    for (const double unit : {1e-9, 1e6}) {
        model scaled = pendulum;
        scaled.f = [unit](double t, const vec& y, vec& d) {
            pendulum.f(t, y, d);
            d[3] = -y[4] * y[1] - 1 / (unit * unit);
        };
        const auto sol = run(runge::radau_iia5, scaled, 0, 10 * unit, {.rtol = 1e-6, .atol = 1e-20});
        CHECK(error_in(sol.final_y, pendulum_at_10, 0, 2) < 2e-6);
        CHECK_NEAR(sol.final_y[4] * unit * unit, pendulum_at_10[4], 2e-3);
        CHECK(sol.stats.accepted < 500);
    }
}

TEST_CASE("a current of index 2 follows the slope of its source") {
    for (const method& chosen : radau_methods) {
        INFO(name_of(chosen));
        for (const vec& stops : {vec{50e-9}, vec{}}) {
            const auto sol = run(chosen, ramped_capacitor, 0, 60e-9, {}, {stops});
            CHECK_NEAR(sol.final_y[2], -2e-4, 1e-10);
            CHECK_NEAR(sol.final_y[4], 18 + 2 * std::exp(-10.0), 2e-5);
            CHECK_NEAR(sol(49.9e-9)[2], 0.0, 1e-10);
            CHECK_NEAR(sol(50.001e-9)[2], -2e-4, 1e-10);
        }
    }
}

TEST_CASE("a component of index 2 is accurate though its integral is far below atol") {
    const model driven{
        [](double t, const vec& y, vec& d) { d = {-y[2], std::sin(1e9 * t) - y[1], y[0] - 1e-13 * y[1]}; },
        diagonal({1, 0, 0}),
        {1, 1, 2},
        {0, 0, 0}};
    for (const method& chosen : radau_methods) {
        const auto sol = run(chosen, driven, 0, 1e-7, {.rtol = 1e-9});
        for (const double t : {0.0, 3.3e-8, 1e-7}) {
            CHECK_NEAR(sol(t)[2] / 1e-4, -std::cos(1e9 * t), 1e-5);
        }
    }
}

TEST_CASE("a step of a source shares its charge between two capacitors") {
    // 1 nF in series with 3 nF, which has 1 kΩ across it.
    const model divider{
        [](double t, const vec& y, vec& d) { d = {y[2], y[2] - y[1] / 1000, y[0] + y[1] - (t > 1e-6 ? 4 : 0)}; },
        diagonal({1e-9, 3e-9, 0}),
        {1, 1, 2},
        {0, 0, 0}};
    for (const method& chosen : radau_methods) {
        const auto sol = run(chosen, divider, 0, 2e-6, {}, {{1e-6}});
        CHECK_NEAR(sol(1e-6)[1], 1.0, 1e-9);
        CHECK_NEAR(sol.final_y[1], std::exp(-0.25), 1e-6);
        CHECK_NEAR(sol.final_y[2], 2.5e-4 * std::exp(-0.25), 1e-9);
    }
}

TEST_CASE("an event's impulse is projected onto the constraint") {
    // At the bottom, the bob is sent back, and also kicked along the rod, which absorbs that.
    const surroundings wall{.event = [](double, const vec& y) { return y[0]; },
                            .action =
                                [](double, vec& y) {
                                    y[2] = -y[2];
                                    y[3] += 3;
                                }};
    for (const method& chosen : radau_methods) {
        INFO(name_of(chosen));
        const runge::options options{.rtol = 1e-8, .atol = 1e-8};
        for (const auto& sol : {run(chosen, pendulum, 0, 2 * pendulum_period, options, wall),
                                run_as_residual(chosen, pendulum, 0, 2 * pendulum_period, options, wall)}) {
            REQUIRE(sol.events.size() == 4);
            CHECK_NEAR(sol.events[3].t, 1.75 * pendulum_period, 1e-5);
            CHECK(error_in(sol(sol.events[0].t), {0, -1, std::sqrt(2.0), 0, 3}, 0, 5) < 1e-4);
            CHECK(error_in(sol.final_y, pendulum.y0, 0, 4) < 1e-5);
        }
    }
}

TEST_CASE("close stops do not turn a multiplier into rounding") {
    for (const method& chosen : radau_methods) {
        for (const double gap : {1e-5, 1e-7, 1e-9, 1e-12, 2e-15}) {
            INFO(name_of(chosen) << ", " << gap);
            const vec y = run(chosen, pendulum, 0, 10, {.rtol = 1e-8, .atol = 1e-8}, {{5, 5 + gap, 10 - gap}}).final_y;
            CHECK(error_in(y, pendulum_at_10, 0, 4) < 1e-6);
            CHECK(error_in(y, pendulum_at_10, 4, 5) < 2e-4);
        }
    }
}

TEST_CASE("an integrator of index 3 goes on from a changed state") {
    runge::any_integrator<vec> it{pendulum.f,
                                  pendulum.y0,
                                  0.0,
                                  runge::radau_iia5,
                                  {.rtol = 1e-8, .atol = 1e-8},
                                  runge::mass(pendulum.mass),
                                  runge::dae_index(pendulum.indices)};
    for (int k = 1; k <= 1000; ++k) {
        it.advance_to(k / 1000.0);
    }
    CHECK(error_in(it.y(), pendulum_at_1, 0, 5) < 1e-5);
    const vec y = it.y();
    it.set_options({.rtol = 1e-9, .atol = 1e-9});
    it.set_state({y[0], y[1], 0, 0, y[4]}); // at rest, the rod carries only a share of the weight
    CHECK_NEAR(it.y()[4], -y[1], 1e-5);
    it.reset(0.0, pendulum.y0);
    it.advance_to(10.0);
    CHECK(error_in(it.y(), pendulum_at_10, 0, 4) < 1e-6);
}

TEST_CASE("a chain whose components are interleaved restarts at each stop") {
    // Masses of 50 g on rods of 10 cm. The state of each is (x, y, u, v, λ).
    constexpr std::size_t masses = 4;
    model chain{[](double, const vec& y, vec& d) {
                    for (std::size_t i = 0; i < 5 * masses; i += 5) {
                        for (const std::size_t axis : {0U, 1U}) {
                            const double rod = y[i + axis] - (i > 0 ? y[i + axis - 5] : 0);
                            const double pull = i + 5 < y.size() ? y[i + 9] * (y[i + axis + 5] - y[i + axis]) : 0;
                            d[i + axis] = y[i + axis + 2];
                            d[i + axis + 2] = pull - y[i + 4] * rod - (axis == 1 ? 0.05 * 9.81 : 0);
                            d[i + 4] = (axis == 0 ? -0.01 : d[i + 4]) + rod * rod;
                        }
                    }
                },
                {},
                {},
                {}};
    vec inertia;
    for (const double length : {0.1, 0.2, 0.3, 0.4}) {
        inertia.insert(inertia.end(), {1, 1, 0.05, 0.05, 0});
        chain.indices.insert(chain.indices.end(), {1, 1, 2, 2, 3});
        chain.y0.insert(chain.y0.end(), {length * std::sin(0.5), -length * std::cos(0.5), 0, 0, 0});
    }
    chain.mass = diagonal(inertia);
    const auto energy = [](const vec& y) {
        double sum = 0;
        for (std::size_t i = 0; i < y.size(); i += 5) {
            sum += 9.81 * y[i + 1] + (y[i + 2] * y[i + 2] + y[i + 3] * y[i + 3]) / 2;
        }
        return sum;
    };
    const auto sol = run(runge::automatic, chain, 0, 0.5, {}, {{0.001, 0.01, 0.1, 0.2, 0.3, 0.4}});
    CHECK_NEAR(sol.y[0][4], 4 * 0.05 * 9.81 * std::cos(0.5) / 0.1, 1e-4); // the top rod carries all the weight along it
    CHECK_NEAR(energy(sol.final_y), energy(chain.y0), 1e-5);
    CHECK_REFUSED("and 3 at least in components 4, 9, 14, 19",
                  run(runge::automatic, chain.with_indices(std::vector(20, 1)), 0, 1));
}

TEST_CASE("a stop just after the start leaves a multiplier alone") {
    for (const double stop : {1e-6, 1e-7, 1e-9}) {
        for (const vec& y : run(runge::automatic, pendulum.from({0, -1, 1, 0, 2}), 0, 0.1, {}, {{stop}}).y) {
            CHECK_NEAR(y[4], -3 * y[1] - 1, 1e-3);
        }
    }
}

TEST_CASE("the trial steps of a start do not step over a pulse") {
    const model pulse{[](double t, const vec& y, vec& d) { d = {y[1], y[0] - 1e6 * t * std::exp(-1e6 * t)}; },
                      diagonal({1, 0}),
                      {1, 2},
                      {0, 0.5}};
    for (const double end : {0.0, 1.0}) {
        CHECK_NEAR(run_as_residual(runge::automatic, pulse, 0, end).y[0][1], 1e6, 1.0);
    }
}

TEST_CASE("Radau steps cross the kinks of an algebraic equation") {
    // x' = z, where z follows a rising source t − 1 with the gain 1 below zero, and 1e-4 above.
    const model clipped{[](double t, const vec& y, vec& d) { d = {y[1], t - 1 - (y[1] < 0 ? y[1] : 1e4 * y[1])}; },
                        diagonal({1, 0}),
                        {1, 1},
                        {0, -1}};
    for (const method& chosen : radau_methods) {
        for (const double rtol : {1e-4, 1e-7, 1e-10}) {
            const auto sol = run(chosen, clipped, 0, 2.3, {.rtol = rtol, .atol = rtol});
            CHECK_NEAR(sol.final_y[0], -0.5 + 1e-4 * 1.3 * 1.3 / 2, 10 * rtol);
        }
    }
}

TEST_CASE("an algebraic component does not jump across a pole of its equation") {
    // In a titration, the concentration h solves h − 1e-14 / h = x. It has a negative root too.
    const model titration{[](double, const vec& y, vec& d) { d = {-0.01 - y[0], y[1] - 1e-14 / y[1] - y[0]}; },
                          diagonal({1, 0}),
                          {1, 1},
                          {0.1, 0.1}};
    for (const method& chosen : all_methods) {
        INFO(name_of(chosen));
        const auto sol = run(chosen, titration, 0, 10, {.atol = 1e-16});
        CHECK_NEAR(sol.final_y[1] * (0.01 - 0.11 * std::exp(-10.0)) / 1e-14, 1.0, 1e-4);
        const auto loose = run(chosen, titration, 0, 10, {.throw_on_failure = false});
        CHECK(loose.final_y[1] > -1e-7);
    }
}
