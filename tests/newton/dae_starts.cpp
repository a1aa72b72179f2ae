// The start of a DAE: guesses, hidden constraints, and the errors for a bad index or a singular system.

#include "support/dae_runs.hpp"

using namespace dae;

TEST_CASE("find_consistent solves for guessed voltages, and keeps the charges") {
    const model amplifier = transistor_amplifier();
    for (const method& chosen : all_methods) {
        INFO(name_of(chosen));
        // Each pair of nodes that a capacitor joins is shifted together.
        const auto sol = run_as_residual(chosen, amplifier.from({0.4, 3.4, 3, 4, 1, 3, 16, 10}), 0, 1e-3);
        CHECK(error_in(sol.y[0], amplifier.y0, 0, 8) < 1e-8);
        CHECK(sol.t[1] > 0);
    }
    const vec guessed{1, 0, 0.5};
    const auto start = runge::integrate(problems::robertson_dae{}, guessed, 0.0, 0.0, runge::rodas4,
                                        runge::mass(diagonal({1, 1, 0})), runge::find_consistent);
    CHECK(error_in(start.y, {1, 0, 0}, 0, 3) < 1e-14);
}

TEST_CASE("multipliers are solved for, whatever their guess") {
    vec guessed = pendulum_at_10;
    for (const method& chosen : radau_methods) {
        for (const double multiplier : {0.0, 1000.0}) {
            guessed[4] = multiplier;
            CHECK(error_in(run(chosen, pendulum.from(guessed), 10, 9).y[0], pendulum_at_10, 0, 5) < 1e-5);
            CHECK(error_in(run_as_residual(chosen, pendulum.from(guessed), 10, 10).y[0], pendulum_at_10, 0, 5) < 1e-5);
        }
    }
}

TEST_CASE("index 2 by a loop of capacitors, and by a cutset of inductors") {
    // A source across a capacitor whose ends each have 1 kΩ to ground.
    const model loop{[](double t, const vec& y, vec& d) {
                         d = {-y[2] - y[0] / 1000, y[2] - y[1] / 1000, y[0] - y[1] - std::sin(1e6 * t)};
                     },
                     Eigen::MatrixXd{{1e-9, -1e-9, 0}, {-1e-9, 1e-9, 0}, {0, 0, 0}},
                     {1, 1, 2},
                     {3, 3, 0}};
    // Inductors of 1 H and 2 H in series with 3 Ω.
    const model cutset{
        [](double, const vec& y, vec& d) { d = {-y[2], y[3], y[0] - (y[2] - y[3]) / 3, (y[2] - y[3]) / 3 - y[1]}; },
        diagonal({1, 2, 0, 0}),
        {1, 1, 2, 2},
        {1, 1, 0, 0}};
    for (const method& chosen : radau_methods) {
        const auto sol = run_as_residual(chosen, loop, 0, 1e-5);
        CHECK(error_in(sol.y[0], {0, 0, -1e-3}, 0, 3) < 1e-8);
        CHECK_NEAR(sol.final_y[2], -1e-3 * std::cos(10.0) - std::sin(10.0) / 2000, 1e-7);
        CHECK(error_in(run_as_residual(chosen, cutset, 0, 1).y[0], {1, 1, 1, -2}, 0, 4) < 1e-6);
    }
    CHECK_REFUSED("2 in component 2", run(runge::bdf, loop.from({0, 0, -1e-3}).with_indices({1, 1, 1}), 0, 1e-5));
    CHECK_REFUSED("2 in components 2, 3", run(runge::bdf, cutset.from({1, 1, 1, -2}).with_indices({1, 1, 1, 1}), 0, 1));
}

TEST_CASE("an undeclared index is named, with its components") {
    const auto undeclared = [](const model& m) {
        return runge::integrate(m.f, m.y0, 0.0, 1e-7, runge::rodas4, runge::mass(m.mass), runge::find_consistent);
    };
    CHECK_REFUSED("it is 2 in component 2; give each component's index with dae_index", undeclared(ramped_capacitor));
    const model swinging = pendulum.from(pendulum_at_10);
    const char* both = "2 at least in components 2, 3, and 3 at least in component 4";
    CHECK_REFUSED(both, undeclared(swinging));
    CHECK_REFUSED(both, undeclared(pendulum.from({0.7, 0.8, 1, 1, 1})));
    CHECK_REFUSED(both, run_as_residual(runge::bdf, swinging.with_indices({1, 1, 1, 1, 1}), 0, 1));
    CHECK_REFUSED(both, run(runge::radau_iia5, swinging.with_indices({1, 1, 1, 1, 2}), 0, 1));
    const model chain{[](double t, const vec& y, vec& d) { d = {y[1], y[2], y[3], y[0] - std::sin(t)}; },
                      diagonal({1, 1, 1, 0}),
                      {1, 2, 3, 3},
                      {0, 1, 0, -1}};
    CHECK_REFUSED("4 in component 3", run(runge::radau_iia5, chain, 0, 1));
}

TEST_CASE("an index that rises at a stop ends the run, and is named") {
    // A clutch locks at t = 1. From then on, its torque follows from the equal speeds.
    const model clutch{[](double t, const vec& y, vec& d) { d = {1 - y[2], y[2], t < 1 ? y[2] : y[0] - y[1]}; },
                       diagonal({1, 3, 0}),
                       {1, 1, 1},
                       {0, 0, 0}};
    const auto failed = run(runge::radau_iia5, clutch, 0, 2, {.throw_on_failure = false}, {{1}});
    CHECK(failed.final_t == 1);
    CHECK_MENTIONS(failed.message(), "2 in component 2");
    const auto locked = run(runge::radau_iia5, clutch.with_indices({1, 1, 2}), 0, 2, {}, {{1}});
    CHECK(error_in(locked.final_y, {0.5, 0.5, 0.75}, 0, 3) < 1e-6);
}

TEST_CASE("a start that cannot be made consistent is refused") {
    for (const method& chosen : radau_methods) {
        CHECK_REFUSED("component 0 is 1.1, and should be about 1", run(chosen, pendulum.from({1.1, 0, 0, 0, 0}), 0, 1));
        CHECK_REFUSED("cannot be made consistent", run_as_residual(chosen, pendulum.from({1.1, 0, 0, 0, 0}), 0, 1));
        CHECK_REFUSED("velocity across it does; component 2 is 0.1",
                      run(chosen, pendulum.from({1, 0, 0.1, 1, 0}), 0, 1));
    }
    const equations no_root = [](double, const vec& y, const vec& dydt, vec& r) {
        r = {dydt[0] - y[1], y[1] * y[1] + 1};
    };
    CHECK_REFUSED("cannot be made consistent", run(runge::bdf, no_root, {1, 1}, {0, 1}, 0, 1));
    const equations no_slope = [](double, const vec& y, const vec& dydt, vec& r) { r = {std::exp(dydt[0]) + y[0]}; };
    CHECK_REFUSED("cannot be made consistent", run(runge::bdf, no_slope, {1}, {1}, 0, 1));
}

TEST_CASE("a singular pencil is named") {
    const model repeated{
        [](double, const vec& y, vec& d) { d = {y[1] + y[2] - y[0], y[1] + y[2] - 1, 0.3 * y[1] + 0.3 * y[2] - 0.3}; },
        diagonal({1, 0, 0}),
        {1, 1, 1},
        {1, 0.3, 0.7}};
    const model proportional{[](double, const vec& y, vec& d) { d = {-y[0] - y[1], -2 * (y[0] + y[1])}; },
                             Eigen::MatrixXd{{1, 1}, {2, 2}},
                             {1, 1},
                             {1, 0.3}};
    const model redundant{[](double t, const vec& y, vec& d) {
                              pendulum.f(t, {y[0], y[1], y[2], y[3], y[4] + 3 * y[5]}, d);
                              d.push_back(3 * d[4]);
                          },
                          diagonal({1, 1, 1, 1, 0, 0}),
                          {1, 1, 2, 2, 3, 3},
                          {0.6, -0.8, 0, 0, 0.8, 0}};
    for (const model& m : {repeated, proportional, redundant}) {
        CHECK_MENTIONS(testing::thrown_by([&] { run(runge::radau_iia5, m, 0, 1); }), "singular pencil");
        CHECK_MENTIONS(testing::thrown_by([&] { run_as_residual(runge::radau_iia9, m, 0, 1); }), "singular pencil");
    }
}

TEST_CASE("a bad list of indices, or a method that cannot use it, is refused") {
    CHECK_REFUSED("dae_index has 3 entries, but the state has 5",
                  run(runge::automatic, pendulum.with_indices({1, 1, 2}), 0, 1));
    CHECK_REFUSED("component 4 the index 4", run(runge::automatic, pendulum.with_indices({1, 1, 2, 2, 4}), 0, 1));
    CHECK_REFUSED("component 0 the index 0", run(runge::automatic, pendulum.with_indices({0, 1, 2, 2, 3}), 0, 1));
    CHECK_REFUSED("bdf cannot solve a DAE whose dae_index is above 1", run(runge::bdf, pendulum, 0, 1));
    CHECK_REFUSED("slope_guess has 2",
                  run(runge::automatic, pendulum.as_residual(), pendulum.indices, pendulum.y0, 0, 1, {}, {}, {0, 0}));
}
