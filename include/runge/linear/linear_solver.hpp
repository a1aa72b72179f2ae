#pragma once

// The contract between jacobian/matrices.hpp and a solver of linear systems A x = r.

#include <runge/core/diagnosis.hpp>
#include <runge/linear/shape.hpp>

#include <concepts>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// A matrix is regular, singular, or refused. A pivot that is not finite makes it singular.
struct setup_result {
    bool is_regular = false;
    const diagnosis* fault = nullptr; // set if the solver refuses every matrix of this shape; the solver owns it

    constexpr explicit operator bool() const { return is_regular; }
};

/// Entry is a real number or a complex_pair. A solver is default constructible, and a copy can solve without a setup
/// of its own. `matrices::solver_type` chooses the solver, and only `matrices` sets it up.
///
/// All solvers are direct, so a solve cannot fail. An iterative solver would also need products with A in setup(), and
/// a tolerance and a status in solve().
template <class Solver, class Shape, class Entry>
concept linear_solver = matrix_shape<Shape> && requires(Solver& solver, const Shape& shape, Entry* x,
                                                        Entry (*entry)(std::size_t place, bool is_diagonal)) {
    // Prepares to solve with the matrix whose values `entry` gives. It may ask for a value more than once.
    { solver.setup(shape, entry) } -> std::same_as<setup_result>;
    // Overwrites r, an array of shape.size() entries, with x. The last setup must have found a regular matrix.
    { solver.solve(x) } -> std::same_as<void>;
};

} // namespace runge::inline RUNGE_BUILD::detail
