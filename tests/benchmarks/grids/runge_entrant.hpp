#pragma once

// Makes an entrant of one of runge's methods.

#include "entrant.hpp"

#include <runge/runge.hpp>

#include <utility>

namespace grids {

state solve_by_runge(const problem& given, double tolerance, auto method, auto... extras) {
    const auto f = [&given](double t, const state& y, state& dydt) { given.f(t, y.data(), dydt.data()); };
    const runge::options options{.rtol = tolerance, .atol = tolerance, .throw_on_failure = false};
    auto end = runge::integrate(f, given.start, 0.0, given.end, method, options, extras...);
    return end.ok() ? std::move(end.y) : state{};
}

entrant plain(const char* name, auto method, auto... extras) {
    return {name, [=](const problem& given, double tolerance) {
                return solve_by_runge(given, tolerance, method, extras...);
            }};
}

} // namespace grids
