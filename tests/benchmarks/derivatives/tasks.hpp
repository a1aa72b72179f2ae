#pragma once

// The answers that the races expect, and the errors that they measure against them.

#include "erased_model.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace derivatives {

/// y and its derivatives by p at one time.
struct sample {
    Eigen::VectorXd y;
    Eigen::MatrixXd dy_dp;
};

/// A problem with its sensitivities at each of its times.
struct sensitivity_task {
    problem given;
    std::vector<sample> reference;

    /// The largest error of p[j] dy[i]/dp[j], relative to the largest such product for that i and that time.
    [[nodiscard]] double error(const auto& found) const {
        double worst = 0;
        for (std::size_t k = 0; k < reference.size(); ++k) {
            for (Eigen::Index i = 0; i < given.y0.size(); ++i) {
                double size = 0;
                double difference = 0;
                for (Eigen::Index j = 0; j < given.p.size(); ++j) {
                    const double expected = reference[k].dy_dp(i, j);
                    size = std::max(size, std::abs(given.p[j] * expected));
                    difference = std::max(difference, std::abs(given.p[j] * (found[k].dy_dp(i, j) - expected)));
                }
                worst = std::max(worst, difference / (size + given.scale));
            }
        }
        return worst;
    }
};

/// A problem with the cost ½ Σ |y(times[k]) - data[k]|², and the gradient of that cost.
struct gradient_task {
    problem given;
    std::vector<Eigen::VectorXd> data;
    Eigen::VectorXd reference;

    /// The largest p[j] dcost/dp[j].
    [[nodiscard]] double size() const { return reference.cwiseProduct(given.p).lpNorm<Eigen::Infinity>(); }

    /// The largest error of those products, relative to the largest of them.
    [[nodiscard]] double error(const Eigen::VectorXd& d_dp) const {
        return (d_dp - reference).cwiseProduct(given.p).lpNorm<Eigen::Infinity>() / size();
    }
};

/// Both references come from the forward sensitivities of CVODES at this tolerance.
inline constexpr double reference_tolerance = 1e-14;

sensitivity_task sensitivity_task_of(const problem& given);

/// The data are the solution for parameters that differ by up to a fifth.
gradient_task gradient_task_of(const problem& given);

} // namespace derivatives
