#pragma once

// What a user's f needs to run on lanes: the functions of <cmath>, runge::where, and products with Eigen's matrices.

#include <runge/numbers/lanes.hpp>

#include <cmath>
#include <concepts>
#include <numbers>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail::lanewise {

/// The type of an operation on two operands, of which one may be a plain number.
template <class A, class B>
    requires(is_lanes<A> || is_lanes<B>) && is_lanes<std::common_type_t<A, B>>
using common_lanes = std::common_type_t<A, B>;

// Long functions stay out of line, or each stage of a method would get a copy.
#define RUNGE_LANE_FUNCTION(inlining, name)                                                                            \
    template <class T, std::size_t Depth>                                                                              \
    inlining lanes<T, Depth> name(const lanes<T, Depth>& a) {                                                          \
        return each_register<lanes<T, Depth>>(RUNGE_XSIMD(name), a);                                                   \
    }

RUNGE_LANE_FUNCTION(RUNGE_INLINE, abs)
RUNGE_LANE_FUNCTION(RUNGE_INLINE, fabs)
RUNGE_LANE_FUNCTION(RUNGE_INLINE, sqrt)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, cbrt)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, exp)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, exp2)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, expm1)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, log)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, log2)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, log10)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, log1p)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, asin)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, acos)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, atan)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, sinh)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, cosh)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, tanh)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, asinh)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, acosh)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, atanh)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, erf)
RUNGE_LANE_FUNCTION(RUNGE_NOINLINE, erfc)
RUNGE_LANE_FUNCTION(RUNGE_INLINE, floor)
RUNGE_LANE_FUNCTION(RUNGE_INLINE, ceil)
RUNGE_LANE_FUNCTION(RUNGE_INLINE, round)
RUNGE_LANE_FUNCTION(RUNGE_INLINE, trunc)
RUNGE_LANE_FUNCTION(RUNGE_INLINE, nearbyint)
#undef RUNGE_LANE_FUNCTION

#define RUNGE_LANE_FUNCTION(name)                                                                                      \
    template <class A, class B, class Lanes = common_lanes<A, B>>                                                      \
    RUNGE_INLINE Lanes name(const A& a, const B& b) {                                                                  \
        return each_register<Lanes>(RUNGE_XSIMD(name), Lanes(a), Lanes(b));                                            \
    }

RUNGE_LANE_FUNCTION(atan2)
RUNGE_LANE_FUNCTION(hypot)
RUNGE_LANE_FUNCTION(fmod)
RUNGE_LANE_FUNCTION(copysign)
#undef RUNGE_LANE_FUNCTION

// These treat NaN as the standard library does. The overloads for two lanes avoid an ambiguity with std::min and max.
template <class A, class B, class Lanes = common_lanes<A, B>>
RUNGE_INLINE Lanes(min)(const A& a, const B& b) {
    return select(Lanes(b) < a, b, a);
}
template <class A, class B, class Lanes = common_lanes<A, B>>
RUNGE_INLINE Lanes(max)(const A& a, const B& b) {
    return select(Lanes(a) < b, b, a);
}
template <class T, std::size_t Depth>
RUNGE_INLINE lanes<T, Depth>(min)(const lanes<T, Depth>& a, const lanes<T, Depth>& b) {
    return select(b < a, b, a);
}
template <class T, std::size_t Depth>
RUNGE_INLINE lanes<T, Depth>(max)(const lanes<T, Depth>& a, const lanes<T, Depth>& b) {
    return select(a < b, b, a);
}
template <class A, class B, class Lanes = common_lanes<A, B>>
RUNGE_INLINE Lanes fmin(const A& a, const B& b) {
    return select(Lanes(a) == a, (min)(a, b), b);
}
template <class A, class B, class Lanes = common_lanes<A, B>>
RUNGE_INLINE Lanes fmax(const A& a, const B& b) {
    return select(Lanes(a) == a, (max)(a, b), b);
}

/// A constant whole exponent of up to 16 is applied by repeated multiplication.
template <class A, class B, class Lanes = common_lanes<A, B>>
RUNGE_INLINE Lanes pow(const A& base, const B& exponent) {
    if constexpr (std::is_arithmetic_v<B>) {
        if (const auto power = static_cast<double>(exponent); std::abs(power) <= 16 && power == std::trunc(power)) {
            Lanes product = 1;
            for (auto left = static_cast<int>(std::abs(power)); left > 0; --left) {
                product *= base;
            }
            return power < 0 ? 1 / product : product;
        }
    }
    return select(Lanes(exponent) == 0, Lanes(1), each_register<Lanes>(RUNGE_XSIMD(pow), Lanes(base), Lanes(exponent)));
}

/// x^exponent for x > 0. A lane that is not finite gives 1.
template <class T, std::size_t Depth>
lanes<T, Depth> power(const lanes<T, Depth>& x, double exponent) {
    return exp(exponent * log(select(is_finite(x), x, lanes<T, Depth>(1)))); // xsimd would cast a NaN to an integer
}

/// sin(x + quarters π/2), by Cody-Waite reduction. xsimd's own reduction would make the last digits of one lane
/// depend on the other lanes, so xsimd only gets angles within ±π/4.
template <class T, std::size_t Depth>
RUNGE_INLINE lanes<T, Depth> shifted_sine(const lanes<T, Depth>& x, int quarters) {
    using real = lanes<T, Depth>;
    // π/2 in three parts, of which the first two have so few digits that their multiples are exact.
    constexpr bool is_double = std::same_as<T, double>;
    constexpr double high = is_double ? 0x1.921fb544p0 : 0x1.92p0;
    constexpr double middle = is_double ? 0x1.0b4611a6p-34 : 0x1.fb4p-12;
    constexpr double low = is_double ? 0x1.3198a2e037073p-69 : 0x1.4442d18469898p-24;
    const auto moderate = is_finite(x) & (abs(x) < (is_double ? 1e6 : 1e3)); // keeps those multiples exact
    const real safe = select(moderate, x, real(0));
    const real n = nearbyint(safe * (2 / std::numbers::pi));
    const real rest = add_scaled(add_scaled(add_scaled(safe, n, real(-high)), n, real(-middle)), n, real(-low));
    const real limit = std::numbers::pi_v<T> / 4;
    const real angle = clamped(rest, -limit, limit);
    const real quadrant = n + quarters;
    const real half_turns = floor(quadrant * 0.5);
    const auto cos_if_odd = [](const auto& odd, const auto& a) RUNGE_INLINE_LAMBDA {
        const auto [sine, cosine] = xsimd::sincos(a);
        return xsimd::select(odd, cosine, sine);
    };
    const real value = each_register<real>(cos_if_odd, quadrant != 2 * half_turns, angle);
    real result = select(half_turns == 2 * floor(half_turns * 0.5), value, -value);
    if ((!moderate).any()) [[unlikely]] {
        const auto of_lane = [&](std::size_t i) { return quarters == 0 ? std::sin(x.lane(i)) : std::cos(x.lane(i)); };
        return select(moderate, result, real::from(of_lane));
    }
    return result;
}

template <class T, std::size_t Depth>
RUNGE_NOINLINE lanes<T, Depth> sin(const lanes<T, Depth>& x) {
    return shifted_sine(x, 0);
}
template <class T, std::size_t Depth>
RUNGE_NOINLINE lanes<T, Depth> cos(const lanes<T, Depth>& x) {
    return shifted_sine(x, 1);
}
template <class T, std::size_t Depth>
lanes<T, Depth> tan(const lanes<T, Depth>& x) {
    return sin(x) / cos(x);
}

} // namespace runge::inline RUNGE_BUILD::detail::lanewise

namespace runge {

/// `condition ? a : b` for an f that runs on both SIMD lanes and plain numbers. Both a and b are evaluated.
template <class A, class B>
RUNGE_INLINE constexpr std::common_type_t<A, B> where(std::same_as<bool> auto condition, const A& a, const B& b) {
    return condition ? a : b;
}
/// `condition ? a : b` in each SIMD lane. Both a and b are evaluated.
template <class T, std::size_t Depth, std::convertible_to<detail::lanes<T, Depth>> A,
          std::convertible_to<detail::lanes<T, Depth>> B>
RUNGE_INLINE detail::lanes<T, Depth> where(const detail::lane_mask<T, Depth>& condition, const A& a, const B& b) {
    return select(condition, detail::lanes<T, Depth>(a), detail::lanes<T, Depth>(b));
}

} // namespace runge

// Lets an Eigen matrix of plain numbers multiply a state of lanes. The declaration avoids a dependence on Eigen.
namespace Eigen {
template <class A, class B, class Operation>
struct ScalarBinaryOpTraits;
} // namespace Eigen

template <class T, std::size_t Depth, std::floating_point C, class Operation>
struct Eigen::ScalarBinaryOpTraits<runge::detail::lanes<T, Depth>, C, Operation> {
    using ReturnType = runge::detail::lanes<T, Depth>;
};
template <class T, std::size_t Depth, std::floating_point C, class Operation>
struct Eigen::ScalarBinaryOpTraits<C, runge::detail::lanes<T, Depth>, Operation> {
    using ReturnType = runge::detail::lanes<T, Depth>;
};
