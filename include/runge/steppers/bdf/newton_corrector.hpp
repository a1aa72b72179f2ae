#pragma once

// Solves the equation of a BDF step by Newton's method, with a factored matrix or with GMRES.

#include <runge/newton/krylov/stage.hpp>
#include <runge/steppers/bdf/history.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, bool MatrixFree = Problem::template has<extra_kind::krylov>>
class newton_corrector {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;
    using solver_type =
        std::conditional_t<MatrixFree, krylov_solver<Problem, jacobian_use::newton>, newton_solver<Problem, 1, 0>>;

    solver_type solver;

    /// The coefficient of J changes with almost every step, so BDF tolerates old factors and a slow iteration.
    explicit newton_corrector(const state& y)
        : solver(y, {.goal = 0.1, .max_drift = 0.1, .costly_max_drift = 0.25, .slow_rate = 0.05}), stage_(y) {
        if constexpr (!MatrixFree) {
            solver.shifts[0] = 1;
        }
    }

    static constexpr stepper_facts facts() {
        return {.name = bdf_method::name, .is_explicit = false, .is_multistep = true};
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason, bdf_history<Problem>& history) {
        stage_.reshape(y);
        state& rate = reason == restart_reason::corrected_state ? history.change : history.first_slope();
        return solver.restart(problem, t, y, reason, history.predicted, history.change, rate);
    }

    RUNGE_INLINE attempt_result<real> correct(Problem& problem, const interval<time>& step, const state& y,
                                              state& y_new, bdf_history<Problem>& history, state& /*work*/) {
        history.predict(problem, step.h, y, stage_.known, stage_.increment);
        // A fixed step may be far too long for any extrapolation, so it starts from y. But a residual may have several
        // roots in y', and only the extrapolation tells which is meant.
        const bool extrapolates = problem.is_adaptive || Problem::has_residual;
        const state& guess = extrapolates ? history.predicted : y;
        bool needs_guess = !extrapolates; // predict() has set the extrapolation for the first pass
        solver.next_step();
        if constexpr (Problem::has_implicit_form) {
            weighted_sum(problem.workers(), problem.slope, std::array{time(1 / history.gamma())}, stage_.increment);
        }
        const bool solved = solver.attempt(problem, step.last_call, history.gamma(), guess, nullptr, [&] {
            if (std::exchange(needs_guess, true)) {
                combine(problem.workers(), stage_.increment, guess, std::array{-1.0}, stage_.known);
            }
            return stage_.solve(problem, solver, 0, step.last_call, history.gamma(), y, y_new, true);
        });
        if (!solved) {
            return {.retry_ratio = 0.25, .fault = solver.system.fault()}; // the ratio is that of CVODE
        }
        const sums<real> found = history.set_change(problem, y, y_new);
        return {found.squares, found.values};
    }

    [[nodiscard]] double limit_ratio(double ratio, bool accepted) const {
        return MatrixFree ? solver.adjust_ratio(ratio, accepted) : ratio;
    }

private:
    single_stage<Problem, solver_type> stage_;
};

} // namespace runge::inline RUNGE_BUILD::detail
