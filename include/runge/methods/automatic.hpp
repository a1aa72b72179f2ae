#pragma once

#include <runge/methods/method.hpp>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct automatic_method : method_base {
    static constexpr const char* name = "automatic";
    static constexpr int order = 5; // every method that it picks reaches this
    static constexpr int embedded_order = 4;
    static constexpr bool is_multistep = true; // it may pick bdf
    static constexpr bool takes_mass = true;
};

} // namespace detail
} // namespace RUNGE_BUILD

/// Picks an explicit and a stiff method by tolerance and size, and switches between them as stiffness comes and goes.
inline constexpr detail::automatic_method automatic{};

} // namespace runge
