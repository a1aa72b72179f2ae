#include "solve.hpp"

#include <variant>

namespace models {
namespace {

template <class... Methods>
std::vector<method> listed(const Methods&... all) {
    using any = std::variant<Methods...>;
    const auto run_by = [](const any& chosen) {
        return [chosen](const model& system, const clock& time) {
            const Eigen::Map<const Eigen::VectorXd> diagonal(system.mass.data(), std::ssize(system.mass));
            return solve(chosen, system, time, runge::mass(Eigen::MatrixXd(diagonal.asDiagonal())));
        };
    };
    return {method{all.name, false, run_by(all)}...};
}

} // namespace

const std::vector<method>& dae_methods() {
    using namespace runge;
    static const auto all = listed(rodas4, radau_iia5, bdf, automatic);
    return all;
}

} // namespace models
