#pragma once

// Implements slope(), forget_slope() and scratch() for the steppers that do not keep f(t, y) among their stages.

#include <runge/steppers/stepper.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class slope_cache {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    constexpr explicit slope_cache(const state& y) : slope_(y), scratch_(y) {}

    constexpr diagnosis restart(Problem& /*problem*/, const time& /*t*/, const state& y, restart_reason /*reason*/) {
        slope_ = y;
        fill_with_nan(slope_);
        scratch_ = slope_;
        forget_slope();
        return {};
    }

    constexpr void forget_slope() { has_slope_ = false; }

    RUNGE_INLINE constexpr const state& slope(Problem& problem, const time& t, const state& y) {
        if (!has_slope_) {
            problem.rhs(t, y, slope_);
            has_slope_ = true;
        }
        return slope_;
    }

    constexpr state& scratch() { return scratch_; }

    /// Forgets the slope, or replaces it if scratch() holds f at the start of the next step.
    RUNGE_INLINE constexpr void next_step(bool is_in_scratch) {
        if (is_in_scratch) {
            copy_or_swap(slope_, scratch_);
        }
        has_slope_ = is_in_scratch;
    }

private:
    state slope_;
    state scratch_;
    bool has_slope_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
