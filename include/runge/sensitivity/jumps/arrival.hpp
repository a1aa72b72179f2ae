#pragma once

// What is known of a run where it meets the zero of an event, in terms of the reals of y.

#include <runge/events/bracket.hpp>
#include <runge/state/number.hpp>

#include <cstddef>
#include <functional>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class Real>
struct flat_point {
    Time t;
    std::vector<Real> y;

    /// This point plus `factor` times another, which is a difference or a rate.
    [[nodiscard]] flat_point plus(const Time& factor, const flat_point& change) const {
        flat_point sum{t + factor * change.t, y};
        for (std::size_t i = 0; i < y.size(); ++i) {
            sum.y[i] += static_cast<Real>(factor) * change.y[i];
        }
        return sum;
    }
};

/// What the derivatives of later events need to know of a run so far.
template <class Time, class Real>
struct event_history {
    Time smooth_since{};       // the last jump, or the start
    std::vector<Real> peaks{}; // the largest size of each real of y
};

template <class Time, class Real>
struct run_near_event {
    using flat = std::vector<Real>;

    std::function<void(const Time& t, const Real* y, flat& out)> slope; // y' from f
    std::function<void(const Time& offset, flat& out)> curve;           // the step's interpolant, near the event
    std::function<void(const Time& t, Real* y)> solve_constraints;      // empty without a mass matrix
    flat curve_slope;
    flat atols;
    flat peaks; // the largest sizes so far
    Real rtol{};
    Time h{};
    Time elapsed{}; // since the last jump or the start, without a sign
    Time reach{};   // leads back to that jump, or on to the step's end if that is further
    int side = 0;   // the sign of g before the event

    [[nodiscard]] Time direction() const { return h > 0 ? 1 : -1; }

    /// Whether a g with this rate does not move back to the side from which it came.
    [[nodiscard]] bool may_cross(const Real& rate) const { return sign_of(rate) * sign_of(h) != side; }

    /// Of real i of y, if it has this size.
    [[nodiscard]] Real tolerance(std::size_t i, const Real& size) const { return atols[i] + rtol * absolute(size); }

    /// Some dozen roundings of t.
    [[nodiscard]] Time instant(const Time& t) const {
        return 64 * epsilon<Time>() * larger(absolute(t), absolute(reach));
    }

    /// A change of t and y that goes back along the solution by some roundings of each.
    [[nodiscard]] flat_point<Time, Real> step_back(const Time& t) const {
        const flat_point<Time, Real> of_time{-direction() * instant(t) / 4, flat(curve_slope.size(), Real(0))};
        return of_time.plus(-direction() * 256 * epsilon<Time>() * absolute(reach), {0, curve_slope});
    }
};

/// One event's g.
template <class Time, class Real>
struct event_function {
    std::function<Real(const Time& t, const Real* y)> value;
    /// The value with each parameter moved by about this fraction of its size.
    std::function<Real(const Time& t, const Real* y, const Real& fraction)> value_for_other_p;
    /// Sets a list that begins with the derivatives by y and p.
    std::function<void(const Time& t, const Real* y, std::vector<Real>& gradient)> gradient;
};

} // namespace runge::inline RUNGE_BUILD::detail
