#pragma once

// The user may change f between two calls of an integrator. This finds out, from f before and after at one point.

#include <runge/steppers/stepper.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class rhs_change {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    /// Keeps f(t, y) in `kept`, which nothing else may use until has_changed(). An explicit one-step method keeps only
    /// one slope, which is as cheap to compute anew as to check, so nothing is remembered for it.
    constexpr void remember(Problem& problem, const stepper_facts& facts, const time& t, const state& y, state& kept) {
        if (facts.is_explicit && !facts.is_multistep) {
            return;
        }
        problem.rhs(t, y, kept);
        t_ = t;
        remembers_ = true;
    }

    constexpr void forget() { remembers_ = false; }

    /// Whether f has changed by enough to matter in a step of this length. With a length of 0, any change matters.
    /// If nothing was remembered, f is taken to have changed.
    constexpr bool has_changed(Problem& problem, const state& y, const state& kept, state& work, double length) {
        if (!std::exchange(remembers_, false)) {
            return true;
        }
        if constexpr (measurable<state>) {
            problem.rhs(t_, y, work);
            weighted_sum(problem.workers(), work, std::array{1.0, -1.0}, work, kept);
            const double change = problem.norm(work, y, y);
            return length > 0 ? !(change * length < 1e-3) : change != 0;
        } else {
            return true;
        }
    }

private:
    time t_{};
    bool remembers_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
