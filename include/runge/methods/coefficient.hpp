#pragma once

// One coefficient of a method, which keeps all its digits until the scalar type of a run is known.

#include <runge/core/failure.hpp>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace runge {

/// An entry of a tableau. It is made from an integer, a floating-point number, `ratio(p, q)`, or a string of up to 90
/// decimals, such as "-0.125".
struct coefficient {
    // The members are public only so that a tableau can be a template argument.
    // The exact value is (whole + places[0] / 1e18 + places[1] / 1e36 + ...) / denominator.
    double nearest = 0;           ///< Internal: the value, rounded to double
    double remainder = 0;         ///< Internal: value − nearest, if the value was given as a long double
    std::int64_t denominator = 0; ///< Internal: may be negative; if 0, the value is nearest + remainder instead
    std::int64_t whole = 0;       ///< Internal: the integer part of the numerator
    /// Internal: the decimals of the numerator, in groups of 18.
    std::int64_t places[5] = {}; // NOLINT(modernize-avoid-c-arrays): much faster in constant evaluation

    /// Zero.
    constexpr coefficient() = default;

    /// The value of an integer or of a floating-point number.
    template <class T>
        requires std::is_arithmetic_v<T>
    constexpr coefficient(T value) : nearest(static_cast<double>(value)) {
        if constexpr (std::same_as<T, long double>) {
            remainder = static_cast<double>(value - static_cast<long double>(nearest));
        }
    }

    /// The value as a Real, with all the digits that were given and that Real can hold.
    template <class Real>
    [[nodiscard]] constexpr Real as() const {
        if constexpr (std::same_as<Real, double> || std::same_as<Real, float>) {
            return static_cast<Real>(nearest);
        } else {
            if (denominator == 0) {
                return Real(static_cast<Real>(nearest) + static_cast<Real>(remainder));
            }
            Real fraction = 0;
            for (std::size_t group = 5; group-- > 0;) {
                fraction = (fraction + static_cast<Real>(places[group])) / static_cast<Real>(1e18);
            }
            return Real((static_cast<Real>(whole) + fraction) / static_cast<Real>(denominator));
        }
    }

    /// The value of a decimal string, such as "-0.125". All of its places are kept, up to 90.
    constexpr coefficient(const char* decimal) : denominator(*decimal == '-' ? -1 : 1) {
        // g++ tries to evaluate the tables of all methods while it parses them, used or not. It gives up at this call,
        // whose value it does not know yet. That saves a fifth of the time that the headers take.
        static_cast<void>(std::is_constant_evaluated());
        const char* next = decimal + (*decimal == '-' ? 1 : 0);
        for (int i = 0; i < 18 && is_digit(*next); ++i) {
            whole = 10 * whole + (*next++ - '0');
        }
        const bool has_point = *next == '.';
        next += has_point ? 1 : 0;
        for (std::size_t group = 0; has_point && group < 5 && *next != '\0'; ++group) {
            for (int i = 0; i < 18; ++i) {
                places[group] = 10 * places[group] + (is_digit(*next) ? *next++ - '0' : 0);
            }
        }
        if (*next != '\0') {
            detail::raise(
                detail::bad_input("the coefficient \"@\" is no plain decimal of up to 90 places").with_name(decimal));
        }
        nearest = static_cast<double>(as<long double>());
    }

    /// The value, rounded to double.
    constexpr operator double() const { return nearest; }

private:
    static constexpr bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
};

/// The fraction p / q, exact in scalars of any width.
template <std::integral P, std::integral Q>
constexpr coefficient ratio(P p, Q q) {
    if (q == 0) {
        detail::raise(detail::bad_input("ratio(#, 0) divides by zero", p));
    }
    coefficient result(static_cast<double>(p) / static_cast<double>(q));
    result.whole = static_cast<std::int64_t>(p);
    result.denominator = static_cast<std::int64_t>(q);
    return result;
}

/// Keeps `-ratio(1, 3)` exact.
constexpr coefficient operator-(coefficient x) {
    x.nearest = -x.nearest;
    x.remainder = -x.remainder;
    x.denominator = -x.denominator;
    return x;
}

} // namespace runge
