#pragma once

// When a run at a tight tolerance changes between the default pairs.
//
// The pair of high order pays only while accuracy limits its steps. If max_step, close stops, an integrator's short
// calls or stability limit them, the pair of low order does the same for less than half the calls of f. So now and
// then that pair takes a trial step, of half the length, whose result is discarded. If it passes, that pair takes over.

#include <runge/state/math.hpp>

#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

/// A step is called limited if a stop, the end of a call or max_step has set its length. Each wait grows when it has
/// ended in vain, so that trials and changes take a vanishing share of a long run.
class pair_policy {
public:
    /// Counts an accepted step of high order.
    constexpr void count_high_step(double length, bool is_limited) {
        count_ += is_limited ? weight_of_limited_step : 1;
        last_length_ = length;
    }

    /// Whether a trial should precede a step of high order. A sliver before a stop would pass any trial.
    [[nodiscard]] constexpr bool is_trial_due(double length) const {
        return count_ >= trial_wait_ && length > 0.9 * last_length_;
    }

    constexpr void note_trial(bool has_passed) {
        count_ = 0;
        trial_wait_ = smaller(2 * trial_wait_, longest_wait);
        has_trial_passed_ = has_passed;
    }

    [[nodiscard]] constexpr bool should_lower() const { return has_trial_passed_; }

    /// Counts an accepted step of low order. The count grows only if it takes more than three steps from one limit to
    /// the next, since three cost about as much as one of high order.
    constexpr void count_low_step(bool is_limited) { count_ = is_limited ? larger(count_, 2U) - 2 : count_ + 1; }

    [[nodiscard]] constexpr bool should_raise() const { return count_ >= raise_wait_; }

    constexpr void note_change(bool is_now_high) {
        count_ = 0;
        has_trial_passed_ = false;
        if (is_now_high) {
            trial_wait_ = wait_after_raise;
            raise_wait_ = smaller(4 * raise_wait_, longest_wait);
        }
    }

private:
    static constexpr std::uint32_t weight_of_limited_step = 32;
    static constexpr std::uint32_t wait_after_raise = 6; // the controller needs a few steps to find the new length
    static constexpr std::uint32_t longest_wait = 4096;

    std::uint32_t count_ = 0;
    std::uint32_t trial_wait_ = 128;
    std::uint32_t raise_wait_ = 16;
    double last_length_ = 0;
    bool has_trial_passed_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
