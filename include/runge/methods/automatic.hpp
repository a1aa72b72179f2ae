#pragma once

// Picks an explicit and a stiff method by tolerance and size, and switches between them as stiffness comes and goes.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct automatic_method : method_base {
    static constexpr const char* name = "automatic";
    static constexpr int order = 5; // the lowest order among the methods that it picks
    static constexpr int embedded_order = 4;
    static constexpr bool is_multistep = true; // it may pick bdf
    static constexpr bool takes_mass = true;
    static constexpr bool takes_implicit_form = true;
    static constexpr bool takes_higher_index = true;
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Switches between explicit and stiff methods as the problem needs. It needs <runge/runge.hpp>.
inline constexpr detail::automatic_method automatic{};
} // namespace runge
