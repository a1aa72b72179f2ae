#pragma once

// Measures the corrections of a Newton iteration, at an iterate `point` of a step from y.

#include <runge/newton/convergence.hpp>
#include <runge/newton/flat.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::detail {

/// Their RMS, in units of the tolerance.
template <class Problem, class State, std::size_t... I>
RUNGE_INLINE double scaled_size(Problem& p, const State& y, const State& point,
                                const std::array<State, sizeof...(I)>& corrections, std::index_sequence<I...> /*all*/) {
    using real = real_t<State>;
    const auto kernel = [scale = p.tol.scale()](const auto& x, const auto& x_new, const auto& atol,
                                                const auto&... change) RUNGE_INLINE_LAMBDA {
        const auto weight = scale.reciprocal(x, x_new, atol);
        decltype(watch(x)) result{};
        ((result.squares += weighted_square(change, weight)), ...);
        return result;
    };
    const real sum = sweep<sums<real>>(p.workers(), kernel, y, point, p.tol.operand(y), corrections[I]...).squares;
    return square_root(static_cast<double>(p.tol.mean(y, sum)) / sizeof...(I));
}

template <class State, std::size_t Count>
auto sizes_of(const State& y, const State& point, const std::array<State, Count>& corrections) {
    using real = real_t<State>;
    typename rounding_test<real>::sizes found{0, 0, larger(largest(y), largest(point))};
    const real least = larger<real>(roundoff<State>() * found.state, tiny<real>());
    for (const State& change : corrections) {
        const real size = largest(change);
        found.absolute = is_finite(size) ? larger(found.absolute, size) : size;
        for_each_component(
            [&](const auto& d, const auto& a, const auto& b) {
                const real own = larger<real>(larger<real>(magnitude(a), magnitude(b)), least);
                found.relative = larger<real>(found.relative, magnitude(d) / larger<real>(own, magnitude(d)));
            },
            change, y, point);
    }
    return found;
}

/// Whether some component is far from converged, though the others hide that in the norm. An old Jacobian that has
/// become far too stiff gives it the same tiny correction again and again, and Aitken's formula sums them all.
template <class Problem, class State>
RUNGE_INLINE bool is_creeping(Problem& p, const State& y, const State& point, const State& earlier, const State& last) {
    using real = real_t<State>;
    const auto kernel = [scale = p.tol.scale()]<class X>(const X& x, const X& x_new, const X& atol, const X& before,
                                                         const X& now) RUNGE_INLINE_LAMBDA {
        using own = real_of_t<X>;
        const auto weight = scale.reciprocal(x, x_new, atol);
        using lanes = std::remove_const_t<decltype(weight)>;
        const auto roundoff = static_cast<own>(detail::roundoff<State>());
        const lanes size = weight * larger<lanes>(magnitude(now) - 4 * roundoff * magnitude(x_new), lanes{});
        const lanes gain = weight * magnitude(add_scaled(before, -1.0, now)) + roundoff * size + tiny<own>();
        decltype(watch(x)) result{};
        result.squares = size * (size / gain);
        return result;
    };
    const real sum = sweep<sums<real>>(p.workers(), kernel, y, point, p.tol.operand(y), earlier, last).squares;
    return sum * sum * p.tol.per_component() > 1;
}

} // namespace runge::detail
