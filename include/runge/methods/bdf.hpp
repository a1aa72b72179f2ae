#pragma once

// The backward differentiation formulas of orders 1 to 5. The stepper computes their coefficients from its step sizes.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct bdf_method : method_base {
    static constexpr const char* name = "bdf";
    static constexpr int order = 5; // the highest
    static constexpr int embedded_order = 4;
    static constexpr bool is_multistep = true;
    static constexpr bool takes_mass = true;
    static constexpr bool takes_implicit_form = true;
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// The backward differentiation formulas, of orders 1 to 5. For stiff systems that are large or have a costly f.
inline constexpr detail::bdf_method bdf{};
} // namespace runge
