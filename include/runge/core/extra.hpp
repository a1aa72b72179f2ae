#pragma once

// Extras are the optional arguments at the end of a call. The library finds each by its member `kind`.

#include <runge/state/build.hpp>

#include <concepts>
#include <cstddef>
#include <tuple>
#include <type_traits>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

enum class extra_kind : unsigned char {
    save_at,
    stop_at,
    observe,
    event,
    at_times,
    project,
    require,
    atol_each,
    controller,
    spectral_radius,
    progress,
    jacobian,
    structure,
    mass,
    dae_index,
    find_consistent,
    slope_guess,
    krylov,
    threads,
    parameters,
    simd,
    ranks,
    parameters_only,
    pullback
};

/// An extra that is just a callable. Fn is a reference if the user passed an lvalue.
template <extra_kind Kind, class Fn>
struct callable_extra {
    static constexpr extra_kind kind = Kind;
    Fn fn;
};

/// Has the member `kind` if T is an extra. A std::vector of single events is one too.
template <class T>
struct extra_traits {};
// If this used std::same_as, clang 22 would accept any type in a pack of extras.
template <class T>
    requires std::is_same_v<decltype(T::kind), const extra_kind>
struct extra_traits<T> {
    static constexpr extra_kind kind = T::kind;
};
template <class Event, class Allocator>
    requires(Event::kind == extra_kind::event && !Event::is_batch)
struct extra_traits<std::vector<Event, Allocator>> : extra_traits<Event> {};

template <class Extra>
inline constexpr extra_kind kind_of = extra_traits<std::remove_cvref_t<Extra>>::kind;

/// The action of an event without .then.
struct no_action {};

template <class Extra>
concept holds_callable = requires(Extra& given) { given.fn; } ||
                         requires(Extra& given) { requires !std::is_same_v<decltype(given.action), no_action>; };

/// A run stores an extra by reference if it is an lvalue and holds a callable, or else by value.
template <class Extra>
using stored_extra_t = std::conditional_t<holds_callable<Extra>, Extra, std::remove_cvref_t<Extra>>;

template <extra_kind Kind, class... Extras>
inline constexpr std::size_t count_of = (std::size_t{kind_of<Extras> == Kind} + ... + 0);

/// The number of extras that describe the equations or how to solve them, rather than a run.
template <class... Extras>
inline constexpr std::size_t count_of_stepper_extras =
    count_of<extra_kind::jacobian, Extras...> + count_of<extra_kind::structure, Extras...> +
    count_of<extra_kind::mass, Extras...> + count_of<extra_kind::dae_index, Extras...> +
    count_of<extra_kind::find_consistent, Extras...> + count_of<extra_kind::slope_guess, Extras...> +
    count_of<extra_kind::krylov, Extras...> + count_of<extra_kind::spectral_radius, Extras...>;

/// Extra number Skip, counted from 0, among those of one kind.
template <extra_kind Kind, std::size_t Skip = 0, std::size_t I = 0, class Tuple>
constexpr auto& find_extra(Tuple& extras) {
    if constexpr (kind_of<std::tuple_element_t<I, Tuple>> != Kind) {
        return find_extra<Kind, Skip, I + 1>(extras);
    } else if constexpr (Skip > 0) {
        return find_extra<Kind, Skip - 1, I + 1>(extras);
    } else {
        return std::get<I>(extras);
    }
}

/// Stands in for a member that a run does not need.
struct unused {
    constexpr explicit unused(const auto&... /*arguments*/) {}
};

template <bool Needed, class T>
using optional_member = std::conditional_t<Needed, T, unused>;

} // namespace detail
} // namespace RUNGE_BUILD

/// An optional argument that comes last in a call, such as save_at(times) or event(g).
template <class T>
concept extra = std::is_same_v<decltype(detail::extra_traits<std::remove_cvref_t<T>>::kind), const detail::extra_kind>;

} // namespace runge
