#pragma once

// A number with a running error bound, which tells a result that is zero up to rounding from one that is only small.

#include <runge/state/number.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// A sum counts as zero if it is below this fraction of the magnitudes of its terms.
inline constexpr double zero_threshold = 1e-12;

template <class Real>
struct inexact {
    Real value;
    Real sensitivity; // a relative change δ in the coefficients changes the value by at most δ · sensitivity

    constexpr inexact(const Real& x = 0, const Real& bound = 0) : value(x), sensitivity(bound) {}

    /// A coefficient of a method, which may have been rounded.
    static constexpr inexact from_coefficient(const Real& x) { return {x, absolute(x)}; }

    [[nodiscard]] constexpr bool vanishes(double threshold = zero_threshold) const {
        return absolute(value) <= threshold * sensitivity;
    }
    [[nodiscard]] constexpr inexact cleaned() const { return vanishes() ? inexact{} : *this; }

    constexpr inexact& operator+=(const inexact& x) { return *this = *this + x; }
    constexpr inexact& operator-=(const inexact& x) { return *this = *this - x; }

    friend constexpr inexact operator+(const inexact& x, const inexact& y) {
        return {x.value + y.value, x.sensitivity + y.sensitivity};
    }
    friend constexpr inexact operator-(const inexact& x, const inexact& y) {
        return {x.value - y.value, x.sensitivity + y.sensitivity};
    }
    friend constexpr inexact operator*(const inexact& x, const inexact& y) {
        return {x.value * y.value, absolute(x.value) * y.sensitivity + x.sensitivity * absolute(y.value)};
    }
    friend constexpr inexact operator/(const inexact& x, const inexact& y) {
        const Real quotient = x.value / y.value;
        return {quotient, (x.sensitivity + absolute(quotient) * y.sensitivity) / absolute(y.value)};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
