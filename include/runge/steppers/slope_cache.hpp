#pragma once

#include <runge/steppers/stepper.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// The part of the stepper contract that concerns f at the start of a step, for steppers that have no stages.
template <class Problem>
class slope_cache {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    constexpr explicit slope_cache(const state& y) : slope_(y), scratch_(y) {}

    constexpr diagnosis restart(Problem& /*p*/, const time& /*t*/, const state& y, restart_reason /*reason*/) {
        slope_ = y;
        fill_with_nan(slope_);
        scratch_ = slope_;
        forget_slope();
        return {};
    }

    constexpr void forget_slope() { has_slope_ = false; }

    RUNGE_INLINE constexpr const state& slope(Problem& p, const time& t, const state& y) {
        if (!has_slope_) {
            p.rhs(t, y, slope_);
            has_slope_ = true;
        }
        return slope_;
    }

    constexpr state& scratch() { return scratch_; }

    /// Takes what scratch() holds as the slope at the start of the next step.
    constexpr void adopt_scratch() {
        transfer(slope_, scratch_);
        has_slope_ = true;
    }

private:
    state slope_;
    state scratch_;
    bool has_slope_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
