#pragma once

// The type of a state with other numbers in it: dual numbers, say.

#include <runge/state/components.hpp>

#include <array>
#include <complex>
#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

namespace runge::detail {

template <class State, class Number>
struct rebind {
    static_assert(never<State>, "runge: autodiff cannot put dual numbers into this state; make the struct a template "
                                "on its number type with all its data in `members`, or leave autodiff out");
    using type = State;
};

template <class State, class Number>
using rebind_t = typename rebind<State, Number>::type;

template <real_number X, class Number>
struct rebind<X, Number> : std::type_identity<Number> {};

template <class X, class Number>
struct rebind<std::complex<X>, Number> : std::type_identity<std::complex<Number>> {};

template <class... Parts, class Number>
struct rebind<std::tuple<Parts...>, Number> : std::type_identity<std::tuple<rebind_t<Parts, Number>...>> {};

template <class A, class B, class Number>
struct rebind<std::pair<A, B>, Number> : std::type_identity<std::pair<rebind_t<A, Number>, rebind_t<B, Number>>> {};

template <template <class, std::size_t> class Array, class X, std::size_t Size, class Number>
    requires sequence<Array<X, Size>>
struct rebind<Array<X, Size>, Number> : std::type_identity<Array<rebind_t<X, Number>, Size>> {};

/// Eigen's matrices and arrays.
template <template <class, int, int, int, int, int> class Object, class X, int Rows, int Columns, int Options,
          int MaxRows, int MaxColumns, class Number>
struct rebind<Object<X, Rows, Columns, Options, MaxRows, MaxColumns>, Number>
    : std::type_identity<Object<rebind_t<X, Number>, Rows, Columns, Options, MaxRows, MaxColumns>> {};

template <class... Parts>
constexpr std::size_t bytes_of(std::type_identity<std::tuple<Parts&...>> /*parts*/) {
    return (sizeof(Parts) + ... + 0);
}

/// A struct that has no data but its members. Others could not be given theirs.
template <class T>
concept only_members = has_members<T> && sizeof(T) == bytes_of(std::type_identity<parts_t<T>>{});

template <template <class...> class Holder, class X, class... Rest, class Number>
    requires sequence<Holder<X, Rest...>> || only_members<Holder<X, Rest...>>
struct rebind<Holder<X, Rest...>, Number> : std::type_identity<Holder<rebind_t<X, Number>>> {};

/// Gives `to`, which is a rebound state, the shape of `from`.
template <class To, class From>
void take_shape(To& to, const From& from) {
    if constexpr (layout<From>::fixed) {
        return;
    } else if constexpr (product<From>) {
        [&]<std::size_t... I>(std::index_sequence<I...>) {
            (take_shape(part<I>(to), part<I>(from)), ...);
        }(part_indices<From>{});
    } else if constexpr (eigen_object<From>) {
        to.resize(from.rows(), from.cols());
    } else {
        if constexpr (fixed_length<From> == dynamic) {
            to.resize(traits_of<From>::size(from));
        }
        for (std::size_t i = 0; i < traits_of<From>::size(from); ++i) {
            take_shape(traits_of<To>::at(to, i), traits_of<From>::at(from, i));
        }
    }
}

} // namespace runge::detail
