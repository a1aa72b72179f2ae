#pragma once

// Reads from the command line which part of the race to run.

#include "entrant.hpp"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <iterator>
#include <string>
#include <vector>

namespace grids {

struct selection {
    std::vector<problem> problems = all_problems();
    std::vector<entrant> ours = our_entrants();
    std::vector<entrant> peers = peer_entrants();
    std::vector<double> errors{1e-3, 1e-6};
    bool shows_runs = false;
};

/// Each word names a problem, a side, a solver or an error. Of a kind that no word names, all are selected.
inline selection read_selection(std::vector<std::string> words) {
    const auto take = [&words](const std::string& word) { return std::erase(words, word) > 0; };
    const selection all;
    selection chosen{{}, {}, {}, {}, take("runs")};
    const auto take_named = [&take](const auto& from, auto& into, bool every) {
        std::ranges::copy_if(from, std::back_inserter(into), [&](const auto& one) { return take(one.name) || every; });
    };
    take_named(all.problems, chosen.problems, false);
    take_named(all.ours, chosen.ours, take("runge"));
    take_named(all.peers, chosen.peers, take("peers"));
    for (const char* error : {"1e-3", "1e-6"}) {
        if (take(error)) {
            chosen.errors.push_back(std::stod(error));
        }
    }
    if (!words.empty()) {
        std::fprintf(stderr, "'%s' is unknown. The arguments are: runge, peers, 1e-3, 1e-6, runs (prints every run)",
                     words.front().c_str());
        const auto list = [](const auto& named) {
            for (const auto& one : named) {
                std::fprintf(stderr, ", '%s'", one.name.c_str());
            }
        };
        list(all.problems);
        list(all.ours);
        list(all.peers);
        std::fputs("\n", stderr);
        std::exit(2);
    }
    if (chosen.problems.empty()) {
        chosen.problems = all.problems;
    }
    if (chosen.ours.empty() && chosen.peers.empty()) {
        chosen.ours = all.ours;
        chosen.peers = all.peers;
    }
    if (chosen.errors.empty()) {
        chosen.errors = all.errors;
    }
    return chosen;
}

} // namespace grids
