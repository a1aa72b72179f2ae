// Enters runge in the race on grids.

#include "runge_entrant.hpp"

#include <string>

namespace grids {
namespace {

/// The method gets the same bound on the spectral radius as the peers.
entrant with_bound(const std::string& name, auto method) {
    return {name + ", bound", [=](const problem& given, double tolerance) {
                const auto bound = [&given](double /*t*/, const state& y) { return given.spectral_bound(y.data()); };
                return solve_by_runge(given, tolerance, method, runge::spectral_radius(bound));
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
