#pragma once

// Dual numbers give 0 times infinity where a part of f overflows, though f is finite. Differences replace the
// derivatives that are not finite, and the others stay exact.

#include <runge/jacobian/differences.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Repairs J at y, for a step of h. f(y, out) is the function.
template <class Problem, class Function, class Shape, class State, class Values>
void replace_by_differences(Problem& p, const Function& f, const Shape& shape, const real_t<State>& h, const State& y,
                            Values& jacobian) {
    Values estimate = jacobian;
    for (scalar_t<State>& entry : estimate) {
        entry = is_finite(entry) ? entry : scalar_t<State>(0); // differences choose their steps from an earlier J
    }
    differences<Problem, Shape> quotients(y);
    quotients.reshape(y, shape.size());
    State slope = y;
    f(y, slope);
    quotients.fill(p, f, shape, h, y, slope, estimate);
    for (std::size_t place = 0; place < estimate.size(); ++place) {
        if (!is_finite(jacobian[place])) {
            jacobian[place] = estimate[place];
        }
    }
}

/// Repairs df/dt. The arguments are those of time_difference.
template <class Function, class Time, class State>
void replace_by_time_difference(const Function& f, const Time& from, const Time& to, const State& slope, State& dfdt) {
    State estimate = slope;
    State work = slope;
    if (!time_difference(f, from, to, slope, estimate, work)) {
        fill_with_zero(estimate);
    }
    for_each_component([](auto& exact, const auto& quotient) { exact = is_finite(exact) ? exact : quotient; }, dfdt,
                       estimate);
}

} // namespace runge::inline RUNGE_BUILD::detail
