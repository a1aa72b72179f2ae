#pragma once

// J = ∂F/∂y and M = −∂F/∂y' of a residual, at y and the problem's latest slope. With these signs, F stands where other
// problems have f − M y'. There is one class for each source. Each has fill(problem, system, t, h, y, value), where
// `system` is a linearization, and `value` points to F if the source is differences.

#include <runge/core/residual.hpp>
#include <runge/jacobian/autodiff.hpp>
#include <runge/jacobian/autodiff_fallback.hpp>
#include <runge/jacobian/implicit/slope_differences.hpp>
#include <runge/jacobian/pattern_search.hpp>
#include <runge/jacobian/user_matrix.hpp>

#include <array>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class Entries>
RUNGE_INLINE void negate_entries(Entries& values) {
    for (auto& entry : values) {
        entry = typename Entries::value_type(-entry);
    }
}

/// F as a function of y', in the form that differences take.
template <class Problem>
RUNGE_INLINE auto of_slope(Problem& problem, const typename Problem::time& t, const typename Problem::state& y) {
    return
        [&](const typename Problem::state& slope, typename Problem::state& out) { problem.defect(t, y, slope, out); };
}

/// Adds the entries of M to a pattern that runge finds. The scale of y' is unknown, so several are tried.
template <class Problem, class System, class State = typename Problem::state>
RUNGE_COLD void find_mass_pattern(Problem& problem, System& system, const typename Problem::time& t, const State& y) {
    using real = typename Problem::real;
    pattern_search<State> search(y);
    search.reshape(y, system.shape.size());
    State slope = problem.slope;
    const State moved = search.point_near(y); // an entry of M may be zero at y itself
    for (const double scale : {1.0, 1 / static_cast<double>(roundoff<State>())}) {
        const real size = static_cast<real>(scale) * larger<real>(max_norm(problem.slope), 1);
        write_reals(slope, [&](std::size_t /*i*/) { return scalar_t<State>(size); });
        for (const State* point : {&y, &moved}) {
            system.widen_by(problem, search.missing(of_slope(problem, t, *point), system.shape, slope, true));
        }
    }
}

template <class Problem, matrix_shape Shape>
class residual_differences {
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;

public:
    explicit residual_differences(const state& y) : by_y_(y), by_slope_(y) {}

    void reshape(const state& y, std::size_t size) {
        by_y_.reshape(y, size);
        by_slope_.reshape(y, size);
    }

    void check_for_kinks() {
        by_y_.check_for_kinks();
        by_slope_.forget_steps();
    }

    RUNGE_INLINE diagnosis fill(Problem& problem, auto& system, const time& t, const time& h, const state& y,
                                const state* value) {
        const auto length = static_cast<real>(absolute(h));
        const auto of_y = [&](const state& x, state& out) RUNGE_INLINE_LAMBDA { problem.rhs(t, x, out); };
        by_y_.note_mass_terms(system.shape, system.mass, problem.slope);
        by_y_.fill(problem, of_y, system.shape, length, y, *value, system.jacobian);
        by_slope_.move_to(system.shape, y, problem.slope, *value, system.jacobian, system.mass);
        by_slope_.update(of_slope(problem, t, y), system.shape, problem.tol.scale().atol, length, system.mass);
        by_y_.recover_lost_columns(of_y, system.shape, problem.tol.scale().atol, system.mass, system.jacobian);
        return {};
    }

private:
    differences<Problem, Shape> by_y_;
    slope_differences<Problem, Shape> by_slope_;
};

template <class Problem, matrix_shape Shape>
class residual_duals {
    using state = typename Problem::state;
    using time = typename Problem::time;
    using number = dual_for<state, Shape, 0>;
    using dual_state = recast_t<state, number>;
    using function = decltype((std::declval<Problem&>().f));
    using partial = partial_residual_for<function, dual_state>;

public:
    explicit residual_duals(const state& y) : derivatives_(y) {}

    void reshape(const state& y, std::size_t size) {
        derivatives_.reshape(y, size);
        reshape_like(fixed_, y);
    }

    RUNGE_INLINE diagnosis fill(Problem& problem, auto& system, const time& t, const time& h, const state& y,
                                const state* /*value*/) {
        for (const bool varies_slope : {false, true}) {
            const state& varied = varies_slope ? problem.slope : y;
            const state& other = varies_slope ? y : problem.slope;
            auto& values = varies_slope ? system.mass : system.jacobian;
            auto& list = system.flatten(other);
            write_reals(fixed_, [&](std::size_t j) RUNGE_INLINE_LAMBDA { return number(list[j]); });
            partial f{problem.f.f, fixed_, varies_slope};
            derivatives_.fill(problem, f, system.shape, t, varied, values, nullptr);
            if (!is_finite(sum_of_entries(values))) [[unlikely]] {
                partial_residual_for<function, state> plain{problem.f.f, other, varies_slope};
                repair_jacobian(problem, plain, system.shape, t, h, varied, values);
            }
        }
        negate_entries(system.mass);
        return {};
    }

private:
    dual_derivatives<Problem, Shape, partial, false> derivatives_;
    dual_state fixed_{};
};

template <class Problem, matrix_shape Shape>
class residual_given {
    using state = typename Problem::state;
    using time = typename Problem::time;
    using function = decltype(extra_t<extra_kind::jacobian, Problem>::fn);
    using matrix = accepted_matrix_t<fills_two<function, time, state, state>, state, std::same_as<Shape, sparse_shape>>;

    static_assert(!std::is_void_v<matrix>,
                  "runge: with residual, jacobian(fn) needs fn(t, y, dydt, by_y, by_dydt), where the last two are "
                  "`auto&` or references to Eigen matrices; with banded or sparse, Eigen::SparseMatrix");

public:
    explicit residual_given(const state& /*y*/) {}

    void reshape(const state& y, std::size_t /*size*/) {
        by_y_.reshape(y);
        by_slope_.reshape(y);
    }

    template <class System>
    diagnosis fill(Problem& problem, System& system, const time& t, const time& /*h*/, const state& y,
                   const state* /*value*/) {
        const char* name = "jacobian(fn)";
        diagnosis second;
        const diagnosis first = by_y_.fill(name, system.shape.entries(), [&](auto& by_y) {
            second = by_slope_.fill(name, system.shape.entries(), [&](auto& by_slope) {
                problem.template get<extra_kind::jacobian>().fn(t, y, std::as_const(problem.slope), by_y, by_slope);
            });
        });
        diagnosis why = first.failed() ? first : second;
        // A widened pattern zeroes both matrices, so a second round may be needed.
        for (std::size_t entries = no_entry; !why.failed() && entries != system.shape.entries();) {
            entries = system.shape.entries();
            why = by_y_.template copy_to<System::finds_pattern>(problem, system, system.jacobian);
            why = why.failed() ? why : by_slope_.template copy_to<System::finds_pattern>(problem, system, system.mass);
        }
        negate_entries(system.mass);
        return why;
    }

private:
    user_matrix<state, matrix> by_y_;
    user_matrix<state, matrix> by_slope_;
};

} // namespace runge::inline RUNGE_BUILD::detail
