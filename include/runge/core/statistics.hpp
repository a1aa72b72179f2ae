#pragma once

// Counts of the work that a run did.

#include <cstdint>

namespace runge {

/// The work that a run has done.
struct statistics {
    std::uint64_t accepted = 0;          ///< steps that were accepted
    std::uint64_t rejected = 0;          ///< steps that were tried and rejected
    std::uint64_t rhs_calls = 0;         ///< every call of f, those for Jacobians and interpolants included
    std::uint64_t jacobians = 0;         ///< evaluations of the Jacobian
    std::uint64_t factorizations = 0;    ///< matrices that were factored; with krylov, the setups of the preconditioner
    std::uint64_t linear_iterations = 0; ///< the iterations of GMRES, with krylov

    /// Whether all counts are equal.
    friend constexpr bool operator==(const statistics&, const statistics&) = default;
};

} // namespace runge
