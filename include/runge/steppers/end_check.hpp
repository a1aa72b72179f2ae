#pragma once

// A stiff method damps its error estimate with the Jacobian of the step's start. If the stiffness ends inside the
// step, as when a switch opens, any error would pass. So the end of each adaptive step gets two calls of f: one that
// the next step starts from, and one that shows whether the matrix still holds there.

#include <runge/newton/flat.hpp>
#include <runge/steppers/slope_cache.hpp>

#include <array>
#include <type_traits>

namespace runge::detail {

template <class Problem>
class end_check : public slope_cache<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    explicit end_check(const state& y) : slope_cache<Problem>(y), response_(y) {}

    void restart(Problem& p, const time& t, const state& y) {
        slope_cache<Problem>::restart(p, t, y);
        response_ = y;
    }

    /// Whether y_new is on this side of any pole, and f there is finite and not far less stiff than the matrix M − g J
    /// that solve(x) inverts. The last two states are work space. Until accept(), scratch() holds f(y_new).
    template <class System, class Solve>
    RUNGE_INLINE bool passes(Problem& p, const interval<time>& s, const time& g, const state& y, const state& y_new,
                             System& system, const Solve& solve, state& nudge, state& echo) {
        p.rhs(s.last, y_new, this->scratch());
        if (!System::has_mass && crosses_pole(p, s, y, y_new)) [[unlikely]] {
            return false;
        }
        const auto is_slack = [&](const real& share) RUNGE_INLINE_LAMBDA {
            set_nudge(p, share, y_new, nudge, echo);
            respond(p, s, g, system, nudge, echo);
            solve(echo);
            bool faint = false;
            for_each_component([&](const auto& x, const auto& v)
                                   RUNGE_INLINE_LAMBDA { faint |= 32 * magnitude(x) < magnitude(v); },
                               echo, nudge);
            return faint;
        };
        // A kink on one side, or rounding, must not raise the alarm: it takes three different nudges.
        real share = square_root(roundoff<state>());
        for (int round = 0; round < 3; ++round, share *= -16) {
            if (!is_slack(share)) [[likely]] {
                return is_finite(total(p.workers(), this->scratch())) || all_finite(p.workers(), this->scratch());
            }
        }
        return absolute(s.h) < 1024 * epsilon<time>() * absolute(s.t);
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
    /// A rational formula can step over the pole of y' = y², and see no error. A component then changes its sign
    /// against its slope at both ends.
    RUNGE_INLINE bool crosses_pole(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        bool crosses = false;
        for_each_component(
            [&, scale = p.tol.scale()](const auto& a, const auto& b, const auto& rate_a, const auto& rate_b,
                                       const auto& atol) RUNGE_INLINE_LAMBDA {
                if (real_sum(a) * real_sum(b) < 0) [[unlikely]] {
                    const bool rises = (real_sum(a) > 0) == (s.h > 0);
                    const auto is_outward = [rises](const auto& rate) {
                        return rises ? real_sum(rate) > 0 : real_sum(rate) < 0;
                    };
                    crosses |=
                        is_outward(rate_a) && is_outward(rate_b) && magnitude(a) * scale.reciprocal(a, a, atol) > 4;
                }
            },
            y, y_new, this->slope(p, s.first, y), this->scratch(), p.tol.operand(y));
        return crosses;
    }

    RUNGE_INLINE static void set_nudge(Problem& p, const real& share, const state& y, state& nudge, state& moved) {
        const auto kernel = [share, scale = p.tol.scale()]<class X>(
                                X& v, X& x, const X& base, [[maybe_unused]] const X& own_atol) RUNGE_INLINE_LAMBDA {
            constexpr bool each = Problem::template has<extra_kind::atol_each>;
            auto size = magnitude(base);
            if constexpr (each) {
                size += real_sum(own_atol);
            } else {
                size += static_cast<real_of_t<X>>(scale.atol);
            }
            x = add_scaled(base, share, X(size));
            v = X(x - base);
            return no_sums{};
        };
        sweep<no_sums>(p.workers(), kernel, nudge, moved, y, p.tol.operand(y));
    }

    /// Turns echo from y + nudge into (M − g J) nudge, with f's true J.
    template <class System>
    RUNGE_INLINE void respond(Problem& p, const interval<time>& s, const time& g, System& system, state& nudge,
                              state& echo) {
        p.rhs(s.last, echo, response_);
        combine(p.workers(), response_, response_, std::array{-1.0}, this->scratch());
        combine(p.workers(), echo, system.times_mass(nudge, echo), std::array{time(-g)}, response_);
    }

    state response_;
};

} // namespace runge::detail
