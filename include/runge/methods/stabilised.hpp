#pragma once

// The stabilised explicit methods, for large systems whose stiff eigenvalues lie near the negative real axis. The
// stability interval of s stages grows as s², so the steppers compute the coefficients for each step's s.

#include <runge/core/extra.hpp>
#include <runge/methods/method.hpp>

#include <concepts>
#include <utility>
#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

struct stabilised_method : method_base {};

/// The Runge-Kutta-Chebyshev method of Sommeijer, Shampine and Verwer.
struct rkc_method : stabilised_method {
    static constexpr const char* name = "rkc";
    static constexpr int order = 2;
    static constexpr int embedded_order = 2; // the estimate is that of the result's own local error
};

/// The backward differentiation formulas, solved by a Chebyshev iteration.
struct chebyshev_bdf_method : stabilised_method {
    static constexpr const char* name = "chebyshev_bdf";
    static constexpr int order = 6; // the highest
    static constexpr int embedded_order = 5;
    static constexpr bool is_multistep = true;
};

template <class Method>
inline constexpr bool may_be_stabilised = [] {
    if constexpr (requires { Method::inner; }) {
        return may_be_stabilised<decltype(Method::inner)>;
    } else {
        return std::derived_from<Method, stabilised_method>;
    }
}();
template <class... Methods>
inline constexpr bool may_be_stabilised<std::variant<Methods...>> = (may_be_stabilised<Methods> || ...);

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {

/// The Runge-Kutta-Chebyshev method, of order 2. It is explicit, and suits diffusion on a large grid.
inline constexpr detail::rkc_method rkc{};
/// The formulas of bdf, solved by Chebyshev iterations without a matrix. It suits diffusion on a large grid.
inline constexpr detail::chebyshev_bdf_method chebyshev_bdf{};

/// fn(t, y) returns a bound on the moduli of the Jacobian's eigenvalues, which a stabilised method then need not
/// estimate. For a distributed state, each rank may return the bound of its own part.
template <class Fn>
constexpr detail::callable_extra<detail::extra_kind::spectral_radius, Fn> spectral_radius(Fn&& fn) {
    return {std::forward<Fn>(fn)};
}

} // namespace runge
