#pragma once

// Error control for any one-step method, from one whole step and two half steps.

#include <runge/methods/method.hpp>

namespace runge {
namespace detail {

template <class Inner, bool Extrapolate>
struct halving_method : method_base {
    static_assert(!Inner::is_multistep, "runge: step_halving and richardson need a one-step method, such as rk4");

    static constexpr const char* name = Extrapolate ? "richardson" : "step_halving";
    static constexpr bool takes_mass = Inner::takes_mass;

    Inner inner{};
    int embedded_order = inner.order;
    int order = inner.order + (Extrapolate ? 1 : 0);

    [[nodiscard]] constexpr diagnosis check() const { return inner.check(); }
};

} // namespace detail

/// Goes on from the two half steps. Their error is estimated as (whole − halves) / (2^p − 1).
template <std::derived_from<detail::method_base> Method>
constexpr detail::halving_method<Method, false> step_halving(const Method& m) {
    return {{}, m};
}

/// As step_halving, less the estimated error. That gains an order, but can cost an implicit method its stability.
template <std::derived_from<detail::method_base> Method>
constexpr detail::halving_method<Method, true> richardson(const Method& m) {
    return {{}, m};
}

} // namespace runge
