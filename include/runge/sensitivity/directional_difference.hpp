#pragma once

// The derivative of a function of one variable at 0, by one-sided differences with Richardson extrapolation. It tells a
// derivative that does not exist, such as that of √x, from one that dual numbers only fail to compute.

#include <runge/state/math.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Takes the function's values at steps that halve, and keeps the estimate with the smallest error.
template <class Real>
class extrapolated_difference {
public:
    static constexpr int most_steps = 64;

    /// `value` is the function's at 0. Over a distance of `scale`, its arguments change by their own size.
    extrapolated_difference(const Real& value, const Real& scale, const Real& roundoff)
        : value_(value), roundoff_(roundoff), typical_(absolute(value) / scale) {}

    void add(const Real& step, const Real& value) {
        Real estimate = (value - value_) / step;
        if (!is_finite(estimate)) {
            known_ = 0;
            return;
        }
        first_quotient_ = first_quotient_ > 0 ? first_quotient_ : absolute(estimate);
        const Real noise = 4 * roundoff_ * (absolute(value) + absolute(value_)) / absolute(step);
        for (std::size_t order = 0; order < known_; ++order) {
            const Real change = estimate - row_[order];
            row_[order] = estimate;
            estimate += change / static_cast<Real>((2 << order) - 1);
            if (const Real error = absolute(change) + noise; !has_best_ || error < error_) {
                best_ = estimate;
                error_ = error;
                has_best_ = true;
            }
        }
        if (known_ < row_.size()) {
            row_[known_++] = estimate;
        }
        is_done_ = has_converged() && (2 * noise >= error_ || error_ <= 1024 * roundoff_ * size());
    }

    /// Whether shorter steps would only add rounding errors.
    [[nodiscard]] bool is_done() const { return is_done_; }

    [[nodiscard]] bool has_converged() const {
        return has_best_ && error_ <= static_cast<Real>(8 * power(static_cast<double>(roundoff_), 1.0 / 3)) * size();
    }

    [[nodiscard]] const Real& derivative() const { return best_; }

private:
    [[nodiscard]] Real size() const { return absolute(best_) + typical_ + first_quotient_; }

    Real value_;
    Real roundoff_;
    Real typical_;
    Real first_quotient_{};
    std::array<Real, 5> row_{}; // the last step's estimates, by order
    std::size_t known_ = 0;
    Real best_{};
    Real error_{};
    bool has_best_ = false;
    bool is_done_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
