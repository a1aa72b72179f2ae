#pragma once

// Four doubles that are computed together: in one SIMD register with AVX, in two without it, and as plain numbers if
// the compiler has no vector extensions.

#include <runge/numbers/complex_pair.hpp>

#include <cstddef>
#include <cstring>

namespace runge::inline RUNGE_BUILD::detail {

/// Two numbers or registers that are used as one.
template <class Half>
struct halves {
    Half low;
    Half high;

    RUNGE_INLINE friend halves operator+(const halves& a, const halves& b) { return {a.low + b.low, a.high + b.high}; }
    RUNGE_INLINE friend halves operator-(const halves& a, const halves& b) { return {a.low - b.low, a.high - b.high}; }
    RUNGE_INLINE friend halves operator*(const halves& a, const halves& b) { return {a.low * b.low, a.high * b.high}; }
    RUNGE_INLINE friend halves operator+(const halves& a, double b) { return {a.low + b, a.high + b}; }
    RUNGE_INLINE friend halves operator*(const halves& a, double b) { return {a.low * b, a.high * b}; }
    RUNGE_INLINE friend halves operator/(double a, const halves& b) { return {a / b.low, a / b.high}; }
};

#if RUNGE_VECTOR_BYTES >= 32
using quad_part = double __attribute__((vector_size(32)));
using quad = quad_part;
#elif RUNGE_VECTOR_BYTES
using quad_part = double __attribute__((vector_size(16)));
using quad = halves<quad_part>;
#else
using quad_part = double;
using quad = halves<halves<quad_part>>;
#endif

/// It copies its members one by one. g++ would copy the struct in pieces of 16 bytes, which stalls the next load.
template <>
struct complex_pair<quad> {
    quad re;
    quad im;

    complex_pair() = default;
    RUNGE_INLINE complex_pair(const quad& real, const quad& imaginary) : re(real), im(imaginary) {}
    // NOLINTBEGIN(modernize-use-equals-default,cert-oop54-cpp)
    RUNGE_INLINE complex_pair(const complex_pair& other) : re(other.re), im(other.im) {}
    RUNGE_INLINE complex_pair& operator=(const complex_pair& other) {
        re = other.re;
        im = other.im;
        return *this;
    }
    // NOLINTEND(modernize-use-equals-default,cert-oop54-cpp)

    RUNGE_INLINE friend complex_pair operator+(const complex_pair& a, const complex_pair& b) {
        return {a.re + b.re, a.im + b.im};
    }
    RUNGE_INLINE friend complex_pair operator-(const complex_pair& a, const complex_pair& b) {
        return {a.re - b.re, a.im - b.im};
    }
};

/// Four complex numbers, or eight reals: lanes 0 to 3 are in `re`, and lanes 4 to 7 in `im`.
using complex_quad = complex_pair<quad>;

/// The double at an index of a quad or a complex_quad.
template <class Lanes>
RUNGE_INLINE double lane_at(const Lanes& x, std::size_t index) {
    double value;
    std::memcpy(&value, reinterpret_cast<const char*>(&x) + index * sizeof value, sizeof value);
    return value;
}

/// In each lane, `yes` if a < b, and otherwise `no`.
RUNGE_INLINE quad_part if_less(const quad_part& a, const quad_part& b, const quad_part& yes, const quad_part& no) {
    return a < b ? yes : no;
}

template <class Half>
RUNGE_INLINE halves<Half> if_less(const halves<Half>& a, const halves<Half>& b, const halves<Half>& yes,
                                  const halves<Half>& no) {
    return {if_less(a.low, b.low, yes.low, no.low), if_less(a.high, b.high, yes.high, no.high)};
}

RUNGE_INLINE quad quad_of(double a, double b, double c, double d) {
#if RUNGE_VECTOR_BYTES >= 32
    return quad{a, b, c, d};
#else
    using half = decltype(quad::low);
    return {half{a, b}, half{c, d}};
#endif
}

RUNGE_INLINE quad quad_of(double x) {
    return quad_of(x, x, x, x);
}
RUNGE_INLINE quad quad_at(const double* x) {
    return quad_of(x[0], x[1], x[2], x[3]);
}
RUNGE_INLINE quad lane_max(const quad& a, const quad& b) {
    return if_less(b, a, a, b);
}
RUNGE_INLINE quad lane_abs(const quad& x) {
    return lane_max(x, quad{} - x);
}
RUNGE_INLINE quad lane_norm(const complex_quad& x) {
    return x.re * x.re + x.im * x.im;
}
RUNGE_INLINE double lane_sum(const quad& x) {
    return (lane_at(x, 0) + lane_at(x, 2)) + (lane_at(x, 1) + lane_at(x, 3));
}

/// Whether a < b in all lanes. NaN makes it false.
RUNGE_INLINE bool all_less(const quad& a, const quad& b) {
#if RUNGE_VECTOR_BYTES >= 32
    return __builtin_ia32_movmskpd256(__builtin_bit_cast(quad, a < b)) == 15;
#else
    return lane_sum(if_less(a, b, quad{}, quad_of(1))) == 0;
#endif
}

} // namespace runge::inline RUNGE_BUILD::detail
