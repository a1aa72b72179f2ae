#pragma once

// The stability function R = P / Q: the factor by which one step multiplies the solution of y' = λy, for z = λh.

#include <runge/analysis/polynomial.hpp>
#include <runge/analysis/scheme.hpp>

#include <complex>
#include <cstddef>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Real>
class amplification {
public:
    using complex = std::complex<Real>;

    polynomial<Real> numerator;
    polynomial<Real> denominator{Real(1)};

    explicit amplification(scheme<Real> formula)
        : formula_(std::move(formula)), is_explicit_(formula_.is_zero_from(0)) {
        const std::size_t stages = formula_.stages();
        for (std::size_t i = 0; i < stages; ++i) {
            rows_.push_back(formula_.gamma.empty() ? formula_.a[i] : plus(formula_.a[i], formula_.gamma[i]));
            polynomial<Real> column;
            for (std::size_t j = 0; j < i; ++j) {
                column.push_back(rows_[j][i]);
            }
            // Q = det(I − zA). Adding row and column i multiplies it by 1 − border (Berkowitz).
            const polynomial<Real> border =
                plus({Real(0), rows_[i][i]}, times({Real(0), Real(0), Real(1)}, resolvent(rows_[i], column)));
            denominator = times(denominator, plus({Real(1)}, times({Real(-1)}, border)));
            denominator.resize(i + 2);
        }
        const polynomial<Real> change = resolvent(formula_.b, polynomial<Real>(stages, Real(1))); // (R − 1) / z
        denominator = cleaned(denominator);
        numerator = times(denominator, plus({Real(1)}, times({Real(0), Real(1)}, change)));
        numerator.resize(stages + 1);
        numerator = cleaned(numerator);
        for (const auto& wrapper : formula_.wrappers) {
            apply_wrapper(wrapper);
        }
    }

    /// R(z), which is not finite at a pole.
    complex operator()(const complex& z) const {
        if (is_explicit_) {
            return value_by_stages(z, formula_.wrappers.size());
        }
        const complex divisor = value_at(denominator, z);
        return divisor == complex() ? complex(not_a_number<Real>()) : value_at(numerator, z) / divisor;
    }

    /// Whether R has no pole with Re z ≤ 0. A root that P and Q share is not a pole.
    [[nodiscard]] bool has_only_right_poles() const {
        if (has_only_right_roots(denominator)) {
            return true;
        }
        const polynomial<Real> shared = common_factor(denominator, numerator);
        const std::size_t count = denominator.size() - shared.size() + 1;
        return has_only_right_roots(quotient_series(times(denominator, {shared[0]}), shared, count));
    }

private:
    /// The first n terms of left · (I − zA)⁻¹ right, where A is cut to the n rows and columns that `right` has.
    [[nodiscard]] polynomial<Real> resolvent(const polynomial<Real>& left, polynomial<Real> right) const {
        polynomial<Real> series;
        while (series.size() < right.size()) {
            series.push_back(inner_product(left, right));
            polynomial<Real> next(right.size());
            for (std::size_t i = 0; i < next.size(); ++i) {
                next[i] = inner_product(rows_[i], right);
            }
            right = std::move(next);
        }
        return series;
    }

    void apply_wrapper(const typename scheme<Real>::wrapper& wrapper) {
        const polynomial<Real> half_numerator = with_scaled_argument(numerator, Real(0.5));
        const polynomial<Real> half_denominator = with_scaled_argument(denominator, Real(0.5));
        polynomial<Real> new_numerator = times(half_numerator, half_numerator);
        polynomial<Real> new_denominator = times(half_denominator, half_denominator);
        if (wrapper.extrapolates) {
            new_numerator = plus(times({1 + wrapper.error_factor}, times(new_numerator, denominator)),
                                 times({-wrapper.error_factor}, times(new_denominator, numerator)));
            new_denominator = times(new_denominator, denominator);
        }
        numerator = cleaned(new_numerator);
        denominator = cleaned(new_denominator);
    }

    /// R(z) of an explicit method inside `depth` wrappers, found by taking a step. With many stages and a long stable
    /// interval, that loses far fewer digits to cancellation than a sum of powers of z does.
    [[nodiscard]] complex value_by_stages(const complex& z, std::size_t depth) const {
        if (depth > 0) {
            const auto& wrapper = formula_.wrappers[depth - 1];
            const complex half = value_by_stages(z / Real(2), depth - 1);
            const complex halves = half * half;
            return wrapper.extrapolates ? halves + wrapper.error_factor * (halves - value_by_stages(z, depth - 1))
                                        : halves;
        }
        std::vector<complex> values;
        const auto combined = [&](const polynomial<Real>& weights) {
            complex sum;
            for (std::size_t j = 0; j < values.size(); ++j) {
                sum += weights[j].value * values[j];
            }
            return Real(1) + z * sum;
        };
        for (const polynomial<Real>& weights : formula_.a) {
            values.push_back(combined(weights));
        }
        return combined(formula_.b);
    }

    scheme<Real> formula_;
    bool is_explicit_;
    std::vector<polynomial<Real>> rows_; // the rows of A = a + gamma, the Runge-Kutta matrix on a linear problem
};

} // namespace runge::inline RUNGE_BUILD::detail
