#pragma once

// Runs the backward differentiation formulas with a Chebyshev iteration in place of Newton's method. All stages of a
// step are at its end, so a boundary value that changes with time costs no order, as it does with stages inside.

#include <runge/methods/stabilised.hpp>
#include <runge/steppers/bdf_history.hpp>
#include <runge/steppers/slope_cache.hpp>
#include <runge/steppers/stabilised/chebyshev_iteration.hpp>
#include <runge/steppers/stabilised/spectral_bound.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class stepper<chebyshev_bdf_method, Problem> : public slope_cache<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    bdf_history<Problem> history;
    spectral_bound<Problem> bound;

    stepper(const chebyshev_bdf_method& /*method*/, const state& y)
        : slope_cache<Problem>(y), history(y), bound(y), known_(y) {}

    [[nodiscard]] stepper_facts facts() const {
        return {.name = chebyshev_bdf_method::name,
                .error_order = static_cast<int>(history.order()),
                .is_multistep = true,
                .is_stabilised = true};
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        if (!problem.is_adaptive) {
            return bad_input("chebyshev_bdf chooses its order by its error, so it cannot take fixed steps; leave out "
                             "the option step, or use rkc");
        }
        history.restart(y, reason);
        bound.restart(y, reason);
        known_ = y;
        return slope_cache<Problem>::restart(problem, t, y, reason);
    }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        return attempt_with_estimate(problem, step, y, y_new);
    }

    void error(Problem& problem, const interval<time>& /*step*/, state& out) const { history.error(problem, out); }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& /*y_new*/,
                     piecewise<time, state>& out) {
        history.interpolate(problem, step, y, out);
    }

    void accept(Problem& problem, const interval<time>& /*step*/, const state& /*y*/, const state& /*y_new*/) {
        history.accept(problem);
        this->forget_slope();
    }

    double adjust_ratio(double ratio, bool accepted) {
        return smaller(history.adjust_ratio(ratio, accepted), largest_ratio_);
    }

private:
    attempt_result<real> attempt_with_estimate(Problem& problem, const interval<time>& step, const state& y,
                                               state& y_new) {
        if (history.is_empty()) {
            history.begin(problem, step.h, this->slope(problem, step.first_call, y));
        }
        history.predict(problem, step.h, y, known_);
        state& slope = this->scratch();
        problem.rhs(step.last_call, history.predicted, slope);
        const double radius = bound.at(problem, step.last_call, step.h, history.predicted, slope, y_new);
        largest_ratio_ = bound.largest_ratio(step.h);
        if (bound.fault() != nullptr || largest_ratio_ < 0.9) {
            bound.suspect(problem, y); // the prediction may have been far off, and the estimate with it
            return {.retry_ratio = clamped(largest_ratio_, 0.01, 0.9), .fault = bound.fault()};
        }
        const chebyshev_iteration iteration(history.order() + 1, history.error_ratio(),
                                            static_cast<double>(absolute(history.gamma())) * radius);
        const sums<real> found = iteration.solve(problem, step.last_call, history.gamma(), known_, history.predicted, y,
                                                 slope, history.change, y_new);
        const real error = history.judge(problem, y, y_new, found.squares);
        if (!(error <= 1)) {
            bound.suspect(problem, history.change);
        }
        return {error, found.values};
    }

    state known_;
    double largest_ratio_ = 1; // the most by which the last attempt's step may grow
};

} // namespace runge::inline RUNGE_BUILD::detail
