#pragma once

// The extra krylov, in its three forms. It needs no Eigen, for the reason that source.hpp gives.

#include <runge/core/extra.hpp>

#include <concepts>
#include <type_traits>
#include <utility>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct incomplete_lu_tag {};

struct plain_krylov_extra {
    static constexpr extra_kind kind = extra_kind::krylov;
};

struct incomplete_lu_extra {
    static constexpr extra_kind kind = extra_kind::krylov;
};

/// The user's preconditioner: `given` itself, or the target of a std::ref.
template <class Given>
constexpr auto& preconditioner_in(Given& given) {
    if constexpr (requires { requires std::same_as<decltype(given.get()), typename Given::type&>; }) {
        return given.get();
    } else {
        return given;
    }
}

template <class Preconditioner, class State>
concept has_solve = requires(Preconditioner& given, const State& r, State& z) { given.solve(r, z); };

template <class Preconditioner, class Time, class State>
concept has_setup = requires(Preconditioner& given, const Time& t, const State& y) { given.setup(t, y, t); };

/// Whether Extra is krylov with a preconditioner of the user's.
template <class Extra>
concept user_krylov = kind_of<Extra> == extra_kind::krylov && holds_callable<Extra>;

} // namespace detail
} // namespace RUNGE_BUILD

/// A preconditioner for krylov: an incomplete LU factorisation of M − γ J. It needs sparse or banded.
inline constexpr detail::incomplete_lu_tag incomplete_lu{};

/// Solves the equations of bdf or a diagonally implicit method by Newton's method and GMRES, without any matrix.
constexpr detail::plain_krylov_extra krylov() {
    return {};
}

/// Solves the equations of bdf or a diagonally implicit method by GMRES, preconditioned by an incomplete LU
/// factorisation.
constexpr detail::incomplete_lu_extra krylov(detail::incomplete_lu_tag /*preconditioner*/) {
    return {};
}

/// Solves by GMRES with your own preconditioner. preconditioner.solve(r, z) sets the state z to about (M − gamma J)⁻¹
/// r. If there is a member setup(t, y, gamma), it is called before the first solve, and again when gamma or J has
/// changed enough.
template <class Preconditioner>
    requires(!std::same_as<std::remove_cvref_t<Preconditioner>, detail::incomplete_lu_tag>)
constexpr detail::callable_extra<detail::extra_kind::krylov, Preconditioner> krylov(Preconditioner&& preconditioner) {
    return {std::forward<Preconditioner>(preconditioner)};
}

} // namespace runge
