#pragma once

// Compiler extensions, each with a portable fallback.

#include <runge/state/build.hpp>

#include <array>
#include <bit>
#include <cstddef>
#include <type_traits>

// An unoptimised build inlines only the short functions that are marked ALWAYS. To inline all the others would make it
// slow to compile, and would hide them from a debugger.
#if defined(__GNUC__) && !defined(RUNGE_PORTABLE)
#define RUNGE_ALWAYS_INLINE __attribute__((always_inline)) inline
#define RUNGE_ALWAYS_INLINE_LAMBDA __attribute__((always_inline))
#define RUNGE_IS_CONSTANT_EVALUATED __builtin_is_constant_evaluated() // the standard function would be a call
#define RUNGE_BIT_CAST(Type, value) __builtin_bit_cast(Type, value)
#else
#define RUNGE_ALWAYS_INLINE inline
#define RUNGE_ALWAYS_INLINE_LAMBDA
#define RUNGE_IS_CONSTANT_EVALUATED std::is_constant_evaluated()
#define RUNGE_BIT_CAST(Type, value) std::bit_cast<Type>(value)
#endif

#if defined(__GNUC__) && !defined(__OPTIMIZE__) && !defined(RUNGE_PORTABLE)
#define RUNGE_UNOPTIMISED 1
#else
#define RUNGE_UNOPTIMISED 0
#endif

#if defined(__GNUC__) && defined(__OPTIMIZE__) && !defined(RUNGE_PORTABLE)
#define RUNGE_INLINE __attribute__((always_inline)) inline
#define RUNGE_INLINE_LAMBDA __attribute__((always_inline))
#define RUNGE_FLATTEN __attribute__((flatten))
#define RUNGE_NOINLINE __attribute__((noinline))
#define RUNGE_COLD __attribute__((noinline, cold))
#else
#define RUNGE_INLINE inline
#define RUNGE_INLINE_LAMBDA
#define RUNGE_FLATTEN
#define RUNGE_NOINLINE
#define RUNGE_COLD
#endif

// For a large function with one caller. Forcing g++ would cost much compile time and gain nothing, but clang needs it.
#if defined(__clang__)
#define RUNGE_INLINE_LARGE RUNGE_INLINE
#else
#define RUNGE_INLINE_LARGE inline
#endif

namespace runge::inline RUNGE_BUILD::detail {

/// Whether the processor runs each SIMD instruction as two of half the width.
inline constexpr bool splits_registers = RUNGE_SPLITS_REGISTERS;

/// Whether RUNGE_FLATTEN, in an optimised build, inlines calls at every depth. clang inlines one level.
#if defined(__GNUC__) && !defined(__clang__) && !defined(RUNGE_PORTABLE)
inline constexpr bool flattens_fully = true;
#else
inline constexpr bool flattens_fully = false;
#endif

/// Lets a static_assert fire only when its template is instantiated.
template <class...>
inline constexpr bool never = false;

/// values.data(). In an unoptimised build, data() and each use of [] cost two calls.
template <class T, std::size_t Size>
RUNGE_ALWAYS_INLINE constexpr const T* data_of(const std::array<T, Size>& values) {
    return RUNGE_UNOPTIMISED && !RUNGE_IS_CONSTANT_EVALUATED ? reinterpret_cast<const T*>(&values) : values.data();
}
template <class T, std::size_t Size>
RUNGE_ALWAYS_INLINE constexpr T* data_of(std::array<T, Size>& values) {
    return RUNGE_UNOPTIMISED && !RUNGE_IS_CONSTANT_EVALUATED ? reinterpret_cast<T*>(&values) : values.data();
}

/// Keeps the compiler from vectorising the loop that calls this.
RUNGE_ALWAYS_INLINE constexpr void keep_loop_scalar() {
#if RUNGE_VECTOR_BYTES
    if (!RUNGE_IS_CONSTANT_EVALUATED) {
        __asm__ volatile("");
    }
#endif
}

/// Returns x, and keeps the compiler from merging the code that computed x into SIMD instructions.
template <class T>
RUNGE_ALWAYS_INLINE constexpr T unvectorized(T x) {
#if RUNGE_VECTOR_BYTES && defined(__x86_64__) && !RUNGE_UNOPTIMISED
    if constexpr (std::is_same_v<T, double> || std::is_same_v<T, float>) {
        if (!std::is_constant_evaluated()) {
            __asm__("" : "+v"(x)); // no instruction, but x must be alone in a register
        }
    }
#endif
    return x;
}

} // namespace runge::inline RUNGE_BUILD::detail
