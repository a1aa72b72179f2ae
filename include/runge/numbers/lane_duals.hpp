#pragma once

// Dual numbers over SIMD lanes, for autodiff in an ensemble. This replaces each operation on duals that would branch.

#include <runge/numbers/dual_math.hpp>
#include <runge/numbers/lane_math.hpp>

#include <concepts>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail::duals {

template <class X>
inline constexpr bool is_lane_dual = false;
template <class T, std::size_t Depth, std::size_t N>
inline constexpr bool is_lane_dual<dual<lanes<T, Depth>, N>> = true;

/// A comparison gives a mask, so none can be rewritten in terms of another.
template <class Number, class T, std::size_t Depth>
struct comparisons<Number, lanes<T, Depth>> {
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is an operator
#define RUNGE_COMPARISON(symbol)                                                                                       \
    RUNGE_INLINE friend lane_mask<T, Depth> operator symbol(const Number & a, const Number & b) {                      \
        return a.value() symbol b.value();                                                                             \
    }                                                                                                                  \
    RUNGE_INLINE friend lane_mask<T, Depth> operator symbol(const Number & a,                                          \
                                                            const constant_for<lanes<T, Depth>> auto& b) {             \
        return a.value() symbol b;                                                                                     \
    }                                                                                                                  \
    RUNGE_INLINE friend lane_mask<T, Depth> operator symbol(const constant_for<lanes<T, Depth>> auto& a,               \
                                                            const Number & b) {                                        \
        return a symbol b.value();                                                                                     \
    }
    // NOLINTEND(bugprone-macro-parentheses)
    RUNGE_COMPARISON(==)
    RUNGE_COMPARISON(!=)
    RUNGE_COMPARISON(<)
    RUNGE_COMPARISON(>)
    RUNGE_COMPARISON(<=)
    RUNGE_COMPARISON(>=)
#undef RUNGE_COMPARISON
};

// The head of a template on Number, a dual over lanes. Each use spells that type out, to be preferred to dual_math.hpp.
#define RUNGE_FOR_LANE_DUAL template <class T, std::size_t Depth, std::size_t N>
#define RUNGE_LANE_DUAL dual<lanes<T, Depth>, N>

RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL select(const lane_mask<T, Depth>& condition, const RUNGE_LANE_DUAL& a,
                                    const RUNGE_LANE_DUAL& b) {
    return RUNGE_LANE_DUAL::from(select(condition, a.value(), b.value()), [&](std::size_t i) RUNGE_INLINE_LAMBDA {
        return select(condition, a.derivative(i), b.derivative(i));
    });
}

/// The chain rule. A zero derivative stays zero even at an infinite slope.
RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL chain(const RUNGE_LANE_DUAL& x, const std::type_identity_t<lanes<T, Depth>>& value,
                                   const std::type_identity_t<lanes<T, Depth>>& slope) {
    return RUNGE_LANE_DUAL::from(value, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
        return select(x.derivative(i) == 0, lanes<T, Depth>(0), slope * x.derivative(i));
    });
}

RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL abs(const RUNGE_LANE_DUAL& x) {
    return select(x < 0, -x, x);
}
RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL fabs(const RUNGE_LANE_DUAL& x) {
    return abs(x);
}

// fmin, fmax and the mixed forms of min and max call the first two of these.
RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL smaller(const RUNGE_LANE_DUAL& a, const RUNGE_LANE_DUAL& b) {
    return select(b < a, b, a);
}
RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL larger(const RUNGE_LANE_DUAL& a, const RUNGE_LANE_DUAL& b) {
    return select(a < b, b, a);
}
RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL(min)(const RUNGE_LANE_DUAL& a, const RUNGE_LANE_DUAL& b) {
    return smaller(a, b);
}
RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL(max)(const RUNGE_LANE_DUAL& a, const RUNGE_LANE_DUAL& b) {
    return larger(a, b);
}

/// The exponent keeps its type, so that a whole one is applied by multiplication.
RUNGE_FOR_LANE_DUAL
RUNGE_INLINE RUNGE_LANE_DUAL pow(const RUNGE_LANE_DUAL& x, const constant_for<lanes<T, Depth>> auto& exponent) {
    using real = lanes<T, Depth>;
    using power = std::conditional_t<std::is_arithmetic_v<std::remove_cvref_t<decltype(exponent)>>, T, real>;
    const auto e = static_cast<power>(exponent);
    return chain(x, pow(x.value(), e), select(real(e) == 0, real(0), e * pow(x.value(), e - 1)));
}

#undef RUNGE_LANE_DUAL
#undef RUNGE_FOR_LANE_DUAL

} // namespace runge::inline RUNGE_BUILD::detail::duals

namespace runge {

/// `condition ? a : b` where autodiff has made a or b a dual number.
template <class T, std::size_t Depth, class A, class B, class Number = detail::duals::common_number<A, B>>
    requires detail::duals::is_lane_dual<Number>
RUNGE_INLINE Number where(const detail::lane_mask<T, Depth>& condition, const A& a, const B& b) {
    return select(condition, Number(a), Number(b));
}

} // namespace runge
