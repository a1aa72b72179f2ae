#pragma once

// The solution against which errors are measured. It comes from neither runge nor SUNDIALS.

#include "problem.hpp"

#include <cmath>
#include <cstddef>
#include <fstream>
#include <functional>
#include <string>
#include <string_view>

namespace grids {

/// The RMS of the difference, over the RMS of the reference.
inline double relative_error(const state& y, const state& reference) {
    double difference = 0;
    double size = 0;
    for (std::size_t i = 0; i < reference.size(); ++i) {
        difference += (y[i] - reference[i]) * (y[i] - reference[i]);
        size += reference[i] * reference[i];
    }
    return std::sqrt(difference / size);
}

/// The classical Runge-Kutta method, with steps of `reach` over the spectral bound. It is stable up to 2.78.
/// The problems are so stiff that these steps leave an error below 1e-11.
inline state classical_solution(const problem& given, double reach = 2.5) {
    state y = given.start;
    state next(y.size());
    state stage(y.size());
    state slope(y.size());
    for (double t = 0; t < given.end; y.swap(next)) {
        const double t_next = std::fmin(given.end, t + reach / given.spectral_bound(y.data()));
        const double h = t_next - t;
        const auto take_stage = [&](double node, const state& at, const state& sum, double weight, double next_node) {
            given.f(t + node * h, at.data(), slope.data());
            for (std::size_t i = 0; i < y.size(); ++i) {
                next[i] = sum[i] + weight * h * slope[i];
                stage[i] = y[i] + next_node * h * slope[i];
            }
        };
        take_stage(0, y, y, 1.0 / 6, 0.5);
        take_stage(0.5, stage, next, 1.0 / 3, 0.5);
        take_stage(0.5, stage, next, 1.0 / 3, 1);
        take_stage(1, stage, next, 1.0 / 6, 0);
        t = t_next;
    }
    return y;
}

/// A hash of the span, the start and a value of f, so that a changed problem does not find an old reference.
inline std::size_t fingerprint(const problem& given) {
    state probe = given.start;
    for (std::size_t i = 0; i < probe.size(); ++i) {
        probe[i] += 0.01 * static_cast<double>(i % 7);
    }
    state slope(probe.size());
    given.f(0.37 * given.end, probe.data(), slope.data());
    slope.push_back(given.end);
    return std::hash<std::string_view>{}({reinterpret_cast<const char*>(slope.data()), slope.size() * sizeof(double)});
}

/// Reads the reference from the working folder, or computes it and leaves it there.
inline state reference_for(const problem& given) {
    const std::string path = "grids_" + given.name + "_" + std::to_string(fingerprint(given)) + ".reference";
    const auto bytes = static_cast<std::streamsize>(given.start.size() * sizeof(double));
    state y(given.start.size());
    if (!std::ifstream(path, std::ios::binary).read(reinterpret_cast<char*>(y.data()), bytes)) {
        y = classical_solution(given);
        std::ofstream(path, std::ios::binary).write(reinterpret_cast<const char*>(y.data()), bytes);
    }
    return y;
}

} // namespace grids
