#pragma once

// The backward differentiation formulas. Their coefficients follow from the lengths of the last steps.

#include <runge/methods/method.hpp>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct bdf_method : method_base {
    static constexpr const char* name = "bdf";
    static constexpr int order = 5; // the highest
    static constexpr int embedded_order = 4;
    static constexpr bool is_multistep = true;
    static constexpr bool takes_mass = true;
};

} // namespace detail
} // namespace RUNGE_BUILD

/// Of variable step and of variable order, 1 to 5.
inline constexpr detail::bdf_method bdf{};

} // namespace runge
