#pragma once

// Follows the sign of one event's g from sample to sample, to fire each zero once and to notice zeros that accumulate.
//
// After a zero has cut a step, g is "on the zero": it lies in a band of noise around 0, where its sign means nothing.
// No zero is sought until g has left that band.

#include <runge/events/bracket.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class Value = event_value_t<Time>>
class sign_tracker {
public:
    /// Starts without history. A zero at t is no event.
    constexpr void start(const Time& t, const Value& g) {
        *this = {};
        started_at_ = fired_at_ = t;
        resume(t, g);
    }

    /// The user has set a state at the time of the last sample. If that moved g, returns false, and start() is due.
    constexpr bool try_to_continue(const Value& g) {
        if (g != last_value_ && (!is_on_zero_ || is_clear_of_noise(g))) {
            return false;
        }
        last_value_ = g;
        has_turned_back_ = tangent_turns_back_ = false; // the user may have changed the model
        return true;
    }

    /// Goes on from a point where the state may have jumped. A change of sign by the jump is no event.
    constexpr void resume(const Time& t, const Value& g) {
        // A correction may carry g over a zero that it was approaching. Keep the old sign, so that it fires.
        if (!is_on_zero_ && !has_just_fired() && !is_receding_ && absolute(g) < correction_) {
            correction_ = 0;
            return;
        }
        last_value_ = g;
        is_on_zero_ = has_resumed_on_zero_ = !is_clear_of_noise(g);
        if (!is_on_zero_) {
            advance(t, g);
        }
    }

    /// Goes on after a jump between two steps. If that moved g, its new sign counts however near zero it is.
    constexpr void note_jump(const Time& t, const Value& g) {
        const bool was_turned_back = is_on_zero_ && has_just_fired() && (tangent_turns_back_ || may_fire_again_);
        if (!try_to_continue(g)) {
            is_first_step_ = false;
            has_jumped_ = true;
            tangent_turns_back_ = has_turned_back_ = false;
            resume(t, g);
        }
        may_fire_again_ = was_turned_back;
    }

    /// Widens the band of noise, because `project` or solving a DAE's constraints removes an error of up to `change`
    /// from g.
    constexpr void note_correction(const Value& g, const Value& change) {
        set_value(g);
        correction_ = larger<Value>(correction_, 2 * change);
    }

    /// Whether this is the first step after start(), and note_noise() is due.
    [[nodiscard]] constexpr bool needs_noise() const { return is_first_step_ && !is_on_zero_; }

    /// A g that starts within its noise of 0 counts as on the zero.
    constexpr void note_noise(const Value& noise) {
        is_on_zero_ = absolute(last_value_) <= noise;
        noise_ = is_on_zero_ ? noise : noise_;
    }

    constexpr void begin_step() { is_first_step_ = false; }

    [[nodiscard]] constexpr const Value& last_value() const { return last_value_; }
    [[nodiscard]] constexpr const Time& last_gap() const { return last_gap_; }
    [[nodiscard]] constexpr bool is_on_zero() const { return is_on_zero_; }
    [[nodiscard]] constexpr bool is_clear_of_noise(const Value& g) const { return absolute(g) > noise(); }

    [[nodiscard]] constexpr bool is_at_start(const Time& t) const {
        return !has_jumped_ && absolute<Time>(t - started_at_) <= time_tolerance(started_at_);
    }

    /// Whether the event has cut a step, and it is not yet known to which side g leaves the zero.
    [[nodiscard]] constexpr bool has_just_fired() const { return old_sign_ != 0; }

    /// Whether a step in which g keeps its sign changes nothing here but the last value.
    [[nodiscard]] constexpr bool is_settled() const { return !is_on_zero_ && !has_just_fired(); }

    /// Whether g is on a zero that it may leave to either side, as long as it leaves along the solution's tangent.
    [[nodiscard]] constexpr bool may_leave_freely() const {
        return is_on_zero_ && !may_fire_again_ && !must_turn_back();
    }
    [[nodiscard]] constexpr Value noise() const { return noise_ + correction_; }

    /// Takes a value of g a little way along the solution's tangent at the zero. 0 means that none is known.
    /// If an action has turned g back, and a jump has then sent it toward the zero again, the zero lies ahead once
    /// more.
    constexpr void note_tangent(const Value& g) {
        tangent_turns_back_ = sign_of(g) == old_sign_;
        if (may_fire_again_ && sign_of(g) == -old_sign_) {
            last_value_ =
                static_cast<Value>(std::exchange(old_sign_, 0)) * larger(absolute(last_value_), tiny<Value>());
            noise_ = correction_ = 0;
            is_on_zero_ = false;
        }
    }

    /// Moves on to a later sample. Returns false if the zeros accumulate: g should have turned back at its zero, as a
    /// bouncing ball does, but has passed through it, because the next zero came too soon to be resolved.
    constexpr bool advance(const Time& t, const Value& g) {
        set_value(g);
        is_on_zero_ = is_on_zero_ && stays_on_zero(t, g);
        if (is_on_zero_) {
            return true;
        }
        noise_ = correction_ = 0;
        if (!has_just_fired() || (g == 0 && absolute<Time>(t - fired_at_) < last_gap_)) {
            return true;
        }
        const bool should_turn_back = tangent_turns_back_ || must_turn_back();
        const bool has_passed_through = sign_of(g) == -old_sign_;
        has_turned_back_ = sign_of(g) == old_sign_;
        has_bounced_ = has_turned_back_ && has_resumed_on_zero_;
        old_sign_ = 0;
        tangent_turns_back_ = false;
        return !(should_turn_back && has_passed_through);
    }

    /// 1 if g rises to or through zero between the last sample and this one, -1 if it falls, and else 0.
    [[nodiscard]] constexpr int crossing(const Value& g) const {
        return is_on_zero_ || sign_of(g) == sign_of(last_value_) ? 0 : -sign_of(last_value_);
    }

    /// Notes that the step was cut at a zero of this event, where |g| was at most `residual` before any action.
    constexpr void note_fired(const Time& t, int old_sign, const Value& residual) {
        noise_ = 16 * residual;
        old_sign_ = old_sign;
        may_fire_again_ = false;
        last_gap_ = absolute<Time>(t - fired_at_);
        fired_at_ = t;
        shorter_gaps_ = last_gap_ < longest_gap_ ? smaller(shorter_gaps_ + 1, 3) : 0;
        longest_gap_ = larger(longest_gap_, last_gap_);
    }

private:
    /// Whatever the tangent shows, g must turn back if it did so last time and the gaps between zeros have shrunk by
    /// `ratio`. If the action moved g off its zero, as for a timer, a crossing may be right, so the ratio is tiny.
    [[nodiscard]] constexpr bool must_turn_back() const {
        const auto ratio = static_cast<Time>(!has_bounced_ ? 1e-7 : shorter_gaps_ >= 3 ? 1.0 / 32 : 1e-3);
        return has_turned_back_ && last_gap_ < ratio * longest_gap_;
    }

    constexpr void set_value(const Value& g) {
        if (g != last_value_) {
            is_receding_ = sign_of(g) != sign_of(last_value_) || absolute(g) > absolute(last_value_);
            last_value_ = g;
        }
    }

    /// If g jumps at its zero, the band of noise is wider than the jump, and g may never leave it. So g stays on the
    /// zero only while the zero is recent, a correction explains g, or a predicted turn is still to come.
    [[nodiscard]] constexpr bool stays_on_zero(const Time& t, const Value& g) const {
        const bool is_recent = absolute<Time>(t - fired_at_) <= 4 * time_tolerance(t);
        return !is_clear_of_noise(g) &&
               (is_recent || absolute(g) < correction_ || (tangent_turns_back_ && sign_of(g) != old_sign_));
    }

    Value last_value_{};
    Value noise_{};      // the half-width of the band of noise, without correction_
    Value correction_{}; // the error of g that a correction of y removes
    bool is_first_step_ = true;
    bool is_on_zero_ = false;
    bool is_receding_ = false;         // g's last change crossed zero, or led away from it
    int old_sign_ = 0;                 // g's sign before it fired; 0 once its sign after that is known
    bool tangent_turns_back_ = false;  // the tangent at that zero leads back to old_sign_
    bool has_resumed_on_zero_ = false; // the last action left g within its noise
    bool has_turned_back_ = false;     // g returned to its old sign when it last left a zero
    bool has_bounced_ = false;         // has_turned_back_, after an action that left g on the zero
    bool has_jumped_ = false;          // a jump has moved g since start()
    bool may_fire_again_ = false;      // a jump came while an action had turned g back, but g was still on the zero
    Time started_at_{};
    Time fired_at_{};
    Time last_gap_{}; // the time between the last two zeros that cut a step, or 0
    Time longest_gap_{};
    int shorter_gaps_ = 0; // how many gaps in a row were shorter than the longest, up to 3
};

} // namespace runge::inline RUNGE_BUILD::detail
