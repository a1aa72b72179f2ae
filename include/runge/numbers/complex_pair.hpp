#pragma once

// Arithmetic on the matrix entries of the linear solvers, which are real or a complex_pair. Unlike std::complex, a
// complex_pair takes any real type, SIMD packs too, and its products make no library call to handle NaN.

#include <runge/state/math.hpp>

#include <complex>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class T>
struct complex_pair {
    T re;
    T im;

    RUNGE_INLINE friend constexpr complex_pair operator+(const complex_pair& a, const complex_pair& b) {
        return {T(a.re + b.re), T(a.im + b.im)};
    }
    RUNGE_INLINE friend constexpr complex_pair operator-(const complex_pair& a, const complex_pair& b) {
        return {T(a.re - b.re), T(a.im - b.im)};
    }
};

/// T, for an Entry that is T or complex_pair<T>.
template <class Entry>
struct entry_part : std::type_identity<Entry> {};
template <class T>
struct entry_part<complex_pair<T>> : std::type_identity<T> {};

template <class Entry>
inline constexpr bool is_pair = !std::is_same_v<typename entry_part<Entry>::type, Entry>;

/// The real number x as an entry.
template <class Entry, class T>
RUNGE_INLINE constexpr Entry entry_of(const T& x) {
    using part = typename entry_part<Entry>::type;
    if constexpr (is_pair<Entry>) {
        return {static_cast<part>(x), part(0)};
    } else {
        return static_cast<part>(x);
    }
}

/// a * b, where a may be a pack and b a single number.
template <class A, class B>
RUNGE_INLINE constexpr A times(const A& a, const B& b) {
    using T = typename entry_part<A>::type;
    if constexpr (is_pair<B>) {
        return {T(a.re * b.re - a.im * b.im), T(a.re * b.im + a.im * b.re)};
    } else if constexpr (is_pair<A>) {
        return {T(a.re * b), T(a.im * b)};
    } else {
        return A(a * b);
    }
}

/// sum + a * b, written so that each product may fuse with an addition.
template <class A, class B>
RUNGE_INLINE constexpr A plus_product(const A& sum, const A& a, const B& b) {
    using T = typename entry_part<A>::type;
    if constexpr (is_pair<A>) {
        return {T(sum.re + a.re * b.re - a.im * b.im), T(sum.im + a.re * b.im + a.im * b.re)};
    } else {
        return A(sum + a * b);
    }
}

template <class A, class B>
RUNGE_INLINE constexpr A minus_product(const A& sum, const A& a, const B& b) {
    using T = typename entry_part<A>::type;
    if constexpr (is_pair<A>) {
        return {T(sum.re - a.re * b.re + a.im * b.im), T(sum.im - a.re * b.im - a.im * b.re)};
    } else {
        return A(sum - a * b);
    }
}

/// The size by which pivots are chosen: |re| + |im|, as in LAPACK.
template <class Entry>
RUNGE_INLINE constexpr auto pivot_size(const Entry& x) {
    if constexpr (is_pair<Entry>) {
        return static_cast<decltype(magnitude(x.re))>(magnitude(x.re) + magnitude(x.im));
    } else {
        return magnitude(x);
    }
}

/// Threshold pivoting: swaps are slow, so a new pivot must be this many times as large as the current one.
inline constexpr int pivot_swap_ratio = 16;

template <class Real>
RUNGE_INLINE constexpr bool is_usable_pivot(const Real& size) {
    return size > tiny<Real>() && is_finite(size);
}

/// 1 / x. A complex x whose square might overflow or underflow is scaled first.
template <class Entry>
RUNGE_INLINE constexpr Entry reciprocal(const Entry& x) {
    using T = typename entry_part<Entry>::type;
    if constexpr (is_pair<Entry>) {
        const auto size = pivot_size(x);
        if (size > 1e-15F && size < 1e15F) [[likely]] { // the square then fits even in a float
            return times(Entry{x.re, T(T(0) - x.im)}, T(T(1) / T(x.re * x.re + x.im * x.im)));
        }
        const Entry unit = times(x, T(1 / size));
        return times(Entry{unit.re, T(T(0) - unit.im)}, T(T(1) / T(unit.re * x.re + unit.im * x.im)));
    } else {
        return T(T(1) / x);
    }
}

/// Converts a complex_pair to the std::complex that Eigen's solvers take.
template <class Entry>
auto to_standard(const Entry& x) {
    if constexpr (is_pair<Entry>) {
        return std::complex(x.re, x.im);
    } else {
        return x;
    }
}

template <class T>
auto from_standard(const T& x) {
    if constexpr (is_complex<T>) {
        return complex_pair<typename T::value_type>{x.real(), x.imag()};
    } else {
        return x;
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
