#pragma once

// Maps a state type to the same container with numbers of another type, such as dual numbers or SIMD lanes.

#include <runge/state/components.hpp>

#include <complex>
#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class T, class Number>
struct recast {};

template <class T, class Number>
using recast_t = typename recast<T, Number>::type;

template <class T, class Number>
concept recastable = requires { typename recast_t<T, Number>; };

template <class T, class Number>
    requires real_number<T> || std::integral<T>
struct recast<T, Number> : std::type_identity<Number> {};

template <class T, class Number>
struct recast<std::complex<T>, Number> : std::type_identity<std::complex<Number>> {};

template <template <class, std::size_t> class Array, class T, std::size_t Size, class Number>
    requires sequence<Array<T, Size>> && recastable<T, Number>
struct recast<Array<T, Size>, Number> : std::type_identity<Array<recast_t<T, Number>, Size>> {};

/// Eigen's matrices and arrays.
template <template <class, int, int, int, int, int> class Matrix, class T, int Rows, int Columns, int Options,
          int MaxRows, int MaxColumns, class Number>
struct recast<Matrix<T, Rows, Columns, Options, MaxRows, MaxColumns>, Number>
    : std::type_identity<Matrix<recast_t<T, Number>, Rows, Columns, Options, MaxRows, MaxColumns>> {};

template <template <class, int> class Quaternion, class T, int Options, class Number>
    requires eigen_quaternion<Quaternion<T, Options>>
struct recast<Quaternion<T, Options>, Number> : std::type_identity<Quaternion<Number, Options>> {};

template <template <class, int, int, class> class Tensor, class T, int Rank, int Options, class Index, class Number>
    requires eigen_tensor<Tensor<T, Rank, Options, Index>>
struct recast<Tensor<T, Rank, Options, Index>, Number>
    : std::type_identity<Tensor<recast_t<T, Number>, Rank, Options, Index>> {};

// A struct must list all its data in `members`, or recasting would lose some.
template <template <class...> class Whole, class... Parts, class Number>
    requires has_parts<Whole<Parts...>> && (recastable<Parts, Number> && ...) &&
             (!has_members<Whole<Parts...>> || bytes_of_parts<parts_t<Whole<Parts...>>> == sizeof(Whole<Parts...>))
struct recast<Whole<Parts...>, Number> : std::type_identity<Whole<recast_t<Parts, Number>...>> {};

template <template <class...> class List, class T, class... Rest, class Number>
    requires sequence<List<T, Rest...>> && recastable<T, Number>
struct recast<List<T, Rest...>, Number> : std::type_identity<List<recast_t<T, Number>>> {};

template <class To, class From>
constexpr void reshape_like([[maybe_unused]] To& to, [[maybe_unused]] const From& from) {
    if constexpr (layout<From>::fixed) {
        return;
    } else if constexpr (has_parts<From>) {
        [&]<std::size_t... I>(std::index_sequence<I...>) {
            (reshape_like(part<I>(to), part<I>(from)), ...);
        }(part_indices<From>{});
    } else if constexpr (eigen_object<From>) {
        to.resize(from.rows(), from.cols());
    } else if constexpr (eigen_tensor<From>) {
        to.resize(from.dimensions());
    } else {
        if constexpr (fixed_length<From> == dynamic) {
            to.resize(traits_of<From>::size(from));
        }
        for (std::size_t i = 0; i < traits_of<From>::size(from); ++i) {
            reshape_like(traits_of<To>::at(to, i), traits_of<From>::at(from, i));
        }
    }
}

/// A state of y's shape whose components are Numbers, all NaN.
template <class Number, recastable<Number> State>
constexpr recast_t<State, Number> nan_like(const State& y) {
    recast_t<State, Number> blank{};
    reshape_like(blank, y);
    fill_with_nan(blank);
    return blank;
}

} // namespace runge::inline RUNGE_BUILD::detail
