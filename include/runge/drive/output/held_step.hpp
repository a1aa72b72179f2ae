#pragma once

// An integrator gives the state within its last step, but a program that never asks must not pay for the interpolant.
// So the stepper is not told at once that the last step of a call was accepted, and keeps its stages until the next.

#include <runge/steppers/stepper.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class State>
class held_step {
public:
    constexpr explicit held_step(const State& y) : y_start_(y) {}

    [[nodiscard]] constexpr bool is_held() const { return is_held_; }
    [[nodiscard]] constexpr const interval<Time>& step() const { return step_; }
    [[nodiscard]] constexpr const State& y_start() const { return y_start_; }

    RUNGE_INLINE constexpr void hold(const interval<Time>& step, const State& y) {
        y_start_ = y;
        step_ = step;
        is_held_ = true;
    }

    /// Lets the stepper accept the step, if one is held. y is the state at its end.
    constexpr void release(auto& problem, auto& stepper, const State& y) {
        if (std::exchange(is_held_, false)) {
            stepper.accept(problem, step_, y_start_, y);
        }
    }

private:
    interval<Time> step_{};
    State y_start_;
    bool is_held_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
