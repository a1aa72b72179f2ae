#pragma once

// Eigenvalues do not show every reason why a method crawls: a kink, noise, or a loss of order on stiff components. So a
// long run of `automatic` now and then tries another method for a few steps, and compares how far each attempt gets.

#include <runge/state/number.hpp>

#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

class method_trial {
public:
    void count_attempt() { ++attempts_; }

    void count_step(double length) {
        ++steps_;
        covered_ += length;
    }

    /// Whether so many attempts have failed that the solution cannot be smooth at the scale of the steps.
    [[nodiscard]] bool is_rough() const { return 6 * (attempts_ - steps_) > attempts_; }

    [[nodiscard]] bool is_running() const { return is_running_; }

    /// Whether the run has taken `factor` times the attempts that call for a trial, and is not near its end.
    [[nodiscard]] bool is_due(double remaining, std::uint64_t factor) const {
        return attempts_ >= factor * patience_ && 4 * remaining > covered_;
    }

    void begin() {
        pace_to_beat_ = 3 * pace(); // the method on trial costs more for each attempt
        restart_count(true);
    }

    [[nodiscard]] bool is_over() const { return is_running_ && attempts_ >= 40; }

    /// Ends the trial, and returns whether the method on trial has won. Lost trials grow rarer, to bound their cost.
    bool finish() {
        const bool has_won = pace() > pace_to_beat_;
        patience_ = smaller<std::uint64_t>((has_won ? 1 : 2) * patience_, 1ULL << 40U);
        restart_count(false);
        return has_won;
    }

private:
    [[nodiscard]] double pace() const { return covered_ / static_cast<double>(attempts_); }

    void restart_count(bool running) {
        attempts_ = steps_ = 0;
        covered_ = 0;
        is_running_ = running;
    }

    std::uint64_t attempts_ = 0;
    std::uint64_t steps_ = 0; // the attempts that were accepted
    double covered_ = 0;      // the time that those attempts have covered
    double pace_to_beat_ = 0;
    std::uint64_t patience_ = 300;
    bool is_running_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
