#pragma once

// Decides when to compute a new Jacobian, and when to keep the step size to spare a factorisation.

#include <runge/state/math.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// How a method trades the work of its iterations against that of its matrices.
struct newton_tuning {
    double goal = 0.02;                  // the error that may remain in the equations, in units of the tolerance
    double max_drift = 0.0005;           // factors of another h are kept if they add at most this to the rate
    double costly_max_drift = max_drift; // max_drift if a factorisation costs more than 12 iterations
    double slow_rate = 0.001;            // a rate of contraction up to this never calls for a new Jacobian
    int max_iterations = 8;              // of an adaptive step
    bool checks_components = false;      // whether each component must converge; needless if residuals are checked
};

class reuse_policy {
public:
    /// `cost` is that of a factorisation, counted in iterations.
    constexpr explicit reuse_policy(double cost) : cost_(cost) {}

    [[nodiscard]] constexpr bool wants_jacobian() const { return wants_jacobian_; }
    /// Whether J was computed for the present step.
    [[nodiscard]] constexpr bool is_fresh() const { return is_fresh_; }

    constexpr void took_jacobian() {
        wants_jacobian_ = false;
        is_fresh_ = true;
        age_ = 0;
    }

    constexpr void request_jacobian() { wants_jacobian_ = true; }

    /// Notes the rate of contraction of a solved step. The costlier the matrices, the slower a rate is accepted.
    constexpr void converged(double rate, const newton_tuning& tuning) {
        is_slow_ = rate > clamped(cost_ * cost_ * 1e-4, tuning.slow_rate, 0.25);
        was_used_ = true;
    }

    /// Notes that the next step starts from another point.
    constexpr void next_step() {
        age_ += was_used_ ? 1 : 0;
        wants_jacobian_ = wants_jacobian_ || is_slow_ || age_ >= max_age;
        is_fresh_ = is_slow_ = was_used_ = false;
    }

    /// Returns 1 in place of a ratio h_new / h that is not worth a factorisation.
    [[nodiscard]] constexpr double hold_step(double ratio) const {
        const bool is_near_one = ratio > 0.95 && ratio < (cost_ < 20 ? 1.2 : 1.5); // wider for costly matrices
        return is_near_one && cost_ >= 6 && !is_slow_ ? 1 : ratio; // cheap matrices are always factored again
    }

private:
    static constexpr int max_age = 50; // J is computed again after this many steps

    double cost_;
    int age_ = 0;
    bool wants_jacobian_ = true;
    bool is_fresh_ = false;
    bool is_slow_ = false;
    bool was_used_ = false; // whether equations were solved since next_step()
};

} // namespace runge::inline RUNGE_BUILD::detail
