#pragma once

// An integrator gives the state within its last step, but a program that never asks must not pay for the interpolant.
// So the stepper is not told at once that the last step of a call was accepted, and keeps its stages until the next.

#include <runge/steppers/stepper.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class State>
class held_step {
public:
    constexpr explicit held_step(const State& y) : y_start_(y) {}

    [[nodiscard]] constexpr bool is_held() const { return is_held_; }
    [[nodiscard]] constexpr const interval<Time>& step() const { return step_; }
    [[nodiscard]] constexpr const State& y_start() const { return y_start_; }

    /// y is the state at the step's start. It may lose its value.
    RUNGE_INLINE constexpr void hold(const interval<Time>& step, State& y) {
        if (is_bare<State> && !layout<State>::fixed && same_shape(y_start_, y)) {
            copy_or_swap(y_start_, y);
        } else {
            y_start_ = y;
        }
        step_ = step;
        is_held_ = true;
    }

    /// Lets the stepper accept the step, if one is held. y is the state at its end.
    constexpr void release(auto& problem, auto& stepper, const State& y) {
        if (std::exchange(is_held_, false)) {
            stepper.accept(problem, step_, y_start_, y);
        }
    }

    /// Whether f differs from that of the held step, which ended at y_end. A copy of the stepper takes the step again.
    /// Its middle and its end must agree with the old ones to the ten tolerances that an interpolant is allowed.
    template <class Problem, class Stepper>
    constexpr bool has_rhs_changed([[maybe_unused]] Problem& problem, [[maybe_unused]] const Stepper& stepper,
                                   [[maybe_unused]] const State& y_end) const {
        if constexpr (has_components<State>) {
            Stepper again = stepper;
            const auto middle_of = [&](const State& end) {
                piecewise<Time, State> curve;
                again.interpolate(problem, step_, y_start_, end, curve);
                State middle = end;
                curve.evaluate(step_.t, Time(step_.h / 2), middle, 0);
                return middle;
            };
            const auto agree = [&](const State& a, const State& b) {
                return problem.tol.measure(problem.workers(), a, y_start_, y_end, std::array{-1.0}, b).squares <= 100;
            };
            const State old_middle = middle_of(y_end);
            if (again.facts().is_explicit) { // its first slope may be its only one
                again.forget_slope();
            }
            State end = y_start_;
            const auto result = problem.is_adaptive
                                    ? again.template attempt<Stepper::may_estimate>(problem, step_, y_start_, end)
                                    : again.template attempt<false>(problem, step_, y_start_, end);
            return !(result.is_solved() && agree(end, y_end) && agree(middle_of(end), old_middle));
        } else {
            return false;
        }
    }

private:
    interval<Time> step_{};
    State y_start_;
    bool is_held_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
