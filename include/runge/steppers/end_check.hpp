#pragma once

// Checks the end of each adaptive step of a Radau or Rosenbrock method. These damp their error estimate with the
// Jacobian of the step's start. If the problem stops being stiff during the step, that hides any error. So one Newton
// correction is made at the end, and it must change the defect there; see newton/stagnation.hpp.

#include <runge/jacobian/block_linearization.hpp>
#include <runge/newton/stagnation.hpp>
#include <runge/steppers/slope_cache.hpp>
#include <runge/steppers/terms.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class end_check : public slope_cache<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    explicit end_check(const state& y)
        : slope_cache<Problem>(y), defect_(y), remainder_(y), probed_(y), end_slope_(y) {}

    void restart(Problem& problem, const time& t, const state& y, restart_reason reason) {
        slope_cache<Problem>::restart(problem, t, y, reason);
        defect_ = remainder_ = probed_ = y;
    }

    /// Whether f is finite at y_new, and is not far less stiff there than the matrix M − g J that solve(x) inverts.
    /// `rate` comes in as h times the interpolant's slope at the end. It and `point` are then work space.
    /// Until next_step(), scratch() holds f(y_new), or for an implicit form g times the defect there.
    RUNGE_INLINE bool end_passes(Problem& problem, const interval<time>& step, const time& g, const state& y,
                                 const state& y_new, auto& system, const auto& solve, state& rate, state& point) {
        constexpr bool has_mass = Problem::has_mass;
        const auto workers = problem.workers();
        const state& slope = this->scratch();
        if constexpr (Problem::has_implicit_form) {
            scaled_defect(problem, step.last_call, y_new, g, step.h, rate, defect_);
            end_slope_ = rate;
            this->scratch() = defect_;
        } else {
            problem.rhs(step.last_call, y_new, this->scratch());
            weighted_sum(workers, defect_, std::array<time, 2>{g, -g / step.h}, slope, system.times_mass(rate, rate));
        }
        // If the defect is below a tenth of the tolerance, the step is right even if nothing damps it. On a small
        // state, this test would cost more than it saves.
        if constexpr (!has_mass && !small_state<state>) {
            const real squares = problem.tol.measure(workers, defect_, y, y_new).squares;
            if (squares < static_cast<real>(0.01) * problem.tol.inverse_count()) {
                return true;
            }
        }
        if (!is_finite(component_sum(workers, slope)) && !all_finite(workers, slope)) [[unlikely]] {
            return false;
        }

        state& shift = rate;
        const auto defect_at_shift = [&](state& out) RUNGE_INLINE_LAMBDA { // at y_new + shift
            combine(workers, point, y_new, std::array{1.0}, shift);
            if constexpr (Problem::has_implicit_form) {
                state& moved = system.constraint_work[0];
                combine(workers, moved, shift, std::array{g}, end_slope_);
                scaled_defect(problem, step.last_call, point, g, g, moved, out);
            } else {
                problem.rhs(step.last_call, point, out);
                combine(workers, out, out, std::array{-1.0}, slope);
                combine(workers, out, defect_, std::array<time, 2>{-1, g}, system.times_mass(shift, point), out);
            }
        };
        weighted_sum(workers, shift, std::array{1.0}, defect_);
        solve(shift);
        defect_at_shift(remainder_);
        const bool is_suspect = is_unmoved(problem, defect_, remainder_);
        if (!is_suspect || !stagnates(problem, y, y_new, defect_, remainder_)) [[likely]] {
            return true;
        }
        // Probe with the next correction, stretched.
        point = remainder_;
        solve(point);
        combine(workers, shift, shift, std::array{stretch_for_probe(problem, y, y_new, point)}, point);
        defect_at_shift(probed_);
        // No shorter step would get past a jump in a constraint.
        const bool is_shortest = absolute(step.h) < 1024 * epsilon<time>() * absolute(step.t);
        return !is_still_stagnant(problem, y, y_new, defect_, remainder_, probed_) || (has_mass && is_shortest);
    }

private:
    state defect_;    // g (f − M y') at y_new
    state remainder_; // the defect after one correction
    state probed_;    // the defect after the probe
    [[no_unique_address]] optional_member<Problem::has_implicit_form, state> end_slope_;
};

} // namespace runge::inline RUNGE_BUILD::detail
