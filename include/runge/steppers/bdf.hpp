#pragma once

// Runs `bdf`. Fixed steps begin with a one-step method, since they lack the history that the full order needs.

#include <runge/methods/bdf.hpp>
#include <runge/methods/sdirk4.hpp>
#include <runge/steppers/bdf/newton_corrector.hpp>
#include <runge/steppers/bdf/steps.hpp>
#include <runge/steppers/diagonally_implicit.hpp>
#include <runge/steppers/radau.hpp>

#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class stepper<bdf_method, Problem> : public bdf_steps<Problem, newton_corrector<Problem>> {
    using base = bdf_steps<Problem, newton_corrector<Problem>>;

public:
    using base::base;
    using typename base::real;
    using typename base::state;
    using typename base::time;

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        const diagnosis why = base::restart(problem, t, y, reason);
        if (problem.is_adaptive && reason != restart_reason::corrected_state) {
            starter_.reset();
        } else if (why.failed()) {
            return why;
        } else if (starter_) {
            return starter_->restart(problem, t, y, reason);
        } else if (reason != restart_reason::corrected_state) {
            const restart_reason first = larger(reason, restart_reason::computed_state);
            return starter_.emplace(starter_method{}, y).restart(problem, t, y, first);
        }
        return why;
    }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        if (!starter_) [[likely]] {
            return base::template attempt<Estimate>(problem, step, y, y_new);
        }
        this->begin_history(problem, step, y);
        this->history().predict(problem, step.h, y, this->scratch());
        const attempt_result<real> result = starter_->template attempt<Estimate>(problem, step, y, y_new);
        this->history().set_change(problem, y, y_new);
        return result;
    }

    void error(Problem& problem, const interval<time>& step, state& out) {
        starter_ ? starter_->error(problem, step, out) : base::error(problem, step, out);
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        starter_ ? starter_->interpolate(problem, step, y, y_new, out)
                 : base::interpolate(problem, step, y, y_new, out);
    }

    void accept(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        if (starter_) [[unlikely]] {
            starter_->accept(problem, step, y, y_new);
            this->history().raise_order();
            if (this->history().steps() + 1 == bdf_method::order) {
                starter_.reset();
            }
        }
        base::accept(problem, step, y, y_new);
    }

private:
    // Five steps of order 4 leave an error of order 5.
    using starter_method =
        std::conditional_t<Problem::template has<extra_kind::krylov>, sdirk4_method, radau_iia5_method>;

    std::optional<stepper<starter_method, Problem>> starter_;
};

} // namespace runge::inline RUNGE_BUILD::detail
