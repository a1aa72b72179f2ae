#pragma once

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

    constexpr stepper(const two_step_midpoint_method& /*m*/, const state& y) : slope_cache<Problem>(y), previous_(y) {}

    static constexpr stepper_facts facts() { return {.name = two_step_midpoint_method::name, .is_multistep = true}; }

    constexpr diagnosis restart(Problem& p, const time& t, const state& y, restart_reason reason) {
        has_previous_ = false;
        return slope_cache<Problem>::restart(p, t, y, reason);
    }

    template <bool Estimate>
    constexpr attempt_result<typename Problem::real> attempt(Problem& p, const interval<time>& s, const state& y,
                                                             state& y_new) {
        const state& k = this->slope(p, s.first_call, y);
        if (has_previous_ && !in_any_lane(s.is_shortened)) {
            return {.checksum = combine_watched(p.workers(), y_new, previous_, std::array{time(2 * s.h)}, k)};
        }
        combine(p.workers(), y_new, y, std::array{s.h}, k);
        p.rhs(s.last_call, y_new, this->scratch());
        const time half = s.h / 2;
        return {.checksum = combine_watched(p.workers(), y_new, y, std::array{half, half}, k, this->scratch())};
    }

    /// The parabola with the step's two ends and its first slope.
    constexpr void interpolate(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        state* c = out.add(s.t, s.h, 2, y);
        weighted_sum(p.workers(), c[1], std::array{s.h}, this->slope(p, s.first_call, y));
        weighted_sum(p.workers(), c[2], std::array{1.0, -1.0, -1.0}, y_new, y, c[1]);
    }

    constexpr void accept(Problem& /*p*/, const interval<time>& s, const state& y, const state& /*y_new*/) {
        previous_ = y;
        has_previous_ = !in_any_lane(s.is_shortened);
        this->forget_slope();
    }

private:
    state previous_;
    bool has_previous_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
