#pragma once

// Finds out whether a Newton matrix is far stiffer than f, as one from the other side of a kink is. Its corrections are
// then tiny, and look converged. But the residual does not respond to them, and is itself the size of the error.

#include <runge/core/extra.hpp>
#include <runge/linear/flat.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// Positive if one component of a residual matters, and a correction has left it about as it was. A residual of M y' =
/// f has no tolerance, so there any size matters.
template <bool HasMass, class Scale, class X>
RUNGE_INLINE auto stagnation(const Scale& scale, const X& y, const X& y_new, const X& atol, const X& before,
                             const X& after) {
    using size = decltype(magnitude(y));
    size margin = magnitude(before) - 4 * magnitude(add_scaled(before, -1.0, after));
    if constexpr (!HasMass) {
        const size weight = scale.reciprocal(y, y_new, atol);
        margin = smaller<size>(margin, 10 * magnitude(after) * weight - 1);
    }
    return larger<size>(margin, size{});
}

/// Whether a correction has left any component of a residual about as it was. It is a quick test before `stagnates`.
template <class Problem, class State>
RUNGE_INLINE bool is_unmoved(Problem& p, const State& before, const State& after) {
    const auto kernel = [](const auto& first, const auto& second) RUNGE_INLINE_LAMBDA {
        using size = decltype(magnitude(first));
        return sums<size>{.squares =
                              larger<size>(magnitude(first) - 4 * magnitude(add_scaled(first, -1.0, second)), size{})};
    };
    return sweep<sums<real_t<State>>>(p.workers(), kernel, before, after).squares > 0;
}

template <class Problem, class State>
RUNGE_INLINE bool stagnates(Problem& p, const State& y, const State& y_new, const State& before, const State& after) {
    const auto kernel = [scale = p.tol.scale()](const auto&... x) RUNGE_INLINE_LAMBDA {
        const auto margin = stagnation<Problem::template has<extra_kind::mass>>(scale, x...);
        return sums<std::remove_const_t<decltype(margin)>>{.squares = margin};
    };
    return sweep<sums<real_t<State>>>(p.workers(), kernel, y, y_new, p.tol.operand(y), before, after).squares > 0;
}

/// Rounding also makes a residual stagnate. To tell the two apart, the next correction is stretched by this factor: to
/// a tenth of the tolerance, and at least tenfold.
template <class Problem, class State>
RUNGE_INLINE double stretch_for_probe(Problem& p, const State& y, const State& y_new, const State& correction) {
    const auto squares = p.tol.measure(p.workers(), correction, y, y_new).squares / p.tol.per_component();
    return squares < static_cast<real_t<State>>(1e-4) ? 0.1 / square_root(larger(static_cast<double>(squares), 1e-200))
                                                      : 10;
}

/// Whether a stagnant component has neither grown nor changed its sign in `probed`, the residual after that stretched
/// correction. The root is then further away than the matrix says.
template <class Problem, class State>
RUNGE_INLINE bool is_still_stagnant(Problem& p, const State& y, const State& y_new, const State& before,
                                    const State& after, const State& probed) {
    const auto kernel = [scale = p.tol.scale()]<class X>(const X& x, const X& x_new, const X& atol, const X& first,
                                                         const X& second, const X& third) RUNGE_INLINE_LAMBDA {
        using size = decltype(magnitude(x));
        const size stays = smaller<size>(5 * magnitude(second) - 4 * magnitude(third),
                                         magnitude(second) - magnitude(add_scaled(third, -1.0, second)));
        const size margin = stagnation<Problem::template has<extra_kind::mass>>(scale, x, x_new, atol, first, second);
        return sums<size>{.squares = smaller<size>(margin, larger<size>(stays, size{}))};
    };
    return sweep<sums<real_t<State>>>(p.workers(), kernel, y, y_new, p.tol.operand(y), before, after, probed).squares >
           0;
}

} // namespace runge::inline RUNGE_BUILD::detail
