#pragma once

// Decides when a Jacobian or a factorisation has served long enough.

#include <runge/state/math.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// How a method trades the work of its iterations against that of its matrices.
struct newton_tuning {
    double goal = 0.02;              // the error left in the equations, in units of the tolerance
    double drift = 0.0005;           // the rate of contraction that factors for another step may cost
    double slow_rate = 0.001;        // a rate of contraction up to this never calls for a new Jacobian
    bool watches_components = false; // for one that creeps; a method that checks its residuals need not
};

class reuse_policy {
public:
    /// `cost` is that of new matrices, in iterations.
    constexpr void restart(double cost) {
        *this = {};
        cost_ = cost;
    }

    [[nodiscard]] constexpr bool wants_jacobian() const { return wants_jacobian_; }
    [[nodiscard]] constexpr bool is_fresh() const { return is_fresh_; }

    [[nodiscard]] constexpr bool has_factors() const { return has_factors_; }
    [[nodiscard]] constexpr double cost() const { return cost_; }

    constexpr void took_jacobian() {
        wants_jacobian_ = has_factors_ = false;
        is_fresh_ = true;
        age_ = 0;
    }

    constexpr void took_factors(bool regular) { has_factors_ = regular; }
    constexpr void request_jacobian() { wants_jacobian_ = true; }

    /// The equations were solved, at this rate of contraction.
    constexpr void converged(double rate, const newton_tuning& tuning) {
        const double acceptable = clamped(cost_ * cost_ * 1e-4, tuning.slow_rate, 0.25);
        is_slow_ = rate > acceptable;
    }

    /// The next equations belong to another point.
    constexpr void moved() {
        wants_jacobian_ = wants_jacobian_ || is_slow_ || ++age_ >= oldest;
        is_fresh_ = is_slow_ = false;
    }

    /// Keeps the step as it is, if the change asked for is not worth a factorisation.
    [[nodiscard]] constexpr double steady(double ratio) const {
        const bool slight = ratio > 0.95 && ratio < (cost_ < 20 ? 1.2 : 1.5);
        return slight && cost_ >= 6 && !is_slow_ ? 1 : ratio;
    }

private:
    static constexpr int oldest = 50;

    double cost_ = 0;
    int age_ = 0;
    bool wants_jacobian_ = true;
    bool is_fresh_ = false;
    bool is_slow_ = false;
    bool has_factors_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
