#pragma once

// Includes the modules of Eigen that runge uses. They do not compile while macros named min and max are defined.

#include <runge/state/build.hpp>

#include <climits>
#include <cstddef>

#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include <Eigen/Core>

#if !EIGEN_VERSION_AT_LEAST(3, 4, 0)
#error "runge: <runge/runge.hpp> needs Eigen 3.4 or later; <runge/explicit.hpp> needs no Eigen"
#endif

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/LU>
#include <Eigen/SparseCore>
#include <Eigen/SparseLU>

#pragma pop_macro("min")
#pragma pop_macro("max")

namespace runge::inline RUNGE_BUILD::detail {

/// Eigen's sparse matrices count their rows, columns and entries in an int.
inline constexpr std::size_t largest_sparse_index = INT_MAX;

/// Whether Eigen allows a fixed-size object of this many bytes. The user may set the limit, and 0 lifts it.
constexpr bool eigen_allows_fixed(std::size_t bytes) {
    constexpr std::size_t limit = EIGEN_STACK_ALLOCATION_LIMIT;
    return limit == 0 || bytes <= limit;
}

} // namespace runge::inline RUNGE_BUILD::detail
