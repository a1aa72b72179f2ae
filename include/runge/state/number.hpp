#pragma once

// The numbers that states and times are made of, and the real type underneath each.

#include <runge/state/compiler.hpp>
#include <runge/state/derivatives.hpp>

#include <bit>
#include <complex>
#include <concepts>
#include <cstdint>
#include <limits>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class T>
inline constexpr bool is_complex = false;
template <class T>
inline constexpr bool is_complex<std::complex<T>> = true;

template <class T>
concept ordered = requires(const T& x) { static_cast<bool>(x < x); };

/// A class that behaves as a real number, such as a multiprecision float or a dual number.
template <class T>
concept number_like = std::is_class_v<T> && !requires(const T& x) { x.size(); } && std::constructible_from<T, double> &&
                      requires(const T& x) {
                          T(x + x);
                          T(x - x);
                          T(x * x);
                          T(x / x);
                      } && (ordered<T> || std::constructible_from<double, T>);

template <class T>
concept real_number = std::floating_point<T> || number_like<T>;

template <class T>
concept number = is_complex<T> || real_number<T>;

/// The real type in which a component is weighted and measured. For a class, it is double unless the class is wider.
template <class T>
struct real_of : std::type_identity<double> {};
template <class T>
    requires std::floating_point<T> ||
             (number_like<T> && !carries_derivatives<T> && std::numeric_limits<T>::digits10 > 15)
struct real_of<T> : std::type_identity<T> {};
template <carries_derivatives T>
    requires(std::numeric_limits<typename real_of<dual_value_t<T>>::type>::digits10 > 15)
struct real_of<T> : real_of<dual_value_t<T>> {};
template <class T>
struct real_of<std::complex<T>> : real_of<T> {};
template <class T>
using real_of_t = typename real_of<T>::type;

template <class A, class B>
using wider_t = std::conditional_t<(std::numeric_limits<B>::digits10 > std::numeric_limits<A>::digits10), B, A>;
template <class A, class B>
using narrower_t = std::conditional_t<(std::numeric_limits<B>::digits10 < std::numeric_limits<A>::digits10), B, A>;

template <class T>
constexpr T epsilon() {
    return std::numeric_limits<T>::epsilon();
}

/// A positive number, negligible in practice, whose reciprocal is finite.
template <class T>
constexpr T tiny() {
    return static_cast<T>((std::numeric_limits<narrower_t<double, T>>::min)());
}

/// What a comparison of two T gives: bool, or a mask if T is SIMD lanes.
template <class T>
using condition_t = decltype(std::declval<T>() < std::declval<T>());

template <class Condition>
RUNGE_ALWAYS_INLINE constexpr bool in_any_lane(const Condition& condition) {
    if constexpr (std::same_as<Condition, bool>) {
        return condition;
    } else {
        return condition.any();
    }
}

/// The type of one lane of T, which is T itself for a plain number.
template <class T>
struct lane_scalar : std::type_identity<T> {};
template <class T>
using lane_scalar_t = typename lane_scalar<T>::type;

/// The type in which step lengths are estimated: T if it is SIMD lanes, or else double.
template <class T>
using double_or_lanes_t = std::conditional_t<std::same_as<lane_scalar_t<T>, T>, double, T>;

/// `condition ? a : b`, also lane by lane.
template <class Condition, class T>
RUNGE_ALWAYS_INLINE constexpr T if_else(const Condition& condition, const T& a, const T& b) {
    if constexpr (requires { select(condition, a, b); }) {
        return select(condition, a, b);
    } else {
        return condition ? a : b;
    }
}

/// As std::max and std::min, but by value. Unqualified calls also find the overloads for SIMD lanes.
template <class T>
RUNGE_ALWAYS_INLINE constexpr T larger(const T& a, const T& b) {
    return a < b ? b : a;
}
template <class T>
RUNGE_ALWAYS_INLINE constexpr T smaller(const T& a, const T& b) {
    return b < a ? b : a;
}

template <class T>
RUNGE_ALWAYS_INLINE constexpr T clamped(const T& x, const T& low, const T& high) {
    return smaller(larger(x, low), high);
}

template <class T>
RUNGE_ALWAYS_INLINE constexpr T absolute(const T& x) {
    if constexpr (std::floating_point<T>) {
        if (!RUNGE_IS_CONSTANT_EVALUATED) {
            return std::fabs(x);
        }
        return x < -x ? -x : x;
    } else {
        return larger<T>(x, -x);
    }
}

/// Converts a number that offers only `<` to double, by bisection. Any x that is not finite gives +infinity.
template <ordered T>
constexpr double value_by_comparison(const T& x) {
    constexpr double infinity = std::bit_cast<double>(0x7ffULL << 52U);
    if (!(x < T(infinity)) || !(T(-infinity) < x)) {
        return infinity;
    }
    const bool negative = x < T(0.0);
    std::uint64_t bits = 0;
    for (std::uint64_t bit = 1ULL << 62U; bit != 0; bit >>= 1U) {
        const double trial = std::bit_cast<double>(bits | bit);
        if (trial < infinity && !(negative ? T(-trial) < x : x < T(trial))) {
            bits |= bit;
        }
    }
    return negative ? -std::bit_cast<double>(bits) : std::bit_cast<double>(bits);
}

/// Converts a real number to its underlying real type, without derivatives.
template <class T>
RUNGE_ALWAYS_INLINE constexpr auto value_of(const T& x) {
    using real = real_of_t<T>;
    if constexpr (carries_derivatives<T> && !is_complex<T>) {
        return static_cast<real>(value_of(dual_parts<T>::value(x)));
    } else if constexpr (std::is_arithmetic_v<T> || (!std::same_as<T, real> && std::constructible_from<real, T>)) {
        return static_cast<real>(x);
    } else if constexpr (!number_like<T> || std::same_as<T, real>) {
        return x;
    } else if constexpr (requires { static_cast<real>(x.value()); }) {
        return static_cast<real>(x.value());
    } else {
        return value_by_comparison(x);
    }
}

/// Whether x and its derivatives are finite. The volatile keeps -ffast-math from removing the test.
template <class T>
RUNGE_INLINE constexpr bool is_finite(const T& x) {
    if constexpr (is_complex<T>) {
        return is_finite(x.real()) && is_finite(x.imag());
    } else if constexpr (carries_derivatives<T>) {
        bool finite = true;
        for_each_dual_part([&](const auto& part) RUNGE_INLINE_LAMBDA { finite = finite && is_finite(part); }, x);
        return finite;
    } else if constexpr (!std::same_as<T, real_of_t<T>>) {
        return is_finite(value_of(x));
    } else {
        if constexpr (RUNGE_FINITE_MATH && std::floating_point<T>) {
            if (!std::is_constant_evaluated()) {
                const volatile std::uint64_t bits = std::bit_cast<std::uint64_t>(static_cast<double>(x));
                return (bits >> 52U & 0x7ffU) != 0x7ffU; // the exponent field
            }
        }
        if constexpr (std::floating_point<T>) {
            constexpr T largest = (std::numeric_limits<T>::max)();
            return absolute(x) <= largest;
        } else {
            return absolute(x) <= (std::numeric_limits<T>::max)();
        }
    }
}

template <class T>
constexpr T not_a_number() {
    if constexpr (is_complex<T>) {
        return T(not_a_number<typename T::value_type>());
    } else {
        constexpr std::uint64_t bits = 0xfffULL << 51U; // a quiet NaN
        if (RUNGE_FINITE_MATH && !std::is_constant_evaluated()) {
            const volatile std::uint64_t hidden = bits; // so that -ffast-math cannot assume the NaN away
            return static_cast<T>(std::bit_cast<double>(std::uint64_t{hidden}));
        }
        return static_cast<T>(RUNGE_BIT_CAST(double, bits));
    }
}

/// Re x + Im x, without derivatives. The sum is finite only if both parts are.
template <class T>
RUNGE_ALWAYS_INLINE constexpr auto real_plus_imag(const T& x) {
    if constexpr (is_complex<T>) {
        return static_cast<real_of_t<T>>(value_of(x.real()) + value_of(x.imag()));
    } else {
        return value_of(x);
    }
}

template <class T>
RUNGE_ALWAYS_INLINE constexpr auto squared_magnitude(const T& x) {
    if constexpr (is_complex<T>) {
        return static_cast<real_of_t<T>>(squared_magnitude(x.real()) + squared_magnitude(x.imag()));
    } else {
        auto value = value_of(x);
        value *= value;
        return value;
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
