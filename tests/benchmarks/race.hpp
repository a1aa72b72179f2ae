#pragma once

// A work-precision race. Tolerances mean different things in each library, so each entrant sweeps them, and what is
// compared is the time to an achieved error: our best method against the best peer, cell by cell.

#include "examples/support/figure.hpp"
#include "fit.hpp"

#include <chrono>
#include <cstdio>
#include <functional>
#include <string>
#include <utility>
#include <vector>

namespace race {

/// One timed solve. It returns the error at the end, or NaN if it failed.
using trial = std::function<double()>;

struct entrant {
    std::string name;
    bool is_ours;
    std::function<trial(double tolerance)> prepare; ///< not timed
    std::vector<point> sweep{};
};

struct rules {
    std::vector<double> errors; ///< from loose to tight
    double loosest = 1e-2;
    double tightest = 2e-15;
    int per_decade = 3;
    int rounds = 5;             ///< over all entrants in turn; each point keeps its least time
    double sample_time = 3e-4;  ///< in seconds; quick solves are repeated for this long
    double longest_solve = 0.2; ///< an entrant that takes longer ends its sweep
};

[[nodiscard]] inline point measure(const entrant& one, double tolerance, const rules& given) {
    using clock = std::chrono::steady_clock;
    point result{tolerance, 0, unreached};
    const trial solve = one.prepare(tolerance);
    for (double spent = 0; spent < given.sample_time;) {
        const auto start = clock::now();
        result.error = solve();
        const double seconds = std::max(std::chrono::duration<double>(clock::now() - start).count(), 1e-9);
        result.cost = std::min(result.cost, seconds);
        spent += seconds;
    }
    return result;
}

inline void explore(entrant& one, const rules& given) {
    const double decades = std::log10(given.loosest / given.tightest);
    for (int i = 0, beyond = 0; i <= decades * given.per_decade && beyond < 2; ++i) {
        const point sample =
            measure(one, given.loosest * std::pow(10.0, -static_cast<double>(i) / given.per_decade), given);
        if (std::isfinite(sample.error) && sample.error > 0) {
            one.sweep.push_back(sample);
            beyond = sample.error < given.errors.back() / 32 ? beyond + 1 : 0;
            beyond = sample.cost > given.longest_solve ? 2 : beyond;
        }
    }
}

/// Fills the sweep of each entrant.
inline void run_sweeps(std::vector<entrant>& field, const rules& given) {
    for (entrant& one : field) {
        explore(one, given);
    }
    for (int round = 1; round < given.rounds; ++round) {
        for (entrant& one : field) {
            for (point& sample : one.sweep) {
                sample.cost = std::min(sample.cost, measure(one, sample.tolerance, given).cost);
            }
        }
    }
}

struct winner {
    std::string name = "none";
    double cost = unreached;
};

/// The entrant that gets to `error` soonest, among those that `is_eligible` accepts.
winner fastest(const std::vector<entrant>& field, double error, const rules& given, const auto& is_eligible) {
    winner best;
    for (const entrant& one : field) {
        for (const double achieved : given.errors) { // a smaller error serves too, if it comes sooner
            if (const double cost = cost_at(one.sweep, achieved);
                is_eligible(one) && achieved <= error && cost < best.cost) {
                best = {one.name, cost};
            }
        }
    }
    return best;
}

/// The geometric mean and the least of some ratios.
class score {
public:
    void add(double ratio) {
        if (std::isfinite(ratio)) { // a cell that no peer reaches is shown, but not counted
            log_sum_ += std::log(ratio);
            ++cells_;
            worst_ = std::min(worst_, ratio);
        }
    }

    void print(const std::string& group) const {
        std::printf("%s: geometric mean %.2f over %d cells, worst %.2f\n", group.c_str(), std::exp(log_sum_ / cells_),
                    cells_, worst_);
    }

private:
    double log_sum_ = 0;
    int cells_ = 0;
    double worst_ = unreached;
};

class table {
public:
    table(const std::string& name, rules given, std::size_t columns = 3)
        : rules_(std::move(given)), figure_(name, columns) {
        std::printf("| problem | error | runge | µs | best peer | µs | ratio |\n|---|---|---|---|---|---|---|\n");
    }

    /// Runs one problem, and prints its cells.
    void run(const std::string& problem, std::vector<entrant> field) {
        run_sweeps(field, rules_);
        for (const double error : rules_.errors) {
            report(problem, field, error);
        }
        plot(problem, field);
    }

    /// Prints the geometric mean and the worst cell since the last summary.
    void summarise(const std::string& group) {
        std::puts("");
        std::exchange(score_, {}).print(group);
        std::puts("");
    }

    void draw() const { figure_.draw(); }

private:
    void report(const std::string& problem, const std::vector<entrant>& field, double error) {
        const winner ours = fastest(field, error, rules_, [](const entrant& one) { return one.is_ours; });
        const winner peer = fastest(field, error, rules_, [](const entrant& one) { return !one.is_ours; });
        const double ratio = peer.cost / ours.cost;
        std::printf("| %s | %.0e | %s | %.1f | %s | %.1f | %.2f |\n", problem.c_str(), error, ours.name.c_str(),
                    1e6 * ours.cost, peer.name.c_str(), 1e6 * peer.cost, ratio);
        std::fflush(stdout);
        score_.add(ratio);
    }

    void plot(const std::string& problem, const std::vector<entrant>& field) {
        auto& panel = figure_.add({.title = problem.c_str(),
                                   .x = "error at the end",
                                   .y = "time in seconds",
                                   .log_x = true,
                                   .log_y = true,
                                   .key = "below"});
        for (const entrant& one : field) {
            auto& curve = panel.add(one.name, one.is_ours ? example::line : example::dashed);
            for (double error = 10 * rules_.errors.front(); error > rules_.errors.back() / 20; error /= 10) {
                if (const double cost = cost_at(one.sweep, error); cost < unreached) {
                    curve.add(error, cost);
                }
            }
        }
    }

    rules rules_;
    example::figure figure_;
    score score_;
};

} // namespace race
