#pragma once

// What dual numbers and reverse-mode numbers share: constants, conversions, comparisons and complex operands.

#include <runge/state/number.hpp>

#include <compare>
#include <complex>
#include <concepts>
#include <cstddef>
#include <type_traits>

// In a namespace of their own, sin and abs are found only by argument-dependent lookup, and hide no other overloads.
namespace runge::inline RUNGE_BUILD::detail::duals {

/// How many levels of dual or reverse-mode numbers T has.
template <class T>
inline constexpr int depth = 0;

/// A dual or reverse-mode number. Each has value(), and chain(x, value, slope) applies the chain rule to it.
template <class T>
concept differentiable = depth<T> > 0;

/// What a differentiable number over T treats as a constant.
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

/// Converts a constant to the plain real type under T, unless the constant is a T.
template <class T, class C>
RUNGE_INLINE constexpr auto as_constant(const C& constant) {
    return static_cast<std::conditional_t<std::same_as<C, T>, T, real_of_t<T>>>(constant);
}

/// The comparisons of a Number over T. lane_duals.hpp has those for SIMD lanes.
template <class Number, class T>
struct comparisons { // NOLINT(bugprone-crtp-constructor-accessibility): it has only friends, and never casts itself
    // Comparisons see the value alone, so that f takes the branch that it takes on plain numbers.
    friend constexpr bool operator==(const Number& a, const Number& b) { return a.value() == b.value(); }
    friend constexpr bool operator<(const Number& a, const Number& b) { return a.value() < b.value(); }
    friend constexpr bool operator>(const Number& a, const Number& b) { return a.value() > b.value(); }
    friend constexpr bool operator<=(const Number& a, const Number& b) { return a.value() <= b.value(); }
    friend constexpr bool operator>=(const Number& a, const Number& b) { return a.value() >= b.value(); }

    // Without these, comparing with a constant could also mean converting the number.
    friend constexpr bool operator==(const Number& a, const constant_for<T> auto& b) {
        return a.value() == as_constant<T>(b);
    }
    friend constexpr auto operator<=>(const Number& a, const constant_for<T> auto& b) {
        return a.value() < as_constant<T>(b)    ? std::partial_ordering::less
               : a.value() > as_constant<T>(b)  ? std::partial_ordering::greater
               : a.value() == as_constant<T>(b) ? std::partial_ordering::equivalent
                                                : std::partial_ordering::unordered;
    }
};

/// The base of a Number over T. It has the operations that follow from value() and from the Number's own arithmetic.
template <class Number, class T>
class common_operations : public comparisons<Number, T> {
public:
    template <constant_for<T> C>
    constexpr explicit operator C() const {
        return static_cast<C>(self().value());
    }
    constexpr explicit operator unused_real_t<T>() const { return static_cast<unused_real_t<T>>(self().value()); }

    /// std::sin(x) and the like select this conversion, so the compiler shows the hint in place of a list of overloads.
    /// It is not to double, because `condition ? x : 0.0` would then be ambiguous.
    template <std::same_as<unused_real_t<T>> Real,
              hint = "runge: std::sin and the like take no dual numbers; write `using std::sin;` and then sin(x)">
    operator Real() const = delete; // runge: write sin(x), not std::sin(x)

    RUNGE_INLINE friend constexpr Number operator+(const Number& x) { return x; }
    RUNGE_INLINE friend constexpr Number operator+(const constant_for<T> auto& a, const Number& b) { return b + a; }
    RUNGE_INLINE friend constexpr Number operator-(const Number& a, const constant_for<T> auto& b) {
        return a + T(-as_constant<T>(b));
    }
    RUNGE_INLINE friend constexpr Number operator-(const constant_for<T> auto& a, const Number& b) { return -b + a; }
    RUNGE_INLINE friend constexpr Number operator*(const constant_for<T> auto& a, const Number& b) { return b * a; }

    RUNGE_INLINE constexpr Number& operator+=(const std::convertible_to<Number> auto& b) { return self() = self() + b; }
    RUNGE_INLINE constexpr Number& operator-=(const std::convertible_to<Number> auto& b) { return self() = self() - b; }
    RUNGE_INLINE constexpr Number& operator*=(const std::convertible_to<Number> auto& b) { return self() = self() * b; }
    RUNGE_INLINE constexpr Number& operator/=(const std::convertible_to<Number> auto& b) { return self() = self() / b; }

private:
    friend Number;
    constexpr common_operations() = default;

    RUNGE_INLINE constexpr Number& self() { return static_cast<Number&>(*this); }
    [[nodiscard]] RUNGE_INLINE constexpr const Number& self() const { return static_cast<const Number&>(*this); }
};

/// A plain real or complex number, for which std::complex<Number> has no operators.
template <class C, class Number>
concept plain_operand_for =
    constant_for<C, real_of_t<Number>> || (is_complex<C> && constant_for<typename C::value_type, real_of_t<Number>>);

template <class Number, class X>
constexpr std::complex<Number> as_complex(const X& x) {
    if constexpr (is_complex<X>) {
        return {Number(x.real()), Number(x.imag())};
    } else {
        return {Number(x), Number(0)};
    }
}

/// For complex<Number> with a plain number, or a Number with a plain complex number, `type` is Number.
template <class A, class B>
struct complex_mixture {};
template <differentiable Number, plain_operand_for<Number> C>
struct complex_mixture<std::complex<Number>, C> : std::type_identity<Number> {};
template <differentiable Number, constant_for<real_of_t<Number>> R>
struct complex_mixture<Number, std::complex<R>> : std::type_identity<Number> {};

template <class A, class B>
concept mixes_complex = requires { typename complex_mixture<A, B>::type; };
template <class A, class B>
using mixed_t = typename std::conditional_t<mixes_complex<A, B>, complex_mixture<A, B>, complex_mixture<B, A>>::type;

#define RUNGE_COMPLEX_OPERATOR(symbol)                                                                                 \
    template <class A, class B, class Number = mixed_t<A, B>>                                                          \
    constexpr std::complex<Number> operator symbol(const A & a, const B & b) {                                         \
        return as_complex<Number>(a) symbol## = as_complex<Number>(b);                                                 \
    }
RUNGE_COMPLEX_OPERATOR(+)
RUNGE_COMPLEX_OPERATOR(-)
RUNGE_COMPLEX_OPERATOR(*)
RUNGE_COMPLEX_OPERATOR(/)
#undef RUNGE_COMPLEX_OPERATOR

} // namespace runge::inline RUNGE_BUILD::detail::duals
