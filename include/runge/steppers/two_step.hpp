#pragma once

// Runs the two-step midpoint rule. Heun's method takes each step that has no previous step of the same length.

#include <runge/methods/two_step_midpoint.hpp>
#include <runge/steppers/slope_cache.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class stepper<two_step_midpoint_method, Problem> : public slope_cache<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    static constexpr bool may_estimate = false;

    constexpr stepper(const two_step_midpoint_method& /*method*/, const state& y)
        : slope_cache<Problem>(y), previous_(y) {}

    static constexpr stepper_facts facts() { return {.name = two_step_midpoint_method::name, .is_multistep = true}; }

    constexpr diagnosis restart(Problem& problem, const time& t, const state& y, restart_reason reason) {
        has_previous_ = has_previous_ && reason == restart_reason::corrected_state;
        return slope_cache<Problem>::restart(problem, t, y, reason);
    }

    template <bool Estimate>
    constexpr attempt_result<typename Problem::real> attempt(Problem& problem, const interval<time>& step,
                                                             const state& y, state& y_new) {
        const state& k = this->slope(problem, step.first_call, y);
        if (has_previous_ && !in_any_lane(step.is_shortened)) {
            return {.checksum =
                        combine_with_checksum(problem.workers(), y_new, previous_, std::array{time(2 * step.h)}, k)};
        }
        combine(problem.workers(), y_new, y, std::array{step.h}, k);
        problem.rhs(step.last_call, y_new, this->scratch());
        const time half = step.h / 2;
        return {.checksum =
                    combine_with_checksum(problem.workers(), y_new, y, std::array{half, half}, k, this->scratch())};
    }

    /// The parabola with the step's two ends and its first slope.
    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        state* c = out.add(step.t, step.h, 2, y);
        weighted_sum(problem.workers(), c[1], std::array{step.h}, this->slope(problem, step.first_call, y));
        weighted_sum(problem.workers(), c[2], std::array{1.0, -1.0, -1.0}, y_new, y, c[1]);
    }

    constexpr void accept(Problem& /*problem*/, const interval<time>& step, const state& y, const state& /*y_new*/) {
        previous_ = y;
        has_previous_ = !in_any_lane(step.is_shortened);
        this->forget_slope();
    }

private:
    state previous_;
    bool has_previous_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
