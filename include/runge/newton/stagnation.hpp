#pragma once

// Detects a Newton matrix that is far stiffer than f, such as one from the other side of a kink. Its corrections are
// tiny and look converged, but they hardly change the residual. The error is then as large as the residual.
// The tests also run on SIMD lanes, where each gives a mask.

#include <runge/core/extra.hpp>
#include <runge/jacobian/block_system.hpp>
#include <runge/linear/flat.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// Positive if a correction has changed one component of a residual by less than a quarter.
template <class X>
RUNGE_INLINE auto unmoved_margin(const X& before, const X& after) -> decltype(magnitude(before)) {
    return magnitude(before) - 4 * magnitude(add_scaled(before, -1.0, after));
}

/// Positive if that component also exceeds a tenth of the tolerance. With a mass matrix, any size counts.
template <bool HasMass, class Scale, class X>
RUNGE_INLINE auto stagnation(const Scale& scale, const X& y, const X& y_new, const X& atol, const X& before,
                             const X& after) {
    using size = decltype(magnitude(y));
    size margin = unmoved_margin(before, after);
    if constexpr (!HasMass) {
        const size weight = scale.reciprocal(y, y_new, atol);
        margin = smaller<size>(margin, 10 * magnitude(after) * weight - 1);
    }
    return larger<size>(margin, size{});
}

/// A quick test before stagnates(): whether unmoved_margin is positive for any component.
template <class Problem, class State>
RUNGE_INLINE auto is_unmoved(Problem& problem, const State& before, const State& after) {
    const auto kernel = [](const auto& first, const auto& second) RUNGE_INLINE_LAMBDA {
        using size = decltype(magnitude(first));
        return sums<size>{.squares = larger<size>(unmoved_margin(first, second), size{})};
    };
    return sweep<sums<real_t<State>>>(problem.workers(), kernel, before, after).squares > 0;
}

template <class Problem, class State>
RUNGE_INLINE auto stagnates(Problem& problem, const State& y, const State& y_new, const State& before,
                            const State& after) {
    const auto kernel = [scale = problem.tol.scale()](const auto&... x) RUNGE_INLINE_LAMBDA {
        const auto margin = stagnation<Problem::has_mass>(scale, x...);
        return sums<std::remove_const_t<decltype(margin)>>{.squares = margin};
    };
    const auto& atols = problem.tol.atol_operand(y);
    return sweep<sums<real_t<State>>>(problem.workers(), kernel, y, y_new, atols, before, after).squares > 0;
}

/// In a DAE with derivatives, only the head is probed. The rounding of y, which no correction removes, is part of the
/// residuals of the other blocks. Those have the head's matrix, so the head speaks for them.
template <class Problem>
concept probes_head = Problem::has_mass && block_system<typename Problem::rhs_type>;

template <probes_head Problem, class State>
auto copy_of_head(Problem& problem, const State& z) {
    return problem.f.head_state(z);
}

/// Rounding also makes a residual stagnate. To rule that out, a probe stretches the next correction to a tenth of the
/// tolerance, or at least 10-fold. Returns that factor.
template <class Problem, class State>
RUNGE_INLINE auto stretch_for_probe(Problem& problem, const State& y, const State& y_new, const State& correction) {
    using number = double_or_lanes_t<real_t<State>>;
    const auto& tol = problem.tol;
    const auto sum = tol.measure(problem.workers(), correction, y, y_new).squares / tol.inverse_count();
    const auto size = static_cast<number>(sum);
    return if_else(size < 1e-4, number(0.1 / square_root(larger(size, tiny<number>()))), number(10));
}

template <probes_head Problem, class State>
double stretch_for_probe(Problem& problem, const State& z, const State& z_new, const State& correction) {
    return stretch_for_probe(problem.f.head(), copy_of_head(problem, z), copy_of_head(problem, z_new),
                             copy_of_head(problem, correction));
}

/// Whether a stagnant component has neither grown nor changed its sign in `probed`, the residual after that stretched
/// correction. The root is then further away than the matrix says.
template <class Problem, class State>
RUNGE_INLINE auto is_still_stagnant(Problem& problem, const State& y, const State& y_new, const State& before,
                                    const State& after, const State& probed) {
    const auto kernel = [scale = problem.tol.scale()]<class X>(const X& x, const X& x_new, const X& atol,
                                                               const X& first, const X& second,
                                                               const X& third) RUNGE_INLINE_LAMBDA {
        using size = decltype(magnitude(x));
        const size stays = smaller<size>(5 * magnitude(second) - 4 * magnitude(third),
                                         magnitude(second) - magnitude(add_scaled(third, -1.0, second)));
        const size margin = stagnation<Problem::has_mass>(scale, x, x_new, atol, first, second);
        return sums<size>{.squares = smaller<size>(margin, larger<size>(stays, size{}))};
    };
    const auto& atols = problem.tol.atol_operand(y);
    return sweep<sums<real_t<State>>>(problem.workers(), kernel, y, y_new, atols, before, after, probed).squares > 0;
}

template <probes_head Problem, class State>
bool is_still_stagnant(Problem& problem, const State& z, const State& z_new, const State& before, const State& after,
                       const State& probed) {
    const auto head = [&](const State& x) { return copy_of_head(problem, x); };
    return is_still_stagnant(problem.f.head(), head(z), head(z_new), head(before), head(after), head(probed));
}

} // namespace runge::inline RUNGE_BUILD::detail
