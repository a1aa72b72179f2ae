#pragma once

// Divides a run into segments at the times of stop_at and at_times, and keeps f from being called exactly where it
// may jump.

#include <runge/steppers/stepper.hpp>

#include <algorithm>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A time just off t, toward `other`. If f jumps at t, it has that side's value there.
template <class Time>
constexpr Time just_off(const Time& t, const Time& other) {
    const Time nudge =
        smaller<Time>(larger<Time>(2 * epsilon<Time>() * absolute(t), tiny<Time>()), absolute<Time>(other - t) / 2);
    return other > t ? Time(t + nudge) : Time(t - nudge);
}

/// A step of the segment, with its calls of f kept off the segment's ends.
template <class Time>
RUNGE_INLINE constexpr interval<Time> avoid_jumps(const interval<Time>& step, const interval<Time>& segment) {
    return {step.t,
            step.h,
            step.end,
            segment.inside(step.first_call),
            segment.inside(step.last_call),
            step.is_shortened,
            segment.target};
}

/// The sorted times at which steps end. Without HasStops, it is empty and costs nothing.
template <class Time, bool HasStops>
class stop_list {
public:
    /// Adds the times of the extra that has this name.
    template <class T>
    constexpr diagnosis add(const char* name, const std::vector<T>& given) {
        for (const T& time : given) {
            if (!is_finite(time)) {
                return bad_input("@ has the time #", time).with_name(name);
            }
            times_.push_back(static_cast<Time>(time));
        }
        std::sort(times_.begin(), times_.end());
        return {};
    }

    [[nodiscard]] constexpr bool contains([[maybe_unused]] const Time& t) const {
        if constexpr (HasStops) {
            return std::binary_search(times_.begin(), times_.end(), t);
        } else {
            return false;
        }
    }

    /// The segment from t to the first stop on the way to `target`, or else to the target. last_call is always just
    /// short of the end, where f may jump.
    [[nodiscard]] constexpr interval<Time> segment_from(const Time& t, const Time& target, bool may_jump_at_t) const {
        Time end = target;
        if constexpr (HasStops) {
            const auto [here, later] = std::equal_range(times_.begin(), times_.end(), t);
            if (target > t && later != times_.end()) {
                end = smaller(*later, target);
            } else if (target < t && here != times_.begin()) {
                end = larger(*(here - 1), target);
            }
        }
        return {t, end - t, end, may_jump_at_t ? just_off(t, end) : t, just_off(end, t), false, target};
    }

private:
    [[no_unique_address]] optional_member<HasStops, std::vector<Time>> times_;
};

} // namespace runge::inline RUNGE_BUILD::detail
