#include "tasks.hpp"

#include "cvodes.hpp"

namespace derivatives {

sensitivity_task sensitivity_task_of(const problem& given) {
    return {given, cvodes_sensitivities(given, reference_tolerance)};
}

gradient_task gradient_task_of(const problem& given) {
    problem truth = given;
    for (Eigen::Index j = 0; j < truth.p.size(); ++j) {
        truth.p[j] *= 1 + 0.2 * std::cos(static_cast<double>(2 * j + 1));
    }
    const std::vector<sample> measured = cvodes_sensitivities(truth, 1e-6);
    const std::vector<sample> predicted = cvodes_sensitivities(given, reference_tolerance);
    gradient_task task{given, {}, Eigen::VectorXd::Zero(given.p.size())};
    for (std::size_t k = 0; k < given.times.size(); ++k) {
        task.data.push_back(measured[k].y);
        task.reference += predicted[k].dy_dp.transpose() * (predicted[k].y - measured[k].y);
    }
    return task;
}

} // namespace derivatives
