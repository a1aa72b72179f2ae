// The race on small differential-algebraic systems of index 1, against IDA.

#include "contest.hpp"
#include "ida.hpp"

#include <cstdio>
#include <string>
#include <vector>

namespace {

void run_table(const std::string& form, const std::vector<dae::contest>& contests,
               std::vector<race::entrant> dae::contest::* entrants) {
    const race::rules rules{.errors = {1e-4, 1e-6, 1e-8}, .tightest = 1e-12, .rounds = 9};
    race::score best_score;
    race::score automatic_score;
    std::printf("### runge with %s\n\n", form.c_str());
    std::puts("| problem | error | peer | µs | runge's best | µs | ratio | automatic, µs | ratio |");
    std::puts("|---|---|---|---|---|---|---|---|---|");
    for (const dae::contest& contest : contests) {
        std::vector<race::entrant> field = dae::ida_entrants(contest.given);
        field.insert(field.end(), (contest.*entrants).begin(), (contest.*entrants).end());
        race::run_sweeps(field, rules);
        for (const double error : rules.errors) {
            const auto fastest = [&](const auto& is_eligible) {
                return race::fastest(field, error, rules, is_eligible);
            };
            const race::winner peer = fastest([](const race::entrant& one) { return !one.is_ours; });
            const race::winner best = fastest([](const race::entrant& one) { return one.is_ours; });
            const race::winner automatic = fastest([](const race::entrant& one) { return one.name == "automatic"; });
            std::printf("| %s | %.0e | %s | %.1f | %s | %.1f | %.2f | %.1f | %.2f |\n", contest.name, error,
                        peer.name.c_str(), 1e6 * peer.cost, best.name.c_str(), 1e6 * best.cost, peer.cost / best.cost,
                        1e6 * automatic.cost, peer.cost / automatic.cost);
            best_score.add(peer.cost / best.cost);
            automatic_score.add(peer.cost / automatic.cost);
        }
        std::fflush(stdout);
    }
    std::puts("");
    best_score.print(form + ", best method");
    automatic_score.print(form + ", automatic");
    std::puts("");
}

} // namespace

int main() {
    std::vector<dae::contest> contests = dae::chemistry();
    for (const dae::contest& contest : dae::engineering()) {
        contests.push_back(contest);
    }
    if (dae::ida_entrants(contests.front().given).empty()) {
        std::puts(
            "This build has no peers. Set RUNGE_SUNDIALS7 to the prefix of SUNDIALS 7.5 or later, and build again.");
    }
    run_table("mass", contests, &dae::contest::with_mass);
    run_table("residual", contests, &dae::contest::with_residual);
}
