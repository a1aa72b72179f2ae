#pragma once

// The derivative of a function of one variable at 0, by one-sided differences with Richardson extrapolation. It is the
// fallback for dual numbers. It does not converge if the derivative does not exist, as for √x.

#include <runge/state/math.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Takes the function's values at steps that halve from one call of add() to the next, and keeps the estimate with the
/// smallest error.
template <class Real>
class extrapolated_difference {
public:
    static constexpr int max_steps = 64;

    /// `value` is the function's value at 0. Over a distance of `scale`, its arguments change by their own size.
    extrapolated_difference(const Real& value, const Real& scale, const Real& roundoff)
        : value_at_0_(value), roundoff_(roundoff), typical_slope_(absolute(value) / scale) {}

    /// Returns true once shorter steps would only add rounding errors. From then on it ignores further values.
    bool add(const Real& step, const Real& value) {
        Real estimate = (value - value_at_0_) / step;
        if (is_done_ || !is_finite(estimate)) {
            row_size_ = 0;
            return is_done_;
        }
        first_quotient_ = first_quotient_ > 0 ? first_quotient_ : absolute(estimate);
        // `noise` estimates the rounding error of the quotient.
        const Real noise = 4 * roundoff_ * (absolute(value) + absolute(value_at_0_)) / absolute(step);
        for (std::size_t order = 0; order < row_size_; ++order) {
            const Real change = estimate - row_[order];
            row_[order] = estimate;
            estimate += change / static_cast<Real>((2 << order) - 1);
            if (const Real error = absolute(change) + noise; !has_best_ || error < error_) {
                best_ = estimate;
                error_ = error;
                has_best_ = true;
            }
        }
        if (row_size_ < row_.size()) {
            row_[row_size_++] = estimate;
        }
        is_done_ = has_converged() && (2 * noise >= error_ || error_ <= 1024 * roundoff_ * size());
        return is_done_;
    }

    /// Whether about a third of the digits of the best estimate are correct.
    [[nodiscard]] bool has_converged() const {
        return has_best_ && error_ <= static_cast<Real>(8 * power(static_cast<double>(roundoff_), 1.0 / 3)) * size();
    }

    [[nodiscard]] const Real& derivative() const { return best_; }

private:
    /// The magnitude to which errors are relative.
    [[nodiscard]] Real size() const { return absolute(best_) + typical_slope_ + first_quotient_; }

    Real value_at_0_;
    Real roundoff_;
    Real typical_slope_;
    Real first_quotient_{};     // the magnitude of the first difference quotient that was not 0
    std::array<Real, 5> row_{}; // the last row of the Richardson table
    std::size_t row_size_ = 0;
    Real best_{};
    Real error_{};
    bool has_best_ = false;
    bool is_done_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
