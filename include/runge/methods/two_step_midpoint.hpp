#pragma once

#include <runge/methods/method.hpp>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct two_step_midpoint_method : method_base {
    static constexpr const char* name = "two_step_midpoint";
    static constexpr int order = 2;
    static constexpr bool is_multistep = true;
};

} // namespace detail
} // namespace RUNGE_BUILD

/// y[n+1] = y[n−1] + 2h f(t[n], y[n]). Its first step, and any shortened one, is heun's.
inline constexpr detail::two_step_midpoint_method two_step_midpoint{};

} // namespace runge
