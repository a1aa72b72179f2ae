#pragma once

// A number that remembers how large its terms were, so that what vanishes to rounding can be told from what is small.

#include <runge/state/number.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// The share of its terms below which a sum counts as zero.
inline constexpr double rounding_share = 1e-12;

template <class Real>
struct inexact {
    Real value = 0;
    Real terms = 0; // a relative change δ in the data moves the value by at most δ · terms

    constexpr inexact() = default;
    constexpr inexact(Real exact) : value(std::move(exact)) {}
    constexpr inexact(Real x, Real size) : value(std::move(x)), terms(std::move(size)) {}

    /// A coefficient of a method, which may have been rounded.
    static constexpr inexact datum(const Real& x) { return {x, absolute(x)}; }

    [[nodiscard]] constexpr bool vanishes(double share = rounding_share) const {
        return absolute(value) <= share * terms;
    }
    [[nodiscard]] constexpr inexact cleaned() const { return vanishes() ? inexact{} : *this; }

    constexpr inexact& operator+=(const inexact& x) { return *this = *this + x; }
    constexpr inexact& operator-=(const inexact& x) { return *this = *this - x; }

    friend constexpr inexact operator+(const inexact& x, const inexact& y) {
        return {x.value + y.value, x.terms + y.terms};
    }
    friend constexpr inexact operator-(const inexact& x, const inexact& y) {
        return {x.value - y.value, x.terms + y.terms};
    }
    friend constexpr inexact operator*(const inexact& x, const inexact& y) {
        return {x.value * y.value, absolute(x.value) * y.terms + x.terms * absolute(y.value)};
    }
    friend constexpr inexact operator/(const inexact& x, const inexact& y) {
        const Real quotient = x.value / y.value;
        return {quotient, (x.terms + absolute(quotient) * y.terms) / absolute(y.value)};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
