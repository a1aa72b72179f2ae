#pragma once

// How far a ray from z = 0 stays in a method's stability region.

#include <runge/analysis/amplification.hpp>
#include <runge/methods/symplectic.hpp>
#include <runge/methods/two_step_midpoint.hpp>

#include <complex>
#include <concepts>
#include <cstddef>
#include <limits>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Stands for infinity inside the analysis, which must also work under -ffinite-math-only.
inline constexpr double unlimited = (std::numeric_limits<double>::max)();

/// |q(x · direction)|² − |p(x · direction)|² as a polynomial in x, for |direction| = 1.
template <class Real>
polynomial<Real> margin_along(const polynomial<Real>& p, const polynomial<Real>& q,
                              const std::complex<Real>& direction) {
    std::vector<std::complex<Real>> powers(larger(p.size(), q.size()), Real(1));
    for (std::size_t k = 1; k < powers.size(); ++k) {
        powers[k] = powers[k - 1] * direction;
    }
    polynomial<Real> margin(2 * powers.size());
    const auto add_square = [&](const polynomial<Real>& factor, Real sign) {
        for (std::size_t i = 0; i < factor.size(); ++i) {
            for (std::size_t j = 0; j < factor.size(); ++j) {
                margin[i + j] += factor[i] * factor[j] * (sign * powers[i < j ? j - i : i - j].real());
            }
        }
    };
    add_square(q, 1);
    add_square(p, -1);
    return cleaned(margin);
}

/// The x at which `margin` first turns negative, or `horizon` if that is smaller. Where the margin is zero up to
/// rounding, the test uses modulus(x) instead, which computes |R| directly.
template <class Real>
Real first_unstable(polynomial<Real> margin, const auto& modulus, Real horizon) {
    while (!margin.empty() && margin.front().value == 0) { // divides out the root at x = 0
        margin.erase(margin.begin());
    }
    if (margin.empty() || margin.front().value < 0) {
        return margin.empty() ? horizon : 0;
    }
    // The margin decides by its sign, unless it vanishes within `threshold`. Then |R| may exceed 1 by `slack`.
    const auto is_stable = [&](Real x, double threshold, Real slack) {
        inexact<Real> sum;
        for (std::size_t i = margin.size(); i-- > 0;) {
            sum = sum * x + margin[i];
        }
        return sum.vanishes(threshold) ? modulus(x) <= 1 + slack : sum.value > 0;
    };
    constexpr Real touch_tolerance = 1e-10L; // |R| may reach 1 and turn back, as it does for Chebyshev polynomials
    constexpr double rounding = 16 * static_cast<double>(epsilon<Real>());
    Real low = 0;
    for (const Real high : monotonic_intervals(margin, smaller(2 * root_bound(margin), horizon))) {
        if (!is_stable(high, zero_threshold, touch_tolerance)) {
            return bisect(low, high, [&](Real x) { return is_stable(x, rounding, 0); });
        }
        low = high;
    }
    return horizon;
}

/// The largest x ≤ horizon for which |R| ≤ 1 on the whole segment from 0 to x · direction.
template <class Real>
Real stable_length(const amplification<Real>& factor, const std::complex<Real>& direction, Real horizon) {
    const auto modulus = [&](Real x) { return std::abs(factor(x * direction)); };
    return first_unstable(margin_along(factor.numerator, factor.denominator, direction), modulus, horizon);
}

/// A method that is stable on an interval of the imaginary axis, and nowhere else.
template <class Method>
concept oscillatory_method = std::derived_from<Method, composition> || std::same_as<Method, two_step_midpoint_method>;

/// The largest ωh for which the method keeps q'' = −ω²q bounded.
template <class Real, oscillatory_method Method>
Real oscillation_limit(const Method& /*method*/) {
    if constexpr (Method::is_multistep) {
        return 1; // the roots iy ± √(1 − y²) have modulus 1 until they meet
    } else {
        // A symplectic step is a matrix of determinant 1, so the limit is where its trace leaves [−2, 2].
        const polynomial<Real> drifts = as_data<Real>(Method::table().drift);
        const polynomial<Real> kicks = as_data<Real>(Method::table().kick);
        const auto step = [&](polynomial<Real> q, polynomial<Real> v) { // polynomials in ωh
            for (std::size_t i = 0; i < kicks.size(); ++i) {
                q = plus(q, times({Real(0), drifts[i]}, v));
                v = plus(v, times({Real(0), Real(-1) * kicks[i]}, q));
            }
            return std::pair{plus(q, times({Real(0), drifts.back()}, v)), v};
        };
        const polynomial<Real> one{Real(1)};
        const polynomial<Real> half_trace = times({Real(0.5)}, plus(step(one, {}).first, step({}, one).second));
        const auto modulus = [&](Real x) { return absolute(value_at(half_trace, x)); };
        return first_unstable(margin_along(half_trace, one, std::complex<Real>(1)), modulus, Real(unlimited));
    }
}

/// The largest h with h λ in the stable interval for every λ. length(direction, horizon) measures that interval.
template <class Real, class Length>
Real stable_step(const std::vector<std::complex<Real>>& eigenvalues, const Length& length) {
    Real radius = 0;
    for (const std::complex<Real>& lambda : eigenvalues) {
        radius = larger(radius, std::abs(lambda));
    }
    Real step = unlimited;
    std::complex<Real> last_direction;
    Real last_size = 0;
    for (const std::complex<Real>& eigenvalue : eigenvalues) {
        // A real part at the level of rounding counts as 0. Conjugate eigenvalues have the same limit.
        const Real real = absolute(eigenvalue.real()) <= zero_threshold * radius ? 0 : eigenvalue.real();
        const std::complex<Real> lambda(real, absolute(eigenvalue.imag()));
        const Real size = std::abs(lambda);
        if (size == 0 || (lambda / size == last_direction && size <= last_size)) {
            continue; // this eigenvalue cannot limit the step more than the last one did
        }
        last_direction = lambda / size;
        last_size = size;
        const Real horizon = step == unlimited ? step : step * size;
        if (const Real reach = length(last_direction, horizon); reach < horizon) {
            step = reach / size;
        }
    }
    return step;
}

} // namespace runge::inline RUNGE_BUILD::detail
