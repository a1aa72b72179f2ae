#pragma once

// Sums over an array of states, and the interpolants that implicit methods make of them.

#include <runge/methods/rounded.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <concepts>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// out = Σ weights[j] terms[j], over the columns J.
template <class Problem, class State, class Row, class Terms, std::size_t... J>
RUNGE_INLINE void sum_terms(Problem& problem, State& out, const Row& weights, const Terms& terms,
                            std::index_sequence<J...> /*columns*/) {
    weighted_sum(problem.workers(), out, std::array{weights[J]...}, terms[J]...);
}

/// out = base + Σ weights[j] terms[j], over the columns J.
template <class Problem, class State, class Row, class Terms, std::size_t... J>
RUNGE_INLINE void add_terms(Problem& problem, State& out, const State& base, [[maybe_unused]] const Row& weights,
                            [[maybe_unused]] const Terms& terms, std::index_sequence<J...> /*columns*/) {
    combine(problem.workers(), out, base, std::array<typename Problem::time, sizeof...(J)>{weights[J]...}, terms[J]...);
}

/// For an implicit form, sets `out` to g times the defect at (t, y), where y' is `rate` / h. `rate` becomes that y'.
template <class Problem, class Time, class State>
RUNGE_INLINE void scaled_defect(Problem& problem, const Time& t, const State& y, const Time& g, const Time& h,
                                State& rate, State& out) {
    weighted_sum(problem.workers(), rate, std::array{Time(1 / h)}, rate);
    problem.defect(t, y, rate, out);
    weighted_sum(problem.workers(), out, std::array{g}, out);
}

/// Appends the polynomial y + Σ_j θ^(j+1) Σ_i rows[j][i] terms[i].
template <class Problem, class Time, class State, std::size_t Degree, std::size_t Count, class Terms>
void append_polynomial(Problem& problem, const interval<Time>& step, const State& y,
                       const array2d<lane_scalar_t<Time>, Degree, Count>& rows, const Terms& terms,
                       piecewise<Time, State>& out) {
    State* c = out.add(step.t, step.h, Degree, y);
    for (std::size_t j = 0; j < Degree; ++j) {
        sum_terms(problem, c[j + 1], rows[j], terms, std::make_index_sequence<Count>{});
    }
}

/// Estimates the error of the interpolant y + unit Σ θ^(j+1) Σ rows[j][i] terms[i], since a stiff step may be right
/// only at its end. solve(x) applies (M − g J)⁻¹, which turns the interpolant's defect into an error. Returns the
/// largest mean square at so many `points`, in units of five times the tolerance. With all_test_points, the error
/// between them may be twice as large. A solver without a matrix is called as solve(x, t, point), and takes J at the
/// point that is tested.
template <class Problem, class Time, class State, std::size_t Degree, std::size_t Count, class Terms>
RUNGE_NOINLINE auto interpolant_defect(Problem& problem, const interval<Time>& step, const State& y, const State& y_new,
                                       const array2d<lane_scalar_t<Time>, Degree, Count>& rows, const Terms& terms,
                                       const lane_scalar_t<Time>& unit, const Time& g, auto& system, const auto& solve,
                                       State& work, State& defect, std::size_t points) {
    using real = typename Problem::real;
    using weight = lane_scalar_t<Time>;
    real worst = 0;
    constexpr std::array<double, all_test_points> nodes{0.4789, 0.7613, 0.0917}; // no built-in method has a stage here
    for (std::size_t point = 0; point < points; ++point) {
        const auto theta = static_cast<weight>(nodes[point]);
        std::array<weight, Count> value{};
        std::array<weight, Count> slope{};
        for (std::size_t i = 0; i < Count; ++i) {
            for (std::size_t j = Degree; j-- > 0;) {
                value[i] = (value[i] + unit * rows[j][i]) * theta;
                slope[i] = slope[i] * theta + static_cast<weight>(j + 1) * unit * rows[j][i];
            }
        }
        add_terms(problem, work, y, value, terms, std::make_index_sequence<Count>{});
        if constexpr (Problem::has_implicit_form) {
            State& rate = system.constraint_work[0];
            sum_terms(problem, rate, slope, terms, std::make_index_sequence<Count>{});
            scaled_defect(problem, step.time_at(theta), work, g, step.h, rate, defect);
        } else {
            problem.rhs(step.time_at(theta), work, defect);
            sum_terms(problem, work, slope, terms, std::make_index_sequence<Count>{});
            weighted_sum(problem.workers(), defect, std::array<Time, 2>{g, -g / step.h}, defect,
                         system.times_mass(work, work));
        }
        if constexpr (std::invocable<decltype(solve), State&>) {
            solve(defect);
        } else {
            add_terms(problem, work, y, value, terms, std::make_index_sequence<Count>{});
            solve(defect, step.time_at(theta), std::as_const(work));
        }
        const real squares = problem.tol.measure(problem.workers(), defect, y, y_new).squares / 25;
        worst = if_else(is_finite(squares), larger(worst, squares), worst);
        if constexpr (std::same_as<weight, Time>) { // SIMD lanes test all points
            if (worst > 100) {
                break; // the step is far too long, whatever the other points show
            }
        }
    }
    return worst;
}

} // namespace runge::inline RUNGE_BUILD::detail
