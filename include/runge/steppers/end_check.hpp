#pragma once

// A stiff method damps its error estimate with the Jacobian of the step's start. If the stiffness ends inside the step,
// as when a switch opens or a clamp lets go, any error would pass. So the end of each adaptive step is checked: the
// defect there is given one Newton correction, and must respond to it.

#include <runge/newton/stagnation.hpp>
#include <runge/steppers/slope_cache.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class end_check : public slope_cache<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    explicit end_check(const state& y) : slope_cache<Problem>(y), defect_(y), remainder_(y), further_(y) {}

    void restart(Problem& p, const time& t, const state& y, restart_reason reason) {
        slope_cache<Problem>::restart(p, t, y, reason);
        defect_ = remainder_ = further_ = y;
    }

    /// Whether f is finite at y_new, and is not far less stiff there than the matrix M − g J that solve(x) inverts.
    /// `rate` comes in as h times the interpolant's slope at the end. It and `point` are then work space.
    /// Until accept(), scratch() holds f(y_new).
    template <class System, class Solve>
    RUNGE_INLINE bool passes(Problem& p, const interval<time>& s, const time& g, const state& y, const state& y_new,
                             System& system, const Solve& solve, state& rate, state& point) {
        const auto workers = p.workers();
        const state& slope = this->scratch();
        p.rhs(s.last_call, y_new, this->scratch());
        weighted_sum(workers, defect_, std::array<time, 2>{g, -g / s.h}, slope, system.times_mass(rate, rate));
        // If the defect is small, the step is right even if nothing damps it. On a small state, this test would cost
        // more than it saves.
        if constexpr (!System::has_mass && !small_state<state>) {
            if (p.tol.measure(workers, defect_, y, y_new).squares < static_cast<real>(0.01) * p.tol.per_component()) {
                return true;
            }
        }
        if (!is_finite(total(workers, slope)) && !all_finite(workers, slope)) [[unlikely]] {
            return false;
        }

        // The part of the defect that is left at y_new + shift.
        state& shift = rate;
        const auto defect_at_shift = [&](state& out) RUNGE_INLINE_LAMBDA {
            combine(workers, point, y_new, std::array{1.0}, shift);
            p.rhs(s.last_call, point, out);
            combine(workers, out, out, std::array{-1.0}, slope);
            combine(workers, out, defect_, std::array<time, 2>{-1, g}, system.times_mass(shift, point), out);
        };
        weighted_sum(workers, shift, std::array{1.0}, defect_);
        solve(shift);
        defect_at_shift(remainder_);
        if (!is_unmoved(p, defect_, remainder_) || !stagnates(p, y, y_new, defect_, remainder_)) [[likely]] {
            return true;
        }
        return responds_further_on(p, s, y, y_new, solve, shift, point, defect_at_shift);
    }

    /// `checked` tells whether the step went through passes(), as adaptive ones do.
    RUNGE_INLINE void accept(bool checked) {
        if (checked) {
            this->adopt_scratch();
        } else {
            this->forget_slope();
        }
    }

private:
    template <class Solve, class Defect>
    RUNGE_INLINE bool responds_further_on(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                                          const Solve& solve, state& shift, state& work,
                                          const Defect& defect_at_shift) {
        work = remainder_;
        solve(work);
        combine(p.workers(), shift, shift, std::array{stretch_for_probe(p, y, y_new, work)}, work);
        defect_at_shift(further_);
        // No shorter step would get past a jump in a constraint.
        const bool is_shortest = absolute(s.h) < 1024 * epsilon<time>() * absolute(s.t);
        return !is_still_stagnant(p, y, y_new, defect_, remainder_, further_) ||
               (Problem::template has<extra_kind::mass> && is_shortest);
    }

    state defect_;
    state remainder_;
    state further_;
};

} // namespace runge::inline RUNGE_BUILD::detail
