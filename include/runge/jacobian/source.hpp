#pragma once

// The extras that name the source of a Jacobian. They do not need Eigen, so <runge/explicit.hpp> declares them too: a
// program that forgot <runge/runge.hpp> then gets a message that says so.

#include <runge/core/extra.hpp>
#include <runge/jacobian/krylov_extras.hpp>

#include <utility>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct autodiff_extra {
    static constexpr extra_kind kind = extra_kind::jacobian;
};

} // namespace detail
} // namespace RUNGE_BUILD

/// fn(t, y, J) fills a zeroed Eigen matrix with df/dy. With banded or sparse, that is an empty Eigen::SparseMatrix.
template <class Fn>
constexpr detail::callable_extra<detail::extra_kind::jacobian, Fn> jacobian(Fn&& fn) {
    return {std::forward<Fn>(fn)};
}

/// The exact Jacobian, by calling a generic f on dual numbers.
inline constexpr detail::autodiff_extra autodiff{};

} // namespace runge
