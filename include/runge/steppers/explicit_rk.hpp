#pragma once

// Runs any explicit tableau as straight-line code. It never branches on the state, so it also serves SIMD lanes.

#include <runge/steppers/stages.hpp>

namespace runge::inline RUNGE_BUILD::detail {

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
        // Only a step as quick as this one gains from not waiting for the controller.
        gains tuning = Method::tuning;
        tuning.slack = 0.1;
        return {Method::name, has_coarse_weights<Method> ? Method::order - 1 : lower, tuning};
    }

    constexpr diagnosis restart(Problem& /*p*/, const time& /*t*/, const state& y, restart_reason /*reason*/) {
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

    /// Whether accept() always leaves the next step's first slope in first_slope(), which lanes set one by one.
    static constexpr bool keeps_slope() { return starts_with_slope && ends_on_last_stage; }
    constexpr state& first_slope() { return stages_.k[0]; }

    constexpr state& scratch() {
        if constexpr (count == 1) {
            return spare_;
        } else {
            return stages_.k[1];
        }
    }

    template <bool Estimate>
    RUNGE_INLINE constexpr auto attempt(Problem& p, const interval<time>& s, const state& y, state& y_new) {
        has_end_slope_ = false;
        if constexpr (small_state<state> && std::is_empty_v<Method> && std::is_class_v<typename Problem::rhs_type>) {
            // On copies that stay in registers. Stores tempt compilers into short vectors, whose shuffles lengthen
            // the chain of dependent operations that bounds a small system's speed.
            work local(Method{}, y);
            state argument = y;
            if (has_slope_) {
                copy_scalars(local.k[0], stages_.k[0]);
            } else {
                fill_with_nan(local.k[0]);
                p.rhs(stages_.template time_of<0>(s), y, local.k[0]);
                if constexpr (Estimate || Problem::dense) {
                    copy_scalars(stages_.k[0], local.k[0]);
                    has_slope_ = starts_with_slope;
                }
            }
            const auto outcome = run<Estimate>(local, p, s, y, argument);
            constexpr std::size_t first_kept = Problem::dense ? 1 : count - (ends_on_last_stage ? 1 : 0);
            unrolled<first_kept, count>([&](auto i) RUNGE_INLINE_LAMBDA { copy_scalars(stages_.k[i], local.k[i]); });
            copy_scalars(y_new, argument);
            return outcome;
        } else {
            slope(p, stages_.template time_of<0>(s), y);
            return run<Estimate>(stages_, p, s, y, y_new);
        }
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

    /// y_new also holds each stage's argument in turn, which spares a copy of the state.
    template <bool Estimate>
    RUNGE_INLINE static constexpr auto run(work& step, Problem& p, const interval<time>& s, const state& y,
                                           state& y_new) {
        constexpr bool fuses_error = Estimate && ends_on_last_stage && count > 2 && !has_coarse_weights<Method> &&
                                     !layout<state>::fixed && !Problem::dense;
        unrolled<1, count - (fuses_error ? 1 : 0)>([&](auto i) RUNGE_INLINE_LAMBDA {
            step.template known_part<i>(p, s.h, y, y_new);
            p.rhs(step.template time_of<i>(s), y_new, step.k[i]);
        });
        if constexpr (fuses_error) {
            return step.finish_on_last_stage(p, s, y, y_new);
        } else {
            return step.template finish<Estimate, !ends_on_last_stage>(p, s.h, y, y_new);
        }
    }

    work stages_;
    [[no_unique_address]] optional_member<count == 1, state> spare_;
    bool has_slope_ = false;
    bool has_end_slope_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
