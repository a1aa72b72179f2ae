#pragma once

// Runs a Runge-Kutta-Nyström pair as straight-line code. Its stages are accelerations, and have half the state's size.

#include <runge/steppers/nystrom/dense_output.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether the acceleration has the form a(t, q, v, out) or out = a(t, q, v). The second would pass for a(t, q, out),
/// but it returns a value and accepts a temporary as its third argument.
template <class Acceleration, class Time, class Q>
constexpr bool takes_velocity() {
    if constexpr (in_place_rhs<Acceleration, Time, Q>) {
        using result = std::invoke_result_t<Acceleration&, const Time&, const Q&, Q&>;
        if constexpr (std::is_assignable_v<Q&, result> && !std::is_integral_v<result>) {
            return std::invocable<Acceleration&, const Time&, const Q&, Q>;
        }
    } else if constexpr (!by_value_rhs<Acceleration, Time, Q>) {
        return std::invocable<Acceleration&, const Time&, const Q&, const Q&, Q&>;
    }
    return false;
}

/// Stops the build with a message if the problem is not q'' = a(t, q).
template <class Problem>
constexpr bool check_nystrom_problem() {
    using f = typename Problem::rhs_type;
    static_assert(is_second_order<f>,
                  "runge: rkn86 and rkn1210 need runge::second_order(acceleration), on a std::pair{q, v}; for any "
                  "other system, and for sensitivities or gradient, use verner98 or dop853");
    if constexpr (is_second_order<f>) {
        using acceleration = std::remove_reference_t<decltype(f::acceleration)>;
        static_assert(!takes_velocity<acceleration, typename Problem::time, typename Problem::state::first_type>(),
                      "runge: rkn86 and rkn1210 solve q'' = a(t, q), but this acceleration takes the velocity too; "
                      "write the system as f(t, y, dydt), and use verner98 or dop853");
    }
    return true;
}

template <std::derived_from<runge_kutta_nystrom> Method, class Problem>
class stepper<Method, Problem> {
    static_assert(check_nystrom_problem<Problem>());

public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    constexpr stepper(const Method& /*method*/, const state& y) : stages_(y), dense_(y), slope_(y), scratch_(y) {}

    static constexpr stepper_facts facts() { return {Method::name, Method::embedded_order, Method::tuning}; }

    constexpr diagnosis restart(Problem& /*problem*/, const time& /*t*/, const state& y, restart_reason reason) {
        forget_slope();
        if (reason > restart_reason::nearby_state) {
            stages_.reshape(y);
            if constexpr (Problem::interpolates) {
                dense_.reshape(y);
            }
            slope_ = scratch_ = y;
        }
        return ranks_of(y).any(!same_shape(y.first, y.second))
                   ? bad_input("q and v must have the same shape, but have # and # components",
                               component_count(y.first), component_count(y.second))
                   : diagnosis{};
    }

    constexpr void forget_slope() { has_start_ = has_end_ = false; }

    constexpr const state& slope(Problem& problem, const time& t, const state& y) {
        evaluate_start(problem, t, y);
        slope_.first = y.second;
        slope_.second = stages_.k[0];
        return slope_;
    }

    constexpr state& scratch() { return scratch_; }

    template <bool Estimate>
    RUNGE_INLINE constexpr attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y,
                                                        state& y_new) {
        has_end_ = ends_on_last_stage;
        if constexpr (small_state<state>) {
            // The step works on local copies, which stay in registers.
            stage_set local(y);
            state result = y;
            if (has_start_) {
                copy_scalars(local.k[0], stages_.k[0]);
            } else {
                fill_with_nan(local.k[0]);
                problem.call(problem.f.acceleration, step.first_call, y.first, local.k[0]);
                copy_scalars(stages_.k[0], local.k[0]);
                has_start_ = true;
            }
            evaluate_stages(local, problem, step, y, result.first);
            const auto outcome = local.template finish<Estimate, !ends_on_last_stage>(problem, step.h, y, result);
            constexpr std::size_t first_kept = Problem::interpolates ? 1 : count - (ends_on_last_stage ? 1 : 0);
            unrolled<first_kept, count>([&](auto i) RUNGE_INLINE_LAMBDA { copy_scalars(stages_.k[i], local.k[i]); });
            copy_scalars(y_new, result);
            return outcome;
        } else {
            evaluate_in_memory(problem, step, y, y_new);
            return stages_.template finish<Estimate, !ends_on_last_stage>(problem, step.h, y, y_new);
        }
    }

    constexpr void error(Problem& problem, const interval<time>& step, state& out) const {
        stages_.error(problem, step.h, out);
    }

    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        if constexpr (!ends_on_last_stage) {
            problem.call(problem.f.acceleration, step.last_call, y_new.first, stages_.k.back());
            has_end_ = true;
        }
        dense_.fit(problem, step, y, stages_);
        dense_.append(problem, step, y, out);
    }

    RUNGE_INLINE constexpr void accept(Problem& /*problem*/, const interval<time>& /*step*/, const state& /*y*/,
                                       const state& /*y_new*/) {
        has_start_ = (ends_on_last_stage || Problem::interpolates) && has_end_;
        if (has_start_) {
            copy_or_swap(stages_.k.front(), stages_.k.back());
        }
    }

private:
    using stage_set = nystrom_stages<Method, Problem>;
    static constexpr std::size_t count = stage_set::count;
    static constexpr bool ends_on_last_stage = nystrom_table<Method>.ends_on_last_stage();

    RUNGE_INLINE constexpr void evaluate_start(Problem& problem, const time& t, const state& y) {
        if (!has_start_) {
            problem.call(problem.f.acceleration, t, y.first, stages_.k[0]);
            has_start_ = true;
        }
    }

    /// Computes the stages after the first. `position` holds the argument of each in turn.
    RUNGE_INLINE static constexpr void evaluate_stages(stage_set& work, Problem& problem, const interval<time>& step,
                                                       const state& y, typename stage_set::position& position) {
        unrolled<1, count>([&](auto i) RUNGE_INLINE_LAMBDA {
            work.template stage_position<i>(problem, step.h, y, position);
            const time t = stage_time<false, is_end_node(stage_set::pattern.c[i])>(step, work.coefficients->c[i]);
            problem.call(problem.f.acceleration, t, position, work.k[i]);
        });
    }

    // Not inlined, so that fixed and adaptive steps share one copy of this long code.
    RUNGE_NOINLINE constexpr void evaluate_in_memory(Problem& problem, const interval<time>& step, const state& y,
                                                     state& y_new) {
        evaluate_start(problem, step.first_call, y);
        evaluate_stages(stages_, problem, step, y, y_new.first);
    }

    stage_set stages_;
    [[no_unique_address]] optional_member<Problem::interpolates, nystrom_dense_output<Method, Problem>> dense_;
    state slope_;
    state scratch_;
    bool has_start_ = false; // whether the first stage holds the acceleration at the start of the next attempt
    bool has_end_ = false;   // whether the last one holds that at the end of the last attempt, with the present f
};

} // namespace runge::inline RUNGE_BUILD::detail
