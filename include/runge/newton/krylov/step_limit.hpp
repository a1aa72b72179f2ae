#pragma once

// Keeps the step below the length at which GMRES stalls. The controller knows only the error, and would grow the step
// straight back to that length.

#include <runge/state/number.hpp>

namespace runge::inline RUNGE_BUILD::detail {

class krylov_step_limit {
public:
    /// The iterations that one linear solve of an adaptive step may take.
    static constexpr int budget = 60;

    void begin_attempt(double length) {
        length_ = length;
        iterations_ = 0;
    }

    void note_solve(int iterations) { iterations_ = larger(iterations_, iterations); }

    void note_stall() { ceiling_ = length_ / 2; }

    /// Notes that the attempt's equations were solved. The ceiling rises, and the faster the easier the solves were.
    void note_success() {
        if (is_slow()) {
            ceiling_ = length_;
        } else if (ceiling_ > 0) {
            ceiling_ *= iterations_ > budget / 6 ? 1.05 : 1.2;
            ceiling_ = ceiling_ > 16 * length_ ? 0 : ceiling_;
        }
    }

    /// Whether the linear solves, and not the error, bound the step.
    [[nodiscard]] bool holds_step() const { return ceiling_ > 0 && ceiling_ < 2 * length_; }

    /// The h_new / h to take in place of `ratio`. Slight growth is not worth a change of the step.
    [[nodiscard]] double limit(double ratio) const {
        const double room = ceiling_ / length_;
        return ceiling_ > 0 ? smaller(ratio, room < 1.2 ? 1 : room) : ratio;
    }

    /// The most iterations that a solve of this attempt has taken.
    [[nodiscard]] int iterations() const { return iterations_; }

private:
    [[nodiscard]] bool is_slow() const { return iterations_ > budget / 2; }

    double length_ = 1;  // of the last attempt
    double ceiling_ = 0; // on the length, or 0 for none
    int iterations_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
