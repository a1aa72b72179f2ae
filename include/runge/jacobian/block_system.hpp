#pragma once

// What a system with a block triangular Jacobian must offer. block_linearization.hpp shows the blocks.

#include <runge/state/build.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// An f whose state z is a flat array of reals, with the head's reals first. It has these members:
///
///     head()                        the ode_problem of the head, which has the extras for J and M
///     head_state(z)                 the head of z, as a state of that problem
///     blocks()                      the number of blocks that have J, the head included
///     hold_coupling(t, z)           C is to be taken at this point
///     couple(x, out)                sets `out`, but for its head, to C times the head of x
///     make_consistent(t, z, reason, work, rate)   as consistent_start::enforce, if there is a mass matrix
template <class F>
concept block_system = requires { typename F::head_problem; };

} // namespace runge::inline RUNGE_BUILD::detail
