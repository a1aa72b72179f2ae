#pragma once

// Forms the residual of a stage's equations, and the weights in which it is measured, in one pass.

#include <runge/core/problem.hpp>
#include <runge/linear/flat.hpp>
#include <runge/linear/iterative/inner_product.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

/// Each is an RMS over the components.
template <class Real>
struct residual_norms {
    Real weighted; // of the residual, in the inner product of GMRES
    Real error;    // of the residual, in units of the tolerance; it is at least `weighted`
    Real state;    // of the iterate, in the inner product of GMRES
};

/// GMRES uses the weights of the error. They need changes only with fixed steps, or where atol is zero.
template <class Real>
struct weight_limits {
    bool applies = false;
    Real largest{};  // a larger weight might overflow in an inner product
    Real for_zero{}; // the weight of a component that has no atol, and is and stays zero
    Real rtol{};     // a fixed step also meets the tolerance rtol (|y| + typical), unless rtol is 0
    Real typical{};

    /// The weight in which the residual of a component of this size is judged. A component that is zero and has no atol
    /// takes its tolerance from the size that it is about to get: `coming` is that size times the user's rtol.
    template <class X, class Size>
    RUNGE_INLINE Size for_error(Size weight, const Size& size, const Size& coming) const {
        using real = real_of_t<X>;
        const Size floor = Size{} + static_cast<real>(1 / largest);
        const Size guessed =
            coming > real(0) ? Size(real(1) / larger(coming, floor)) : Size(Size{} + static_cast<real>(for_zero));
        weight = size > real(0) ? weight : (weight > static_cast<real>(largest) ? guessed : weight);
        if (rtol > 0) {
            weight = larger<Size>(weight, real(1) / (static_cast<real>(rtol) * (size + static_cast<real>(typical))));
        }
        return weight;
    }

    template <class X, class Size>
    RUNGE_INLINE Size for_gmres(const Size& weight) const {
        return smaller<Size>(weight, Size{} + static_cast<real_of_t<X>>(largest));
    }
};

/// Whether any component has an atol of zero.
template <class Problem, class State>
bool lacks_atol(Problem& problem, [[maybe_unused]] const State& y) {
    const auto least = 2 * static_cast<double>(tiny<typename layout<State>::narrowest>());
    if constexpr (Problem::template has<extra_kind::atol_each>) {
        bool found = false;
        for (const double atol : problem.template get<extra_kind::atol_each>().values) {
            found = found || atol < least;
        }
        return ranks_of(y).any(found);
    } else {
        return problem.settings.atol < least;
    }
}

template <class Problem, class State>
weight_limits<real_t<State>> limits_at(Problem& problem, const State& value, bool has_zero_atol) {
    using real = real_t<State>;
    if (problem.is_adaptive && !has_zero_atol) {
        return {};
    }
    const auto least = static_cast<real>(tiny<typename layout<State>::narrowest>());
    const real typical = euclidean_norm<real>(problem.workers(), value) * square_root(problem.tol.inverse_count());
    const bool has_scale = typical > 0 && is_finite(typical);
    const real rounding = roundoff<State>();
    const real fixed_rtol = square_root(rounding) * square_root(square_root(rounding));
    return {true, real(rounding * rounding / least),
            real(1 / (has_scale ? real(rounding * typical) : square_root(square_root(least)))),
            has_scale && !problem.is_adaptive ? fixed_rtol : real(0), typical};
}

/// Sets `residual` to c[0] a + c[1] b, and `weights` for the iterate `value` of a step from y.
template <class Problem, class State, class Real = real_t<State>>
RUNGE_NOINLINE residual_norms<Real> form_residual(Problem& problem, const weight_limits<Real>& limits, const State& y,
                                                  const State& value, const std::array<Real, 2>& c, const State& a,
                                                  const State& b, State& residual, State& weights) {
    const auto kernel = [c, limits, scale = problem.tol.scale()]<class X>(X& r, X& stored, const X& x, const X& x_new,
                                                                          const X& atol, const X& first,
                                                                          const X& second) RUNGE_INLINE_LAMBDA {
        using size = decltype(magnitude(x));
        const auto weight = scale.reciprocal(x, x_new, atol);
        const X sum = dot(c, first, second);
        auto limited = static_cast<size>(weight);
        sums<size> result;
        if (limits.applies) {
            limited = limits.template for_error<X>(limited, size(magnitude(x) + magnitude(x_new)),
                                                   size(static_cast<real_of_t<X>>(scale.rtol) * magnitude(sum)));
            result.other_squares = weighted_real_square(static_cast<X>(limited), sum);
            limited = limits.template for_gmres<X>(limited);
        } else if constexpr (carries_derivatives<X>) {
            result.other_squares = weighted_square(sum, weight); // each derivative has a weight of its own
        }
        const auto own_weight = static_cast<X>(limited);
        result.squares = weighted_real_square(own_weight, sum);
        result.values = weighted_real_square(own_weight, x_new);
        r = sum;
        stored = own_weight;
        return result;
    };
    const auto found =
        sweep<sums<Real>>(problem.workers(), kernel, residual, weights, y, value, problem.tol.atol_operand(y), a, b);
    std::array<Real, 3> norms{found.squares, larger(found.squares, found.other_squares), found.values};
    ranks_of(y).sum_each(norms);
    for (Real& norm : norms) {
        norm = square_root<Real>(norm * problem.tol.inverse_count());
    }
    return {norms[0], norms[1], norms[2]};
}

} // namespace runge::inline RUNGE_BUILD::detail
