#pragma once

// Takes the steps of the backward differentiation formulas. A corrector solves the equation of each step.

#include <runge/steppers/bdf/history.hpp>
#include <runge/steppers/slope_cache.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// A corrector is built from a state, and keeps nothing of the solution's past. So correctors can take turns.
template <class Corrector, class Problem, class Time = typename Problem::time, class State = typename Problem::state>
concept bdf_corrector = requires(Corrector& corrector, Problem& problem, const Time& t, const interval<Time>& step,
                                 const State& y, State& out, bdf_history<Problem>& history) {
    // All but the order.
    { corrector.facts() } -> std::same_as<stepper_facts>;
    // As for a stepper. With a mass matrix, it leaves y' in history.first_slope().
    { corrector.restart(problem, t, out, restart_reason{}, history) } -> std::same_as<diagnosis>;
    // Calls history.predict, and sets y_new and history.change. The error is that change's scaled mean square. The last
    // argument is work space.
    { corrector.correct(problem, step, y, out, history, out).is_solved() } -> std::same_as<bool>;
    // Lowers h_new / h to what the corrector can solve.
    { corrector.limit_ratio(1.0, true) } -> std::same_as<double>;
};

template <class Problem, class Corrector>
class bdf_steps : public slope_cache<Problem> {
    static_assert(bdf_corrector<Corrector, Problem>);

public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    bdf_steps(const method_base& /*method*/, const state& y) : slope_cache<Problem>(y), corrector_(y), history_(y) {}

    [[nodiscard]] stepper_facts facts() const {
        stepper_facts found = corrector_.facts();
        found.error_order = static_cast<int>(history_.order());
        return found;
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        slope_cache<Problem>::restart(problem, t, y, reason);
        history_.restart(y, reason);
        return corrector_.restart(problem, t, y, reason, history_);
    }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        begin_history(problem, step, y);
        attempt_result<real> result = corrector_.correct(problem, step, y, y_new, history_, this->scratch());
        if (result.is_solved()) {
            result.error = Estimate ? history_.judge(problem, y, y_new, result.error) : real(0);
        }
        return result;
    }

    void error(Problem& problem, const interval<time>& /*step*/, state& out) { history_.error(problem, out); }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& /*y_new*/,
                     piecewise<time, state>& out) {
        history_.interpolate(problem, step, y, out);
    }

    void accept(Problem& problem, const interval<time>& /*step*/, const state& /*y*/, const state& /*y_new*/) {
        history_.accept(problem);
        this->forget_slope();
    }

    double adjust_ratio(double ratio, bool accepted) {
        return corrector_.limit_ratio(history_.adjust_ratio(ratio, accepted), accepted);
    }

    Corrector& corrector() { return corrector_; }

protected:
    bdf_history<Problem>& history() { return history_; }

    void begin_history(Problem& problem, const interval<time>& step, const state& y) {
        if (history_.is_empty()) {
            history_.begin(problem, step.h,
                           Problem::has_mass ? history_.first_slope() : this->slope(problem, step.first_call, y));
        }
    }

private:
    Corrector corrector_;
    bdf_history<Problem> history_;
};

} // namespace runge::inline RUNGE_BUILD::detail
