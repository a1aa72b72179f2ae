#pragma once

// Gives any one-step method an error estimate, from one whole step and two half steps (Richardson extrapolation).

#include <runge/methods/wrappers.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

template <class Inner, bool Extrapolate, class Problem>
class stepper<halving_method<Inner, Extrapolate>, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    constexpr stepper(const halving_method<Inner, Extrapolate>& method, const state& y)
        : first_(method.inner, y), second_(method.inner, y), middle_(y), error_(y), halves_(y),
          order_(method.inner.order),
          richardson_(time(1) / static_cast<time>(static_cast<double>((1U << static_cast<unsigned>(order_)) - 1))) {}

    [[nodiscard]] constexpr stepper_facts facts() const {
        return {halving_method<Inner, Extrapolate>::name,
                order_,
                gains{},
                first_.facts().is_explicit,
                false,
                first_.facts().is_stabilised};
    }

    constexpr diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        const diagnosis why = first_.restart(problem, t, y, reason);
        middle_ = error_ = y;
        if constexpr (Extrapolate) {
            halves_ = y;
        }
        return why.failed() ? why : second_.restart(problem, t, y, reason);
    }

    constexpr void forget_slope() { first_.forget_slope(); }
    constexpr const state& slope(Problem& problem, const time& t, const state& y) {
        return first_.slope(problem, t, y);
    }
    constexpr state& scratch() { return error_; }

    template <bool Estimate>
    constexpr attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        state& end = halves(y_new);
        second_.forget_slope();
        attempt_result<real> result = take(first_, problem, step, y, error_);
        if (result.is_solved()) {
            result = take(first_, problem, first_half(step), y, middle_);
        }
        if (result.is_solved()) {
            result = take(second_, problem, second_half(step), middle_, end);
        }
        if (!result.is_solved()) {
            return result;
        }
        weighted_sum(problem.workers(), error_, std::array<time, 2>{richardson_, -richardson_}, error_, end);
        if constexpr (Extrapolate) {
            result.checksum = combine_with_checksum(problem.workers(), y_new, end, std::array{-1.0}, error_);
        }
        if constexpr (Estimate) {
            result.error = problem.tol.measure(problem.workers(), error_, y, y_new).squares;
            if constexpr (requires { second_.error_at_end(problem, step, y, y); }) {
                // Dividing the mean square by 25 allows five times the tolerance.
                result.error += second_.error_at_end(problem, second_half(step), middle_, end) / 25;
            }
            if (first_.facts().is_explicit) {
                result.error += if_else(is_lopsided(problem, y, y_new), real(16), real(0)); // 16 forces a rejection
            }
        }
        return result;
    }

    constexpr void error(Problem& /*problem*/, const interval<time>& /*step*/, state& out) const { out = error_; }

    /// The inner method's interpolants on the two halves.
    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        [[maybe_unused]] const std::size_t first_piece = out.size();
        first_.interpolate(problem, first_half(step), y, middle_, out);
        second_.interpolate(problem, second_half(step), middle_, halves(y_new), out);
        if constexpr (Extrapolate) {
            out.add_line(first_piece, step.t, step.h, -1.0, error_);
        }
    }

    constexpr real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                                     std::size_t points)
        requires checks_interpolant<stepper<Inner, Problem>, Problem>
    {
        const real early = first_.interpolant_error(problem, first_half(step), y, middle_, points);
        return larger(early, second_.interpolant_error(problem, second_half(step), middle_, halves(y_new), points));
    }

    constexpr void accept(Problem& /*problem*/, const interval<time>& /*step*/, const state& /*y*/,
                          const state& /*y_new*/) {
        forget_slope();
    }

private:
    using inner = stepper<Inner, Problem>;

    // Not inlined, so that the three steps share one copy of the inner method's code.
    RUNGE_NOINLINE static constexpr attempt_result<real> take(inner& one, Problem& problem, const interval<time>& step,
                                                              const state& y, state& y_new) {
        return one.template attempt<false>(problem, step, y, y_new);
    }

    /// Whether one half step moves y much further than the other. That happens when an explicit step runs into a
    /// stiff region, where its two results may agree by accident.
    constexpr auto is_lopsided(Problem& problem, const state& y, const state& y_new) {
        const real early = problem.tol.measure(problem.workers(), middle_, y, y_new, std::array{-1.0}, y).squares;
        const real late = problem.tol.measure(problem.workers(), middle_, y, y_new, std::array{-1.0}, y_new).squares;
        return larger(early, late) > real(1000) * (real(1) + smaller(early, late));
    }

    static constexpr interval<time> first_half(const interval<time>& step) {
        return {step.t, step.h / 2, time(step.t + step.h / 2), step.first_call, step.time_at(time(0.5))};
    }

    static constexpr interval<time> second_half(const interval<time>& step) {
        return {time(step.t + step.h / 2), step.h / 2, step.end, step.time_at(time(0.5)), step.last_call};
    }

    /// Where the result of the half steps is kept.
    template <class State>
    constexpr State& halves([[maybe_unused]] State& y_new) {
        if constexpr (Extrapolate) {
            return halves_;
        } else {
            return y_new; // NOLINT(bugprone-return-const-ref-from-parameter): the driver owns it
        }
    }

    // Each half has its own stepper, which keeps its stages for the interpolant. The first also takes the whole step.
    inner first_;
    inner second_;
    state middle_;
    state error_;
    [[no_unique_address]] optional_member<Extrapolate, state> halves_;
    int order_;
    time richardson_; // 1 / (2^order − 1)
};

} // namespace runge::inline RUNGE_BUILD::detail
