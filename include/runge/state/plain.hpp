#pragma once

// Turns the user's argument into a state that a run can own, or finds the part that keeps it from being one.

#include <runge/state/traits.hpp>

#include <span>
#include <type_traits>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// The type in which an argument is stored: expressions are evaluated, a std::span is copied, and an integer counts
/// as double.
template <class T>
struct plain : std::type_identity<std::conditional_t<std::integral<T>, double, T>> {};
template <eigen_object T>
    requires(!std::derived_from<T, typename T::PlainObject>)
struct plain<T> : std::type_identity<typename T::PlainObject> {};
template <class T>
    requires requires { typename T::tag_type; } && number_like<typename T::result_type>
struct plain<T> : std::type_identity<typename T::result_type> {}; // an expression of Boost.Multiprecision
template <class T, std::size_t Extent>
struct plain<std::span<T, Extent>> : std::type_identity<std::vector<std::remove_cv_t<T>>> {};
template <class T>
using plain_t = typename plain<std::remove_cvref_t<T>>::type;

template <class T>
inline constexpr bool is_span = false;
template <class T, std::size_t Extent>
inline constexpr bool is_span<std::span<T, Extent>> = true;

template <class Y, class State>
concept source_of =
    std::convertible_to<Y, State> || (is_span<std::remove_cvref_t<Y>> && std::same_as<plain_t<Y>, State>);

template <class State, class Y>
constexpr State to_state(Y&& y) {
    if constexpr (is_span<std::remove_cvref_t<Y>>) {
        return State(y.begin(), y.end());
    } else {
        return static_cast<State>(std::forward<Y>(y));
    }
}

/// For a type that is no state, `type` is its innermost part that is none either. That may be the type itself.
template <class T>
struct refused_part : std::type_identity<T> {};
template <class First, class... Rest>
struct refused_part<std::tuple<First&, Rest&...>>
    : std::conditional_t<state<First>, refused_part<std::tuple<Rest&...>>, refused_part<First>> {};
template <has_parts T>
    requires nests_within<T, 32> && (!layout<T>::valid)
struct refused_part<T> : refused_part<parts_t<T>> {};
template <sequence T>
    requires has_parts<element_t<T>> && nests_within<T, 32>
struct refused_part<T> : refused_part<element_t<T>> {};

} // namespace runge::inline RUNGE_BUILD::detail
