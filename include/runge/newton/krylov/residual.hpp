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
    Real error;    // of the residual, in units of the tolerance; only for dual numbers does it differ from `weighted`
    Real state;    // of the iterate, in the inner product of GMRES
};

/// The weights are those of the error, with two exceptions.
template <class Real>
struct weight_limits {
    bool applies = false;
    Real largest{};  // a weight above this is that of a zero component without an atol, and would overflow
    Real for_zero{}; // the weight of such a component
    Real rtol{};     // a fixed step also meets the tolerance rtol (|y| + typical), unless rtol is 0
    Real typical{};

    template <class Weight, class X>
    RUNGE_INLINE Weight apply(Weight weight, const X& x) const {
        using real = real_of_t<X>;
        if (applies) {
            weight = weight > static_cast<real>(largest) ? Weight(Weight{} + static_cast<real>(for_zero)) : weight;
            if (rtol > 0) {
                const Weight scale = static_cast<real>(rtol) * (magnitude(x) + static_cast<real>(typical));
                weight = larger<Weight>(weight, real(1) / scale);
            }
        }
        return weight;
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
    return {true, real(1 / (16 * least)),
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
        const X own_weight = static_cast<X>(limits.apply(static_cast<size>(weight), x_new));
        const X sum = dot(c, first, second);
        sums<size> result{weighted_real_square(own_weight, sum), weighted_real_square(own_weight, x_new)};
        if constexpr (carries_derivatives<X>) {
            result.other_squares = weighted_square(sum, weight);
        }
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
