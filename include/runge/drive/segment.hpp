#pragma once

// Divides a run into segments at the times of stop_at and at_times, and keeps f from being called exactly where it
// may jump.

#include <runge/steppers/stepper.hpp>

#include <algorithm>
#include <limits>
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

/// The time at which a run from t toward an infinite target gives up. Fixed steps get there after max_attempts steps.
template <class Time>
constexpr Time horizon(const options& given, const Time& t, const Time& target) {
    const double most_steps =
        smaller(static_cast<double>(given.max_attempts), 0.25 / static_cast<double>(epsilon<Time>()));
    const double huge = square_root(static_cast<double>((std::numeric_limits<narrower_t<double, Time>>::max)()));
    const auto distance = static_cast<Time>(given.step > 0 ? smaller(given.step * most_steps, huge) : huge);
    return target > 0 ? Time(t + distance) : Time(t - distance);
}

/// What scales a first step in a segment that ends at the horizon, which tells nothing of the problem's time scale. The
/// time since the run's `origin` takes its place, or at first a short time: a step that is too short grows quickly.
template <class Time>
constexpr Time endless_span_end(const interval<Time>& segment, const Time& origin) {
    const Time least = 100 * square_root(epsilon<Time>()) * larger<Time>(absolute(segment.t), 1);
    const Time span = larger(absolute<Time>(segment.t - origin), least);
    return segment.h > 0 ? Time(segment.t + span) : Time(segment.t - span);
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
