#pragma once

// For a step that starts on a zero of g: finds the sign that g takes next. `view` is a step_view.

#include <runge/events/sign_tracker.hpp>
#include <runge/steppers/stepper.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// A fraction of the step that is just large enough to change t. It is at least epsilon.
template <class Time>
constexpr Time smallest_fraction(const interval<Time>& step) {
    return epsilon<Time>() * larger<Time>(1, 2 * absolute<Time>(step.t / step.h));
}

/// Tells the tracker whether an action has turned g back, by following the solution's tangent. The interpolant may not
/// show the turn: a short bounce is lost in rounding, and a method of low order may go straight through the zero.
template <class Time>
constexpr void follow_tangent(auto& view, std::size_t index, sign_tracker<Time>& tracker, const auto& slope) {
    for (Time fraction = smaller<Time>(16 * smallest_fraction(view.step), 1); fraction < 16; fraction *= 16) {
        const auto g = view.g_on_tangent(index, view.step.t + view.step.h * smaller<Time>(fraction, 1), slope);
        if (is_finite(g) && tracker.is_clear_of_noise(g)) {
            return tracker.note_tangent(g);
        }
    }
}

/// Samples g at growing distances from the start of the step, and returns the first (x, g) with g clear of noise.
/// After 0.1% of the step, or of the time between the event's last two zeros if that is less, it accepts any g.
template <class Time>
constexpr std::pair<Time, event_value_t<Time>> leave_zero(auto& view, std::size_t index,
                                                          const sign_tracker<Time>& tracker) {
    const interval<Time>& step = view.step;
    const Time& gap = tracker.last_gap();
    const Time limit = static_cast<Time>(1e-3) * (gap > 0 ? smaller<Time>(gap / absolute(step.h), 1) : Time(1));
    for (Time fraction = smallest_fraction(step);; fraction *= 4) {
        const Time x = fraction < 1 ? Time(step.t + step.h * fraction) : step.end;
        if (const auto g = view.g_at(index, x); fraction >= limit || tracker.is_clear_of_noise(g)) {
            return {x, g};
        }
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
