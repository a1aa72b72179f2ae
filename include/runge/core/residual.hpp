#pragma once

// An equation in residual form, F(t, y, y') = 0.

#include <runge/core/rhs.hpp>

#include <concepts>
#include <type_traits>
#include <utility>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class F, class Time, class State>
concept in_place_residual = std::invocable<F&, const Time&, const State&, const State&, State&>;

template <class F, class Time, class State>
concept callable_residual =
    in_place_residual<F, Time, State> || std::invocable<F&, const Time&, const State&, const State&>;

template <class F>
struct residual_rhs {
    F f;
};

template <class F>
inline constexpr bool is_residual = false;
template <class F>
inline constexpr bool is_residual<residual_rhs<F>> = true;

/// A residual as a function of y or of y' alone. It has the form of a right-hand side, so it is called, checked and
/// differentiated as one.
template <class F, class State>
struct partial_residual {
    F& f;
    const State& fixed;        // the other of the two arguments
    bool varies_slope = false; // whether x stands for y'

    template <class Time>
        requires in_place_residual<F, Time, State>
    RUNGE_INLINE constexpr auto operator()(const Time& t, const State& x, State& r) const {
        return f(t, varies_slope ? fixed : x, varies_slope ? x : fixed, r);
    }

    template <class Time>
        requires(!in_place_residual<F, Time, State> && callable_residual<F, Time, State>)
    RUNGE_INLINE constexpr decltype(auto) operator()(const Time& t, const State& x) const {
        return f(t, varies_slope ? fixed : x, varies_slope ? x : fixed);
    }
};

template <class Residual, class State>
using partial_residual_for = partial_residual<std::remove_reference_t<decltype((std::declval<Residual&>().f))>, State>;

} // namespace detail
} // namespace RUNGE_BUILD

/// Takes the place of f, for the equation F(t, y, dydt) = 0. It takes F(t, y, dydt, r), which sets the residual r, or
/// r = F(t, y, dydt).
template <class F>
constexpr detail::residual_rhs<F> residual(F&& equations) {
    return {std::forward<F>(equations)};
}

} // namespace runge
