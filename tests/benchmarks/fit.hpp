#pragma once

// Reads the cost of an achieved error from a sweep of tolerances.

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace race {

inline constexpr double unreached = std::numeric_limits<double>::infinity();

struct point {
    double tolerance;
    double error;
    double cost;
};

/// Lines through log error and log cost against log tolerance are fitted to the points within 1.5 decades of `error`,
/// so that no lucky cancellation decides anything. An error that no run got down to is `unreached`.
inline double cost_at(const std::vector<point>& sweep, double error) {
    if (std::none_of(sweep.begin(), sweep.end(), [error](const point& one) { return one.error <= error; })) {
        return unreached;
    }
    std::vector<point> near;
    for (double decades = 1.5; near.size() < 3 && decades < 20; decades += 0.5) {
        near.clear();
        for (const point& one : sweep) {
            if (std::abs(std::log10(one.error / error)) <= decades) {
                near.push_back({std::log(one.tolerance), std::log(one.error / error), std::log(one.cost)});
            }
        }
    }
    if (near.size() < 3) {
        return unreached;
    }
    point mean{0, 0, 0};
    const auto count = static_cast<double>(near.size());
    for (const point& one : near) {
        mean = {mean.tolerance + one.tolerance / count, mean.error + one.error / count, mean.cost + one.cost / count};
    }
    point moment{0, 0, 0};
    for (const point& one : near) {
        const double x = one.tolerance - mean.tolerance;
        moment = {moment.tolerance + x * x, moment.error + x * one.error, moment.cost + x * one.cost};
    }
    const double wanted =
        moment.error > 0 ? mean.tolerance - mean.error * moment.tolerance / moment.error : mean.tolerance;
    const double within = std::clamp(wanted, near.back().tolerance, near.front().tolerance);
    return std::exp(mean.cost + (within - mean.tolerance) * moment.cost / moment.tolerance);
}

} // namespace race
