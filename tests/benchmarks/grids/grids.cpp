// The race on large stiff grids, against SUNDIALS 7. Arguments select a part of it, as in `grids plume runge 1e-6`.

#include "report.hpp"
#include "selection.hpp"
#include "sweep.hpp"

#include <algorithm>
#include <cstdio>
#include <vector>

namespace {

using namespace grids;

constexpr double longest_run = 40; // seconds

/// A solver is dropped at this multiple of the best time of its side. The summary needs the time of `automatic`.
double patience(const entrant& solver) {
    return solver.name == "automatic" ? 20 : 3;
}

/// The solvers of one side on one problem.
class side {
public:
    side(const std::vector<entrant>& solvers, const problem& given, const state& reference, bool shows_runs)
        : solvers_(solvers) {
        for (const entrant& solver : solvers) {
            sweeps_.emplace_back([&, shows_runs](double tolerance, double limit) {
                const measurement run = measure(solver, given, reference, tolerance, limit);
                if (shows_runs) {
                    std::printf("    %s: tolerance %.1e, error %.2e, %.3f s, %.0f calls\n", solver.name.c_str(),
                                tolerance, run.error, run.seconds, run.calls);
                }
                return run;
            });
        }
    }

    std::vector<score> scores_at(double error) {
        std::vector<score> scores;
        for (std::size_t i = 0; i < solvers_.size(); ++i) {
            const double limit = std::min(longest_run, patience(solvers_[i]) * best(scores).paid.seconds);
            scores.push_back({solvers_[i].name, sweeps_[i].cost_of(error, limit)});
            print_score(error, scores.back(), limit);
        }
        return scores;
    }

private:
    const std::vector<entrant>& solvers_;
    std::vector<sweep> sweeps_;
};

} // namespace

int main(int argc, char** argv) {
    const selection chosen = read_selection({argv + 1, argv + argc});
    std::vector<cell> cells;
    for (const problem& given : chosen.problems) {
        print_heading(given);
        const state reference = reference_for(given);
        side ours(chosen.ours, given, reference, chosen.shows_runs);
        side peers(chosen.peers, given, reference, chosen.shows_runs);
        for (const double error : chosen.errors) {
            cells.push_back({given.name, error, ours.scores_at(error), peers.scores_at(error)});
        }
    }
    print_summary(cells);
}
