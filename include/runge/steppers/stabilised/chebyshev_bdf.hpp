#pragma once

// Runs the backward differentiation formulas with a Chebyshev iteration in place of Newton's method. All stages of a
// step are at its end, so a boundary value that changes with time costs no order, as it does with stages inside.

#include <runge/methods/stabilised.hpp>
#include <runge/steppers/bdf/steps.hpp>
#include <runge/steppers/stabilised/chebyshev_iteration.hpp>
#include <runge/steppers/stabilised/spectral_bound.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class chebyshev_corrector {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    spectral_bound<Problem> bound;

    explicit chebyshev_corrector(const state& y) : bound(y), known_(y) {}

    static constexpr stepper_facts facts() {
        return {.name = chebyshev_bdf_method::name, .is_multistep = true, .is_stabilised = true};
    }

    diagnosis restart(Problem& problem, const time& /*t*/, const state& y, restart_reason reason,
                      bdf_history<Problem>& /*history*/) {
        bound.restart(y, reason);
        known_ = y;
        return problem.is_adaptive
                   ? diagnosis{}
                   : bad_input("chebyshev_bdf chooses its order by its error, so it takes only adaptive "
                               "steps; for a step of a given length, use rkc");
    }

    attempt_result<real> correct(Problem& problem, const interval<time>& step, const state& y, state& y_new,
                                 bdf_history<Problem>& history, state& slope) {
        history.predict(problem, step.h, y, known_);
        problem.rhs(step.last_call, history.predicted, slope);
        const double radius = bound.at(problem, step.last_call, step.h, history.predicted, slope, y_new);
        largest_ratio_ = bound.largest_ratio(step.h);
        if (bound.fault() != nullptr || largest_ratio_ < 0.9) {
            bound.expire(); // the prediction may have been far off, and the estimate with it
            return {.retry_ratio = clamped(largest_ratio_, 0.01, 0.9), .fault = bound.fault()};
        }
        const chebyshev_iteration iteration(history.order() + 1, history.error_ratio(),
                                            static_cast<double>(absolute(history.gamma())) * radius);
        const sums<real> found = iteration.solve(problem, step.last_call, history.gamma(), known_, history.predicted, y,
                                                 slope, history.change, y_new);
        if (!(history.error_of(found.squares) <= 1)) {
            bound.suspect(problem, history.change);
        }
        return {found.squares, found.values};
    }

    [[nodiscard]] double limit_ratio(double ratio, bool /*accepted*/) const { return smaller(ratio, largest_ratio_); }

private:
    state known_;
    double largest_ratio_ = 1; // the most by which the last attempt's step may grow
};

template <class Problem>
class stepper<chebyshev_bdf_method, Problem> : public bdf_steps<Problem, chebyshev_corrector<Problem>> {
public:
    using bdf_steps<Problem, chebyshev_corrector<Problem>>::bdf_steps;
};

} // namespace runge::inline RUNGE_BUILD::detail
