#pragma once

// Error control for any one-step method, from one whole step and two half steps.

#include <runge/methods/method.hpp>
#include <runge/methods/symplectic.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// The error of a symmetric method has only even powers of h, so extrapolation raises its order by two.
template <class Method>
constexpr bool is_symmetric([[maybe_unused]] const Method& method) {
    if constexpr (tableau_method<Method>) {
        return method.table().is_symmetric();
    } else if constexpr (requires { method.inner; }) { // step_halving keeps the symmetry, and richardson does not
        return method.order == method.inner.order && is_symmetric(method.inner);
    } else {
        return std::derived_from<Method, composition>;
    }
}

template <class Inner, bool Extrapolate>
struct halving_method : method_base {
    static_assert(!Inner::is_multistep, "runge: step_halving and richardson need a one-step method, such as rk4");

    static constexpr const char* name = Extrapolate ? "richardson" : "step_halving";
    static constexpr bool takes_mass = Inner::takes_mass;

    Inner inner{};
    int embedded_order = inner.order;
    int order = inner.order + (Extrapolate ? (is_symmetric(inner) ? 2 : 1) : 0);

    [[nodiscard]] constexpr diagnosis check() const { return inner.check(); }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {

/// Gives a one-step method error control, by taking each step once whole and once in two halves. It advances with the
/// halves, whose error is estimated as (whole − halves) / (2^p − 1).
template <std::derived_from<detail::method_base> Method>
constexpr detail::halving_method<Method, false> step_halving(const Method& method) {
    return {{}, method};
}

/// As step_halving, but subtracts the estimated error. That raises the order, but can make an implicit method unstable.
template <std::derived_from<detail::method_base> Method>
constexpr detail::halving_method<Method, true> richardson(const Method& method) {
    return {{}, method};
}

} // namespace runge
