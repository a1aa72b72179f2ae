#pragma once

// Forward-mode automatic differentiation. dual_math.hpp and dual_eigen.hpp add support for <cmath> and Eigen.

#include <runge/state/number.hpp>

#include <array>
#include <compare>
#include <complex>
#include <cstddef>
#include <limits>
#include <type_traits>
#include <utility>

// In a namespace of their own, sin and abs are found only by argument-dependent lookup, and hide no other overloads.
namespace runge::inline RUNGE_BUILD::detail::duals {

template <class T, std::size_t N>
class dual;

/// How many levels of dual numbers T has.
template <class T>
inline constexpr int depth = 0;
template <class T, std::size_t N>
inline constexpr int depth<dual<T, N>> = 1 + depth<T>;

/// What a dual number over T treats as a constant.
template <class C, class T>
concept constant_for = std::is_arithmetic_v<C> || std::same_as<C, T> || std::same_as<C, real_of_t<T>>;

/// A floating-point type for which <cmath> has overloads, but which a program on the reals of T is unlikely to use.
template <class T>
using unused_real_t = std::conditional_t<std::same_as<real_of_t<T>, long double>, float, long double>;

/// A text that compilers print with the name of a template.
template <std::size_t Size>
struct hint {
    char text[Size]{}; // NOLINT(modernize-avoid-c-arrays): only this type is printed as a string

    constexpr hint(const char (&words)[Size]) { // NOLINT(modernize-avoid-c-arrays)
        for (std::size_t i = 0; i < Size; ++i) {
            text[i] = words[i];
        }
    }
};

/// A value and its derivatives in N directions. T may be a dual number too.
template <class T, std::size_t N>
class dual {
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

    template <constant_for<T> C>
    constexpr explicit operator C() const {
        return static_cast<C>(value_);
    }
    constexpr explicit operator unused_real_t<T>() const { return static_cast<unused_real_t<T>>(value_); }

    /// std::sin(x) and the like select this conversion, so the compiler shows the hint in place of a list of overloads.
    /// It is not to double, because `condition ? x : 0.0` would then be ambiguous.
    template <std::same_as<unused_real_t<T>> Real,
              hint = "runge: std::sin and the like take no dual numbers; write `using std::sin;` and then sin(x)">
    operator Real() const = delete; // runge: write sin(x), not std::sin(x)

    RUNGE_INLINE friend constexpr dual operator+(const dual& x) { return x; }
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
        return from(a.value_ + converted(b), [&](std::size_t i) RUNGE_INLINE_LAMBDA { return a.derivatives_[i]; });
    }
    RUNGE_INLINE friend constexpr dual operator+(const constant_for<T> auto& a, const dual& b) { return b + a; }
    RUNGE_INLINE friend constexpr dual operator-(const dual& a, const constant_for<T> auto& b) {
        return a + T(-converted(b));
    }
    RUNGE_INLINE friend constexpr dual operator-(const constant_for<T> auto& a, const dual& b) { return -b + a; }
    RUNGE_INLINE friend constexpr dual operator*(const dual& a, const constant_for<T> auto& b) {
        return from(a.value_ * converted(b),
                    [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(a.derivatives_[i] * converted(b)); });
    }
    RUNGE_INLINE friend constexpr dual operator*(const constant_for<T> auto& a, const dual& b) { return b * a; }
    RUNGE_INLINE friend constexpr dual operator/(const dual& a, const constant_for<T> auto& b) {
        const T inverse = T(1) / converted(b);
        return from(a.value_ / converted(b),
                    [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(a.derivatives_[i] * inverse); });
    }
    RUNGE_INLINE friend constexpr dual operator/(const constant_for<T> auto& a, const dual& b) {
        const T quotient = converted(a) / b.value_;
        const T slope = -quotient / b.value_;
        return from(quotient, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return T(b.derivatives_[i] * slope); });
    }

    RUNGE_INLINE constexpr dual& operator+=(const std::convertible_to<dual> auto& b) { return *this = *this + b; }
    RUNGE_INLINE constexpr dual& operator-=(const std::convertible_to<dual> auto& b) { return *this = *this - b; }
    RUNGE_INLINE constexpr dual& operator*=(const std::convertible_to<dual> auto& b) { return *this = *this * b; }
    RUNGE_INLINE constexpr dual& operator/=(const std::convertible_to<dual> auto& b) { return *this = *this / b; }

    // Comparisons see the value alone, so that f takes the branch that it takes on plain numbers.
    friend constexpr bool operator==(const dual& a, const dual& b) { return a.value_ == b.value_; }
    friend constexpr bool operator<(const dual& a, const dual& b) { return a.value_ < b.value_; }
    friend constexpr bool operator>(const dual& a, const dual& b) { return a.value_ > b.value_; }
    friend constexpr bool operator<=(const dual& a, const dual& b) { return a.value_ <= b.value_; }
    friend constexpr bool operator>=(const dual& a, const dual& b) { return a.value_ >= b.value_; }

    // Without these, comparing with a constant could also mean converting the dual number.
    friend constexpr bool operator==(const dual& a, const constant_for<T> auto& b) { return a.value_ == converted(b); }
    friend constexpr auto operator<=>(const dual& a, const constant_for<T> auto& b) {
        return a.value_ < converted(b)    ? std::partial_ordering::less
               : a.value_ > converted(b)  ? std::partial_ordering::greater
               : a.value_ == converted(b) ? std::partial_ordering::equivalent
                                          : std::partial_ordering::unordered;
    }

private:
    template <class Rule, std::size_t... I>
    RUNGE_INLINE constexpr dual(const T& value, const Rule& rule, std::index_sequence<I...> /*directions*/)
        : derivatives_{rule(I)...}, value_(value) {}

    /// Converts a constant to the plain real type under T, unless the constant is a T.
    template <class C>
    RUNGE_INLINE static constexpr auto converted(const C& constant) {
        return static_cast<std::conditional_t<std::same_as<C, T>, T, real_of_t<T>>>(constant);
    }

    std::array<T, N> derivatives_{};
    T value_{};
};

/// A plain real or complex number, for which std::complex<Dual> has no operators.
template <class C, class Dual>
concept plain_operand_for =
    constant_for<C, real_of_t<Dual>> || (is_complex<C> && constant_for<typename C::value_type, real_of_t<Dual>>);

template <class Dual, class X>
constexpr std::complex<Dual> as_complex(const X& x) {
    if constexpr (is_complex<X>) {
        return {Dual(x.real()), Dual(x.imag())};
    } else {
        return {Dual(x), Dual(0)};
    }
}

/// For complex<dual> with a plain number, or a dual with a plain complex number, `type` is the dual type.
template <class A, class B>
struct complex_mixture {};
template <class T, std::size_t N, plain_operand_for<dual<T, N>> C>
struct complex_mixture<std::complex<dual<T, N>>, C> : std::type_identity<dual<T, N>> {};
template <class T, std::size_t N, constant_for<real_of_t<T>> R>
struct complex_mixture<dual<T, N>, std::complex<R>> : std::type_identity<dual<T, N>> {};

template <class A, class B>
concept mixes_complex = requires { typename complex_mixture<A, B>::type; };
template <class A, class B>
using mixed_t = typename std::conditional_t<mixes_complex<A, B>, complex_mixture<A, B>, complex_mixture<B, A>>::type;

#define RUNGE_COMPLEX_OPERATOR(symbol)                                                                                 \
    template <class A, class B, class Dual = mixed_t<A, B>>                                                            \
    constexpr std::complex<Dual> operator symbol(const A & a, const B & b) {                                           \
        return as_complex<Dual>(a) symbol## = as_complex<Dual>(b);                                                     \
    }
RUNGE_COMPLEX_OPERATOR(+)
RUNGE_COMPLEX_OPERATOR(-)
RUNGE_COMPLEX_OPERATOR(*)
RUNGE_COMPLEX_OPERATOR(/)
#undef RUNGE_COMPLEX_OPERATOR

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
