#pragma once

// The part of check_types that concerns mass matrices, residuals and the extras of a DAE.

#include <runge/core/dae.hpp>
#include <runge/core/residual.hpp>
#include <runge/state/rank_group.hpp>

#include <type_traits>
#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method>
inline constexpr bool may_take_mass = Method::takes_mass;
template <class... Methods>
inline constexpr bool may_take_mass<std::variant<Methods...>> = (Methods::takes_mass || ...);

template <class Method>
inline constexpr bool may_take_implicit_form = Method::takes_implicit_form;
template <class... Methods>
inline constexpr bool may_take_implicit_form<std::variant<Methods...>> = (Methods::takes_implicit_form || ...);

template <class Time, class State, class F>
constexpr bool fits_residual() {
    if constexpr (is_residual<std::remove_const_t<F>>) {
        return callable_residual<decltype((std::declval<F&>().f)), Time, State>;
    } else {
        return true;
    }
}

/// Stops the build with one message, or returns true.
template <class Time, class State, class F, class Method, class... Extras>
constexpr bool check_dae() {
    constexpr bool has_residual = is_residual<std::remove_const_t<F>>;
    constexpr bool has_mass = count_of<extra_kind::mass, Extras...> > 0;
    constexpr bool is_implicit = has_residual || (mass_function<Extras> || ...);
    constexpr bool describes_dae =
        count_of<extra_kind::dae_index, Extras...> + count_of<extra_kind::find_consistent, Extras...> > 0;
    constexpr bool is_matrix_free = count_of<extra_kind::krylov, Extras...> > 0 || is_distributed<State>;
    if constexpr (has_residual && has_mass) {
        static_assert(never<State>, "runge: residual takes no mass matrix, since F has the terms with dydt itself");
    } else if constexpr (describes_dae && !has_residual && !has_mass) {
        static_assert(never<State>, "runge: dae_index and find_consistent are for a DAE; add mass, or use residual");
    } else if constexpr (count_of<extra_kind::slope_guess, Extras...> > 0 && !is_implicit) {
        static_assert(never<State>, "runge: slope_guess is for residual; leave it out");
    } else if constexpr (is_implicit && !may_take_implicit_form<Method>) {
        static_assert(never<State>, "runge: residual and mass(fn) need one of the methods radau_iia5, radau_iia9, bdf "
                                    "and automatic");
    } else if constexpr (has_mass && !may_take_mass<Method>) {
        static_assert(never<State>, "runge: this method cannot take a mass matrix; use rodas3, rodas4, rodas5p, "
                                    "radau_iia5, radau_iia9, bdf or automatic");
    } else if constexpr ((is_implicit || describes_dae) && is_matrix_free) {
        static_assert(never<State>, "runge: residual, mass(fn), dae_index and find_consistent need matrices, so they "
                                    "take neither krylov nor a distributed state; use banded or sparse");
    } else if constexpr (!fits_residual<Time, State, F>()) {
        static_assert(never<State>, "runge: the F of residual must be callable as F(t, y, dydt, r) or r = F(t, y, "
                                    "dydt), with a const y and dydt of the type of y0");
    } else {
        return true;
    }
    return false;
}

} // namespace runge::inline RUNGE_BUILD::detail
