#pragma once

// Copies a callable for an object that must not refer to the user's variables.

#include <runge/core/residual.hpp>
#include <runge/core/split.hpp>

#include <concepts>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class F>
inline constexpr bool is_from_odeint = false;
template <class F>
inline constexpr bool is_from_odeint<odeint_rhs<F>> = true;

/// A member of a wrapper, as an rvalue if the wrapper is one and owns that member.
template <class Wrapper, class Declared>
constexpr decltype(auto) forward_member(auto& member) {
    if constexpr (std::is_lvalue_reference_v<Wrapper> || std::is_reference_v<Declared>) {
        return (member);
    } else {
        return std::move(member);
    }
}

/// A copy of f. runge's wrappers may refer to the functions that they wrap, so those are copied too.
/// A std::reference_wrapper is copied like any callable, and so still shares its target.
template <class F>
constexpr auto owned_callable(F&& f) {
    using plain = std::decay_t<F>;
    if constexpr (is_second_order<plain>) {
        return second_order(owned_callable(forward_member<F, decltype(f.acceleration)>(f.acceleration)));
    } else if constexpr (is_split<plain>) {
        return split(owned_callable(forward_member<F, decltype(f.explicit_part)>(f.explicit_part)),
                     owned_callable(forward_member<F, decltype(f.implicit_part)>(f.implicit_part)));
    } else if constexpr (is_from_odeint<plain>) {
        return from_odeint(owned_callable(forward_member<F, decltype(f.f)>(f.f)));
    } else if constexpr (is_residual<plain>) {
        return residual(owned_callable(forward_member<F, decltype(f.f)>(f.f)));
    } else {
        static_assert(std::copy_constructible<plain>,
                      "runge: any_integrator and any_event copy each callable, and this one cannot be copied; pass "
                      "std::ref of it, and keep it alive");
        return plain(std::forward<F>(f));
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
