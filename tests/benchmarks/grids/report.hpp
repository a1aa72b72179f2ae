#pragma once

// Prints the tables of the race on grids.

#include "sweep.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

namespace grids {

struct score {
    std::string name = "none";
    cost paid{};
};

/// The scores on one problem at one error.
struct cell {
    std::string problem;
    double error;
    std::vector<score> ours{};
    std::vector<score> peers{};
};

inline score best(const std::vector<score>& side) {
    return side.empty() ? score{}
                        : *std::ranges::min_element(side, {}, [](const score& one) { return one.paid.seconds; });
}

inline void print_heading(const problem& given) {
    std::printf("\n%s: %zu unknowns, and the spectral radius at the start times the span is %.0f\n\n"
                "| error | solver | seconds | calls of f | state copies |\n|---|---|---|---|---|\n",
                given.name.c_str(), given.start.size(), given.spectral_bound(given.start.data()) * given.end);
}

inline void print_score(double error, const score& one, double limit) {
    std::printf("| %.0e | %s | ", error, one.name.c_str());
    if (one.paid.status == outcome::reached) {
        std::printf("%.3f | %.0f | %.1f |\n", one.paid.seconds, one.paid.calls, one.paid.copies);
    } else if (one.paid.status == outcome::dropped) {
        std::printf("dropped at %.3f | | |\n", limit);
    } else {
        std::printf("failed | | |\n");
    }
    std::fflush(stdout);
}

/// A column of ratios of times.
class ratios {
public:
    /// Prints the ratio. One with a missing time is not counted, and the summary says so.
    void add(double numerator, double denominator) {
        if (std::isfinite(numerator) && std::isfinite(denominator)) {
            values_.push_back(numerator / denominator);
            std::printf(" %.2f |", values_.back());
        } else {
            ++missing_;
            std::printf(" |");
        }
    }

    void summarise(const char* title, bool larger_is_better) const {
        if (values_.empty()) {
            return;
        }
        double log_sum = 0;
        for (const double value : values_) {
            log_sum += std::log(value);
        }
        std::printf("%s: geometric mean %.2f over %zu of %zu cells, worst %.2f\n", title,
                    std::exp(log_sum / static_cast<double>(values_.size())), values_.size(), values_.size() + missing_,
                    larger_is_better ? std::ranges::min(values_) : std::ranges::max(values_));
    }

private:
    std::vector<double> values_;
    std::size_t missing_ = 0;
};

inline void print_summary(const std::vector<cell>& cells) {
    std::printf("\n| problem | error | runge | seconds | best peer | seconds | peer / runge | peer / automatic "
                "| automatic / runge |\n|---|---|---|---|---|---|---|---|---|\n");
    ratios peer_over_ours;
    ratios peer_over_automatic;
    ratios automatic_over_ours;
    for (const cell& one : cells) {
        const score ours = best(one.ours);
        const score peer = best(one.peers);
        const auto found = std::ranges::find(one.ours, "automatic", &score::name);
        const double automatic = found == one.ours.end() ? race::unreached : found->paid.seconds;
        std::printf("| %s | %.0e | %s | %.3f | %s | %.3f |", one.problem.c_str(), one.error, ours.name.c_str(),
                    ours.paid.seconds, peer.name.c_str(), peer.paid.seconds);
        peer_over_ours.add(peer.paid.seconds, ours.paid.seconds);
        peer_over_automatic.add(peer.paid.seconds, automatic);
        automatic_over_ours.add(automatic, ours.paid.seconds);
        std::printf("\n");
    }
    std::printf("\n");
    peer_over_ours.summarise("best peer over runge's best", true);
    peer_over_automatic.summarise("best peer over automatic", true);
    automatic_over_ours.summarise("automatic over runge's best", false);
}

} // namespace grids
