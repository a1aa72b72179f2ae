// Every adaptive family on generated models. A run must be right, or fail for a reason that is true of its model.
//
// A run is right if it has the model's events, and if sol(t), at its end and at 60 other times, is within 30 + n
// tolerances of the closed form, where n counts its steps: each of them may add one. A tolerance is atol + rtol times
// the component's largest size. Where the solution is steep, time may be off by that multiple of rtol times the span,
// up to 1% of the span, and by 16 of its roundings for each event.

#include "generators.hpp"
#include "support/test.hpp"

#include <cfloat>
#include <cstdio>
#include <sstream>

using namespace models;

namespace {

struct trial {
    known_model system;
    models::clock time;

    [[nodiscard]] double rounding() const { return DBL_EPSILON * (std::abs(time.start) + system.span); }
};

trial make_trial(const generator& kind, std::uint64_t seed) {
    testing::dice roll(seed);
    const double rtol = roll.one_of({1e-3, 1e-4, 1e-6, 1e-6, 1e-6, 1e-8});
    trial made{kind.make(roll, rtol), {roll.one_of({0, 0, 0, 1e3, 1e6, 1.7e9}), roll.one_of({1, 1, -1})}};
    made.system.given.rtol = rtol;
    made.system.given.max_attempts = 30'000;
    // A start so late that time cannot tell the model's events apart would leave nothing to check.
    if (made.rounding() > 1e-7 * made.system.span ||
        (!made.system.zeros.empty() && 100 * made.rounding() > made.system.zero_slack)) {
        made.time.start = 0;
    }
    return made;
}

std::string wrong_events(const trial& run, const solution& sol) {
    const vec& zeros = run.system.zeros;
    if (sol.events.size() != zeros.size()) {
        return std::to_string(sol.events.size()) + " events in place of " + std::to_string(zeros.size());
    }
    for (std::size_t i = 0; i < zeros.size(); ++i) {
        if (std::abs(run.time.to_own(sol.events[i].t) - zeros[i]) > run.system.zero_slack) {
            return "event " + std::to_string(i) + " is at " + std::to_string(run.time.to_own(sol.events[i].t));
        }
    }
    return "";
}

std::string wrong_values(const trial& run, const solution& sol) {
    const known_model& system = run.system;
    const double multiple = 30 + static_cast<double>(sol.stats.accepted);
    const double rounding = 16 * run.rounding() * static_cast<double>(1 + system.zeros.size());
    const double drift = system.zeros.empty() ? 0 : system.span * std::min(multiple * system.given.rtol, 0.01);
    vec times{sol.final_t};
    vec sizes(system.exact(0).size());
    for (int i = 1; i <= 60; ++i) {
        times.push_back(run.time.to_run(system.span * std::fmod(i * 0.6180339887, 1)));
        const vec y = system.exact(run.time.to_own(times.back()));
        for (std::size_t j = 0; j < y.size(); ++j) {
            sizes[j] = std::max({sizes[j], std::abs(y[j]), std::abs(system.y0[j])});
        }
    }
    for (const double t : times) {
        const double own = run.time.to_own(t);
        const vec y = sol(t);
        const vec early = system.exact(std::max(own - rounding - drift, 0.0));
        const vec exact = system.exact(own);
        const vec late = system.exact(own + rounding + drift);
        for (std::size_t j = 0; j < exact.size(); ++j) {
            const double tolerance = system.given.atol + sizes[j] * (system.given.rtol + rounding / system.span);
            const double slack =
                system.exact_error + std::max(std::abs(early[j] - exact[j]), std::abs(late[j] - exact[j]));
            if (const double error = (std::abs(y[j] - exact[j]) - slack) / tolerance; !(error <= multiple)) {
                return "component " + std::to_string(j) + " is off by " + std::to_string(error) + " tolerances at " +
                       std::to_string(own) + ", after " + std::to_string(sol.stats.accepted) + " steps";
            }
        }
    }
    return "";
}

/// These models all have a solution. So a run may fail only for lack of attempts, or of resolution in a late time.
bool is_true_failure(const trial& run, const method& way, const solution& sol) {
    const std::string message = sol.message();
    const auto says = [&](const char* words) { return message.find(words) != std::string::npos; };
    if (sol.status == runge::status::too_many_steps) {
        const bool is_stiff = way.is_explicit && run.system.fastest_rate * run.system.span > 1e4;
        return !says("back and forth") && (is_stiff || !says("the problem is stiff:"));
    }
    return run.time.start != 0 && says("rounding of t");
}

struct tally {
    double runs = 0;
    double failures = 0;
    double false_failures = 0;
    double false_successes = 0;

    void print(const char* name) const {
        std::printf("%-20s %6.0f runs, %5.0f false successes, %5.0f failures, of which %4.0f give a wrong cause\n",
                    name, runs, false_successes, failures, false_failures);
    }
};

/// Runs one model by each method. Returns a line for each run that is wrong, or that fails for a wrong cause.
std::string faults_of(const generator& kind, std::uint64_t seed, tally& count) {
    const trial run = make_trial(kind, seed);
    std::ostringstream faults;
    for (const method& way : methods_for(run.system)) {
        if (way.is_explicit && run.system.fastest_rate * run.system.span > 1e6) {
            continue; // it would only use up its attempts
        }
        const solution sol = way.solve(run.system, run.time);
        std::string fault;
        ++count.runs;
        if (sol.ok()) {
            fault = wrong_events(run, sol);
            fault = fault.empty() ? wrong_values(run, sol) : fault;
            count.false_successes += fault.empty() ? 0 : 1;
        } else {
            fault = is_true_failure(run, way, sol) ? "" : sol.message();
            ++count.failures;
            count.false_failures += fault.empty() ? 0 : 1;
        }
        if (!fault.empty()) {
            faults << kind.name << ", seed " << seed << ", " << way.name << ": " << run.system.description << "span "
                   << run.time.sign * run.system.span << " from " << run.time.start << " rtol " << run.system.given.rtol
                   << ": " << fault << '\n';
        }
    }
    return faults.str();
}

} // namespace

TEST_CASE("a run on an ordinary model is right, or fails with a true message") {
    tally count;
    for (const generator& kind : generators()) {
        for (std::uint64_t seed = 0; seed < 3; ++seed) {
            const std::string faults = faults_of(kind, seed, count);
            INFO(faults);
            CHECK(faults.empty());
        }
    }
    CHECK(count.failures < count.runs / 4);
}

// An error estimate can be small by accident, so among thousands of runs a few are wrong. Each of them is printed.
TEST_CASE("the long run of the generated models", "[.]") {
    tally all;
    for (const generator& kind : generators()) {
        tally count;
        for (std::uint64_t seed = 0; seed < testing::cases(3); ++seed) {
            std::fputs(faults_of(kind, seed, count).c_str(), stdout);
        }
        count.print(kind.name);
        all = {all.runs + count.runs, all.failures + count.failures, all.false_failures + count.false_failures,
               all.false_successes + count.false_successes};
    }
    all.print("all");
    CHECK(all.false_successes + all.false_failures < all.runs / 1000);
    CHECK(all.failures < all.runs / 10);
}
