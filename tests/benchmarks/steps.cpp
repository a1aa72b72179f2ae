// The time per step of the same method and f, in runge and in Boost.Odeint, from 3 to 4 million unknowns.

#include "support/nonstiff_problems.hpp"

#include <runge/explicit.hpp>

#include <benchmark/benchmark.h>
#include <boost/numeric/odeint.hpp>

#include <cstdio>
#include <map>
#include <string>
#include <vector>

namespace {

namespace odeint = boost::numeric::odeint;

using small = std::array<double, 3>;
using large = std::vector<double>;

/// A wave that travels along a chain. It costs little, so that the stepper's own work shows.
struct chain {
    void operator()(double /*t*/, const large& y, large& dydt) const {
        const std::size_t last = y.size() - 1;
        dydt[0] = y[last] - y[1];
        for (std::size_t i = 1; i < last; ++i) {
            dydt[i] = y[i - 1] - y[i + 1];
        }
        dydt[last] = y[last - 1] - y[0];
    }
};

template <class State>
struct workload;

template <>
struct workload<small> {
    problems::lorenz f;
    small y{1, 0, 0};
    int steps = 2000;

    explicit workload(std::int64_t /*size*/) { benchmark::DoNotOptimize(y); }
};

template <>
struct workload<large> {
    chain f;
    large y;
    int steps;

    explicit workload(std::int64_t size) : y(static_cast<std::size_t>(size)), steps(size > 1000 ? 20 : 500) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            y[i] = std::sin(static_cast<double>(i));
        }
    }
};

constexpr double h = 0.01;
constexpr double tolerance = 1e-8;

void report_steps(benchmark::State& state, std::uint64_t steps) {
    state.counters["step"] = {static_cast<double>(steps), benchmark::Counter::kIsRate | benchmark::Counter::kInvert};
}

// Each library keeps its stepper from one batch of steps to the next, so that neither's set-up is timed.

template <class State>
void runge_rk4(benchmark::State& state) {
    const workload<State> work(state.range(0));
    runge::integrator it(work.f, work.y, 0.0, runge::rk4, {.step = h});
    it.advance_to(h);
    while (state.KeepRunning()) {
        it.advance_to(it.t() + work.steps * h);
        benchmark::DoNotOptimize(it.y());
    }
    report_steps(state, it.stats().accepted - 1);
}

template <class State>
void odeint_rk4(benchmark::State& state) {
    workload<State> work(state.range(0));
    const auto f = [&work](const State& y, State& dydt, double t) { work.f(t, y, dydt); };
    odeint::runge_kutta4<State> stepper;
    stepper.do_step(f, work.y, 0.0, h);
    while (state.KeepRunning()) {
        odeint::integrate_n_steps(boost::ref(stepper), f, work.y, 0.0, h, static_cast<std::size_t>(work.steps));
        benchmark::DoNotOptimize(work.y);
    }
    report_steps(state, static_cast<std::uint64_t>(state.iterations()) * static_cast<std::uint64_t>(work.steps));
}

void by_hand_rk4(benchmark::State& state) {
    workload<small> work(3);
    const auto plus = [](const small& y, double w, const small& k) {
        return small{y[0] + w * k[0], y[1] + w * k[1], y[2] + w * k[2]};
    };
    while (state.KeepRunning()) {
        small y = work.y;
        for (int n = 0; n < work.steps; ++n) {
            small k1;
            small k2;
            small k3;
            small k4;
            work.f(0, y, k1);
            work.f(0, plus(y, h / 2, k1), k2);
            work.f(0, plus(y, h / 2, k2), k3);
            work.f(0, plus(y, h, k3), k4);
            y = plus(plus(plus(plus(y, h / 6, k1), h / 3, k2), h / 3, k3), h / 6, k4);
        }
        work.y = y;
        benchmark::DoNotOptimize(work.y);
    }
    report_steps(state, static_cast<std::uint64_t>(state.iterations()) * static_cast<std::uint64_t>(work.steps));
}

template <class State>
void runge_dopri5(benchmark::State& state) {
    const workload<State> work(state.range(0));
    runge::integrator it(work.f, work.y, 0.0, runge::dormand_prince54, {.rtol = tolerance, .atol = tolerance});
    it.step_toward(1.0);
    const std::uint64_t before = it.stats().accepted + it.stats().rejected;
    while (state.KeepRunning()) {
        it.advance_to(it.t() + 5 * work.steps * h);
        benchmark::DoNotOptimize(it.y());
    }
    report_steps(state, it.stats().accepted + it.stats().rejected - before);
}

template <class State>
void odeint_dopri5(benchmark::State& state) {
    workload<State> work(state.range(0));
    const auto f = [&work](const State& y, State& dydt, double t) { work.f(t, y, dydt); };
    auto stepper = odeint::make_controlled<odeint::runge_kutta_dopri5<State>>(tolerance, tolerance);
    double t = 0;
    double dt = h;
    stepper.try_step(f, work.y, t, dt);
    std::uint64_t attempts = 0;
    while (state.KeepRunning()) {
        for (const double end = t + 5 * work.steps * h; t < end; ++attempts) {
            stepper.try_step(f, work.y, t, dt);
        }
        benchmark::DoNotOptimize(work.y);
    }
    report_steps(state, attempts);
}

// A whole run includes the set-up of both libraries, and the copy of y0.

constexpr int steps_of_whole_run = 20;

void runge_whole_rk4(benchmark::State& state) {
    const workload<large> work(state.range(0));
    std::uint64_t steps = 0;
    while (state.KeepRunning()) {
        const auto end = runge::integrate(work.f, work.y, 0.0, steps_of_whole_run * h, runge::rk4, {.step = h});
        benchmark::DoNotOptimize(end.y);
        steps += end.stats.accepted;
    }
    report_steps(state, steps);
}

void odeint_whole_rk4(benchmark::State& state) {
    const workload<large> work(state.range(0));
    const auto f = [&work](const large& y, large& dydt, double t) { work.f(t, y, dydt); };
    while (state.KeepRunning()) {
        large y = work.y;
        odeint::integrate_n_steps(odeint::runge_kutta4<large>(), f, y, 0.0, h, steps_of_whole_run);
        benchmark::DoNotOptimize(y);
    }
    report_steps(state, static_cast<std::uint64_t>(state.iterations()) * steps_of_whole_run);
}

/// Keeps each benchmark's least time per step, and prints the ratios.
class ratio_table : public benchmark::BenchmarkReporter {
public:
    bool ReportContext(const Context& /*context*/) override { return true; }

    void ReportRuns(const std::vector<Run>& runs) override {
        for (const Run& run : runs) {
            if (run.run_type == Run::RT_Iteration) {
                const double nanoseconds = 1e9 * run.counters.at("step").value;
                double& best = least_.try_emplace(run.run_name.str(), nanoseconds).first->second;
                best = std::min(best, nanoseconds);
            }
        }
    }

    void Finalize() override {
        std::printf("| peer/method/unknowns | peer, ns per step | runge | ratio |\n|---|---|---|---|\n");
        for (const auto& [name, theirs] : least_) {
            const auto ours = least_.find("runge" + name.substr(name.find('/')));
            if (ours != least_.end() && ours->first != name) {
                std::printf("| %s | %.1f | %.1f | %.2f |\n", name.c_str(), theirs, ours->second, theirs / ours->second);
            }
        }
    }

private:
    std::map<std::string, double> least_;
};

void large_sizes(benchmark::internal::Benchmark* one) {
    one->Arg(10)->Arg(1000)->Arg(100'000)->Arg(4'000'000);
}

} // namespace

// NOLINTBEGIN
BENCHMARK(runge_rk4<small>)->Name("runge/rk4")->Arg(3);
BENCHMARK(odeint_rk4<small>)->Name("odeint/rk4")->Arg(3);
BENCHMARK(by_hand_rk4)->Name("by_hand/rk4")->Arg(3);
BENCHMARK(runge_dopri5<small>)->Name("runge/dopri5")->Arg(3);
BENCHMARK(odeint_dopri5<small>)->Name("odeint/dopri5")->Arg(3);
BENCHMARK(runge_rk4<large>)->Name("runge/rk4")->Apply(large_sizes);
BENCHMARK(odeint_rk4<large>)->Name("odeint/rk4")->Apply(large_sizes);
BENCHMARK(runge_whole_rk4)->Name("runge/rk4_whole_run")->Apply(large_sizes);
BENCHMARK(odeint_whole_rk4)->Name("odeint/rk4_whole_run")->Apply(large_sizes);
BENCHMARK(runge_dopri5<large>)->Name("runge/dopri5")->Apply(large_sizes);
BENCHMARK(odeint_dopri5<large>)->Name("odeint/dopri5")->Apply(large_sizes);
// NOLINTEND

int main(int argc, char** argv) {
    std::vector<std::string> words{argv[0], "--benchmark_repetitions=5", "--benchmark_min_time=0.05",
                                   "--benchmark_enable_random_interleaving=true"};
    words.insert(words.end(), argv + 1, argv + argc);
    std::vector<char*> arguments;
    arguments.reserve(words.size());
    for (std::string& word : words) {
        arguments.push_back(word.data());
    }
    int count = static_cast<int>(arguments.size());
    benchmark::Initialize(&count, arguments.data());
    ratio_table table;
    benchmark::RunSpecifiedBenchmarks(&table);
}
