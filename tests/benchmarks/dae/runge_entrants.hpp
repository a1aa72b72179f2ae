#pragma once

// Enters runge in the race against IDA. Its set-up, with the check of the start, is part of its time.

#include "contest.hpp"

#include <runge/runge.hpp>

#include <algorithm>
#include <cstddef>

namespace dae {

template <class Problem>
auto state_from(const Eigen::VectorXd& values) {
    auto state = Problem::start;
    std::copy_n(values.data(), state.size(), state.begin());
    return state;
}

template <class Problem>
void fill_mass(const auto& y, auto& matrix) {
    Problem::mass(y, [&matrix](std::size_t i, std::size_t j, const auto& value) {
        matrix(static_cast<Eigen::Index>(i), static_cast<Eigen::Index>(j)) = value;
    });
}

template <class Problem>
race::entrant ours(const model& given, auto equations, auto method, auto extra) {
    return {method.name, true, [=](double tolerance) -> race::trial {
                return [=, y0 = state_from<Problem>(given.y0)] {
                    const runge::options options{
                        .rtol = tolerance, .atol = tolerance * Problem::scale, .throw_on_failure = false};
#ifdef RUNGE_RACE_WITH_AUTODIFF
                    const auto end =
                        runge::integrate(equations, y0, 0.0, Problem::end, method, options, extra, runge::autodiff);
#else
                    const auto end = runge::integrate(equations, y0, 0.0, Problem::end, method, options, extra);
#endif
                    return end.ok() ? given.error(end.y.data()) : NAN;
                };
            }};
}

template <class Problem>
contest contest_of() {
    contest result{Problem::name, model_of<Problem>(), {}, {}};
    const auto enter = [&](auto equations, auto extra, auto... methods) {
        return std::vector{ours<Problem>(result.given, equations, methods, extra)...};
    };
    using runge::automatic, runge::radau_iia5, runge::radau_iia9;
    if constexpr (Problem::has_constant_mass) {
        constexpr int n = Problem::start.size();
        Eigen::Matrix<double, n, n> matrix = Eigen::Matrix<double, n, n>::Zero();
        fill_mass<Problem>(Problem::start, matrix);
        result.with_mass =
            enter(Problem{}, runge::mass(matrix), runge::rodas5p, radau_iia5, radau_iia9, runge::bdf, automatic);
    } else {
        const auto fill = [](double /*t*/, const auto& y, auto& matrix) { fill_mass<Problem>(y, matrix); };
        result.with_mass = enter(Problem{}, runge::mass(fill), radau_iia5, radau_iia9, runge::bdf, automatic);
    }
    result.with_residual =
        enter(runge::residual(implicit_form<Problem>{}), runge::slope_guess(state_from<Problem>(result.given.dydt0)),
              radau_iia5, radau_iia9, runge::bdf, automatic);
    return result;
}

} // namespace dae
