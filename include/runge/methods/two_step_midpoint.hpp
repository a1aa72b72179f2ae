#pragma once

// The two-step midpoint rule y[n+1] = y[n−1] + 2h f(t[n], y[n]). The first step, and any shortened one, uses heun.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct two_step_midpoint_method : method_base {
    static constexpr const char* name = "two_step_midpoint";
    static constexpr int order = 2;
    static constexpr bool is_multistep = true;
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// The two-step midpoint rule, or leapfrog, of order 2. It needs a fixed step, and is unstable where y decays.
inline constexpr detail::two_step_midpoint_method two_step_midpoint{};
} // namespace runge
