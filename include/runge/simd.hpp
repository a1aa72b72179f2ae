#pragma once

// Ensembles in SIMD lanes. Needs xsimd.

#if !__has_include(<xsimd/xsimd.hpp>)
#error "runge: <runge/simd.hpp> needs xsimd; install it (libxsimd-dev), or use <runge/ensemble.hpp> without simd"
#endif

#include <runge/ensemble.hpp>
#include <runge/ensemble/lanes/simd.hpp>
