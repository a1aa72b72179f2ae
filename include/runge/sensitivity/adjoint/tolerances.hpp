#pragma once

// The absolute tolerances of the adjoint. The user's atol is in the unit of y, but λ and μ are in that of the cost per
// unit of y and p. So atol is first turned into an error of the cost, and that is divided by the size of each input.

#include <runge/sensitivity/inputs.hpp>

#include <cstddef>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Real>
class adjoint_tolerances {
public:
    /// `atols` and `peaks` have an entry for each real of y. The peaks are its largest sizes in the run.
    adjoint_tolerances(const Real& rtol, std::vector<Real> atols, std::vector<Real> peaks, const std::vector<Real>& p)
        : rtol_(rtol), atols_(std::move(atols)), sizes_(std::move(peaks)) {
        for (const Real& parameter : p) {
            sizes_.push_back(input_scale(parameter));
        }
    }

    [[nodiscard]] std::size_t rows() const { return atols_.size(); }

    /// Notes that a cost or an event has added `change` to the derivative by real i of y, which is y_i there.
    void note_change(std::size_t i, const Real& change, const Real& y_i) {
        // The second term keeps a tiny atol from asking for more digits than rounding leaves.
        const Real error = absolute(change) * (atols_[i] + rtol_ * absolute(y_i) / 100'000);
        cost_error_ = larger(cost_error_, error);
        largest_change_ = larger(largest_change_, absolute(change));
    }

    /// Whether anything has changed λ so far. Until then it is zero.
    [[nodiscard]] bool has_change() const { return largest_change_ > 0; }

    /// For entry i of z.
    [[nodiscard]] double operator[](std::size_t i) const {
        const Real atol = cost_error_ / larger(sizes_[i], square_root(tiny<Real>()));
        // A component of y that stays small may still pass large flows, so its λ is never left wholly free.
        const bool is_capped = i < atols_.size() && rtol_ > 0;
        return static_cast<double>(is_capped ? smaller<Real>(atol, rtol_ * largest_change_) : atol);
    }

private:
    Real rtol_;
    std::vector<Real> atols_;
    std::vector<Real> sizes_; // of y, and then of p
    Real cost_error_{};
    Real largest_change_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
