#pragma once

// Counts of the work that a run did.

#include <cstdint>

namespace runge {

struct statistics {
    std::uint64_t accepted = 0;
    std::uint64_t rejected = 0;
    std::uint64_t rhs_calls = 0; ///< every call of f, those for Jacobians and interpolants included
    std::uint64_t jacobians = 0;
    std::uint64_t factorizations = 0;    ///< with krylov, the setups of the preconditioner
    std::uint64_t linear_iterations = 0; ///< the iterations of GMRES, with krylov

    friend constexpr bool operator==(const statistics&, const statistics&) = default;
};

} // namespace runge
