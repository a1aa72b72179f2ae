#pragma once

// Names an inline namespace after the compiler flags that change runge's code or the layout of its types.
//
// The linker keeps one copy of each symbol, so files that differ in those flags need different symbols. Each header
// must name this namespace when it opens `detail`, or clang leaves the name out of the symbols.

#ifndef __cpp_concepts
#error "runge: the compiler must be set to C++20 or later; pass -std=c++20"
#endif

#if !defined(__GNUC__) || defined(RUNGE_PORTABLE)
#define RUNGE_VECTOR_BYTES 0
#elif defined(__AVX512F__)
#define RUNGE_VECTOR_BYTES 64
#elif defined(__AVX__)
#define RUNGE_VECTOR_BYTES 32
#else
#define RUNGE_VECTOR_BYTES 16
#endif

#if RUNGE_VECTOR_BYTES
#define RUNGE_NAME_PORTABLE
#else
#define RUNGE_NAME_PORTABLE _portable
#endif

#if defined(__AVX512BW__)
#define RUNGE_NAME_INSTRUCTIONS _avx512bw
#elif defined(__AVX512F__)
#define RUNGE_NAME_INSTRUCTIONS _avx512f
#elif defined(__AVX2__)
#define RUNGE_NAME_INSTRUCTIONS _avx2
#elif defined(__AVX__)
#define RUNGE_NAME_INSTRUCTIONS _avx
#elif defined(__SSE4_1__)
#define RUNGE_NAME_INSTRUCTIONS _sse4
#elif defined(__SSE3__)
#define RUNGE_NAME_INSTRUCTIONS _sse3
#elif defined(__ARM_FEATURE_SVE)
#define RUNGE_NAME_INSTRUCTIONS _sve
#else
#define RUNGE_NAME_INSTRUCTIONS
#endif

#if defined(__FMA__)
#define RUNGE_NAME_FMA _fma
#else
#define RUNGE_NAME_FMA
#endif

// Zen 1 runs each AVX instruction as two of half the width.
#if defined(__tune_znver1__) && defined(__AVX__)
#define RUNGE_SPLITS_REGISTERS 1
#define RUNGE_NAME_TUNING _zen1
#else
#define RUNGE_SPLITS_REGISTERS 0
#define RUNGE_NAME_TUNING
#endif

#if (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#define RUNGE_FINITE_MATH 1
#define RUNGE_NAME_MATH _fast_math
#else
#define RUNGE_FINITE_MATH 0
#define RUNGE_NAME_MATH
#endif

#if defined(__cpp_exceptions) || defined(_CPPUNWIND)
#define RUNGE_EXCEPTIONS 1
#define RUNGE_NAME_EXCEPTIONS
#else
#define RUNGE_EXCEPTIONS 0
#define RUNGE_NAME_EXCEPTIONS _no_exceptions
#endif

#define RUNGE_PASTE_NAME(a, b, c, d, e, f) build##a##b##c##d##e##f
#define RUNGE_JOIN_NAME(...) RUNGE_PASTE_NAME(__VA_ARGS__)

/// The name of the namespace, such as build_avx2_fma. A public function goes in it unless its signature always has a
/// type of runge::detail. Results and options stay outside, so that any two files can share them.
#define RUNGE_BUILD                                                                                                    \
    RUNGE_JOIN_NAME(RUNGE_NAME_PORTABLE, RUNGE_NAME_INSTRUCTIONS, RUNGE_NAME_FMA, RUNGE_NAME_TUNING, RUNGE_NAME_MATH,  \
                    RUNGE_NAME_EXCEPTIONS)

// The tag adds the name to the symbol of a variable or function whose type or return type is from the namespace.
#if defined(__GNUC__)
#define RUNGE_BUILD_TAG __attribute__((abi_tag))
#else
#define RUNGE_BUILD_TAG
#endif

namespace runge {
inline namespace RUNGE_BUILD_TAG RUNGE_BUILD {
namespace detail {

/// A member of a type outside this namespace takes this as a default template argument, to get one symbol per build.
struct this_build;

} // namespace detail
} // namespace RUNGE_BUILD_TAG RUNGE_BUILD
} // namespace runge
