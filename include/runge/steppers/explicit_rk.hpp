#pragma once

// Runs any explicit tableau as straight-line code. It never branches on the state, so SIMD lanes can use it too.

#include <runge/steppers/planned_step.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method>
concept explicit_method = tableau_method<Method> && static_tableau<Method>.is_explicit();

template <explicit_method Method, class Problem>
class stepper<Method, Problem> {
    /// Whether steps that need no interpolant follow a buffer_plan. That needs states that are cheap to swap.
    /// Under a plan, only the first slope starts as NaN. So it must reach the result, to show what f does not set.
    static constexpr bool
        has_plan = !layout<typename Problem::state>::fixed && static_tableau<Method>.stages > 1 &&
                   (static_tableau<Method>.stages <= most_planned_stages) && static_tableau<Method>.b[0].nearest != 0;

public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = Method::embedded_order > 0;

    constexpr stepper(const Method& method, const state& y) : stages_(method, y), spare_(y) {}

    RUNGE_ALWAYS_INLINE static constexpr stepper_facts facts() {
        // A method with coarse weights (DOP853) blends two estimates into one of a higher order.
        constexpr int lower = smaller(Method::order, Method::embedded_order);
        // With slack, the next step can begin before the controller has finished. Only explicit steps gain from that.
        gains tuning = Method::tuning;
        tuning.slack = 0.1;
        return {Method::name, has_coarse_weights<Method> ? Method::order - 1 : lower, tuning};
    }

    constexpr diagnosis restart(Problem& /*problem*/, const time& /*t*/, const state& y, restart_reason reason) {
        // A plan turns the buffers of slopes into states, so they need any other data that y has now.
        if (reason > restart_reason::nearby_state || (has_plan && !is_bare<state>)) {
            stages_.reshape(y);
        }
        if constexpr (count == 1) {
            spare_ = y;
        }
        forget_slope();
        return {};
    }

    constexpr void forget_slope() { has_slope_ = has_end_slope_ = false; }

    RUNGE_INLINE constexpr const state& slope(Problem& problem, const time& t, const state& y) {
        if (!has_slope_) {
            problem.rhs(t, y, stages_.slopes[0]);
            has_slope_ = starts_with_slope;
        }
        return stages_.slopes[0];
    }

    /// Whether accept() always leaves the next step's first slope in first_slope(). The caller may set lanes of it.
    static constexpr bool keeps_slope() { return starts_with_slope && ends_on_last_stage; }
    constexpr state& first_slope() { return stages_.slopes[0]; }

    constexpr state& scratch() {
        if constexpr (count == 1) {
            return spare_;
        } else {
            return stages_.slopes[1];
        }
    }

    template <bool Estimate>
    RUNGE_INLINE constexpr attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y,
                                                        state& y_new) {
        has_end_slope_ = false;
        if constexpr (small_state<state> && std::is_empty_v<Method> && std::is_class_v<typename Problem::rhs_type>) {
            // The step works on local copies, which stay in registers. If it stored to memory, compilers would
            // vectorise it, and the shuffles would slow a small system down.
            stage_set local(Method{}, y);
            state argument = y;
            state* const kept = data_of(stages_.slopes);
            state* const slopes = data_of(local.slopes);
            if (has_slope_) {
                copy_scalars(slopes[0], kept[0]);
            } else {
                fill_with_nan(slopes[0]);
                problem.rhs(stages_.template time_of<0>(step), y, slopes[0]);
                if constexpr (Estimate || Problem::interpolates) {
                    copy_scalars(kept[0], slopes[0]);
                    has_slope_ = starts_with_slope;
                }
            }
            const auto outcome = run<Estimate>(local, problem, step, y, argument);
            constexpr std::size_t first_kept = Problem::interpolates ? 1 : count - (ends_on_last_stage ? 1 : 0);
            unrolled<first_kept, count>([&](auto i) RUNGE_INLINE_LAMBDA {
                copy_scalars(kept[decltype(i)::value], slopes[decltype(i)::value]);
            });
            copy_scalars(y_new, argument);
            return outcome;
        } else {
            slope(problem, stages_.template time_of<0>(step), y);
            if constexpr (has_plan && !Problem::interpolates) {
                return planned_step<Method, Problem, Estimate>{stages_, problem, step, y, y_new}.run();
            } else {
                return run<Estimate>(stages_, problem, step, y, y_new);
            }
        }
    }

    template <bool Estimate>
    RUNGE_INLINE constexpr attempt_result<real> attempt_in_place(Problem& problem, const interval<time>& step,
                                                                 const state& y, state& y_new)
        requires has_plan
    {
        has_end_slope_ = false;
        slope(problem, stages_.template time_of<0>(step), y);
        if constexpr (!Estimate && !may_estimate) {
            if (component_count(y) < least_size_for_plan) {
                return run<false>(stages_, problem, step, y, y_new);
            }
        }
        if constexpr (!Estimate && can_replace_slopes()) {
            if (component_count(y) >= least_size_to_replace) {
                has_slope_ = false;
                return planned_step<Method, Problem, false, true>{stages_, problem, step, y, y_new}.run();
            }
        }
        return planned_step<Method, Problem, Estimate>{stages_, problem, step, y, y_new}.run();
    }

    constexpr void error(Problem& problem, const interval<time>& step, state& out) const {
        stages_.error(problem, step.h, out);
    }

    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        stages_.interpolate(problem, step, y, y_new, out);
        has_end_slope_ = true;
    }

    RUNGE_INLINE constexpr void accept(Problem& /*problem*/, const interval<time>& /*step*/, const state& /*y*/,
                                       const state& /*y_new*/) {
        has_slope_ = starts_with_slope && (ends_on_last_stage || (stage_set::has_end_stage() && has_end_slope_));
        if constexpr (ends_on_last_stage || stage_set::has_end_stage()) {
            if (has_slope_) {
                state* const slopes = data_of(stages_.slopes);
                copy_or_swap(slopes[0], slopes[ends_on_last_stage ? count - 1 : count]);
            }
        }
    }

private:
    using stage_set = stages<Method, Problem>;
    static constexpr std::size_t count = stage_set::count;
    static constexpr bool starts_with_slope = static_tableau<Method>.starts_with_slope();
    static constexpr bool ends_on_last_stage = static_tableau<Method>.ends_on_last_stage();

    /// With fewer components, a plan makes the short steps of a method like rk4 a tenth or so slower.
    static constexpr std::size_t least_size_for_plan = 128;
    /// A smaller state fits in the cache, and gains too little to give up the same rounding in all kinds of run.
    static constexpr std::size_t least_size_to_replace = 10'000;

    static constexpr bool can_replace_slopes() {
        if constexpr (std::is_empty_v<Method> && std::floating_point<time> && !may_estimate) {
            constexpr auto& plan = replacing_plan<Method>;
            return plan.replaced != 0 && plan.fits() && plan.traffic < exact_plan<Method, false>.traffic;
        } else {
            return false;
        }
    }

    /// Computes the stages after the first, and the result. y_new holds each stage's argument in turn.
    template <bool Estimate>
    RUNGE_INLINE static constexpr auto run(stage_set& work, Problem& problem, const interval<time>& step,
                                           const state& y, state& y_new) {
        constexpr bool sums_early =
            !Estimate && small_state<state> && !loops_over_pointers<state> && stage_set::is_chain();
        [[maybe_unused]] optional_member<sums_early, state> sum(y);
        work.take_stages(problem, step, y, y_new, sum, columns<(~std::uint64_t{0} >> (64 - count)) - 1>{});
        if constexpr (sums_early) {
            return work.finish_sum(step.h, y, sum, y_new);
        } else {
            return work.template finish<Estimate, !ends_on_last_stage>(problem, step.h, y, y_new);
        }
    }

    stage_set stages_;
    [[no_unique_address]] optional_member<count == 1, state> spare_; // scratch(), if there is no second slope to use
    bool has_slope_ = false;
    bool has_end_slope_ = false; // whether interpolate() has run for the last attempt
};

} // namespace runge::inline RUNGE_BUILD::detail
