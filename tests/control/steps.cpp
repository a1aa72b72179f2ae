// Steps on ordinary models, by every adaptive method: first steps, fast transients, poles, kinks and jumps.

#include "models/cases.hpp"

#include <numbers>

using namespace models;

namespace {

constexpr double pi = std::numbers::pi;

} // namespace

TEST_CASE("a run from rest feels its way, and probes no round fractions of the span") {
    const model mains{
        .f = [](double t, const vec& y, vec& dydt) { dydt[0] = 10 * (325 * std::sin(100 * pi * t) - y[0]); },
        .y0 = {0}};
    for_each_run(mains, [](const run& got) { CHECK_NEAR(got.sol.final_y[0], -10.33413, 0.01); });

    // The mean of sin^8 is 35/128. The drift makes this a run that is not at rest.
    const model drifting{
        .f = [](double t, const vec&, vec& dydt) { dydt[0] = 1e-3 + std::pow(std::sin(100 * pi * t), 8); }, .y0 = {10}};
    for_each_run(drifting, [](const run& got) { CHECK_NEAR(got.sol.final_y[0], 10.001 + 35.0 / 128, 0.01); });

    const model late_pulse{
        .f = [](double t, const vec&, vec& dydt) { dydt[0] = t > 1 && t < 2 ? std::pow(std::sin(pi * t), 2) : 0; },
        .y0 = {0},
        .span = 100};
    for_each_run(late_pulse, [](const run& got) { CHECK_NEAR(got.sol.final_y[0], 0.5, 1e-3); });
}

TEST_CASE("sol(t) holds to ten tolerances, everywhere") {
    for (const auto& [rate, span, rtol] : {std::tuple{1e4, 2.0, 1e-6}, {1e8, 1.0, 1e-3}}) {
        const double a = rate;
        const double omega = 100 * pi;
        const model filter{.f = [=](double t, const vec& y, vec& dydt) { dydt[0] = a * (std::sin(omega * t) - y[0]); },
                           .y0 = {0},
                           .span = span,
                           .given = {.rtol = rtol}};
        for_each_run(filter, stiff_methods, [&](const run& got) {
            double worst = 0;
            for (int i = 0; i < 20'000; ++i) {
                const double t = filter.span * i / 20'000.3;
                const double wave = a * std::sin(omega * t) - omega * (std::cos(omega * t) - std::exp(-a * t));
                worst = std::max(worst, std::abs(got.at(t)[0] - a * wave / (a * a + omega * omega)));
            }
            CHECK(worst < 10 * filter.given.rtol);
        });
    }
}

TEST_CASE("a spike faster than the rounding of t is followed") {
    const model neuron{.f =
                           [](double, const vec& y, vec& dydt) {
                               const double v = y[0];
                               dydt = {(-30 * (v + 70.6) + 60 * std::exp((v + 50.4) / 2) - y[1] + 800) / 281,
                                       (4 * (v + 70.6) - y[1]) / 144};
                           },
                       .y0 = {-70.6, 0},
                       .span = 1000,
                       .acting = [](double, const vec& y) { return y[0] - 20; },
                       .action = [](double, vec& y) { y = {-70.6, y[1] + 80.5}; }};
    for_each_run(neuron, [](const run& got) {
        CHECK(got.sol.events.size() == 17);
        for (const auto& spike : got.sol.events) {
            CHECK_NEAR(spike.y[0], 20, 1e-4);
            CHECK(got.sol(spike.t)[0] == -70.6);
        }
        CHECK(std::is_sorted(got.sol.t.begin(), got.sol.t.end(),
                             [&](double a, double b) { return got.time.to_own(a) < got.time.to_own(b); }));
    });
}

TEST_CASE("a true blow-up ends the run at the last time that it reached") {
    const std::vector<std::pair<double (*)(double), double>> blow_ups{
        {[](double y) { return y * y; }, 1}, {[](double y) { return std::exp(y); }, std::exp(-1.0)}};
    for (const auto& [rate, end] : blow_ups) {
        for (const method& way : ode_methods()) {
            INFO(way.name << ", up to " << end);
            const auto f = [slope = rate](double, const vec& y, vec& dydt) { dydt[0] = slope(y[0]); };
            const solution sol = way.solve({.f = f, .y0 = {1}, .span = 2}, {});
            CHECK(sol.status == runge::status::step_too_small);
            CHECK_NEAR(sol.final_t, end, 1e-3);
            CHECK((sol.final_t == sol.t.back() && sol.final_y == sol.y.back()));
        }
    }
}

TEST_CASE("output and events follow a transient that is faster than the rounding of t") {
    const model jump{.f = [](double t, const vec& y, vec& dydt) { dydt[0] = 1e6 * ((t > 3.5e11 ? 2 : 1) - y[0]); },
                     .y0 = {0},
                     .span = 1e12,
                     .stops = {3.5e11},
                     .passive = [](double, const vec& y) { return y[0] - 1.5; }};
    for_each_run(jump, stiff_methods, [](const run& got) {
        CHECK_NEAR(got.sol.final_y[0], 2, 1e-5);
        CHECK_NEAR(got.at(3.5e11)[0], 1, 1e-5);
        CHECK_NEAR(got.at(3.5e11 + 1e-3)[0], 2, 1e-5);
        REQUIRE(got.sol.events.size() == 1);
        CHECK_NEAR(got.sol.events[0].y[0], 1.5, 1e-5);
    });
}

TEST_CASE("an f that changes from each rounding of t to the next is reported") {
    const model wave{.f = [](double t, const vec& y, vec& dydt) { dydt[0] = 1e6 * (std::sin(1e3 * t) - y[0]); },
                     .y0 = {0}};
    CHECK_MENTIONS(ode_methods()[1].solve(wave, {1e12, 1}).message(), "rounding of t");
}

TEST_CASE("a step does not leap a pole onto another branch") {
    const model root{.f = [](double, const vec& y, vec& dydt) { dydt[0] = 1 / y[0]; }, .y0 = {1e-8}};
    for_each_run(root, [](const run& got) { CHECK_NEAR(got.sol.final_y[0], 1.41421, 1e-3); });

    const model steep{.f = [](double, const vec& y, vec& dydt) { dydt[0] = 1e50 / y[0]; }, .y0 = {1e6}};
    for (const method& way : ode_methods()) {
        INFO(way.name);
        const solution sol = way.solve(steep, {1, 1});
        INFO(sol.message());
        // The first 1e-38 of this run is too fast for bdf, which starts at order 1. It must then fail where it stands.
        CHECK((sol.ok() || way.name == "bdf"));
        CHECK_NEAR(sol.final_y[0] / 1e25, sol.ok() ? 1.41421 : 0, 1e-3);
    }
}

TEST_CASE("a run that chatter exhausts says so") {
    const model friction{
        .f = [](double, const vec& y, vec& dydt) { dydt = {y[1], -y[0] - 0.1 * ((y[1] > 0) - (y[1] < 0))}; },
        .y0 = {1.05, 0},
        .span = 30,
        .given = {.max_attempts = 5000}};
    for (const method& way : ode_methods()) {
        for (const double sign : {1.0, -1.0}) {
            INFO(way.name << ", direction " << sign);
            const solution sol = way.solve(friction, {0, sign});
            if (sol.ok()) { // an implicit method may find the state of rest
                CHECK_NEAR(sol.final_y[0], -0.05, 1e-3);
            } else {
                CHECK_MENTIONS(sol.message(), "f jumps back and forth");
                CHECK_NEAR(sign * sol.final_t, 5 * pi, 0.5);
            }
        }
    }
}

TEST_CASE("a Jacobian from one side of a kink does not hide the error on the other") {
    const double peak = std::acos(-0.2);
    for (const double stiffness : {1e6, 1e8}) {
        const model spill{.f =
                              [=](double t, const vec& y, vec& dydt) {
                                  dydt[1] = stiffness * std::max(y[0] - 1, 0.0);
                                  dydt[0] = std::cos(t) + 0.2 - dydt[1];
                              },
                          .y0 = {0, 0},
                          .span = 6};
        for_each_run(spill, stiff_methods,
                     [=](const run& got) { CHECK_NEAR(got.sol.final_y[1], std::sin(peak) + 0.2 * peak - 1, 5e-5); });
    }
}

TEST_CASE("automatic is never much worse than the method that it could pick") {
    for (const double rate : {1e2, 1e3, 1e4}) {
        const model chain{.f =
                              [=](double, const vec& y, vec& dydt) {
                                  const double flow = rate * std::sqrt(y[1]);
                                  dydt = {-y[0], y[0] - flow, flow};
                              },
                          .y0 = {1, 0, 0},
                          .span = 5};
        std::uint64_t best = 0;
        for_each_run(chain, {"rodas5p", "automatic"}, [&](const run& got) {
            const std::uint64_t attempts = got.sol.stats.accepted + got.sol.stats.rejected;
            best = got.way.name == "rodas5p" ? attempts : best;
            CHECK(attempts < 2 * best + 100);
            CHECK_NEAR(got.sol.final_y[2], 0.993262, 1e-5);
        });
    }
}

TEST_CASE("a jump of f exactly at t1 does no harm, and a DAE crosses one that is not declared") {
    model circuit{.f = [](double t, const vec& y, vec& dydt) { dydt = {y[1], (std::fmod(t, 2) < 1) - y[0] - y[1]}; },
                  .y0 = {0, 1},
                  .span = 4,
                  .mass = {1, 0},
                  .stops = {1, 2, 3}};
    const auto check = [](const run& got) {
        CHECK_NEAR(got.sol.final_y[0], 0.264016, 2e-5);
        CHECK_NEAR(got.sol.final_y[1], -0.264016, 2e-5);
    };
    for_each_run(circuit, check);
    circuit.stops = {};
    circuit.given.max_step = 0.3;
    for_each_run(circuit, check);
}
