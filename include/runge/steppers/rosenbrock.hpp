#pragma once

// Runs a Rosenbrock method: one Jacobian and one factorisation a step, and one linear solve a stage.

#include <runge/newton/start/consistent.hpp>
#include <runge/steppers/end_check.hpp>
#include <runge/steppers/rosenbrock_stages.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <rosenbrock_method Method, class Problem>
class stepper<Method, Problem> : public end_check<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;
    using system_type = linearization_for<Problem, jacobian_use::exact>;

    static constexpr bool may_estimate = true;

    stepper(const Method& method, const state& y)
        : end_check<Problem>(y), system_(y), stages_(method, y), error_(y), spare_(y) {}

    static constexpr stepper_facts facts() { return {Method::name, Method::embedded_order, Method::tuning, false}; }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        end_check<Problem>::restart(problem, t, y, reason);
        stages_.increments.fill(this->scratch());
        stages_.dfdt = error_ = spare_ = this->scratch();
        forget_slope();
        diagnosis why = system_.restart(problem, y, 1, reason);
        if constexpr (system_type::has_mass) {
            if (!why.failed() && reason != restart_reason::corrected_state) {
                auto& work = stages_.increments;
                why = make_consistent(problem, system_, lu_, t, y, reason, work[0], work[1], work[2]);
            }
        }
        return why;
    }

    void forget_slope() {
        end_check<Problem>::forget_slope();
        linearized_for_ = 0;
    }

    template <bool Estimate>
    RUNGE_INLINE attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y,
                                              state& y_new) {
        const state& f0 = this->slope(problem, step.first_call, y);
        // Differences for J and df/dt depend on h, so both are computed again for a much shorter step.
        if (linearized_for_ == 0 || 8 * absolute(step.h) < linearized_for_) {
            stages_.has_dfdt = system_.update_with_time(problem, step.first_call, step.last_call, y, f0, stages_.dfdt);
            linearized_for_ = absolute(step.h);
        }
        const time g = stages_.shift(step);
        const bool is_regular = system_.factor(problem, lu_, static_cast<scalar>(static_cast<real>(g)));
        if (!is_regular || system_.fault() != nullptr) [[unlikely]] {
            system_.check_user_jacobian(step.t);
            return {.retry_ratio = 0.5, .fault = system_.fault()};
        }
        // A test for invariants in each solve would cost a small system a fifth of its speed.
        if constexpr (small_state<state> && system_type::keeps_invariants) {
            if (system_.invariants.any()) [[unlikely]] {
                take_stages_with_invariants(problem, step, g, y, f0, y_new);
            } else {
                take_stages<false>(problem, step, g, y, f0, y_new);
            }
        } else {
            take_stages<true>(problem, step, g, y, f0, y_new);
        }
        if constexpr (Estimate) {
            error(problem, step, error_);
            const sums<real> found = problem.tol.measure(problem.workers(), error_, y, y_new);
            if (!is_finite(found.values)) [[unlikely]] {
                system_.check_user_jacobian(step.t);
                if (system_.fault() != nullptr) {
                    return {.retry_ratio = 0.5, .fault = system_.fault()};
                }
            }
            if (!(found.squares <= 1)) [[unlikely]] {
                note_failure(false);
            } else if (problem.is_adaptive) {
                stages_.end_rate(problem, spare_);
                if (!this->end_passes(problem, step, g, y, y_new, system_, filter(), spare_, error_)) [[unlikely]] {
                    note_failure(true);
                    return {.error = found.squares, .checksum = found.values, .retry_ratio = 0.4};
                }
            }
            return {found.squares, found.values};
        } else {
            return {.checksum = component_sum(problem.workers(), y_new)};
        }
    }

    RUNGE_INLINE void error(Problem& problem, const interval<time>& /*step*/, state& out) const {
        stages_.error(problem, out);
    }

    real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                           std::size_t points) {
        return stages_.interpolant_error(problem, step, y, y_new, system_, filter(), spare_, error_, points);
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& /*y_new*/,
                     piecewise<time, state>& out) {
        stages_.interpolate(problem, step, y, out);
    }

    void accept(Problem& problem, const interval<time>& /*step*/, const state& /*y*/, const state& /*y_new*/) {
        this->next_step(problem.is_adaptive); // the end check of an adaptive step has computed f(y_new)
        has_failed_ = false;
        linearized_for_ = 0;
    }

private:
    using scalar = scalar_t<state>;

    template <bool KeepsInvariants>
    RUNGE_INLINE void take_stages(Problem& problem, const interval<time>& step, const time& g, const state& y,
                                  const state& f0, state& y_new) {
        const auto solve = [this](state& x) RUNGE_INLINE_LAMBDA { system_.template solve<KeepsInvariants>(lu_, x); };
        stages_.take(problem, step, g, y, f0, y_new, system_, solve, error_);
    }

    RUNGE_COLD void take_stages_with_invariants(Problem& problem, const interval<time> step, const time g,
                                                const state y, const state& f0, state& y_new) {
        take_stages<true>(problem, step, g, y, f0, y_new);
    }

    /// A failed end check, or a second failed step in a row, may come from differences that were taken across a kink.
    void note_failure(bool failed_end_check) {
        if (system_type::by_differences && (std::exchange(has_failed_, true) || failed_end_check)) {
            system_.check_for_kinks();
            linearized_for_ = 0;
        }
    }

    RUNGE_INLINE auto filter() {
        return [this](state& x) RUNGE_INLINE_LAMBDA { system_.template solve<false>(lu_, x); };
    }

    system_type system_;
    typename system_type::template solver_type<scalar> lu_;
    rosenbrock_stages<Method, Problem> stages_;
    state error_;
    state spare_;
    time linearized_for_{};   // the |h| for which J was computed, or 0 if J belongs to another point
    bool has_failed_ = false; // whether an attempt at this step has failed
};

} // namespace runge::inline RUNGE_BUILD::detail
