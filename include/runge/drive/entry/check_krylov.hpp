#pragma once

// The part of check_types that concerns krylov, and implicit methods on distributed states, which need it.

#include <runge/jacobian/source.hpp>
#include <runge/methods/automatic.hpp>
#include <runge/methods/bdf.hpp>
#include <runge/state/rank_group.hpp>

#include <concepts>
#include <type_traits>
#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether the method solves with a matrix, which krylov cannot replace. `Given` is whether krylov is among the extras.
template <class Method, bool Given>
inline constexpr bool needs_matrix = [] {
    if constexpr (!may_be_implicit<Method> || std::same_as<Method, automatic_method>) {
        return false;
    } else if constexpr (tableau_method<Method>) {
        return !Given || !static_tableau<Method>.is_lower_triangular();
    } else if constexpr (requires { Method::inner; }) {
        return needs_matrix<decltype(Method::inner), Given>;
    } else {
        return !Given || !std::same_as<Method, bdf_method>;
    }
}();
template <class... Methods, bool Given>
inline constexpr bool needs_matrix<std::variant<Methods...>, Given> =
    (needs_matrix<std::remove_const_t<Methods>, Given> || ...);

/// Whether a preconditioner in Extra has a solve that can write z, and no setup that would never be called.
template <class Time, class State, class Extra>
constexpr bool fits_preconditioner() {
    if constexpr (user_krylov<Extra>) {
        using given = std::remove_reference_t<decltype(preconditioner_in(std::declval<Extra&>().fn))>;
        // The braces rule out a generic function, whose body must not be compiled for a const z.
        constexpr bool copies_z = requires(given& p, const State& r) {
            p.solve(r, {r});
            p.solve(r, r);
        };
        constexpr bool names_setup = requires { &given::setup; };
        return has_solve<given, State> && !copies_z && (has_setup<given, Time, State> || !names_setup);
    } else {
        return true;
    }
}

template <class Type, class... Extras>
inline constexpr bool is_among = (std::same_as<std::remove_cvref_t<Extras>, Type> || ...);

/// Stops the build with one message, or returns true.
template <class Time, class State, class Method, class... Extras>
constexpr bool check_krylov() {
    using enum extra_kind;
    constexpr bool given = count_of<krylov, Extras...> > 0;
    constexpr bool factors = is_among<incomplete_lu_extra, Extras...>;
    constexpr bool spans_ranks = is_distributed<State> && may_be_implicit<Method>;
    if constexpr (given && needs_matrix<Method, true>) {
        static_assert(never<State>, "runge: krylov cannot serve a Rosenbrock, Radau or Gauss method; use bdf, a "
                                    "diagonally implicit method such as kencarp4, or automatic");
    } else if constexpr (spans_ranks && needs_matrix<Method, given>) {
        static_assert(never<State>, "runge: a distributed state has no matrices; use bdf or a diagonally implicit "
                                    "method with krylov(), or an explicit method");
    } else if constexpr (spans_ranks && factors) {
        static_assert(never<State>, "runge: incomplete_lu needs the whole state in one process; give krylov a "
                                    "preconditioner of your own, or none");
    } else if constexpr (spans_ranks && count_of<mass, Extras...> > 0) {
        static_assert(never<State>, "runge: mass needs the whole state in one process; let f divide by M instead");
    } else if constexpr (spans_ranks && given && is_among<autodiff_extra, Extras...>) {
        static_assert(never<State>, "runge: autodiff cannot put dual numbers into a distributed state; leave it out");
    } else if constexpr (factors && count_of<structure, Extras...> == 0) {
        static_assert(never<State>, "runge: incomplete_lu needs the Jacobian's structure; add sparse(), "
                                    "sparse(pattern) or banded(lower, upper)");
    } else if constexpr (!(fits_preconditioner<Time, State, Extras>() && ...)) {
        static_assert(never<State>, "runge: the preconditioner of krylov needs solve(r, z), with a const r and a "
                                    "reference z of the type of y0; its setup, if any, must take (t, y, gamma)");
    } else {
        return true;
    }
    return false;
}

} // namespace runge::inline RUNGE_BUILD::detail
