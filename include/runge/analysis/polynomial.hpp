#pragma once

// Polynomial arithmetic and root location, for stability functions. Coefficients run from the constant term upward.

#include <runge/analysis/inexact.hpp>

#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Rows of a tableau have this type too. For rows, plus(x, times({a}, y)) is x + a y.
template <class Real>
using polynomial = std::vector<inexact<Real>>;

/// Sets the coefficients that are zero up to rounding to 0, and drops leading zeros. The zero polynomial is empty.
template <class Real>
polynomial<Real> cleaned(polynomial<Real> p) {
    for (inexact<Real>& entry : p) {
        entry = entry.cleaned();
    }
    while (!p.empty() && p.back().value == 0) {
        p.pop_back();
    }
    return p;
}

template <class Real>
polynomial<Real> times(const polynomial<Real>& p, const polynomial<Real>& q) {
    polynomial<Real> result(p.empty() || q.empty() ? 0 : p.size() + q.size() - 1);
    for (std::size_t i = 0; i < p.size(); ++i) {
        for (std::size_t j = 0; j < q.size(); ++j) {
            result[i + j] += p[i] * q[j];
        }
    }
    return result;
}

template <class Real>
polynomial<Real> plus(polynomial<Real> p, const polynomial<Real>& q) {
    p.resize(larger(p.size(), q.size()));
    for (std::size_t i = 0; i < q.size(); ++i) {
        p[i] += q[i];
    }
    return p;
}

/// z ↦ p(factor · z)
template <class Real>
polynomial<Real> with_scaled_argument(polynomial<Real> p, Real factor) {
    Real scale = 1;
    for (inexact<Real>& entry : p) {
        entry = entry * scale;
        scale *= factor;
    }
    return p;
}

/// p(z) by Horner's rule, for a real or complex z.
template <class Real, class Z>
Z value_at(const polynomial<Real>& p, const Z& z) {
    Z sum{};
    for (std::size_t i = p.size(); i-- > 0;) {
        sum = sum * z + p[i].value;
    }
    return sum;
}

/// The first `count` Taylor coefficients of p / q, for q(0) ≠ 0.
template <class Real>
polynomial<Real> quotient_series(polynomial<Real> p, const polynomial<Real>& q, std::size_t count) {
    p.resize(count);
    for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t j = 1; j <= i && j < q.size(); ++j) {
            p[i] -= q[j] * p[i - j];
        }
        p[i] = p[i] / q[0];
    }
    return p;
}

/// The greatest common divisor of two cleaned polynomials, by Euclid's algorithm.
template <class Real>
polynomial<Real> common_factor(polynomial<Real> p, polynomial<Real> q) {
    while (!q.empty()) {
        for (; p.size() >= q.size(); p.pop_back()) {
            const inexact<Real> multiple = p.back() / q.back();
            for (std::size_t i = 0; i < q.size(); ++i) {
                p[p.size() - q.size() + i] -= multiple * q[i];
            }
        }
        p = std::exchange(q, cleaned(p));
    }
    return p;
}

/// Routh's test of whether every root of p has a positive real part, for p(0) > 0.
template <class Real>
bool has_only_right_roots(polynomial<Real> p) {
    p = with_scaled_argument(p, Real(-1));
    for (std::size_t k = 1; k < p.size(); ++k) {
        if (p[k].value <= 0) {
            return false;
        }
        const inexact<Real> multiple = p[k - 1] / p[k];
        for (std::size_t i = k + 1; i + 1 < p.size(); i += 2) {
            p[i] -= multiple * p[i + 1];
        }
    }
    return true;
}

/// No root of the cleaned polynomial p is farther from 0 than this (Fujiwara's bound).
template <class Real>
Real root_bound(const polynomial<Real>& p) {
    Real bound = 0;
    for (std::size_t k = 1; k < p.size(); ++k) {
        const Real ratio = absolute(p[p.size() - 1 - k].value / p.back().value);
        bound = larger(bound, 2 * std::pow(ratio, 1 / static_cast<Real>(k)));
    }
    return bound;
}

/// The last x, to the precision of Real, before `holds` turns false between low and high.
template <class Real, class Predicate>
Real bisect(Real low, Real high, const Predicate& holds) {
    for (int i = 0; i < 500 && high - low > epsilon<Real>() * high; ++i) {
        const Real middle = (low + high) / 2;
        (holds(middle) ? low : high) = middle;
    }
    return low;
}

/// Cuts (0, end] into intervals on which p is monotonic, and returns their right ends.
template <class Real>
std::vector<Real> monotonic_intervals(const polynomial<Real>& p, Real end) {
    std::vector<Real> ends;
    if (p.size() > 2) {
        polynomial<Real> derivative(p.begin() + 1, p.end());
        for (std::size_t i = 0; i < derivative.size(); ++i) {
            derivative[i].value *= static_cast<Real>(i + 1);
        }
        Real low = 0;
        for (const Real high : monotonic_intervals(derivative, end)) {
            const Real at_low = value_at(derivative, low);
            const auto keeps_sign = [&](Real x) { return value_at(derivative, x) * at_low > 0; };
            if (at_low != 0 && !keeps_sign(high)) {
                ends.push_back(bisect(low, high, keeps_sign));
            }
            low = high;
        }
    }
    ends.push_back(end);
    return ends;
}

} // namespace runge::inline RUNGE_BUILD::detail
