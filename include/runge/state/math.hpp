#pragma once

// Elementary functions that also work in constant expressions, where <cmath> does not.

#include <runge/state/number.hpp>

#include <bit>
#include <cmath>
#include <cstdint>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

inline constexpr double ln2 = 0.693147180559945309417;

/// x^y for a finite x >= 0. If x is 0, y must be positive. At compile time, it sums series for exp(y log x).
constexpr double power(double x, double y) {
    if (!std::is_constant_evaluated()) {
        return std::pow(x, y);
    }
    if (x == 0) {
        return 0;
    }
    double logarithm = 0;
    for (int i = 0; i < 1100 && (x > 1.5 || x < 0.75); ++i) { // 1100 exceeds any double's binary exponent
        logarithm += x > 1 ? ln2 : -ln2;
        x *= x > 1 ? 0.5 : 2.0;
    }
    const double s = (x - 1) / (x + 1); // log x = 2 atanh s
    double term = 2 * s;
    for (int k = 1; k < 26; k += 2) {
        logarithm += term / k;
        term *= s * s;
    }
    double z = y * logarithm;
    double result = 1;
    for (int i = 0; i < 1100 && absolute(z) > ln2; ++i) {
        result *= z > 0 ? 2.0 : 0.5;
        z -= z > 0 ? ln2 : -ln2;
    }
    double series = 1; // exp z, by Horner's rule
    for (int k = 18; k > 0; --k) {
        series = 1 + series * z / k;
    }
    return result * series;
}

/// x^y to within 1%, for a normal x > 0 and |y| < 1, and much faster than std::pow. The bits of x, read as a
/// fixed-point number, are log2(x) + 1023 if x is a power of 2. For other x, a parabola estimates the shortfall.
RUNGE_INLINE constexpr double rough_power(double x, double y) {
    constexpr std::int64_t one = std::int64_t{1} << 52U; // 1 in fixed point
    constexpr auto unit = static_cast<double>(one);
    const auto shortfall = [](std::int64_t bits) {
        const auto fraction = static_cast<double>(bits % one);
        return fraction * (unit - fraction) * (0.344 / unit); // the largest shortfall is 0.344 / 4
    };
    const auto bits = std::bit_cast<std::int64_t>(x);
    const double logarithm = static_cast<double>(bits - 1023 * one) + shortfall(bits);
    const auto result = 1023 * one + static_cast<std::int64_t>(y * logarithm);
    return std::bit_cast<double>(result - static_cast<std::int64_t>(shortfall(result)));
}

template <class T>
constexpr T square_root(const T& x) {
    if constexpr (std::floating_point<T>) {
        return std::is_constant_evaluated() ? static_cast<T>(power(static_cast<double>(x), 0.5)) : std::sqrt(x);
    } else {
        return sqrt(x);
    }
}

/// The absolute value or modulus of a component, in its underlying real type.
template <class T>
RUNGE_ALWAYS_INLINE constexpr auto magnitude(const T& x) {
    if constexpr (is_complex<T>) {
        using real = real_of_t<T>;
        const real square = squared_magnitude(x);
        if (square > tiny<real>() && is_finite(square)) {
            return square_root(square);
        }
        // The square may have overflowed or underflowed, so x is scaled first.
        const real scale = larger(larger(magnitude(x.real()), magnitude(x.imag())), tiny<real>());
        const real re = value_of(x.real()) / scale;
        const real im = value_of(x.imag()) / scale;
        return static_cast<real>(scale * square_root<real>(re * re + im * im));
    } else if constexpr (std::floating_point<T>) {
        return absolute(x);
    } else {
        return absolute(value_of(x));
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
