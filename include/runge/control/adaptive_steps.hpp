#pragma once

// The step control of an adaptive run. The controller proposes a length, and this class keeps it within its limits.
// The same code serves one run and SIMD lanes, where each number is one per lane and each condition is a mask.

#include <runge/control/step_control.hpp>
#include <runge/control/tuned.hpp>
#include <runge/control/user_controller.hpp>

#include <limits>

namespace runge::inline RUNGE_BUILD::detail {

/// h_new / h after a step that gave NaN or infinity.
inline constexpr double ratio_after_not_finite = 0.2;

template <class Problem>
class adaptive_steps {
public:
    using time = typename Problem::time;
    using scalar = lane_scalar_t<time>;
    using real = double_or_lanes_t<time>;
    using condition = condition_t<time>;

    constexpr explicit adaptive_steps(const options& given)
        : shortest_(larger(static_cast<scalar>(smaller(given.min_step, unlimited)), tiny<scalar>())),
          longest_(static_cast<scalar>(smaller(given.max_step > 0 ? given.max_step : unlimited, unlimited))),
          ceiling_(longest_) {}

    /// Takes new limits, and keeps the length of the next step within them.
    constexpr void set_options(const options& given) {
        const adaptive_steps limits(given);
        ceiling_ = ceiling_ < longest_ ? smaller(ceiling_, limits.ceiling_) : limits.ceiling_;
        shortest_ = limits.shortest_;
        longest_ = limits.longest_;
    }

    [[nodiscard]] constexpr const time& length() const { return length_; }

    /// Starts without history. While a solution is at rest, its error estimates are zero, and give no warning of a
    /// forcing term that sets in. So in a run that starts at rest, no step is much longer than the longest before it.
    constexpr void begin(const real& length, const condition& is_at_rest = {}) {
        length_ = static_cast<time>(smaller(length, real(unlimited)));
        ceiling_ = if_else<condition, time>(is_at_rest, smaller(length_, time(longest_)), longest_);
        tuned_ = {};
        user_controller_ = decltype(user_controller_)();
    }

    constexpr diagnosis begin_segment(const scalar& t, const scalar& limit, bool /*has_restarted*/) {
        is_forward_ = limit > t;
        if (longest_ < 4 * epsilon<scalar>() * absolute(t) || longest_ < tiny<scalar>()) {
            return diagnose(status::step_too_small,
                            "max_step = # is below the resolution of time; use a wider type for t0 and t1", longest_)
                .at(t);
        }
        return {};
    }

    /// Each h is the distance between two representable times, so that no rounding of t builds up.
    [[nodiscard]] RUNGE_INLINE constexpr interval<time> plan(const time& t, const time& limit) {
        const time rest = absolute<time>(limit - t);
        const time stretch_above = rest * static_cast<scalar>(0.99); // a longer step would leave a tiny last one
        // One rare branch tests all three limits, so that the usual step does not wait for them.
        const condition is_limited = length_ < shortest_at(t) || length_ > smaller(ceiling_, stretch_above);
        if (in_any_lane(is_limited)) [[unlikely]] {
            length_ = larger(smaller(length_, ceiling_), shortest_at(t));
            const time raised = smaller<time>(length_ * static_cast<scalar>(growth_from_rest), longest_);
            ceiling_ = if_else(is_limited && length_ >= ceiling_, raised, ceiling_);
            if (const condition reaches = length_ > stretch_above; in_any_lane(reaches)) {
                // If the stretched step would exceed max_step, two equal steps cover the rest.
                const time rounding = scalar(4 * epsilon<scalar>()) * larger(absolute(t), absolute(limit));
                const condition lands = rest - rounding <= longest_;
                const time end = if_else(reaches, if_else(lands, limit, time(t + (limit - t) / 2)), one_step_after(t));
                return interval_of<time>(t, end - t, end, reaches && (!lands || rest < length_));
            }
        }
        if constexpr (Problem::has_indices) {
            // A short last step would magnify the errors of the components of a higher index, so two equal ones follow.
            if (const time middle = t + (limit - t) / 2; rest < 2 * length_ && rest > 2 * shortest_at(t)) {
                return interval_of<time>(t, middle - t, middle, true);
            }
        }
        const time end = one_step_after(t);
        return interval_of<time>(t, end - t, end);
    }

    /// Caps the length of the next step.
    constexpr void limit_length(const time& longest) { length_ = smaller(length_, longest); }

    RUNGE_INLINE static constexpr condition has_steps_left(const time& t, const time& limit) { return t != limit; }

    /// Chooses the length that follows an accepted step from y, whose mean square error was `error`. It fails only if
    /// the user's controller does. A step that was shortened to land on a limit changes nothing.
    template <class Stepper, class State>
    RUNGE_INLINE constexpr diagnosis accepted(Problem& problem, Stepper& stepper, const interval<time>& step,
                                              const real& error, const State& y) {
        diagnosis fault;
        where(!step.is_shortened, [&](adaptive_steps& control) RUNGE_INLINE_LAMBDA {
            const real ratio = control.proposed_ratio(problem, stepper.facts(), step, error, true, y, fault);
            control.length_ = absolute(step.h) * static_cast<time>(adjusted_ratio(stepper, ratio, true));
        });
        return fault;
    }

    /// As accepted, for a step whose error was too large.
    template <class Stepper, class State>
    RUNGE_INLINE constexpr diagnosis rejected(Problem& problem, Stepper& stepper, const interval<time>& step,
                                              const real& error, const State& y) {
        diagnosis fault;
        const real ratio = proposed_ratio(problem, stepper.facts(), step, error, false, y, fault);
        shorten(step, adjusted_ratio(stepper, ratio, false));
        return fault;
    }

    /// Chooses the length that follows a step that failed for another reason than its error.
    RUNGE_INLINE constexpr void shorten(const interval<time>& step, const real& ratio) {
        length_ = smaller(absolute(step.h), length_) * static_cast<time>(ratio);
        tuned_.forbid_growth();
    }

    /// Whether a step that failed could not have been any shorter.
    [[nodiscard]] RUNGE_INLINE constexpr condition is_shortest(const interval<time>& step) const {
        return smaller(absolute(step.h), length_) <= shortest_at(step.t);
    }

    [[nodiscard]] constexpr bool is_above_min_step(const scalar& length) const { return length > shortest_; }

    /// An `if` that also works in lanes: update(control) takes effect only where the condition holds.
    template <class Update>
    RUNGE_INLINE constexpr void where(const condition& holds, const Update& update) {
        if (!in_any_lane(!holds)) [[likely]] {
            update(*this);
        } else if constexpr (!std::same_as<condition, bool>) {
            if (in_any_lane(holds)) {
                adaptive_steps updated = *this;
                update(updated);
                length_ = if_else(holds, updated.length_, length_);
                ceiling_ = if_else(holds, updated.ceiling_, ceiling_);
                tuned_.copy_where(holds, updated.tuned_);
            }
        }
    }

private:
    static constexpr bool has_user_controller = Problem::template has<extra_kind::controller>;
    static constexpr double growth_from_rest = 1.87; // the factor by which ceiling_ rises when a step reaches it
    static constexpr double unlimited = static_cast<double>((std::numeric_limits<narrower_t<double, scalar>>::max)());

    /// The shortest step that may be tried at t. 0.7 ε |t| is over half the spacing of times, so t + h is not t.
    [[nodiscard]] RUNGE_INLINE constexpr time shortest_at(const time& t) const {
        return larger<time>(shortest_, scalar(static_cast<scalar>(0.7) * epsilon<scalar>()) * absolute(t));
    }

    [[nodiscard]] RUNGE_INLINE constexpr time one_step_after(const time& t) const {
        return is_forward_ ? time(t + length_) : time(t - length_);
    }

    RUNGE_INLINE constexpr real proposed_ratio([[maybe_unused]] Problem& problem, const stepper_facts& facts,
                                               const interval<time>& step, const real& error, bool is_accepted,
                                               [[maybe_unused]] const auto& y, [[maybe_unused]] diagnosis& fault) {
        const auto h = static_cast<real>(absolute(step.h));
        if constexpr (has_user_controller) {
            const double ratio = user_controller_.ratio(problem, y, error, h, facts.error_order, is_accepted);
            fault = is_finite(ratio) ? diagnosis{} : bad_input("the controller returned # for h_new / h", ratio);
            return is_finite(ratio) ? ratio : 1;
        } else {
            return is_accepted ? tuned_.accepted(error, h, facts.error_order, facts.tuning)
                               : tuned_.rejected(error, facts.error_order, facts.tuning);
        }
    }

    time length_ = 1;
    scalar shortest_;
    scalar longest_;
    time ceiling_; // longest_, or less in a run that started at rest
    bool is_forward_ = true;
    tuned_controller<real> tuned_;
    [[no_unique_address]] optional_member<has_user_controller, user_controller> user_controller_;
};

} // namespace runge::inline RUNGE_BUILD::detail
