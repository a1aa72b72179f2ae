#pragma once

// What the two races against CVODES have in common.

#include "../race.hpp"

#include <runge/runge.hpp>

#include <algorithm>
#include <array>
#include <cstdio>
#include <string>

namespace derivatives {

/// Each model races twice: with its end alone, and with ten times.
inline constexpr std::array time_counts{1, 10};

inline race::rules race_rules() {
    return {.errors = {1e-4, 1e-6, 1e-8}, .loosest = 1e-1, .tightest = 1e-13, .sample_time = 2e-3};
}

inline runge::options options_for(double tolerance, double scale) {
    return {.rtol = tolerance, .atol = tolerance * scale, .throw_on_failure = false};
}

/// Checks each reference with runge at a tight tolerance. The two share no integrator, so their agreement bounds the
/// errors of both.
class cross_check {
public:
    void add(const std::string& problem, const race::entrant& ours) {
        const double difference = ours.prepare(1e-13)();
        if (!(difference < race_rules().errors.back() / 10)) {
            std::printf("\n%s: %s differs from the reference by %.1e\n\n", problem.c_str(), ours.name.c_str(),
                        difference);
            all_agree_ = false;
        }
        worst_ = std::max(worst_, difference);
    }

    /// Prints the largest difference, and returns the program's exit code.
    [[nodiscard]] int conclude() const {
        std::printf("At a tolerance of 1e-13, runge differs from the references by %.1e at most.\n", worst_);
        return all_agree_ ? 0 : 1;
    }

private:
    double worst_ = 0;
    bool all_agree_ = true;
};

} // namespace derivatives
