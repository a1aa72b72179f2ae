#pragma once

// Runs any explicit tableau as straight-line code. It never branches on the state, so it also serves SIMD lanes.

#include <runge/steppers/stages.hpp>

namespace runge::detail {

template <class Method>
concept explicit_method = tableau_method<Method> && shape_of<Method>.is_explicit();

template <explicit_method Method, class Problem>
class stepper<Method, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    static constexpr bool may_estimate = Method::embedded_order > 0;

    constexpr stepper(const Method& m, const state& y) : stages_(m, y), spare_(y) {}

    static constexpr stepper_facts facts() {
        // Two estimates blend into one of the order of the step itself.
        constexpr int lower = smaller(Method::order, Method::embedded_order);
        return {Method::name, has_coarse_weights<Method> ? Method::order - 1 : lower, Method::tuning};
    }

    constexpr diagnosis restart(Problem& /*p*/, const time& /*t*/, const state& y) {
        stages_.reshape(y);
        if constexpr (count == 1) {
            spare_ = y;
        }
        forget_slope();
        return {};
    }

    constexpr void forget_slope() { has_slope_ = has_end_slope_ = false; }

    RUNGE_INLINE constexpr const state& slope(Problem& p, const time& t, const state& y) {
        if (!has_slope_) {
            p.rhs(t, y, stages_.k[0]);
            has_slope_ = starts_with_slope;
        }
        return stages_.k[0];
    }

    constexpr state& scratch() {
        if constexpr (count == 1) {
            return spare_;
        } else {
            return stages_.k[1];
        }
    }

    /// y_new also holds each stage's argument in turn, which spares a copy of the state.
    template <bool Estimate>
    RUNGE_INLINE constexpr auto attempt(Problem& p, const interval<time>& s, const state& y, state& y_new) {
        slope(p, stages_.template time_of<0>(s), y);
        has_end_slope_ = false;
        unrolled<1, count>([&](auto i) RUNGE_INLINE_LAMBDA {
            stages_.template known_part<i>(p, s.h, y, y_new);
            p.rhs(stages_.template time_of<i>(s), y_new, stages_.k[i]);
        });
        return stages_.template finish<Estimate, !ends_on_last_stage>(p, s.h, y, y_new);
    }

    constexpr void error(Problem& p, const interval<time>& s, state& out) const { stages_.error(p, s.h, out); }

    constexpr void interpolate(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        stages_.interpolate(p, s, y, y_new, out);
        has_end_slope_ = true;
    }

    RUNGE_INLINE constexpr void accept(Problem& /*p*/, const interval<time>& /*s*/, const state& /*y*/,
                                       const state& /*y_new*/) {
        has_slope_ = starts_with_slope && (ends_on_last_stage || (work::has_end_stage() && has_end_slope_));
        if constexpr (ends_on_last_stage || work::has_end_stage()) {
            if (has_slope_) {
                transfer(stages_.k[0], stages_.k[ends_on_last_stage ? count - 1 : count]);
            }
        }
    }

private:
    using work = stages<Method, Problem>;
    static constexpr std::size_t count = work::count;
    static constexpr bool starts_with_slope = shape_of<Method>.starts_with_slope();
    static constexpr bool ends_on_last_stage = shape_of<Method>.ends_on_last_stage();

    work stages_;
    [[no_unique_address]] optional_member<count == 1, state> spare_;
    bool has_slope_ = false;
    bool has_end_slope_ = false;
};

} // namespace runge::detail
