#pragma once

// The contract between a driver and what chooses its steps.

#include <runge/core/options.hpp>
#include <runge/steppers/stepper.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// The step control seam. Time may be SIMD lanes. Besides, the driver reports each step: fixed_steps counts those that
/// are accepted, and adaptive_steps has accepted(), rejected() and shorten().
template <class Control, class Time, class Scalar = lane_scalar_t<Time>>
concept step_control = std::constructible_from<Control, options> &&
                       requires(Control& control, const Time& t, const Time& limit, const Scalar& time) {
                           // Fails if time cannot resolve the steps. The flag says whether the run has restarted.
                           { control.begin_segment(time, time, true) } -> std::same_as<diagnosis>;
                           // The next step, which does not pass the limit.
                           { control.plan(t, limit) } -> std::same_as<interval<Time>>;
                           { control.has_steps_left(t, limit) } -> std::same_as<condition_t<Time>>;
                       };

} // namespace runge::inline RUNGE_BUILD::detail
