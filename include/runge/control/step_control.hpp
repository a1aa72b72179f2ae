#pragma once

// The contract between a driver and what chooses its steps.

#include <runge/core/options.hpp>
#include <runge/steppers/stepper.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// Time may be SIMD lanes. The driver also reports each step: to fixed_steps by count_step(), and to adaptive_steps by
/// accepted(), rejected() or shorten().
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
