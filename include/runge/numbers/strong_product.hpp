#pragma once

// Products of derivatives in which zero times infinity or NaN is zero.

#include <runge/state/number.hpp>

#include <cmath>
#include <concepts>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class T>
struct slope_pair {
    T first;
    T second;
};

/// True if a or b is NaN. It may also be true if one is infinite.
template <class T>
RUNGE_INLINE constexpr bool may_hold_nan(const T& a, const T& b) {
    if constexpr (std::floating_point<T> && !RUNGE_FINITE_MATH) {
        if (!std::is_constant_evaluated()) {
            return std::isunordered(a, b); // one instruction for both
        }
    }
    return !is_finite(a) || !is_finite(b);
}

template <class T>
RUNGE_INLINE constexpr T zero_or_product(const T& a, const T& b) {
    return a == T(0) || b == T(0) ? T(0) : T(a * b);
}

/// a b, or 0 if a factor is 0.
template <class T>
RUNGE_INLINE constexpr T strong_product(const T& a, const T& b) {
    const T product = a * b;
    if (may_hold_nan(product, product)) [[unlikely]] {
        return zero_or_product(a, b);
    }
    return product;
}

/// The strong products a b and c d, for the cost of one test.
template <class T>
RUNGE_INLINE constexpr slope_pair<T> strong_products(const T& a, const T& b, const T& c, const T& d) {
    const T first = a * b;
    const T second = c * d;
    if (may_hold_nan(first, second)) [[unlikely]] {
        return {zero_or_product(a, b), zero_or_product(c, d)};
    }
    return {first, second};
}

} // namespace runge::inline RUNGE_BUILD::detail
