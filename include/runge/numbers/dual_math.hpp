#pragma once

// The functions of <cmath> for dual and reverse-mode numbers. Argument-dependent lookup finds them, so write sin(x),
// not std::sin(x).

#include <runge/numbers/dual.hpp>

#include <cmath>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail::duals {

// The head of a template on the number Kind<T, N...>. A plain type parameter would make calls ambiguous where the
// caller also sees a function of the same name for any type, such as Eigen::numext::isnan.
#define RUNGE_FOR_NUMBER                                                                                               \
    template <template <class, std::size_t...> class Kind, class T, std::size_t... N>                                  \
        requires differentiable<Kind<T, N...>>

// Defines `name` from its derivative in terms of the argument v and the result r.
#define RUNGE_FUNCTION(name, slope)                                                                                    \
    using std::name;                                                                                                   \
    RUNGE_FOR_NUMBER                                                                                                   \
    Kind<T, N...> name(const Kind<T, N...>& x) {                                                                       \
        const T& v = x.value();                                                                                        \
        const T r = name(v);                                                                                           \
        return chain(x, r, T(slope));                                                                                  \
    }

using std::cos, std::cosh; // the derivatives of sin and sinh need these early

// clang-format off
RUNGE_FUNCTION(sqrt, 1 / (2 * r))
RUNGE_FUNCTION(cbrt, 1 / (3 * r * r))
RUNGE_FUNCTION(exp, r)
RUNGE_FUNCTION(log, 1 / v)
RUNGE_FUNCTION(expm1, exp(v))
RUNGE_FUNCTION(log1p, 1 / (1 + v))
RUNGE_FUNCTION(exp2, r * log(T(2)))
RUNGE_FUNCTION(log2, 1 / (v * log(T(2))))
RUNGE_FUNCTION(log10, 1 / (v * log(T(10))))
RUNGE_FUNCTION(sin, cos(v))
RUNGE_FUNCTION(cos, -sin(v))
RUNGE_FUNCTION(tan, 1 + r * r)
RUNGE_FUNCTION(asin, 1 / sqrt(1 - v * v))
RUNGE_FUNCTION(acos, -1 / sqrt(1 - v * v))
RUNGE_FUNCTION(atan, 1 / (1 + v * v))
RUNGE_FUNCTION(sinh, cosh(v))
RUNGE_FUNCTION(cosh, sinh(v))
RUNGE_FUNCTION(tanh, 1 - r * r)
RUNGE_FUNCTION(asinh, 1 / sqrt(v * v + 1))
RUNGE_FUNCTION(acosh, 1 / sqrt(v * v - 1))
RUNGE_FUNCTION(atanh, 1 / (1 - v * v))
RUNGE_FUNCTION(erf, exp(-v * v) / sqrt(atan(T(1)))) // atan 1 = π/4
RUNGE_FUNCTION(erfc, -exp(-v * v) / sqrt(atan(T(1))))
RUNGE_FUNCTION(abs, v < 0 ? -1 : 1)
RUNGE_FUNCTION(fabs, v < 0 ? -1 : 1)
RUNGE_FUNCTION(floor, 0)
RUNGE_FUNCTION(ceil, 0)
RUNGE_FUNCTION(round, 0)
RUNGE_FUNCTION(trunc, 0)
// clang-format on

#undef RUNGE_FUNCTION

using std::atan2, std::fmod, std::hypot, std::isnan, std::pow;

RUNGE_FOR_NUMBER
Kind<T, N...> pow(const Kind<T, N...>& x, const constant_for<T> auto& exponent) {
    const auto e = static_cast<T>(exponent);
    return chain(x, pow(x.value(), e), e == T(0) ? T(0) : T(e * pow(x.value(), T(e - 1))));
}

/// The derivative of a power by its exponent, which is 0 at a base of 0.
template <class T>
T slope_by_exponent(const T& base, const T& power) {
    return if_else(power == T(0), T(0), T(power * log(if_else(power == T(0), T(1), base))));
}

RUNGE_FOR_NUMBER
Kind<T, N...> pow(const constant_for<T> auto& base, const Kind<T, N...>& x) {
    const T r = pow(static_cast<T>(base), x.value());
    return chain(x, r, slope_by_exponent(static_cast<T>(base), r));
}

RUNGE_FOR_NUMBER
Kind<T, N...> pow(const Kind<T, N...>& base, const Kind<T, N...>& exponent) {
    const Kind<T, N...> by_base = pow(base, exponent.value());
    return by_base - chain(exponent, 0, -slope_by_exponent(base.value(), by_base.value()));
}

/// The number type of two arguments, of which one may be a constant.
template <class A, class B>
    requires(depth<A> + depth<B> > 0) && (std::convertible_to<A, B> || std::convertible_to<B, A>)
using common_number = std::conditional_t<(depth<A> >= depth<B>), A, B>;

template <class A, class B, class Number = common_number<A, B>>
Number atan2(const A& rise, const B& run) {
    const Number y(rise);
    const Number x(run);
    const auto square = x.value() * x.value() + y.value() * y.value();
    return chain(y, atan2(y.value(), x.value()), x.value() / square) - chain(x, 0, y.value() / square);
}

template <class A, class B, class Number = common_number<A, B>>
Number hypot(const A& a, const B& b) {
    const Number x(a);
    const Number y(b);
    const auto r = hypot(x.value(), y.value());
    const auto divisor = if_else(r == 0, decltype(r)(1), r); // the derivatives at the origin are taken as zero
    return chain(x, r, x.value() / divisor) + chain(y, 0, y.value() / divisor);
}

template <class A, class B, class Number = common_number<A, B>>
Number fmod(const A& a, const B& b) {
    const Number x(a);
    const Number y(b);
    const auto r = fmod(x.value(), y.value());
    return chain(x, r, 1) - chain(y, 0, round((x.value() - r) / y.value()));
}

template <class A, class B, class Number = common_number<A, B>>
constexpr Number fmin(const A& a, const B& b) {
    return smaller(Number(a), Number(b));
}

template <class A, class B, class Number = common_number<A, B>>
constexpr Number fmax(const A& a, const B& b) {
    return larger(Number(a), Number(b));
}

// These take mixed operands only, so that a call with two numbers is not ambiguous with std::min or std::max.
template <class A, class B, class Number = common_number<A, B>>
    requires(!std::same_as<A, B>)
constexpr Number(min)(const A& a, const B& b) {
    return fmin(a, b);
}

template <class A, class B, class Number = common_number<A, B>>
    requires(!std::same_as<A, B>)
constexpr Number(max)(const A& a, const B& b) {
    return fmax(a, b);
}

template <class A, class B, class Number = common_number<A, B>>
constexpr Number copysign(const A& size, const B& sign) {
    const Number x(size);
    return if_else(Number(sign) < 0, if_else(x < 0, x, Number(-x)), if_else(x < 0, Number(-x), x));
}

RUNGE_FOR_NUMBER
constexpr bool isfinite(const Kind<T, N...>& x) {
    return is_finite(value_of(x));
}

RUNGE_FOR_NUMBER
bool isnan(const Kind<T, N...>& x) {
    return isnan(x.value());
}

RUNGE_FOR_NUMBER
bool isinf(const Kind<T, N...>& x) {
    return !isfinite(x) && !isnan(x);
}

#undef RUNGE_FOR_NUMBER

} // namespace runge::inline RUNGE_BUILD::detail::duals
