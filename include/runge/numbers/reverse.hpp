#pragma once

// The number of reverse-mode automatic differentiation. tape.hpp records and sweeps its operations, and
// reverse_eigen.hpp adds support for <cmath> and Eigen.

#include <runge/numbers/differentiable.hpp>
#include <runge/numbers/recording.hpp>

#include <cstddef>
#include <limits>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class T>
class tape;

namespace duals {

template <class T>
class reverse;

template <class T>
inline constexpr int depth<reverse<T>> = 1 + depth<T>;

/// A value, and its derivative by one variable of a tape. An operation that depends on one variable only changes that
/// derivative and records nothing. An operation on two variables records a node, which is a new variable.
template <class T>
class reverse : public common_operations<reverse<T>, T> {
public:
    constexpr reverse() = default;

    RUNGE_INLINE constexpr reverse(const constant_for<T> auto& constant) : value_(static_cast<T>(constant)) {}

    [[nodiscard]] constexpr const T& value() const { return value_; }

    /// The chain rule: g(x), given the `value` and `slope` of g.
    RUNGE_INLINE friend constexpr reverse chain(const reverse& x, const T& value, const T& slope) {
        return {value, strong_product(x.slope_, slope), x.variable_};
    }

    RUNGE_INLINE friend constexpr reverse operator-(const reverse& x) { return {-x.value_, -x.slope_, x.variable_}; }

    RUNGE_INLINE friend constexpr reverse operator+(const reverse& a, const reverse& b) {
        return joined(a.value_ + b.value_, a.variable_, b.variable_, {a.slope_, b.slope_});
    }
    RUNGE_INLINE friend constexpr reverse operator-(const reverse& a, const reverse& b) {
        return joined(a.value_ - b.value_, a.variable_, b.variable_, {a.slope_, -b.slope_});
    }
    RUNGE_INLINE friend constexpr reverse operator*(const reverse& a, const reverse& b) {
        return joined(a.value_ * b.value_, a.variable_, b.variable_,
                      strong_products(a.slope_, b.value_, b.slope_, a.value_));
    }
    RUNGE_INLINE friend constexpr reverse operator/(const reverse& a, const reverse& b) {
        const T quotient = a.value_ / b.value_;
        const T inverse = T(1) / b.value_;
        return joined(quotient, a.variable_, b.variable_,
                      strong_products(a.slope_, inverse, b.slope_, T(-quotient * inverse)));
    }

    RUNGE_INLINE friend constexpr reverse operator+(const reverse& a, const constant_for<T> auto& b) {
        return {a.value_ + as_constant<T>(b), a.slope_, a.variable_};
    }
    RUNGE_INLINE friend constexpr reverse operator*(const reverse& a, const constant_for<T> auto& b) {
        return chain(a, a.value_ * as_constant<T>(b), as_constant<T>(b));
    }
    RUNGE_INLINE friend constexpr reverse operator/(const reverse& a, const constant_for<T> auto& b) {
        return chain(a, a.value_ / as_constant<T>(b), T(1) / as_constant<T>(b));
    }
    RUNGE_INLINE friend constexpr reverse operator/(const constant_for<T> auto& a, const reverse& b) {
        const T quotient = as_constant<T>(a) / b.value_;
        return chain(b, quotient, -quotient / b.value_);
    }

private:
    friend tape<T>;

    RUNGE_INLINE constexpr reverse(const T& value, const T& slope, tape_variable variable)
        : value_(value), slope_(slope), variable_(variable) {}

    /// The number with this value and these derivatives by the variables a and b.
    RUNGE_INLINE static constexpr reverse joined(const T& value, tape_variable a, tape_variable b,
                                                 const slope_pair<T>& slopes) {
        // Two constants also take this branch, so a constant that f computes once is valid in every recording.
        if (a == b) {
            return {value, slopes.first + slopes.second, a};
        }
        return {value, T(1), recording<T>::append(a, b, slopes)};
    }

    T value_{};
    T slope_{};
    tape_variable variable_ = no_variable;
};

} // namespace duals

using duals::reverse;

template <class T>
struct real_of<reverse<T>> : real_of<T> {};

/// The derivatives are on the tape, so the number itself shows none.
template <class T>
struct dual_parts<reverse<T>> {
    RUNGE_INLINE static constexpr const T& value(const reverse<T>& x) { return x.value(); }
    RUNGE_INLINE static constexpr std::size_t count(const reverse<T>& /*x*/) { return 0; }
    RUNGE_INLINE static constexpr T derivative(const reverse<T>& /*x*/, std::size_t /*i*/) { return T(0); }
};

} // namespace runge::inline RUNGE_BUILD::detail

template <class T>
struct std::numeric_limits<runge::detail::reverse<T>> : std::numeric_limits<T> {};
