// What a run costs inside an application: ticks, projection, type erasure, and many events.

#include <runge/runge.hpp>

#include "benchmarks/timing.hpp"
#include "support/allocations.hpp"

#include <array>
#include <cmath>
#include <cstdio>
#include <span>
#include <vector>

namespace {

using vec = std::vector<double>;

volatile double sink = 0; // keeps the timed runs from being optimised away

/// A DC motor: its current, speed and angle. A small inductance makes it stiff.
struct motor {
    double inductance = 0.5;
    double voltage = 0;

    void operator()(double /*t*/, const vec& y, vec& dydt) const {
        dydt[0] = (voltage - y[0] - 0.1 * y[1]) / inductance;
        dydt[1] = 10 * y[0] - y[1] - 0.01 * y[1] * y[1] * y[1];
        dydt[2] = y[1];
    }
};

void ticks(const auto& method, double inductance) {
    constexpr int count = 10'000;
    runge::integrator it(motor{inductance}, vec(3), 0.0, method);
    auto tick = [&, number = 0]() mutable {
        ++number;
        it.rhs().voltage = 5 * (std::sin(number * 1e-3) - it.y()[2]) - it.y()[1];
        it.advance_to(number * 1e-3);
    };
    tick();
    const runge::statistics before = it.stats();
    const std::size_t allocations = testing::allocations;
    for (int i = 0; i < count; ++i) {
        tick();
    }
    const auto per_tick = [&](std::uint64_t runge::statistics::* counter) {
        return static_cast<double>(it.stats().*counter - before.*counter) / count;
    };
    std::printf("| %s | %g | %.2f | %.2f | %.3f | %zu |\n", method.name, inductance,
                per_tick(&runge::statistics::accepted), per_tick(&runge::statistics::rhs_calls),
                per_tick(&runge::statistics::jacobians), testing::allocations - allocations);
}

/// A free rigid body: its quaternion, and then its angular velocity.
using body = std::array<double, 7>;

constexpr auto tumble = [](double /*t*/, const body& y, body& dydt) {
    const auto [a, b, c, d, u, v, w] = y;
    dydt = {(-b * u - c * v - d * w) / 2,
            (a * u + c * w - d * v) / 2,
            (a * v + d * u - b * w) / 2,
            (a * w + b * v - c * u) / 2,
            -v * w,
            u * w,
            -u * v / 3};
};

constexpr auto normalise = [](double /*t*/, body& y) {
    const double length = std::sqrt(y[0] * y[0] + y[1] * y[1] + y[2] * y[2] + y[3] * y[3]);
    for (std::size_t i = 0; i < 4; ++i) {
        y[i] /= length;
    }
};

constexpr body spinning{1, 0, 0, 0, 0.3, 1, 0.2};

void projection(const auto& method) {
    const auto calls = [](const runge::statistics& work) { return static_cast<double>(work.rhs_calls); };
    const double plain = calls(runge::integrate(tumble, spinning, 0.0, 100.0, method).stats);
    const double projected =
        calls(runge::integrate(tumble, spinning, 0.0, 100.0, method, runge::project(normalise)).stats);
    std::printf("| %s | %.0f | %+.0f%% |\n", method.name, plain, 100 * (projected / plain - 1));
}

/// Times whole runs of 1,000 steps, construction included. The rivals take turns, and each keeps its least time.
void erasure(const char* name, const auto& f, const auto& y0, const auto& method) {
    using state = std::remove_cvref_t<decltype(y0)>;
    runge::integrator probe(f, y0, 0.0, method);
    for (int step = 0; step < 1000; ++step) {
        probe.step_toward(1e4);
    }
    const double end = probe.t();
    const auto in_one_call = [&](auto it) {
        it.advance_to(end);
        sink = it.y()[0];
    };
    const auto step_by_step = [&](auto it) {
        while (it.t() < end) {
            it.step_toward(end);
        }
        sink = it.y()[0];
    };
    std::array<double, 5> least{1, 1, 1, 1, 1};
    for (int round = 0; round < 20; ++round) {
        const auto time = [&](std::size_t i, const auto& call) {
            least[i] = std::min(least[i], least_time(call, 0.005));
        };
        time(0, [&] { sink = runge::integrate(f, y0, 0.0, end, method).y[0]; });
        time(1, [&] { in_one_call(runge::integrator(std::decay_t<decltype(f)>(f), y0, 0.0, method)); });
        time(2, [&] { in_one_call(runge::any_integrator<state>(f, y0, 0.0, method)); });
        time(3, [&] { step_by_step(runge::integrator(std::decay_t<decltype(f)>(f), y0, 0.0, method)); });
        time(4, [&] { step_by_step(runge::any_integrator<state>(f, y0, 0.0, method)); });
    }
    std::printf("| %s, %s | %.3f | %.3f | %.3f |\n", name, method.name, least[1] / least[0], least[2] / least[1],
                least[4] / least[3]);
}

/// The time of a step, in microseconds, while an oscillator passes 10 of `count` levels again and again.
void many_events(std::size_t count) {
    using state = std::array<double, 2>;
    const auto f = [](double /*t*/, const state& y, state& dydt) { dydt = {y[1], -y[0]}; };
    vec levels(count);
    std::vector<runge::any_event<state>> list;
    for (std::size_t i = 0; i < count; ++i) {
        levels[i] = 0.05 + 0.1 * static_cast<double>(i);
        list.emplace_back(runge::event([level = levels[i]](double /*t*/, const state& y) { return y[0] - level; }));
    }
    const auto batch = runge::events(count, [&](double /*t*/, const state& y, std::span<double> out) {
        for (std::size_t i = 0; i < count; ++i) {
            out[i] = y[0] - levels[i];
        }
    });
    const auto per_step = [&](const auto& events) {
        std::uint64_t steps = 0;
        const auto run = [&] { steps = runge::integrate(f, state{1, 0}, 0.0, 100.0, events).stats.accepted; };
        const double seconds = least_time(run, 0.5);
        return 1e6 * seconds / static_cast<double>(steps);
    };
    std::printf("| %zu | %.1f | %.1f |\n", count, per_step(list), per_step(batch));
}

} // namespace

int main() {
    std::puts("| method | inductance | steps a tick | calls of f | Jacobians | allocations in 10,000 ticks |\n"
              "|---|---|---|---|---|---|");
    ticks(runge::tsitouras54, 0.5);
    for (const double inductance : {0.5, 1e-6}) {
        ticks(runge::tr_bdf2, inductance);
        ticks(runge::kencarp4, inductance);
        ticks(runge::radau_iia5, inductance);
        ticks(runge::bdf, inductance);
        ticks(runge::rodas5p, inductance);
    }

    std::puts("\n| method | calls of f | with project |\n|---|---|---|");
    std::apply([](const auto&... methods) { (projection(methods), ...); },
               std::tuple{runge::bogacki_shampine32, runge::tsitouras54, runge::dop853, runge::kencarp4, runge::rodas5p,
                          runge::radau_iia5, runge::bdf});

    std::puts("\n| problem | integrator over integrate | any_integrator over integrator | the same, by step_toward |\n"
              "|---|---|---|---|");
    const auto ring = [](double /*t*/, const vec& y, vec& dydt) {
        dydt[0] = y.back() - y[1];
        for (std::size_t i = 1; i + 1 < y.size(); ++i) {
            dydt[i] = y[i - 1] - y[i + 1];
        }
        dydt.back() = y[y.size() - 2] - y[0];
    };
    vec pulse(1000);
    pulse[0] = 1;
    erasure("rigid body", tumble, spinning, runge::tsitouras54);
    erasure("rigid body", tumble, spinning, runge::rodas5p);
    erasure("1,000 unknowns", ring, pulse, runge::tsitouras54);

    std::puts("\n| events | a list, µs a step | events(n, g) |\n|---|---|---|");
    for (const std::size_t count : {100U, 1000U, 10'000U}) {
        many_events(count);
    }
}
