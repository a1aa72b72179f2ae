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

class table {
public:
    table(const std::string& name, rules given, std::size_t columns = 3)
        : rules_(std::move(given)), figure_(name, columns) {
        std::printf("| problem | error | runge | µs | best peer | µs | ratio |\n|---|---|---|---|---|---|---|\n");
    }

    /// Runs one problem, and prints its cells.
    void run(const std::string& problem, std::vector<entrant> field) {
        for (entrant& one : field) {
            explore(one);
        }
        for (int round = 1; round < rules_.rounds; ++round) {
            for (entrant& one : field) {
                for (point& sample : one.sweep) {
                    sample.cost = std::min(sample.cost, measure(one, sample.tolerance).cost);
                }
            }
        }
        for (const double error : rules_.errors) {
            report(problem, field, error);
        }
        plot(problem, field);
    }

    /// Prints the geometric mean and the worst cell since the last summary.
    void summarise(const std::string& group) {
        std::printf("\n%s: geometric mean %.2f over %d cells, worst %.2f\n\n", group.c_str(),
                    std::exp(log_sum_ / cells_), cells_, worst_);
        log_sum_ = 0;
        cells_ = 0;
        worst_ = unreached;
    }

    void draw() const { figure_.draw(); }

private:
    [[nodiscard]] point measure(const entrant& one, double tolerance) const {
        using clock = std::chrono::steady_clock;
        point result{tolerance, 0, unreached};
        const trial solve = one.prepare(tolerance);
        for (double spent = 0; spent < rules_.sample_time;) {
            const auto start = clock::now();
            result.error = solve();
            const double seconds = std::max(std::chrono::duration<double>(clock::now() - start).count(), 1e-9);
            result.cost = std::min(result.cost, seconds);
            spent += seconds;
        }
        return result;
    }

    void explore(entrant& one) const {
        const double decades = std::log10(rules_.loosest / rules_.tightest);
        for (int i = 0, beyond = 0; i <= decades * rules_.per_decade && beyond < 2; ++i) {
            const point sample =
                measure(one, rules_.loosest * std::pow(10.0, -static_cast<double>(i) / rules_.per_decade));
            if (std::isfinite(sample.error) && sample.error > 0) {
                one.sweep.push_back(sample);
                beyond = sample.error < rules_.errors.back() / 32 ? beyond + 1 : 0;
                beyond = sample.cost > rules_.longest_solve ? 2 : beyond;
            }
        }
    }

    void report(const std::string& problem, const std::vector<entrant>& field, double error) {
        std::pair<double, std::string> ours{unreached, "none"};
        auto peers = ours;
        for (const entrant& one : field) {
            auto& best = one.is_ours ? ours : peers;
            for (const double achieved : rules_.errors) { // a smaller error serves too, if it comes sooner
                if (const double cost = cost_at(one.sweep, achieved); achieved <= error && cost < best.first) {
                    best = {cost, one.name};
                }
            }
        }
        const double ratio = peers.first / ours.first;
        std::printf("| %s | %.0e | %s | %.1f | %s | %.1f | %.2f |\n", problem.c_str(), error, ours.second.c_str(),
                    1e6 * ours.first, peers.second.c_str(), 1e6 * peers.first, ratio);
        std::fflush(stdout);
        if (std::isfinite(ratio)) { // a cell that no peer reaches is shown, but not counted
            log_sum_ += std::log(ratio);
            ++cells_;
            worst_ = std::min(worst_, ratio);
        }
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
    double log_sum_ = 0;
    int cells_ = 0;
    double worst_ = unreached;
};

} // namespace race
