#pragma once

// The surface g(t, y) = 0 of an event, near one point of it.

#include <runge/events/bracket.hpp>
#include <runge/linear/flat.hpp>
#include <runge/sensitivity/jumps/arrival.hpp>
#include <runge/sensitivity/jumps/jump.hpp>
#include <runge/sensitivity/time_derivative.hpp>

#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class Real>
class event_surface {
public:
    using point = flat_point<Time, Real>;

    event_surface(const run_near_event<Time, Real>& run, const event_function<Time, Real>& g, const point& at,
                  const std::vector<Real>& p)
        : run_(run), g_(g), t_(at.t), rows_(at.y.size()), residual_(value(at)) {
        g.gradient(at.t, at.y.data(), gradient_);
        gradient_.resize(rows_ + p.size());
        for (std::size_t i = 0; i < gradient_.size(); ++i) {
            terms_ += absolute<Real>(gradient_[i] * (i < rows_ ? at.y[i] : p[i - rows_]));
        }
        std::vector<Real> rates;
        const auto g_of_t = [&](const Time& t, std::vector<Real>& out) { out[0] = g.value(t, at.y.data()); };
        const bool converges =
            is_finite(terms_) && time_derivative(g_of_t, at.t, run.reach, std::vector{residual_}, terms_, rates);
        by_time_ = converges ? rates[0] : not_a_number<Real>();
        terms_ += absolute<Real>(by_time_ * static_cast<Real>(at.t));
        // A continuous g is about zero at the event, and also just before it and just after it.
        const auto value_after = [&](const Time& time) { return absolute(value(at.plus(time, {1, run.curve_slope}))); };
        const Real largest = larger(value_after(run.instant(at.t)), value_after(-run.instant(at.t)));
        const Real expected = error(run.peaks) + absolute(rate(run.curve_slope)) * static_cast<Real>(run.instant(at.t));
        is_smooth_ = is_finite(expected) && !(is_finite(largest) && largest > 1024 * expected);
    }

    /// Whether g has derivatives here, and passes through zero rather than jumps over it.
    [[nodiscard]] bool is_smooth() const { return is_smooth_; }
    [[nodiscard]] Real value(const point& at) const { return g_.value(at.t, at.y.data()); }
    /// The derivative by a real of y.
    [[nodiscard]] const Real& partial(std::size_t i) const { return gradient_[i]; }
    [[nodiscard]] Real rounding() const { return 16 * epsilon<Real>() * terms_; }

    /// The error of g that the tolerance allows, for a y of these sizes.
    [[nodiscard]] Real error(const std::vector<Real>& sizes) const {
        Real sum = rounding();
        for (std::size_t i = 0; i < rows_; ++i) {
            sum += absolute(gradient_[i]) * run_.tolerance(i, sizes[i]);
        }
        return sum;
    }

    /// Whether a point is about as near to the surface as the first one.
    [[nodiscard]] bool contains(const point& at) const {
        const Real slack = run_.solve_constraints ? Real(64 * error(run_.peaks)) : rounding();
        return absolute(value(solved(at))) <= 2 * absolute(residual_) + slack;
    }

    /// dg/dt along a solution with this y'.
    [[nodiscard]] Real rate(const std::vector<Real>& slope) const {
        return by_time_ + dot_with(slope, gradient_.data());
    }

    /// The derivatives by y and p of the time at which a solution with this y' meets the surface.
    [[nodiscard]] std::vector<Real> delay_gradient(const std::vector<Real>& slope) const {
        std::vector<Real> result(gradient_.size(), Real(0));
        add_multiple(result.data(), Real(-1 / rate(slope)), gradient_);
        return result;
    }

    /// Whether g changes its sign at this very time for any y and p nearby, as with a threshold on a schedule.
    [[nodiscard]] bool jumps_at_fixed_time(const point& at) const {
        bool is_fixed = true;
        for (const int way : {-1, 1}) {
            const Real fraction = static_cast<Real>(way) * 64 * square_root(epsilon<Real>());
            std::vector<Real> y = at.y;
            for (std::size_t i = 0; i < rows_; ++i) {
                y[i] += fraction * static_cast<Real>(0.5 + scrambled(i)) * run_.peaks[i];
            }
            const Time step = run_.direction() * run_.instant(at.t);
            is_fixed = is_fixed && sign_of(g_.value_for_other_p(at.t - step, y.data(), fraction)) == run_.side &&
                       sign_of(g_.value_for_other_p(at.t + step, y.data(), fraction)) != run_.side;
        }
        return is_fixed;
    }

    /// The point, moved a little to where g has the sign `side`. An f that branches on the sign of g has that side's
    /// value there. If no short move gets there, it is the point itself.
    [[nodiscard]] point beside(const point& at, int side) const {
        const point move = run_.solve_constraints ? move_along_curve(at, side) : move_across(at, side);
        const bool is_rounding = !run_.solve_constraints; // then the first moves are short, whatever the tolerance
        for (Time factor = 1; (is_rounding && factor <= 16) || is_short(move, factor); factor *= 4) {
            point result = solved(at.plus(factor, move));
            if (sign_of(value(result)) == side) {
                return result;
            }
        }
        return at;
    }

private:
    /// The point with its algebraic components solved for, if it has any.
    [[nodiscard]] point solved(point at) const {
        if (run_.solve_constraints) {
            run_.solve_constraints(at.t, at.y.data());
        }
        return at;
    }

    /// A few roundings of each variable that g depends on. The others stay, and with them the sides of other surfaces.
    [[nodiscard]] point move_across(const point& at, int side) const {
        const auto way = [side](const Real& partial) { return static_cast<Real>(side * sign_of(partial)); };
        point move = run_.step_back(at.t);
        move.t = static_cast<Time>(way(by_time_)) * absolute(move.t);
        for (std::size_t i = 0; i < rows_; ++i) {
            move.y[i] = way(gradient_[i]) * (16 * epsilon<Real>() * absolute(at.y[i]) + absolute(move.y[i]));
        }
        return move;
    }

    /// In a DAE, solving the constraints would undo a move of the algebraic components alone.
    [[nodiscard]] point move_along_curve(const point& at, int side) const {
        const Real g = value(solved(at));
        const Real gap = sign_of(g) == side ? Real(0) : absolute<Real>(g / rate(run_.curve_slope));
        const Time length = run_.instant(at.t) + (is_finite(gap) ? static_cast<Time>(2 * gap) : Time(0));
        const point zero{0, std::vector<Real>(rows_, Real(0))};
        return zero.plus((side == run_.side ? -1 : 1) * run_.direction() * length, {1, run_.curve_slope});
    }

    /// Whether `factor` times the move is short in time, and within a thousand tolerances in y.
    [[nodiscard]] bool is_short(const point& move, const Time& factor) const {
        const Time longest = larger<Time>(absolute(run_.reach) / 16, 4 * run_.instant(t_));
        bool result = factor * epsilon<Time>() < 1 && factor * absolute(move.t) <= longest;
        for (std::size_t i = 0; i < rows_; ++i) {
            result =
                result && static_cast<Real>(factor) * absolute(move.y[i]) <= 1000 * run_.tolerance(i, run_.peaks[i]);
        }
        return result;
    }

    const run_near_event<Time, Real>& run_;
    const event_function<Time, Real>& g_;
    Time t_;
    std::size_t rows_;
    Real residual_;
    std::vector<Real> gradient_; // by y and p
    Real by_time_{};
    Real terms_{}; // the sum of the sizes of g's terms, which cancel on the surface
    bool is_smooth_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
