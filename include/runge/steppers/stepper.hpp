#pragma once

// The contract between the driver and a stepper. docs/architecture.md explains how to add one.

#include <runge/core/piecewise.hpp>
#include <runge/core/problem.hpp>
#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// A request for one step, from t to end = t + h.
template <class Time>
struct interval {
    Time t;
    Time h; // negative when integrating backward
    Time end;
    Time first_call; // the time that f gets in place of t: just inside the step if f may jump at t
    Time last_call;  // the same for end

    condition_t<Time> is_shortened{}; // whether h was cut to land on a stop or on the target
    Time target{};                    // the end time of the user's call

    /// The time that f gets at the node c. For c from 0 to 1, it never rounds onto a jump.
    template <class Real>
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr Time time_at(const Real& node) const {
        return Time(first_call + node * (last_call - first_call));
    }

    /// The time that f gets in place of `when`.
    [[nodiscard]] RUNGE_INLINE constexpr Time inside(const Time& when) const {
        return clamped(when, smaller(first_call, last_call), larger(first_call, last_call));
    }
};

template <class Time>
RUNGE_INLINE constexpr interval<Time> interval_of(const Time& t, const Time& h, const Time& end,
                                                  const condition_t<Time>& is_shortened = {}) {
    return {t, h, end, t, end, is_shortened};
}

template <class Real>
struct attempt_result {
    Real error{};                     // the mean square of the scaled error, if it was estimated
    Real checksum{};                  // the sum of y_new's local components, which is finite only if they all are
    double retry_ratio = 0;           // positive if the step's equations were not solved: the h_new / h to try next
    const diagnosis* fault = nullptr; // set, besides retry_ratio, if no shorter step can help; the stepper owns it

    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr bool is_solved() const { return retry_ratio == 0; }
};

/// What the driver may ask about a stepper at any time.
struct stepper_facts {
    const char* name = "";
    int error_order = 0; // the estimate is O(h^(error_order + 1)); 0 if there is none
    gains tuning{};
    bool is_explicit = true;
    bool is_multistep = false;
    bool is_stabilised = false; // explicit, but with as many stages as stability needs
};

/// A stepper is built as stepper(method, y). It may also have these members:
///
///     error(problem, step, out)                    the last attempt's estimate for each component, if may_estimate
///     attempt_in_place<Estimate>(problem, step, y, y_new)
///                                                  a faster attempt, after which interpolate and error are not called
///     adjust_ratio(ratio, accepted)                changes the h_new / h that the controller proposes
///     interpolant_error(problem, step, y, y_new, points)
///                                                  as attempt_result::error, for the inside of the last attempt
template <class Stepper, class Problem, class Time = typename Problem::time, class State = typename Problem::state>
concept stepper_for = requires(Stepper& stepper, Problem& problem, const Time& t, const interval<Time>& step,
                               const State& y, State& y_new, piecewise<Time, State>& curve) {
    // Whether attempt<true>, which estimates the error, exists.
    { Stepper::may_estimate } -> std::convertible_to<bool>;
    { stepper.facts() } -> std::same_as<stepper_facts>;
    // Forgets what the reason makes invalid, and takes the state's shape. The first restart must forget everything.
    // For a DAE, it may correct the algebraic components.
    { stepper.restart(problem, t, y_new, restart_reason{}) } -> std::same_as<diagnosis>;
    // Called when f has changed, or when the next attempt starts from another state nearby.
    stepper.forget_slope();
    // f(t, y) at the start of the next step.
    { stepper.slope(problem, t, y) } -> std::same_as<const State&>;
    // A state that the caller may use between steps.
    { stepper.scratch() } -> std::same_as<State&>;
    // Computes y_new. To reject the step, the driver attempts again from the same y.
    { stepper.template attempt<false>(problem, step, y, y_new).is_solved() } -> std::same_as<bool>;
    // Appends the polynomial of the last attempt to the curve.
    stepper.interpolate(problem, step, y, y_new, curve);
    // Prepares to start the next step from y_new. It must not call the user's code, which might throw.
    stepper.accept(problem, step, y, y_new);
};

/// Each family of methods specialises this, to satisfy stepper_for.
template <class Method, class Problem>
class stepper;

template <class Stepper, class Ratio>
RUNGE_ALWAYS_INLINE constexpr Ratio adjusted_ratio([[maybe_unused]] Stepper& stepper, const Ratio& ratio,
                                                   [[maybe_unused]] bool accepted) {
    if constexpr (requires { stepper.adjust_ratio(ratio, accepted); }) {
        return stepper.adjust_ratio(ratio, accepted);
    } else {
        return ratio;
    }
}

template <class Stepper, class Problem, class State = typename Problem::state>
concept attempts_in_place = requires(Stepper& stepper, Problem& problem, const interval<typename Problem::time>& step,
                                     State& y) { stepper.template attempt_in_place<false>(problem, step, y, y); };

/// An interpolant that is used for output is tested at three points, since any one may be right by accident.
inline constexpr std::size_t all_test_points = 3;

template <class Stepper, class Problem, class State = typename Problem::state>
concept checks_interpolant =
    requires(Stepper& stepper, Problem& problem, const interval<typename Problem::time>& step, const State& y) {
        stepper.interpolant_error(problem, step, y, y, all_test_points);
    };

/// The stepper's interpolant_error, or 0 if it has no such member.
template <class Stepper, class Problem>
constexpr typename Problem::real interpolant_error_of(Stepper& stepper, Problem& problem, const auto&... arguments) {
    if constexpr (requires { stepper.interpolant_error(problem, arguments...); }) {
        return stepper.interpolant_error(problem, arguments...);
    } else {
        return 0;
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
