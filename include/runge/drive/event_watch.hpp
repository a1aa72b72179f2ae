#pragma once

// What is remembered about one event from step to step: enough to fire each zero once, and to notice a pile-up.

#include <runge/drive/zero.hpp>

namespace runge::detail {

template <class Time, class Value>
class event_watch {
public:
    Time t{}; // the last point looked at
    Value g{};

    /// Forgets all. A zero at this point is no event.
    constexpr void start(const Time& now, const Value& value) {
        *this = {};
        fired_at_ = now;
        resume(now, value);
    }

    /// Goes on from a point where the state may have jumped. A change of sign by the jump is no event.
    constexpr void resume(const Time& now, const Value& value) {
        t = now;
        g = value;
        settling_ = left_at_zero_ = absolute(value) <= noise_;
        if (!settling_) {
            pass(now, value);
        }
    }

    /// Whether g is still so near the zero that it last had that its sign says nothing.
    [[nodiscard]] constexpr bool is_settling() const { return settling_; }
    [[nodiscard]] constexpr bool is_clear_of_noise(const Value& value) const { return absolute(value) > noise_; }

    /// Whether `value` is on the far side of the zero that just fired, or clearly on the side from which g came.
    [[nodiscard]] constexpr bool goes_through(const Value& value) const { return sign_of(value) * came_from_ < 0; }
    [[nodiscard]] constexpr bool turns_back(const Value& value) const {
        return sign_of(value) == came_from_ && absolute(value) > noise_ / 8;
    }

    /// Moves on to a later point. Returns false if the zeros have piled up: g used to turn
    /// back at ever shorter intervals, and has now slipped through, since the last one was too short to resolve.
    constexpr bool pass(const Time& now, const Value& value) {
        t = now;
        g = value;
        // A sliver of a step, up to a stop say, may end before g has got clear.
        settling_ = settling_ && !is_clear_of_noise(value) && absolute<Time>(now - fired_at_) <= 4 * simultaneity(now);
        if (settling_ || came_from_ == 0 || (value == 0 && absolute<Time>(now - fired_at_) < gap_)) {
            return true;
        }
        // An action that sets g far back, as a timer's does, may well let it through in the end.
        const auto suspect = static_cast<Time>(!rebounded_ ? 1e-7 : shorter_gaps_ >= 3 ? 1.0 / 32 : 1e-3);
        const bool slipped = turned_back_ && goes_through(value) && gap_ < suspect * longest_gap_;
        turned_back_ = sign_of(value) == came_from_;
        rebounded_ = turned_back_ && left_at_zero_;
        came_from_ = 0;
        return !slipped;
    }

    /// The sign that g is heading for if it has a zero on the way to `value`, and else 0.
    [[nodiscard]] constexpr int crossing(const Value& value) const {
        return settling_ || sign_of(value) == sign_of(g) ? 0 : -sign_of(g);
    }

    constexpr void forget_noise() { noise_ = settling_ ? noise_ : 0; }

    /// Notes that the step was cut at this event. `value` is g there, before any action.
    constexpr void fired(const Time& now, const bracket<Time, Value>& zero, const Value& value) {
        noise_ = 16 * larger(larger(absolute(zero.g_before), absolute(zero.g_after)), absolute(value));
        came_from_ = sign_of(zero.g_before);
        gap_ = absolute<Time>(now - fired_at_);
        fired_at_ = now;
        shorter_gaps_ = gap_ < longest_gap_ ? smaller(shorter_gaps_ + 1, 3) : 0;
        longest_gap_ = larger(longest_gap_, gap_);
    }

private:
    Value noise_{};
    bool settling_ = false;
    int came_from_ = 0;         // g's sign before its last zero, until its sign after that is known
    bool left_at_zero_ = false; // by the last action
    bool turned_back_ = false;  // after the zero before
    bool rebounded_ = false;    // both of these
    Time fired_at_{};
    Time gap_{};
    Time longest_gap_{};
    int shorter_gaps_ = 0;
};

} // namespace runge::detail
