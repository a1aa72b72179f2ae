#pragma once

// The derivative of one event. If an input moves y by s just before it, and so delays it by τ, then just after it
//
//     s⁺ = A (s + y'⁻ τ) + (∂a/∂p) δp + (∂a/∂t) τ − y'⁺ τ,    τ = −(∂g/∂y s + ∂g/∂p δp) / (dg/dt),
//
// where a is the action, and A = ∂a/∂y. Sensitivities apply this map, and the adjoint applies its transpose.

#include <runge/numbers/tape.hpp>

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <optional>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

enum class jump_timing : unsigned char {
    fixed, // the time does not move
    own,   // the time is a zero of the event's g
    shared // the time moves as that of the jump before
};

/// The inner product of a list with as many reals at x.
template <class Real>
Real dot_with(const std::vector<Real>& list, const Real* x) {
    return std::inner_product(list.begin(), list.end(), x, Real(0));
}

/// Adds factor times the list to as many reals at x.
template <class Real>
void add_multiple(Real* x, const Real& factor, const std::vector<Real>& list) {
    for (std::size_t i = 0; i < list.size(); ++i) {
        x[i] += factor * list[i];
    }
}

/// A direction or a gradient lists the reals of y, then those of p, and then the delay τ. An empty list counts as zero.
template <class Time, class Real>
struct state_jump {
    Time t{};
    jump_timing timing = jump_timing::fixed;
    bool stops = false;
    std::optional<tape<Real>> action; // empty if there is none, or if it leaves y as it is
    std::vector<Real> delay_gradient; // of τ, by y and p
    std::vector<Real> slope_before;
    std::vector<Real> slope_after;
    std::vector<Real> action_by_time; // ∂a/∂t, if the tape does not have it

    /// Carries a direction over the jump.
    void push_forward(std::vector<Real>& direction, std::vector<Real>& work, std::vector<Real>& other_work) const {
        Real& delay = direction.back();
        delay = timing == jump_timing::shared ? delay : dot_with(delay_gradient, direction.data());
        add_multiple(direction.data(), delay, slope_before);
        if (action) {
            other_work.resize(action->outputs());
            action->push_forward(direction.data(), other_work.data(), work);
            std::copy(other_work.begin(), other_work.end(), direction.begin());
        }
        add_multiple(direction.data(), delay, action_by_time);
        add_multiple(direction.data(), Real(-delay), slope_after);
    }

    /// Carries a gradient back over the jump.
    void pull_back(std::vector<Real>& gradient, std::vector<Real>& work) const {
        Real& by_delay = gradient.back();
        by_delay += dot_with(action_by_time, gradient.data()) - dot_with(slope_after, gradient.data());
        if (action) {
            action->pull_back(gradient.data(), work);
            for (std::size_t i = 0; i < gradient.size(); ++i) {
                gradient[i] = i < action->outputs() ? work[i] : Real(gradient[i] + work[i]);
            }
        }
        by_delay += dot_with(slope_before, gradient.data());
        add_multiple(gradient.data(), by_delay, delay_gradient);
        by_delay = timing == jump_timing::shared ? by_delay : Real(0);
    }

    [[nodiscard]] std::size_t bytes() const {
        const std::size_t reals =
            delay_gradient.size() + slope_before.size() + slope_after.size() + action_by_time.size();
        return sizeof(state_jump) + (action ? action->bytes() : 0) + reals * sizeof(Real);
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
