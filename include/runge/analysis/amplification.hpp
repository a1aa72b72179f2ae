#pragma once

// The stability function R = P / Q: what one step does to y' = λy, as a function of z = λh.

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
            polynomial<Real> column;
            for (std::size_t j = 0; j < i; ++j) {
                column.push_back(formula_.linear(j, i));
            }
            // det(I − zA) gains one row and column at a time, which needs no division (Berkowitz).
            const polynomial<Real> border = plus({Real(0), formula_.linear(i, i)},
                                                 times({Real(0), Real(0), Real(1)}, resolvent(row_of(i), column)));
            denominator = times(denominator, plus({Real(1)}, times({Real(-1)}, border)));
            denominator.resize(i + 2);
        }
        const polynomial<Real> change = resolvent(formula_.b, polynomial<Real>(stages, Real(1)));
        denominator = cleaned(denominator);
        numerator = times(denominator, plus({Real(1)}, times({Real(0), Real(1)}, change)));
        numerator.resize(stages + 1);
        numerator = cleaned(numerator);
        for (const auto& wrapper : formula_.wrappers) {
            wrap(wrapper);
        }
    }

    /// R(z), which is not finite at a pole.
    complex operator()(const complex& z) const {
        if (is_explicit_) {
            return by_stages(z, formula_.wrappers.size());
        }
        const complex below = value_at(denominator, z);
        return below == complex() ? complex(not_a_number<Real>()) : value_at(numerator, z) / below;
    }

    /// Whether R has no pole with Re z ≤ 0. A root that P and Q share is no pole.
    [[nodiscard]] bool has_only_right_poles() const {
        if (has_only_left_roots(stretched(denominator, Real(-1)))) {
            return true;
        }
        const polynomial<Real> shared = common_factor(denominator, numerator);
        const polynomial<Real> rest =
            series_of(times(denominator, {shared[0]}), shared, denominator.size() - shared.size() + 1);
        return has_only_left_roots(stretched(rest, Real(-1)));
    }

private:
    [[nodiscard]] polynomial<Real> row_of(std::size_t i) const {
        polynomial<Real> entries(formula_.stages());
        for (std::size_t j = 0; j < entries.size(); ++j) {
            entries[j] = formula_.linear(i, j);
        }
        return entries;
    }

    /// The first n terms of left · (I − zA)⁻¹ right, where A is cut to the n rows and columns that `right` has.
    [[nodiscard]] polynomial<Real> resolvent(const polynomial<Real>& left, polynomial<Real> right) const {
        std::vector<polynomial<Real>> rows(right.size());
        for (std::size_t i = 0; i < right.size(); ++i) {
            rows[i] = row_of(i);
        }
        polynomial<Real> series;
        while (series.size() < rows.size()) {
            series.push_back(inner_product(left, right));
            polynomial<Real> next;
            next.reserve(rows.size());
            for (const polynomial<Real>& entries : rows) {
                next.push_back(inner_product(entries, right));
            }
            right = std::move(next);
        }
        return series;
    }

    void wrap(const typename scheme<Real>::wrapper& wrapper) {
        const auto twice = [](const polynomial<Real>& p) {
            return times(stretched(p, Real(0.5)), stretched(p, Real(0.5)));
        };
        polynomial<Real> above = twice(numerator);
        polynomial<Real> below = twice(denominator);
        if (wrapper.extrapolates) {
            above = plus(times({1 + wrapper.share}, times(above, denominator)),
                         times({-wrapper.share}, times(below, numerator)));
            below = times(below, denominator);
        }
        numerator = cleaned(above);
        denominator = cleaned(below);
    }

    /// With many stages and a long stable interval, the powers of z cancel far worse than the stages do.
    [[nodiscard]] complex by_stages(const complex& z, std::size_t wrapped) const {
        if (wrapped > 0) {
            const auto& wrapper = formula_.wrappers[wrapped - 1];
            const complex half = by_stages(z / Real(2), wrapped - 1);
            const complex halves = half * half;
            return wrapper.extrapolates ? halves + wrapper.share * (halves - by_stages(z, wrapped - 1)) : halves;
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
};

} // namespace runge::inline RUNGE_BUILD::detail
