#pragma once

// What `automatic` can tell of the costs of a large system before its first stiff step, from the extras and from f.

#include <runge/jacobian/block_linearization.hpp>
#include <runge/jacobian/matrix_checks.hpp>
#include <runge/steppers/automatic/corrector_policy.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether `automatic` must do without factored matrices.
template <class Problem>
inline constexpr bool is_matrix_free =
    Problem::template has<extra_kind::krylov> || is_distributed<typename Problem::state>;

template <class Problem>
inline constexpr bool has_sparse_pattern = Problem::template has<extra_kind::structure> &&
                                           !std::same_as<extra_t<extra_kind::structure, Problem>, banded_extra>;

/// A column of the Jacobian.
struct column_pattern {
    double entries = 0;
    double width = 0; // from the first entry to the last
};

/// The components of f that depend on one inner component of y. The last three states are work space.
template <class Problem, class Time, class State>
column_pattern sample_column(Problem& problem, const Time& t, const State& y, State& probe, State& slope,
                             State& probed) {
    std::size_t rows = smaller(component_count(y), factored_reals(problem, y));
    std::size_t countdown = rows * 3 / 7; // the very middle is often the corner of a second field
    const double typical =
        euclidean_norm(problem.workers(), y) * square_root(static_cast<double>(problem.tol.inverse_count()));
    const auto move = [&, least = 1e-3 * typical + static_cast<double>(problem.tol.scale().atol)]<class X>(X& x) {
        if (countdown-- == 0) {
            x = X(x + static_cast<X>(static_cast<real_of_t<X>>(1e-3 * (static_cast<double>(magnitude(x)) + least))));
        }
    };
    probe = y;
    for_each_component(move, probe);
    problem.rhs(t, y, slope);
    problem.rhs(t, probe, probed);
    column_pattern found;
    double distance = 0; // from the first entry
    const auto compare = [&](const auto& a, const auto& b) {
        const bool differs = rows > 0 && real_plus_imag(a) != real_plus_imag(b);
        rows -= rows > 0 ? 1 : 0;
        found.entries += differs ? 1 : 0;
        distance += found.entries > 0 ? 1 : 0;
        found.width = differs ? distance : found.width;
    };
    for_each_component(compare, probed, slope);
    return found;
}

/// A policy that knows the costs for `size` unknowns. `work` is three states.
template <class Problem>
corrector_policy policy_for([[maybe_unused]] Problem& problem, [[maybe_unused]] std::size_t size,
                            [[maybe_unused]] const typename Problem::time& t,
                            [[maybe_unused]] const typename Problem::state& y, [[maybe_unused]] auto&... work) {
    corrector_policy policy;
    work_model& model = policy.model;
    model.describe(static_cast<double>(size), 0);
    if constexpr (Problem::template has<extra_kind::krylov>) {
        using given = extra_t<extra_kind::krylov, Problem>;
        model.preconditioner = std::same_as<given, incomplete_lu_extra> ? work_model::incomplete_lu_solve
                               : user_krylov<given>                     ? work_model::own_preconditioner
                                                                        : 0;
    } else if constexpr (!is_matrix_free<Problem>) {
        if (matrix_bytes(problem, size, 4) > matrix_byte_limit) {
            return policy;
        }
        const column_pattern column = sample_column(problem, t, y, work...);
        model.describe(static_cast<double>(size), column.entries);
        if constexpr (has_sparse_pattern<Problem>) {
            const bool is_band = size < 1000 || column.width <= 3 * column.entries; // or so short that any LU is cheap
            policy.direct_step = is_band ? model.band_step(column.entries) : model.grid_step(column.entries);
            policy.direct_start = work_model::sparse_analysis(column.entries);
            policy.is_direct_guessed = !is_band;
        } else if constexpr (Problem::template has<extra_kind::structure>) {
            const banded_extra& band = problem.template get<extra_kind::structure>();
            const double width = static_cast<double>(band.lower) + static_cast<double>(band.upper) + 1;
            policy.direct_start = policy.direct_step = model.band_step(smaller(width, static_cast<double>(size)));
        } else {
            policy.direct_step = model.dense_step();
            policy.direct_start = 2 * policy.direct_step;
        }
    }
    return policy;
}

} // namespace runge::inline RUNGE_BUILD::detail
