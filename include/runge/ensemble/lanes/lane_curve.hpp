#pragma once

// The interpolant of the last attempt in all lanes, with the checks that drive/output/interpolation.hpp makes of it.

#include <runge/ensemble/lanes/lane_problem.hpp>

#include <array>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class lane_curve {
public:
    using real = typename Problem::time;
    using state = typename Problem::state;

    explicit lane_curve(const state& y) : work_(y) {}

    /// With Checks, it returns the interpolant's error, in the units of attempt_result::error. It is NaN if the
    /// interpolant is not finite. The plain path refines an interpolant that is not accurate, but a lane retries.
    template <bool Checks>
    RUNGE_INLINE real build(Problem& problem, auto& stepper, const interval<real>& step, const state& y,
                            const state& y_new) {
        real error = 0;
        if constexpr (Checks) {
            error = interpolant_error_of(stepper, problem, step, y, y_new, all_test_points);
        }
        pieces_.truncate(0);
        stepper.interpolate(problem, step, y, y_new, pieces_);
        if constexpr (Checks) {
            if (const stepper_facts facts = stepper.facts(); facts.is_explicit && facts.error_order >= 5) {
                error = select(overshoots(problem, step, y, y_new), real(1e4), error); // about halves the step
            }
            real sum = 0;
            for (std::size_t piece = 0; piece < pieces_.size(); ++piece) {
                sum += component_sum(serial{}, pieces_.coefficients(piece)[pieces_.degree(piece)]);
            }
            error = select(is_finite(sum), error, real(not_a_number<typename real::scalar>()));
        }
        return error;
    }

    /// Sets `out` to the state at t, which differs from lane to lane.
    void evaluate(const real& t, state& out) {
        pieces_.evaluate_piece(0, t, out);
        for (std::size_t piece = 1; piece < pieces_.size(); ++piece) {
            pieces_.evaluate_piece(piece, t, work_);
            const real since_start = t - pieces_.start_time(piece);
            blend(select(pieces_.length(piece) > 0, since_start, -since_start) >= 0, out, work_, out);
        }
    }

    /// Calls use(t, y) at this fraction of the step. `work` is overwritten.
    RUNGE_INLINE void visit(const interval<real>& step, typename real::scalar fraction, state& work, const auto& use) {
        const real t = step.t + (step.end - step.t) * fraction;
        // A small state stays in registers, and the compiler drops the components that `use` does not read.
        if (small_state<state> && pieces_.size() == 1) {
            const state* c = pieces_.coefficients(0);
            std::conditional_t<small_state<state>, state, state&> y = work;
            y = c[pieces_.degree(0)];
            for (std::size_t j = pieces_.degree(0); j-- > 0;) {
                combine(serial{}, y, c[j], std::array{fraction}, y);
            }
            use(t, y);
        } else {
            evaluate(t, work);
            use(t, work);
        }
    }

    /// Sets `out` to the interpolant of one lane. y gives the shape of a state.
    template <class Time, class State>
    void copy_out(std::size_t lane, const State& y, piecewise<Time, State>& out) const {
        out.truncate(0);
        for (std::size_t piece = 0; piece < pieces_.size(); ++piece) {
            const std::size_t degree = pieces_.degree(piece);
            State* c = out.add(pieces_.start_time(piece).lane(lane), pieces_.length(piece).lane(lane), degree, y);
            for (std::size_t j = 0; j <= degree; ++j) {
                from_lane(c[j], pieces_.coefficients(piece)[j], lane);
            }
        }
    }

private:
    /// The stages of a high-order interpolant have no error estimate, so one point is tested against 10 times the
    /// distance that the step's tangent and its end lead one to expect.
    typename real::mask overshoots(Problem& problem, const interval<real>& step, const state& y, const state& y_new) {
        const auto squared_distance = [&](const state& x) {
            return problem.tol.measure(serial{}, x, y, y_new, std::array{-1.0}, y).squares;
        };
        const real tangent = problem.tol.measure(serial{}, pieces_.coefficients(0)[1], y, y_new).squares;
        pieces_.evaluate_piece(0, step.t + 0.4 * pieces_.length(0), work_);
        return squared_distance(work_) > 100 * (1 + squared_distance(y_new) + tangent);
    }

    piecewise<real, state> pieces_;
    state work_;
};

} // namespace runge::inline RUNGE_BUILD::detail
