// The methods that run the models with a mass matrix.

#include "solve.hpp"

namespace models {

const std::vector<method>& dae_methods() {
    using namespace runge;
    const auto run = [](const auto& chosen, const model& system, const clock& time) {
        const Eigen::Map<const Eigen::VectorXd> diagonal(system.mass.data(), std::ssize(system.mass));
        return solve(chosen, system, time, runge::mass(Eigen::MatrixXd(diagonal.asDiagonal())));
    };
    static const auto all = listed(run, 0, rodas4, radau_iia5, bdf, automatic);
    return all;
}

} // namespace models
