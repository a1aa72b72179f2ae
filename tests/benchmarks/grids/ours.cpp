// Enters runge in the race on grids.

#include "entrant.hpp"

#include <runge/runge.hpp>

#include <string>
#include <utility>

namespace grids {
namespace {

state solve(const problem& given, double tolerance, auto method, auto... extras) {
    const auto f = [&given](double t, const state& y, state& dydt) { given.f(t, y.data(), dydt.data()); };
    const runge::options options{.rtol = tolerance, .atol = tolerance, .throw_on_failure = false};
    auto end = runge::integrate(f, given.start, 0.0, given.end, method, options, extras...);
    return end.ok() ? std::move(end.y) : state{};
}

entrant plain(const char* name, auto method, auto... extras) {
    return {name, [=](const problem& given, double tolerance) { return solve(given, tolerance, method, extras...); }};
}

/// The method gets the same bound on the spectral radius as the peers.
entrant with_bound(const std::string& name, auto method) {
    return {name + ", bound", [=](const problem& given, double tolerance) {
                const auto bound = [&given](double /*t*/, const state& y) { return given.spectral_bound(y.data()); };
                return solve(given, tolerance, method, runge::spectral_radius(bound));
            }};
}

} // namespace

std::vector<entrant> our_entrants() {
    return {
        with_bound("chebyshev_bdf", runge::chebyshev_bdf), with_bound("rkc", runge::rkc),
        plain("chebyshev_bdf", runge::chebyshev_bdf),      plain("rkc", runge::rkc),
        plain("bdf, krylov", runge::bdf, runge::krylov()), plain("automatic", runge::automatic),
    };
}

} // namespace grids
