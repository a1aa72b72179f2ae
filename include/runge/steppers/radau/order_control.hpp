#pragma once

// Chooses the number of stages of `radau`.
//
// A step's "motion" is its change of y, in units of the tolerance. If the error bounds a step of s stages, the motion
// is about q^s, where q is the factor by which the terms of the step's polynomial fall. Two more stages lengthen the
// step by a power of q, so they pay for their cost above a certain motion. A tight tolerance raises the motion. Kinks,
// noise and failed iterations shorten the steps, and so lower it.

#include <runge/state/math.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

class order_control {
public:
    /// The stages of the next attempt: 3, 5 or 7.
    [[nodiscard]] std::size_t stages() const { return stages_; }

    /// Starts with the order that suits a step which changes y by a tenth. `in_quads` is whether quad_stages solves
    /// the steps, for which more stages cost less.
    void restart(double rtol, double atol, bool in_quads) {
        in_quads_ = in_quads;
        const double motion = 0.1 / (rtol > 0 ? rtol : atol);
        start_with(motion > break_even(5) ? 7 : motion > break_even(3) ? 5 : 3);
    }

    void start_with(std::size_t stages) {
        votes_ = 0;
        last_length_ = 0;
        stages_ = next_ = stages;
    }

    /// Notes that an attempt begins. `is_repeat` says that the last one was not accepted.
    void begin_attempt(bool is_repeat) {
        is_repeat_ = is_repeat;
        next_ = stages_;
    }

    /// Notes that the attempt has met the tolerance. `error` and `motion` are mean squares. The order changes after
    /// three votes in a row.
    RUNGE_INLINE void vote(double length, double error, double motion) {
        int choice = 0;
        if (error > 1e-4 || is_repeat_) {
            const double high = break_even(stages_);
            const double low = break_even(stages_ - 2) / 5; // the gap keeps the order from changing back and forth
            choice = motion > high * high && !is_repeat_ ? 1 : motion < low * low ? -1 : 0;
        } else if (length < 1.1 * last_length_ && stages_ > 3) { // max_step or stops bound the steps
            const double q_squared =
                power(larger(motion, 1.0) / larger(error, 1e-100), 1 / static_cast<double>(stages_));
            choice = error * q_squared * q_squared < 1e-3 ? -1 : 0; // the error that two stages fewer would have
        }
        last_length_ = length;
        votes_ = choice * votes_ > 0 ? votes_ + choice : choice;
        if (absolute(votes_) == 3) {
            next_ = clamped<std::size_t>(votes_ > 0 ? stages_ + 2 : stages_ - 2, 3, 7);
            votes_ = 0;
        }
    }

    /// The order changes only now, since the interpolant of a step is needed until the step is accepted.
    void accept() { stages_ = next_; }

    /// A lower order needs a shorter step.
    [[nodiscard]] double adjust_ratio(double ratio) const { return next_ < stages_ ? 0.6 * ratio : ratio; }

private:
    /// The motion above which two more stages are faster. It was measured on systems of 2 to 20 equations, and matters
    /// little within a factor of ten.
    [[nodiscard]] double break_even(std::size_t stages) const { return stages <= 3 ? 20 : in_quads_ ? 2e4 : 2e6; }

    std::size_t stages_ = 7;
    std::size_t next_ = 7; // the stages after this attempt, if it is accepted
    double last_length_ = 0;
    int votes_ = 0; // in a row: positive for more stages, and negative for fewer
    bool is_repeat_ = false;
    bool in_quads_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
