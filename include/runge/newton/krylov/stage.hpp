#pragma once

// One stage of a diagonally implicit method, or a step of BDF, for a krylov_solver. It takes the place of single_stage.

#include <runge/newton/krylov/solver.hpp>
#include <runge/newton/single_stage.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, jacobian_use Use>
class single_stage<Problem, krylov_solver<Problem, Use>> {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    state known;
    state increment; // a guess before solve(), and the solution after it

    explicit single_stage(const state& y) : known(y), increment(y) {}

    void reshape(const state& y) { known = increment = y; }

    /// Leaves known + z in `value`. Every result is verified by its residual.
    bool solve(Problem& problem, krylov_solver<Problem, Use>& newton, std::size_t /*matrix*/, const time& t,
               const time& g, const state& y, state& value, bool /*verifies*/) {
        combine(problem.workers(), value, known, std::array{1.0}, increment);
        return newton.solve(problem, t, g, y, known, increment, value);
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
