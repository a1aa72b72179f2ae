#pragma once

// Makes the entrants of the race on orbits. All get the same acceleration, state type and flags.

#include "../race.hpp"
#include "problems.hpp"

#include <runge/explicit.hpp>

#include <utility>

namespace orbits {

template <class Real>
using on_vectors = void (*)(Real, const std::vector<Real>&, std::vector<Real>&);

/// The acceleration as a plain function, so that all problems of run-time size share one build of each method.
template <class Acceleration, class Real>
void as_function(Real t, const std::vector<Real>& q, std::vector<Real>& a) {
    Acceleration{}(t, q, a);
}

using exact_state = std::pair<std::vector<long double>, std::vector<long double>>;

/// The end of the task, from a first-order pair in long double.
inline exact_state reference(on_vectors<long double> acceleration, const task& job) {
    const exact_state start{{job.q.begin(), job.q.end()}, {job.v.begin(), job.v.end()}};
    const long double end = job.end;
    return runge::integrate(runge::second_order(acceleration), start, 0.0L, end, runge::verner98,
                            {.rtol = 1e-18, .atol = 1e-21})
        .y;
}

/// The largest error of a component, relative to the largest component.
double relative_error(const auto& found, const std::vector<long double>& exact) {
    double error = 0;
    double size = 0;
    for (std::size_t i = 0; i < exact.size(); ++i) {
        error = std::max(error, static_cast<double>(std::abs(found[i] - exact[i])));
        size = std::max(size, static_cast<double>(std::abs(exact[i])));
    }
    return error / size;
}

template <class Q, class Method>
race::entrant enter(const Method& method, bool is_nystrom, auto acceleration, const task& job,
                    const exact_state& exact) {
    std::pair<Q, Q> start{};
    if constexpr (requires { start.first.resize(1); }) {
        start = {job.q, job.v};
    } else {
        std::copy(job.q.begin(), job.q.end(), start.first.begin());
        std::copy(job.v.begin(), job.v.end(), start.second.begin());
    }
    const auto prepare = [=, end = job.end](double tolerance) -> race::trial {
        return [=] {
            const auto [q, v] = runge::integrate(runge::second_order(acceleration), start, 0.0, end, method,
                                                 {.rtol = tolerance, .atol = tolerance, .throw_on_failure = false})
                                    .y;
            return std::max(relative_error(q, exact.first), relative_error(v, exact.second));
        };
    };
    return {Method::name, is_nystrom, prepare};
}

template <class Q>
std::vector<race::entrant> field(auto acceleration, const task& job, const exact_state& exact) {
    return {enter<Q>(runge::rkn86, true, acceleration, job, exact),
            enter<Q>(runge::rkn1210, true, acceleration, job, exact),
            enter<Q>(runge::tsitouras54, false, acceleration, job, exact),
            enter<Q>(runge::verner76, false, acceleration, job, exact),
            enter<Q>(runge::dop853, false, acceleration, job, exact),
            enter<Q>(runge::verner98, false, acceleration, job, exact)};
}

} // namespace orbits
