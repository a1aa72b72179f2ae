#pragma once

// What is remembered about one event from sample to sample: enough to fire each zero once, and to notice a pile-up.
//
// After a zero has cut a step, g is "settling": it is so close to that zero that its sign means nothing. No zero is
// sought until g has left that band.

#include <runge/events/zero.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class Value>
class event_watch {
public:
    /// Forgets all. A zero at this point is no event.
    constexpr void start(const Time& now, const Value& value) {
        *this = {};
        started_at_ = fired_at_ = now;
        resume(now, value);
    }

    /// Goes on from a state that the user has set at the time of the last sample. Returns false if that moved g, in
    /// which case start() must follow.
    constexpr bool survives_reset(const Value& value) {
        if (value != g_ && (!settling_ || is_clear_of_noise(value))) {
            return false;
        }
        g_ = value;
        turned_back_ = heads_back_ = false; // the user may have changed the model
        return true;
    }

    /// Goes on from a point where the state may have jumped. A change of sign by the jump is no event.
    constexpr void resume(const Time& now, const Value& value) {
        if (!settling_ && came_from_ == 0 && !receding_ && absolute(value) < correction_) {
            correction_ = 0;
            return; // the zero is still to come, and the old sign makes sure that it fires
        }
        g_ = value;
        settling_ = left_at_zero_ = !is_clear_of_noise(value);
        if (!settling_) {
            pass(now, value);
        }
    }

    /// Solving a DAE's constraints moves g by up to `change` from `value`. That is the error of the step, and no
    /// motion.
    constexpr void note_correction(const Value& value, const Value& change) {
        move_to(value);
        correction_ = larger<Value>(correction_, 2 * change);
    }

    /// Takes a start that is within `noise` of a zero to be on that zero.
    constexpr void note_noise_at_start(const Value& noise) {
        if (absolute(g_) <= noise) {
            noise_ = noise;
            settling_ = true;
        }
    }

    [[nodiscard]] constexpr const Value& last_value() const { return g_; }
    [[nodiscard]] constexpr bool is_settling() const { return settling_; }
    [[nodiscard]] constexpr bool is_clear_of_noise(const Value& value) const {
        return absolute(value) > noise_ + correction_;
    }

    /// The time between the last two zeros that cut a step, or 0.
    [[nodiscard]] constexpr const Time& last_gap() const { return gap_; }

    /// Whether a zero at t is the one on which the run started.
    [[nodiscard]] constexpr bool is_start(const Time& t) const {
        return absolute<Time>(t - started_at_) <= simultaneity(started_at_);
    }

    /// Whether the event has fired, and it is not yet known to which side g leaves the zero.
    [[nodiscard]] constexpr bool has_just_fired() const { return came_from_ != 0; }

    /// `value` is g a little way along the solution's tangent, and clear of noise.
    constexpr void note_tangent(const Value& value) { heads_back_ = sign_of(value) == came_from_; }

    /// Moves on to a later sample. Returns false if the zeros have piled up: g was to turn back at its zero, but has
    /// slipped through, because the next zero came too soon to be resolved.
    constexpr bool pass(const Time& now, const Value& value) {
        move_to(value);
        settling_ = settling_ && keeps_settling(now, value);
        if (settling_) {
            return true;
        }
        noise_ = correction_ = 0;
        if (came_from_ == 0 || (value == 0 && absolute<Time>(now - fired_at_) < gap_)) {
            return true;
        }
        // An action that sets g far back, as a timer's does, may well let it through in the end.
        const auto suspect = static_cast<Time>(!rebounded_ ? 1e-7 : shorter_gaps_ >= 3 ? 1.0 / 32 : 1e-3);
        const bool was_to_turn = heads_back_ || (turned_back_ && gap_ < suspect * longest_gap_);
        const bool slipped = was_to_turn && sign_of(value) == -came_from_;
        turned_back_ = sign_of(value) == came_from_;
        rebounded_ = turned_back_ && left_at_zero_;
        came_from_ = 0;
        heads_back_ = false;
        return !slipped;
    }

    /// The sign that g is heading for if it has a zero on the way to `value`, and else 0.
    [[nodiscard]] constexpr int crossing(const Value& value) const {
        return settling_ || sign_of(value) == sign_of(g_) ? 0 : -sign_of(g_);
    }

    /// Notes that the step was cut at this event, where g was within `closeness` of zero before any action.
    constexpr void fired(const Time& now, int old_sign, const Value& closeness) {
        noise_ = 16 * closeness;
        came_from_ = old_sign;
        gap_ = absolute<Time>(now - fired_at_);
        fired_at_ = now;
        shorter_gaps_ = gap_ < longest_gap_ ? smaller(shorter_gaps_ + 1, 3) : 0;
        longest_gap_ = larger(longest_gap_, gap_);
    }

private:
    constexpr void move_to(const Value& value) {
        if (value != g_) {
            receding_ = sign_of(value) != sign_of(g_) || absolute(value) > absolute(g_);
            g_ = value;
        }
    }

    /// A g that jumps over its zero never gets clear of what looks like noise, so being in that band is not enough.
    [[nodiscard]] constexpr bool keeps_settling(const Time& now, const Value& value) const {
        const bool is_recent = absolute<Time>(now - fired_at_) <= 4 * simultaneity(now);
        return !is_clear_of_noise(value) &&
               (is_recent || absolute(value) < correction_ || (heads_back_ && sign_of(value) != came_from_));
    }

    Value g_{};
    Value noise_{};      // the rounding of g at its last zero
    Value correction_{}; // the same for the error of a DAE's constraints
    bool settling_ = false;
    bool receding_ = false;     // g is moving away from zero
    int came_from_ = 0;         // g's sign before its last zero, until its sign after that is known
    bool heads_back_ = false;   // the tangent at that zero leads back to that side
    bool left_at_zero_ = false; // by the last action
    bool turned_back_ = false;  // after the zero before
    bool rebounded_ = false;    // both of these
    Time started_at_{};
    Time fired_at_{};
    Time gap_{};
    Time longest_gap_{};
    int shorter_gaps_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
