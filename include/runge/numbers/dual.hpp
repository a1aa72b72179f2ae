#pragma once

// Forward-mode automatic differentiation. dual_math.hpp and dual_eigen.hpp add support for <cmath> and Eigen.

#include <runge/numbers/differentiable.hpp>

#include <array>
#include <cstddef>
#include <limits>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail::duals {

template <class T, std::size_t N>
class dual;

template <class T, std::size_t N>
inline constexpr int depth<dual<T, N>> = 1 + depth<T>;

/// A value and its derivatives in N directions. T may be a dual number too.
template <class T, std::size_t N>
class dual : public common_operations<dual<T, N>, T> {
public:
    static constexpr std::size_t directions = N;

    constexpr dual() = default;

    RUNGE_INLINE constexpr dual(const constant_for<T> auto& constant) : value_(static_cast<T>(constant)) {}

    /// The variable whose derivative is 1 in one direction.
    static constexpr dual variable(const T& value, std::size_t direction) {
        dual x(value);
        x.derivatives_[direction] = T(1);
        return x;
    }

    /// The number whose derivative i is rule(i).
    RUNGE_INLINE static constexpr dual from(const T& value, const auto& rule) {
        return dual(value, rule, std::make_index_sequence<N>{});
    }

    [[nodiscard]] constexpr const T& value() const { return value_; }
    constexpr T& value() { return value_; }
    [[nodiscard]] constexpr const T& derivative(std::size_t i) const { return derivatives_[i]; }
    constexpr T& derivative(std::size_t i) { return derivatives_[i]; }

    RUNGE_INLINE friend constexpr dual operator-(const dual& x) {
        return from(-x.value_, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(-x.derivatives_[i]); });
    }

    RUNGE_INLINE friend constexpr dual operator+(const dual& a, const dual& b) {
        return from(a.value_ + b.value_,
                    [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(a.derivatives_[i] + b.derivatives_[i]); });
    }
    RUNGE_INLINE friend constexpr dual operator-(const dual& a, const dual& b) {
        return from(a.value_ - b.value_,
                    [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(a.derivatives_[i] - b.derivatives_[i]); });
    }
    RUNGE_INLINE friend constexpr dual operator*(const dual& a, const dual& b) {
        return from(a.value_ * b.value_, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
            return T(a.derivatives_[i] * b.value_ + a.value_ * b.derivatives_[i]);
        });
    }
    RUNGE_INLINE friend constexpr dual operator/(const dual& a, const dual& b) {
        const T quotient = a.value_ / b.value_;
        const T inverse = T(1) / b.value_;
        return from(quotient, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
            return T((a.derivatives_[i] - quotient * b.derivatives_[i]) * inverse);
        });
    }

    RUNGE_INLINE friend constexpr dual operator+(const dual& a, const constant_for<T> auto& b) {
        return from(a.value_ + as_constant<T>(b), [&](std::size_t i) RUNGE_INLINE_LAMBDA { return a.derivatives_[i]; });
    }
    RUNGE_INLINE friend constexpr dual operator*(const dual& a, const constant_for<T> auto& b) {
        return from(a.value_ * as_constant<T>(b),
                    [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(a.derivatives_[i] * as_constant<T>(b)); });
    }
    RUNGE_INLINE friend constexpr dual operator/(const dual& a, const constant_for<T> auto& b) {
        const T inverse = T(1) / as_constant<T>(b);
        return from(a.value_ / as_constant<T>(b),
                    [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(a.derivatives_[i] * inverse); });
    }
    RUNGE_INLINE friend constexpr dual operator/(const constant_for<T> auto& a, const dual& b) {
        const T quotient = as_constant<T>(a) / b.value_;
        const T slope = -quotient / b.value_;
        return from(quotient, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(b.derivatives_[i] * slope); });
    }

private:
    template <class Rule, std::size_t... I>
    RUNGE_INLINE constexpr dual(const T& value, const Rule& rule, std::index_sequence<I...> /*directions*/)
        : derivatives_{rule(I)...}, value_(value) {}

    std::array<T, N> derivatives_{};
    T value_{};
};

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

} // namespace runge::inline RUNGE_BUILD::detail::duals

namespace runge::inline RUNGE_BUILD::detail {

using duals::dual;

template <class T, std::size_t N>
struct real_of<dual<T, N>> : real_of<T> {};

template <class T, std::size_t N>
struct dual_parts<dual<T, N>> {
    RUNGE_INLINE static constexpr const T& value(const dual<T, N>& x) { return x.value(); }
    RUNGE_INLINE static constexpr std::size_t count(const dual<T, N>& /*x*/) { return N; }
    RUNGE_INLINE static constexpr T derivative(const dual<T, N>& x, std::size_t i) { return x.derivative(i); }
};

} // namespace runge::inline RUNGE_BUILD::detail

template <class T, std::size_t N>
struct std::numeric_limits<runge::detail::dual<T, N>> : std::numeric_limits<T> {};
