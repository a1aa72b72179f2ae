// The methods that run the models without a mass matrix.

#include "solve.hpp"

namespace models {

const std::vector<method>& ode_methods() {
    using namespace runge;
    const auto run = [](const auto& chosen, const model& system, const clock& time) {
        return solve(chosen, system, time);
    };
    static const auto all =
        listed(run, 7, bogacki_shampine32, tsitouras54, dop853, verner98, richardson(rk4), rkc, chebyshev_bdf, tr_bdf2,
               kencarp4, rodas4, rodas5p, radau_iia5, radau_iia9, step_halving(gauss4), bdf, automatic);
    return all;
}

} // namespace models
