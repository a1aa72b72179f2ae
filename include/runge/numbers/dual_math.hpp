#pragma once

// The functions of <cmath> for dual numbers. Argument-dependent lookup finds them, so write sin(x), not std::sin(x).

#include <runge/numbers/dual.hpp>

#include <cmath>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail::duals {

/// The chain rule: g(x), given the `value` and `slope` of g. A zero derivative stays zero even at an infinite slope.
template <class T, std::size_t N>
RUNGE_INLINE constexpr dual<T, N> chain(const dual<T, N>& x, const std::type_identity_t<T>& value,
                                        const std::type_identity_t<T>& slope) {
    if (!is_finite(value_of(slope))) [[unlikely]] {
        return dual<T, N>::from(
            value, [&](std::size_t i) { return x.derivative(i) == T(0) ? T(0) : T(slope * x.derivative(i)); });
    }
    return dual<T, N>::from(value, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(slope * x.derivative(i)); });
}

// Defines `name` for dual numbers, from its derivative in terms of the argument v and the result r.
#define RUNGE_DUAL_FUNCTION(name, slope)                                                                               \
    using std::name;                                                                                                   \
    template <class T, std::size_t N>                                                                                  \
    dual<T, N> name(const dual<T, N>& x) {                                                                             \
        const T& v = x.value();                                                                                        \
        const T r = name(v);                                                                                           \
        return chain(x, r, T(slope));                                                                                  \
    }

using std::cos, std::cosh; // the derivatives of sin and sinh need these early

// clang-format off
RUNGE_DUAL_FUNCTION(sqrt, 1 / (2 * r))
RUNGE_DUAL_FUNCTION(cbrt, 1 / (3 * r * r))
RUNGE_DUAL_FUNCTION(exp, r)
RUNGE_DUAL_FUNCTION(log, 1 / v)
RUNGE_DUAL_FUNCTION(expm1, exp(v))
RUNGE_DUAL_FUNCTION(log1p, 1 / (1 + v))
RUNGE_DUAL_FUNCTION(exp2, r * log(T(2)))
RUNGE_DUAL_FUNCTION(log2, 1 / (v * log(T(2))))
RUNGE_DUAL_FUNCTION(log10, 1 / (v * log(T(10))))
RUNGE_DUAL_FUNCTION(sin, cos(v))
RUNGE_DUAL_FUNCTION(cos, -sin(v))
RUNGE_DUAL_FUNCTION(tan, 1 + r * r)
RUNGE_DUAL_FUNCTION(asin, 1 / sqrt(1 - v * v))
RUNGE_DUAL_FUNCTION(acos, -1 / sqrt(1 - v * v))
RUNGE_DUAL_FUNCTION(atan, 1 / (1 + v * v))
RUNGE_DUAL_FUNCTION(sinh, cosh(v))
RUNGE_DUAL_FUNCTION(cosh, sinh(v))
RUNGE_DUAL_FUNCTION(tanh, 1 - r * r)
RUNGE_DUAL_FUNCTION(asinh, 1 / sqrt(v * v + 1))
RUNGE_DUAL_FUNCTION(acosh, 1 / sqrt(v * v - 1))
RUNGE_DUAL_FUNCTION(atanh, 1 / (1 - v * v))
RUNGE_DUAL_FUNCTION(erf, exp(-v * v) / sqrt(atan(T(1)))) // atan 1 = π/4
RUNGE_DUAL_FUNCTION(erfc, -exp(-v * v) / sqrt(atan(T(1))))
RUNGE_DUAL_FUNCTION(abs, v < 0 ? -1 : 1)
RUNGE_DUAL_FUNCTION(fabs, v < 0 ? -1 : 1)
RUNGE_DUAL_FUNCTION(floor, 0)
RUNGE_DUAL_FUNCTION(ceil, 0)
RUNGE_DUAL_FUNCTION(round, 0)
RUNGE_DUAL_FUNCTION(trunc, 0)
// clang-format on

#undef RUNGE_DUAL_FUNCTION

using std::atan2, std::fmod, std::hypot, std::isnan, std::pow;

template <class T, std::size_t N, constant_for<T> C>
dual<T, N> pow(const dual<T, N>& x, const C& exponent) {
    const auto e = static_cast<T>(exponent);
    return chain(x, pow(x.value(), e), e == T(0) ? T(0) : T(e * pow(x.value(), T(e - 1))));
}

template <class T, std::size_t N, constant_for<T> C>
dual<T, N> pow(const C& base, const dual<T, N>& x) {
    const T r = pow(static_cast<T>(base), x.value());
    return chain(x, r, r == T(0) ? T(0) : T(r * log(static_cast<T>(base))));
}

template <class T, std::size_t N>
dual<T, N> pow(const dual<T, N>& base, const dual<T, N>& exponent) {
    const dual<T, N> by_base = pow(base, exponent.value());
    const dual<T, N> by_exponent = pow(base.value(), exponent);
    return dual<T, N>::from(by_base.value(),
                            [&](std::size_t i) { return T(by_base.derivative(i) + by_exponent.derivative(i)); });
}

/// The dual type of two arguments, of which one may be a constant.
template <class A, class B>
    requires(depth<A> + depth<B> > 0) && (std::convertible_to<A, B> || std::convertible_to<B, A>)
using common_dual = std::conditional_t<(depth<A> >= depth<B>), A, B>;

template <class A, class B, class Dual = common_dual<A, B>>
Dual atan2(const A& rise, const B& run) {
    const Dual y(rise);
    const Dual x(run);
    const auto square = x.value() * x.value() + y.value() * y.value();
    return chain(y, atan2(y.value(), x.value()), x.value() / square) - chain(x, 0, y.value() / square);
}

template <class A, class B, class Dual = common_dual<A, B>>
Dual hypot(const A& a, const B& b) {
    const Dual x(a);
    const Dual y(b);
    const auto r = hypot(x.value(), y.value());
    return r == 0 ? Dual(0) : chain(x, r, x.value() / r) + chain(y, 0, y.value() / r);
}

template <class A, class B, class Dual = common_dual<A, B>>
Dual fmod(const A& a, const B& b) {
    const Dual x(a);
    const Dual y(b);
    const auto r = fmod(x.value(), y.value());
    return chain(x, r, 1) - chain(y, 0, round((x.value() - r) / y.value()));
}

template <class A, class B, class Dual = common_dual<A, B>>
constexpr Dual fmin(const A& a, const B& b) {
    return smaller(Dual(a), Dual(b));
}

template <class A, class B, class Dual = common_dual<A, B>>
constexpr Dual fmax(const A& a, const B& b) {
    return larger(Dual(a), Dual(b));
}

// These take mixed operands only, so that a call with two duals is not ambiguous with std::min or std::max.
template <class A, class B, class Dual = common_dual<A, B>>
    requires(!std::same_as<A, B>)
constexpr Dual(min)(const A& a, const B& b) {
    return fmin(a, b);
}

template <class A, class B, class Dual = common_dual<A, B>>
    requires(!std::same_as<A, B>)
constexpr Dual(max)(const A& a, const B& b) {
    return fmax(a, b);
}

template <class A, class B, class Dual = common_dual<A, B>>
constexpr Dual copysign(const A& size, const B& sign) {
    return (Dual(size) < 0) == (Dual(sign) < 0) ? Dual(size) : -Dual(size);
}

template <class T, std::size_t N>
constexpr bool isfinite(const dual<T, N>& x) {
    return is_finite(value_of(x));
}

template <class T, std::size_t N>
bool isnan(const dual<T, N>& x) {
    return isnan(x.value());
}

template <class T, std::size_t N>
bool isinf(const dual<T, N>& x) {
    return !isfinite(x) && !isnan(x);
}

} // namespace runge::inline RUNGE_BUILD::detail::duals
