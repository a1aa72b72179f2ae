#pragma once

// The stepper of default_pairs. At a loose tolerance it only forwards to the pair of low order.

#include <runge/steppers/default_pairs/high_order_steps.hpp>
#include <runge/steppers/default_pairs/pair_policy.hpp>

#include <concepts>

namespace runge::inline RUNGE_BUILD::detail {

template <std::derived_from<default_pairs> Method, class Problem>
class stepper<Method, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    constexpr stepper(const Method& method, const state& y) : low_(low_order_pair{}, y), high_(method) {}

    [[nodiscard]] RUNGE_INLINE constexpr stepper_facts facts() const {
        stepper_facts result = low_stepper::facts(); // the pairs share their gains, which so remain constants
        if (is_high_) {
            result.name = high_order_pair::name;
            result.error_order = high_order_pair::embedded_order;
        }
        return result;
    }

    /// A change of the options is followed by a restart, so this is where they choose the pair.
    constexpr diagnosis restart(Problem& problem, const time& t, const state& y, restart_reason reason) {
        const bool has_both = high_.can_build() && is_tight(problem.settings);
        if (has_both != has_both_ || reason == restart_reason::given_state) {
            if (has_both) {
                high_.build(y);
            }
            is_high_ = has_both_ = has_both;
            policy_ = {};
            reason = restart_reason::given_state;
        }
        restart_present_pair(problem, t, y, reason);
        return {};
    }

    RUNGE_INLINE constexpr void forget_slope() { is_high_ ? high_->forget_slope() : low_.forget_slope(); }

    constexpr const state& slope(Problem& problem, const time& t, const state& y) {
        return is_high_ ? high_->slope(problem, t, y) : low_.slope(problem, t, y);
    }

    constexpr state& scratch() { return is_high_ ? high_->scratch() : low_.scratch(); }

    template <bool Estimate>
    RUNGE_INLINE constexpr attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y,
                                                        state& y_new) {
        if constexpr (Estimate) {
            if (is_high_) {
                return attempt_high_order(problem, step, y, y_new);
            }
        }
        if constexpr (!Estimate && std::same_as<Method, default_pairs>) {
            // No entry takes fixed steps with this method, so they do not deserve code of their own.
            return high_order_steps<Problem>::attempt_low_order(low_, problem, step, y, y_new);
        } else {
            return low_.template attempt<Estimate>(problem, step, y, y_new);
        }
    }

    /// Keeps this faster attempt for an integrator of tsitouras54, wherever the stepper of that pair has one.
    template <bool Estimate>
    RUNGE_INLINE constexpr attempt_result<real> attempt_in_place(Problem& problem, const interval<time>& step,
                                                                 const state& y, state& y_new)
        requires(!std::same_as<Method, default_pairs>) && requires(stepper<low_order_pair, Problem>& low) {
            low.template attempt_in_place<Estimate>(problem, step, y, y_new);
        }
    {
        return is_high_ ? attempt_high_order(problem, step, y, y_new)
                        : low_.template attempt_in_place<Estimate>(problem, step, y, y_new);
    }

    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        is_high_ ? high_->interpolate(problem, step, y, y_new, out) : low_.interpolate(problem, step, y, y_new, out);
    }

    RUNGE_INLINE constexpr void accept(Problem& problem, const interval<time>& step, const state& y,
                                       const state& y_new) {
        if (is_high_) {
            high_->accept(problem, interval<time>(step), y, y_new);
            policy_.count_high_step(length_of(step), is_limited(problem, step));
            if (policy_.should_lower()) [[unlikely]] {
                change_pair(problem, step.end, y_new);
            }
        } else {
            low_.accept(problem, step, y, y_new);
            if (has_both_) {
                policy_.count_low_step(is_limited(problem, step));
                if (policy_.should_raise()) [[unlikely]] {
                    change_pair(problem, step.end, y_new);
                }
            }
        }
    }

private:
    using low_stepper = stepper<low_order_pair, Problem>;

    RUNGE_INLINE static constexpr double length_of(const interval<time>& step) {
        return static_cast<double>(absolute(step.h));
    }

    RUNGE_INLINE static constexpr bool is_limited(const Problem& problem, const interval<time>& step) {
        const double longest = problem.settings.max_step;
        return step.is_shortened || (longest > 0 && length_of(step) > 0.99 * longest);
    }

    RUNGE_INLINE constexpr attempt_result<real> attempt_high_order(Problem& problem, const interval<time>& step,
                                                                   const state& y, state& y_new) {
        // The copies let the originals stay in registers.
        const interval<time> own_step = step;
        // NOLINTNEXTLINE(performance-unnecessary-copy-initialization)
        const std::conditional_t<small_state<state>, state, const state&> start = y;
        if (policy_.is_trial_due(length_of(step))) [[unlikely]] {
            try_low_order(problem, own_step, start, y_new);
        }
        return high_->attempt(problem, own_step, start, y_new);
    }

    constexpr void restart_present_pair(Problem& problem, const time& t, const state& y, restart_reason reason) {
        if (is_high_) {
            high_->restart(problem, t, y, reason);
        } else {
            low_.restart(problem, t, y, reason);
        }
    }

    RUNGE_NOINLINE constexpr void change_pair(Problem& problem, const time t, const state& y) {
        is_high_ = !is_high_;
        policy_.note_change(is_high_);
        restart_present_pair(problem, t, y, restart_reason::computed_state);
    }

    /// Tests whether the pair of low order could cover `step` in two. `work` is overwritten.
    RUNGE_NOINLINE constexpr void try_low_order(Problem& problem, const interval<time>& step, const state& y,
                                                state& work) {
        const time h = step.h / 2;
        const interval<time> half{step.t, h, time(step.t + h), step.first_call, step.time_at(static_cast<time>(0.5))};
        low_.restart(problem, step.t, y, restart_reason::computed_state);
        const auto error = static_cast<double>(high_->attempt_low_order(low_, problem, half, y, work).error);
        constexpr double target = low_order_pair::tuning.target;
        policy_.note_trial(is_finite(error) && error < target * target);
    }

    low_stepper low_;
    high_order_holder<Method, Problem> high_;
    pair_policy policy_;
    bool has_both_ = false; // whether the present options let the run use both pairs
    bool is_high_ = false;  // which pair takes the steps
};

} // namespace runge::inline RUNGE_BUILD::detail
