#pragma once

// Measures the corrections of a Newton iteration, at an iterate `point` of a step from y.

#include <runge/linear/flat.hpp>
#include <runge/newton/convergence.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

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
        const auto compare = [&](const auto& d, const auto& a, const auto& b) {
            const real own = larger<real>(larger<real>(magnitude(a), magnitude(b)), least);
            found.relative = larger<real>(found.relative, magnitude(d) / larger<real>(own, magnitude(d)));
        };
        for_each_component([&](const auto&... x) { for_each_dual_part(compare, x...); }, change, y, point);
    }
    return found;
}

/// The sum of the corrections that would follow `before` and `now` at their rate, in units of the tolerance.
template <class Lanes, class Real, class X>
RUNGE_INLINE Lanes remaining_corrections(const Lanes& weight, const Real& roundoff, const X& x, const X& before,
                                         const X& now) {
    const Lanes size = weight * larger<Lanes>(magnitude(now) - 4 * roundoff * magnitude(x), Lanes{});
    const Lanes gain = weight * magnitude(add_scaled(before, -1.0, now)) + roundoff * size + tiny<Real>();
    return size * (size / gain);
}

/// Whether some component is far from converged, though the others hide that in the norm. An old Jacobian that has
/// become far too stiff gives it the same tiny correction again and again, and Aitken's formula sums them all.
template <class Problem, class State>
RUNGE_INLINE bool is_creeping(Problem& p, const State& y, const State& point, const State& earlier, const State& last) {
    using real = real_t<State>;
    const auto kernel = [scale = p.tol.scale()]<class X>(const X& x, const X& x_new, const X& atol, const X& before,
                                                         const X& now) RUNGE_INLINE_LAMBDA {
        const auto weight = scale.reciprocal(x, x_new, atol);
        const auto roundoff = static_cast<real_of_t<X>>(detail::roundoff<State>());
        decltype(watch(x)) result{};
        if constexpr (carries_derivatives<X>) {
            for_each_dual_part(
                [&](const auto& a, const auto& b, const auto& first, const auto& second) {
                    result.squares += remaining_corrections(weight.of(a, b), roundoff, b, first, second);
                },
                x, x_new, before, now);
        } else {
            result.squares = remaining_corrections(weight, roundoff, x_new, before, now);
        }
        return result;
    };
    const real sum = sweep<sums<real>>(p.workers(), kernel, y, point, p.tol.operand(y), earlier, last).squares;
    return sum * sum * p.tol.per_component() > 1;
}

} // namespace runge::inline RUNGE_BUILD::detail
