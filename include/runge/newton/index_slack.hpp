#pragma once

// The tolerance for the components of a DAE that have index 2 or 3.
//
// Such a component is a first or second derivative of others. If those are off by e, then within a step of h it is off
// by about e / h or e / h², so no shorter step would bring it within a fixed tolerance. RADAU5 multiplies its error by
// h or h², which makes the result depend on the unit of time. Here its atol grows instead, by what one step makes of
// errors of a tenth of the tolerance in y. The factored matrix gives that, whatever the units.

#include <runge/core/dae.hpp>
#include <runge/linear/flat.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Sets `out` to the errors that a step makes in the components of a higher index, if those of y are off by the
/// magnitudes in `sizes`. It uses the real factors of `newton`. The other components of `out` are zero.
template <class Problem, class State>
void magnify_errors(Problem& problem, auto& newton, const State& sizes, State& out, State& work) {
    fill_with_zero(out);
    for (const std::size_t pattern : {0U, 1U}) { // the effects of one pattern of errors may cancel
        std::size_t i = 0;
        for_each_component(
            [&]<class X>(X& error, const X& size) {
                const double factor = (pattern == 1 && i % 2 == 1 ? -1 : 1) * (0.25 + scrambled(2 * i + pattern) / 2);
                error = static_cast<X>(static_cast<real_of_t<X>>(magnitude(size) * static_cast<real_t<State>>(factor)));
                ++i;
            },
            work, sizes);
        newton.system.times_mass(work, work);
        newton.solve(0, work);
        for_each_component([]<class X>(X& sum, const X& x) { sum = X(sum + static_cast<X>(magnitude(x))); }, out, work);
    }
    const bool is_usable = all_finite(problem.workers(), out);
    problem.template get<extra_kind::dae_index>().keep(out, is_usable ? 2 : max_dae_index + 1);
}

template <class Problem>
class index_slack {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;
    using time = typename Problem::time;

    explicit index_slack(const state& y) : slack_(y) {}

    void restart(Problem& problem, const state& y) {
        problem.tol.load_atols(problem.extras);
        slack_ = y;
    }

    /// Loosens the problem's tolerance for a step from (t, y), with the real factors that `newton` holds. `change` is
    /// `last_step` times y', unless that step is 0. The last two states are work space.
    void apply(Problem& problem, auto& newton, const time& t, const state& y, const state& change,
               const time& last_step, state& sizes, state& work) {
        problem.tol.load_atols(problem.extras);
        const real steps = rounding_of_time(problem, t, y, change, last_step, sizes, work);
        for_each_component(
            [&, scale = problem.tol.scale()]<class X>(X& size, const X& x, const X& moved, const X& atol) {
                const real rounding =
                    roundoff<state>() * magnitude(x) + (steps > 0 ? real(steps * magnitude(moved)) : real(0));
                size = static_cast<X>(
                    static_cast<real_of_t<X>>(share / real(scale.reciprocal(x, x, atol)) + 1024 * rounding));
            },
            sizes, y, change, problem.tol.atol_operand(y));
        magnify_errors(problem, newton, sizes, slack_, work);
        problem.tol.loosen(slack_);
    }

    /// In a system of index 3, only the errors of velocities across the constraints vanish in the next step. Those
    /// along the constraints last. This returns their mean square, in units of the tolerance that the user gave.
    real free_error(Problem& problem, auto& newton, const state& error, const state& y, const state& y_new, state& work,
                    state& floor) {
        const dae_index_extra& indices = problem.template get<extra_kind::dae_index>();
        if (indices.highest < 3) {
            return 0;
        }
        work = error;
        for (int pass = 0; pass < 2; ++pass) { // the first removes the errors of positions across the constraints
            newton.system.times_mass(work, work);
            newton.solve(0, work);
        }
        indices.keep(work, 2, 2);
        problem.tol.load_atols(problem.extras);
        // The constraints turn within a step, and so mix the rounding of all velocities into each.
        floor = y_new;
        indices.keep(floor, 2, 2);
        const real rounding = 1024 * roundoff<state>() * max_norm(floor);
        for_each_component([&]<class X>(X& x) { x = static_cast<X>(static_cast<real_of_t<X>>(rounding)); }, floor);
        problem.tol.loosen(floor);
        const real squares = problem.tol.measure(problem.workers(), work, y, y_new).squares;
        problem.tol.load_atols(problem.extras);
        problem.tol.loosen(slack_);
        return squares;
    }

private:
    static constexpr float share = 0.1F;

    /// A steep source turns the rounding of t into errors of y. Returns that rounding as a share of `last_step`, or 0
    /// if it is harmless or f does not depend on t.
    static real rounding_of_time(Problem& problem, const time& t, const state& y, const state& change,
                                 const time& last_step, state& now, state& later) {
        if (last_step == 0) {
            return 0;
        }
        const time rounding = epsilon<time>() * absolute(t);
        const auto steps = static_cast<real>(time(rounding / absolute(last_step)));
        if (!(static_cast<double>(steps) * problem.norm(change, y, y) > 1e-4)) {
            return 0;
        }
        problem.rhs(t, y, now);
        problem.rhs(last_step > 0 ? time(t + rounding) : time(t - rounding), y, later);
        combine(problem.workers(), later, later, std::array{-1.0}, now);
        return max_norm(later) > 0 ? steps : real(0);
    }

    state slack_;
};

/// Fixed steps iterate until the corrections are rounding. That of a higher index is larger, by the factor by which its
/// tolerance was loosened. This divides the corrections by those factors.
template <class Problem, class State, std::size_t Count>
decltype(auto) without_magnification([[maybe_unused]] Problem& problem, [[maybe_unused]] const State& y,
                                     const std::array<State, Count>& corrections) {
    if constexpr (Problem::has_indices) {
        using real = real_t<State>;
        std::array<State, Count> result = corrections;
        const auto scale = problem.tol.scale();
        const real typical = larger<real>(scale.rtol * max_norm(y), scale.atol);
        for (State& change : result) {
            for_each_component(
                [&]<class X>(X& x, const X& atol) {
                    x = scaled(real(typical / larger<real>(typical, magnitude(atol))), x);
                },
                change, problem.tol.atol_operand(y));
        }
        return result;
    } else {
        return (corrections);
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
