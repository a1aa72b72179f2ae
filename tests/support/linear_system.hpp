#pragma once

// Each component decays, and is fed by the next one around a ring: y_i' = -3 y_i + 2 y_{i+1}. The Jacobian is neither
// symmetric nor a band. From y_i = cos(k i), with k = 2 pi / n, the solution is Re exp(i k i + (2 exp(i k) - 3) t).

#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdio>
#include <numbers>

namespace testing {

struct ring {
    void operator()(const auto& /*t*/, const auto& y, auto& dydt) const {
        using index = decltype(y.size());
        for (index i = 0; i < y.size(); ++i) {
            dydt[i] = -3.0 * y[i] + 2.0 * y[(i + 1) % y.size()];
        }
    }
};

struct ring_jacobian {
    void operator()(double /*t*/, const auto& /*y*/, auto& jacobian) const {
        for (int i = 0; i < jacobian.rows(); ++i) {
            jacobian.coeffRef(i, i) = -3;
            jacobian.coeffRef(i, static_cast<int>((i + 1) % jacobian.rows())) = 2;
        }
    }
};

/// y, filled with the solution at t.
template <class State>
State ring_solution(State y, double t) {
    const double k = 2 * std::numbers::pi / static_cast<double>(y.size());
    for (decltype(y.size()) i = 0; i < y.size(); ++i) {
        y[i] = std::exp(std::complex(0.0, k * static_cast<double>(i)) + (std::polar(2.0, k) - 3.0) * t).real();
    }
    return y;
}

template <class State>
bool solves_ring(const State& y, double t) {
    const State exact = ring_solution(y, t);
    double error = 0;
    for (decltype(y.size()) i = 0; i < y.size(); ++i) {
        error += std::abs(y[i] - exact[i]);
    }
    return error < 1e-6 * static_cast<double>(y.size());
}

// For the programs that cannot use Catch2.
inline int failures = 0;

inline void check(bool holds, const char* claim) {
    if (!holds) {
        std::printf("false: %s\n", claim);
        ++failures;
    }
}

} // namespace testing
