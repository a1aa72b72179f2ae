#pragma once

// Lets `automatic` try another method for a few steps now and then, and compares the time covered per attempt.
// Eigenvalues do not show every cause of short steps: a kink, noise, or a loss of order on stiff components.

#include <runge/state/number.hpp>

#include <cstdint>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

/// The two explicit methods, for loose and tight tolerances, and then the stiff ones.
enum class method_choice : unsigned char { loose_explicit, tight_explicit, rosenbrock, radau, bdf };

class method_trial {
public:
    void count_attempt() { ++attempts_; }

    void count_step(double length) {
        ++accepted_;
        covered_ += length;
    }

    /// Whether so many attempts have failed that the solution cannot be smooth at the scale of the steps.
    [[nodiscard]] bool is_rough() const { return 6 * (attempts_ - accepted_) > attempts_; }

    [[nodiscard]] bool is_running() const { return is_running_; }
    /// A trial lasts 40 attempts, or until it has covered enough time to win. Tests of stiffness wait for its end.
    [[nodiscard]] bool is_over() const { return is_running_ && (attempts_ >= 40 || covered_ > 40 * speed_to_beat_); }
    [[nodiscard]] method_choice last_challenger() const { return challenger_; }
    [[nodiscard]] method_choice winner_or(method_choice other) const { return winner_.value_or(other); }

    /// Whether a trial has shown a kink or noise, so that small eigenvalues are no reason to leave the stiff method.
    [[nodiscard]] bool stays_stiff() const { return stays_stiff_; }

    /// Whether `factor` periods have passed since the last trial, and the `remaining` time is worth another one.
    [[nodiscard]] bool is_due(double remaining, std::uint64_t factor) const {
        return attempts_ >= factor * period_ && 4 * remaining > covered_;
    }

    void begin(method_choice incumbent, method_choice challenger) {
        incumbent_ = incumbent;
        challenger_ = challenger;
        speed_to_beat_ = 3 * speed(); // the method on trial costs more for each attempt
        restart_count(true);
    }

    /// Ends the trial of `active`, and returns the method to go on with. Each lost trial doubles the period.
    method_choice finish(method_choice active) {
        const bool has_won = speed() > speed_to_beat_;
        period_ = smaller<std::uint64_t>((has_won ? 1 : 2) * period_, 1ULL << 40U);
        restart_count(false);
        if (has_won) {
            winner_ = active;
            stays_stiff_ = stays_stiff_ || active == method_choice::bdf || incumbent_ < method_choice::rosenbrock;
        }
        return has_won ? active : incumbent_;
    }

private:
    [[nodiscard]] double speed() const { return covered_ / static_cast<double>(attempts_); }

    void restart_count(bool running) {
        attempts_ = accepted_ = 0;
        covered_ = 0;
        is_running_ = running;
    }

    std::uint64_t attempts_ = 0;
    std::uint64_t accepted_ = 0;
    double covered_ = 0; // the time that the accepted steps have covered
    double speed_to_beat_ = 0;
    std::uint64_t period_ = 300; // the attempts between two trials
    method_choice incumbent_ = method_choice::loose_explicit;
    method_choice challenger_ = method_choice::rosenbrock;
    std::optional<method_choice> winner_; // the last challenger that won
    bool stays_stiff_ = false;
    bool is_running_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
