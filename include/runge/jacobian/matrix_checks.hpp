#pragma once

// Checks, before any matrix is allocated, that the structure and the mass matrix suit the state and fit in memory.

#include <runge/jacobian/extras.hpp>
#include <runge/linear/flat.hpp>

#include <cmath>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// A run whose matrices would take more bytes than this is refused.
inline constexpr double matrix_byte_limit = 8.0 * (1U << 30U);

/// The bytes of `count` matrices for `reals` unknowns, and of any mass matrix. A sparse one counts its diagonal only.
template <class Problem>
double matrix_bytes([[maybe_unused]] Problem& problem, std::size_t reals, int count) {
    double width = Problem::template has<extra_kind::structure> ? 1 : static_cast<double>(reals);
    if constexpr (std::same_as<extra_t<extra_kind::structure, Problem>, banded_extra>) {
        const banded_extra& band = problem.template get<extra_kind::structure>();
        width =
            smaller(static_cast<double>(band.lower) + static_cast<double>(band.upper) + 1, static_cast<double>(reals));
    }
    return width * static_cast<double>(reals * sizeof(scalar_t<typename Problem::state>)) *
           (count + (Problem::has_mass ? 1 : 0));
}

template <class Problem>
diagnosis check_jacobian_structure([[maybe_unused]] Problem& problem, [[maybe_unused]] std::size_t components) {
    if constexpr (Problem::template has<extra_kind::structure>) {
        return problem.template get<extra_kind::structure>().check(components);
    } else {
        return {};
    }
}

template <class State, class Matrix>
diagnosis check_mass(const Matrix& mass, std::size_t components) {
    static_assert(layout<State>::has_complex || !is_complex<typename Matrix::Scalar>,
                  "runge: a complex mass matrix needs a complex y0");
    diagnosis why = check_size("the mass matrix", mass, components);
    for_each_entry(mass, [&](std::size_t i, std::size_t j, const auto& x) {
        if (!is_finite(x) && !why.failed()) {
            why = bad_input("the mass matrix has NaN or infinity in row #, column #", i, j);
        }
    });
    return why;
}

template <class Problem, class State>
diagnosis check_matrices(Problem& problem, const component_map<State>& map, int count) {
    if (const double bytes = matrix_bytes(problem, map.reals(), count); bytes > matrix_byte_limit) {
        return bad_input(Problem::template has<extra_kind::structure>
                             ? "a band this wide for # unknowns would take # GB; use sparse()"
                             : "dense matrices for # unknowns would take # GB; give the Jacobian's structure "
                               "with banded(lower, upper) or sparse()",
                         map.reals(), std::ceil(bytes / 1e9));
    }
    diagnosis why = check_jacobian_structure(problem, map.components());
    if constexpr (Problem::has_mass && !Problem::has_implicit_form) {
        why = why.failed() ? why : check_mass<State>(problem.template get<extra_kind::mass>().matrix, map.components());
    }
    return why;
}

} // namespace runge::inline RUNGE_BUILD::detail
