#pragma once

// What a solver is told about a problem.

#include <functional>
#include <string>
#include <vector>

namespace grids {

using state = std::vector<double>;

/// f is compiled once, in problems.cpp, so every solver calls the same machine code.
struct problem {
    std::string name;
    double end; ///< the run starts at t = 0
    state start;
    std::function<void(double t, const double* y, double* dydt)> f;
    std::function<double(const double* y)> spectral_bound; ///< on the eigenvalues of the Jacobian at y
};

std::vector<problem> all_problems();

} // namespace grids
