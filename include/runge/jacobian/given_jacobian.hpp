#pragma once

// Calls the user's jacobian(fn), and copies the result into J.

#include <runge/jacobian/user_matrix.hpp>

#include <concepts>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class Shape>
class given_jacobian {
    using state = typename Problem::state;
    using time = typename Problem::time;
    using function = decltype(extra_t<extra_kind::jacobian, Problem>::fn);
    using matrix = accepted_matrix_t<fills_one<function, time, state>, state, std::same_as<Shape, sparse_shape>>;

    static_assert(!std::is_void_v<matrix>,
                  "runge: jacobian(fn) needs fn(t, y, J), where J is `auto&` or a reference to an Eigen "
                  "matrix of the state's numbers; with banded or sparse, an Eigen::SparseMatrix");

public:
    explicit given_jacobian(const state& /*y*/) {}

    void reshape(const state& y, std::size_t /*size*/) { matrix_.reshape(y); }

    /// Sets the Jacobian in `system`, which is a `linearization`. A pattern that runge finds is widened to fit.
    template <class System>
    RUNGE_INLINE diagnosis fill(Problem& problem, System& system, const time& t, const state& y) {
        const diagnosis why = matrix_.fill("jacobian(fn)", system.shape.entries(), [&](auto& out) RUNGE_INLINE_LAMBDA {
            problem.template get<extra_kind::jacobian>().fn(t, y, out);
        });
        if (why.failed()) [[unlikely]] {
            return why;
        }
        return matrix_.template copy_to<System::finds_pattern>(problem, system, system.jacobian);
    }

private:
    user_matrix<state, matrix> matrix_;
};

} // namespace runge::inline RUNGE_BUILD::detail
