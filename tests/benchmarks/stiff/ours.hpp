#pragma once

// Enters runge in the stiff races.

#include "peers.hpp"

#include <runge/runge.hpp>

/// One of runge's methods in a race. It gets no hand-written Jacobian, and its set-up is part of its time.
template <class Problem, class Method, class... Extras>
race::entrant ours(Method method, Extras... extras) {
    return {method.name, true, [=](double tolerance) -> race::trial {
                return [=, start = peers::start_of<Problem>()] {
                    const runge::options options{
                        .rtol = tolerance, .atol = tolerance * Problem::scale, .throw_on_failure = false};
                    const auto end = runge::integrate(Problem{}, start, 0.0, Problem::end, method, options, extras...);
                    return end.ok() ? peers::error_of<Problem>(end.y) : NAN;
                };
            }};
}
