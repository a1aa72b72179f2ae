#pragma once

// The contract between the driver and a stepper. docs/architecture.md explains how to add one.

#include <runge/core/piecewise.hpp>
#include <runge/core/problem.hpp>
#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// The stretch of time that one step covers.
template <class Time>
struct interval {
    Time t;
    Time h; // negative when integrating backward
    Time end;
    Time first; // where f is called for t and for end: just inside the step if f may jump there
    Time last;
    bool cut = false; // shortened, to land on a stop or on the end

    /// Where f is called for this share of the step. For a share from 0 to 1, it never rounds onto a jump.
    template <class Real>
    [[nodiscard]] RUNGE_INLINE constexpr Time time_at(const Real& node) const {
        return Time(first + node * (last - first));
    }

    /// Where f is called for a time within the step.
    [[nodiscard]] constexpr Time inside(const Time& when) const {
        return clamped(when, smaller(first, last), larger(first, last));
    }
};

template <class Time>
RUNGE_INLINE constexpr interval<Time> interval_of(const Time& t, const Time& h, const Time& end, bool cut = false) {
    return {t, h, end, t, end, cut};
}

/// What an attempt at a step came to.
template <class Real>
struct verdict {
    Real error{};     // the mean square of the scaled error, if it was estimated
    Real checksum{};  // the sum of y_new's local components, which is finite only if they all are
    double retry = 0; // > 0: the step's equations were not solved; try one this many times as long
};

/// What the driver may ask about a stepper at any time.
struct stepper_facts {
    const char* name = "";
    int error_order = 0; // the estimate is O(h^(error_order + 1)); 0 if there is none
    gains tuning{};
    bool is_explicit = true;
    bool is_multistep = false;
};

/// Each family of methods specialises this, with the members below. p is the problem and s an interval.
///
///     stepper(method, y)
///     static constexpr bool may_estimate   false spares the build of attempt<true> and error
///     facts()
///     restart(p, t, y)                     forgets all, and takes y's shape; returns a diagnosis
///     forget_slope()                       the next attempt starts from another state nearby, or f has changed
///     slope(p, t, y)                       f(t, y) at the start of the next step
///     scratch()                            a state that is free between steps
///     attempt<Estimate>(p, s, y, y_new)    returns a verdict; may be repeated, with any h, until accept
///     error(p, s, out)                     the last attempt's estimate, component by component, if p.dense
///     interpolate(p, s, y, y_new, out)     appends the last attempt's polynomial to a piecewise
///     accept(p, s, y, y_new)               the next step starts from y_new; must not call the user's code
///     adjust(ratio, accepted)              optional: has the last word on the controller's h_new / h
///     interpolant_error(p, s, y, y_new)    optional: as verdict::error, for the inside of the last attempt
template <class Method, class Problem>
class stepper {
    static_assert(never<Method>, "runge: implicit methods need Eigen; include <runge/runge.hpp> and link runge::runge");
};

template <class Stepper>
RUNGE_INLINE constexpr double adjusted([[maybe_unused]] Stepper& steps, double ratio, [[maybe_unused]] bool accepted) {
    if constexpr (requires { steps.adjust(ratio, accepted); }) {
        return steps.adjust(ratio, accepted);
    } else {
        return ratio;
    }
}

template <class Stepper, class Problem, class State = typename Problem::state>
concept checks_interpolant = requires(Stepper& steps, Problem& p, const interval<typename Problem::time>& s,
                                      const State& y) { steps.interpolant_error(p, s, y, y); };

template <class Stepper, class Problem, class Time, class State>
constexpr typename Problem::real interpolant_error_of([[maybe_unused]] Stepper& steps, [[maybe_unused]] Problem& p,
                                                      [[maybe_unused]] const interval<Time>& s,
                                                      [[maybe_unused]] const State& y,
                                                      [[maybe_unused]] const State& y_new) {
    if constexpr (checks_interpolant<Stepper, Problem>) {
        return steps.interpolant_error(p, s, y, y_new);
    } else {
        return 0;
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
