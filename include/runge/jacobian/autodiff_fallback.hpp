#pragma once

// Where a part of f overflows, dual numbers may give 0 times infinity, though f is finite.
// The functions here replace each derivative that is not finite by a difference quotient.

#include <runge/jacobian/differences.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Calls f without inlining another copy of it.
template <class Problem, class F, class Time, class State>
RUNGE_COLD void call_out_of_line(Problem& problem, F& f, const Time& t, const State& y, State& dydt) {
    problem.call(f, t, y, dydt);
}

/// Repairs the Jacobian of f at (t, y), for a step of h.
template <class Problem, class F, class Shape, class Time, class State, class Values>
RUNGE_COLD void repair_jacobian(Problem& problem, F& f, const Shape& shape, const Time t, const Time h, const State& y,
                                Values& jacobian) {
    const auto f_of_y = [&](const State& x, State& out) { call_out_of_line(problem, f, t, x, out); };
    Values estimate = jacobian;
    for (scalar_t<State>& entry : estimate) {
        entry = is_finite(entry) ? entry : scalar_t<State>(0); // differences choose their steps from an earlier J
    }
    differences<Problem, Shape> quotients(y);
    quotients.reshape(y, shape.size());
    State slope = y;
    f_of_y(y, slope);
    quotients.fill(problem, f_of_y, shape, static_cast<real_t<State>>(absolute(h)), y, slope, estimate);
    for (std::size_t place = 0; place < estimate.size(); ++place) {
        jacobian[place] = is_finite(jacobian[place]) ? jacobian[place] : estimate[place];
    }
}

/// Repairs df/dt at (t, y), where f is `slope`, for a step that ends at `end`.
template <class Problem, class F, class Time, class State>
RUNGE_COLD void repair_time_derivative(Problem& problem, F& f, const Time t, const Time end, const State& y,
                                       const State& slope, State& dfdt) {
    const auto f_of_t = [&](const Time& when, State& out) { call_out_of_line(problem, f, when, y, out); };
    State estimate = slope;
    State work = slope;
    if (!time_difference(f_of_t, t, end, slope, estimate, work)) {
        fill_with_zero(estimate);
    }
    for_each_component([](auto& exact, const auto& quotient) { exact = is_finite(exact) ? exact : quotient; }, dfdt,
                       estimate);
}

} // namespace runge::inline RUNGE_BUILD::detail
