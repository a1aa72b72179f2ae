#pragma once

// Divides a run into legs at the times of stop_at, and keeps f from being called exactly where it may jump.

#include <runge/steppers/stepper.hpp>

#include <algorithm>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A time just off t, toward `other`, at which an f that jumps at t takes the branch of that side.
template <class Time>
constexpr Time just_off(const Time& t, const Time& other) {
    const Time nudge =
        smaller<Time>(larger<Time>(2 * epsilon<Time>() * absolute(t), tiny<Time>()), absolute<Time>(other - t) / 2);
    return other > t ? Time(t + nudge) : Time(t - nudge);
}

/// A stretch that ends at a stop or at the target. f may always jump at its end, since what follows is no part of it.
template <class Time>
struct leg {
    Time limit;
    Time first; // the first time at which f is called
    Time last;

    constexpr leg(const Time& from, const Time& to, bool jump_at_start)
        : limit(to), first(jump_at_start ? just_off(from, to) : from), last(just_off(to, from)) {}

    /// The nearest time to t at which f may be called.
    [[nodiscard]] RUNGE_INLINE constexpr Time inside(const Time& t) const {
        return clamped(t, smaller(first, last), larger(first, last));
    }

    [[nodiscard]] RUNGE_INLINE constexpr interval<Time> avoid_jumps(const interval<Time>& s) const {
        return {s.t, s.h, s.end, inside(s.first), inside(s.last), s.cut};
    }
};

template <class Time>
struct no_stops {
    static constexpr bool contains(const Time& /*t*/) { return false; }
    static constexpr Time next_limit(const Time& /*t*/, const Time& target) { return target; }
};

template <class Time>
class stop_list {
public:
    template <class T>
    constexpr diagnosis assign(const std::vector<T>& given) {
        for (const T& time : given) {
            if (!is_finite(time)) {
                return refusal("stop_at has the time #", time);
            }
            times_.push_back(static_cast<Time>(time));
        }
        std::sort(times_.begin(), times_.end());
        return {};
    }

    [[nodiscard]] constexpr bool contains(const Time& t) const {
        return std::binary_search(times_.begin(), times_.end(), t);
    }

    /// The first stop on the way from t to `target`, or else the target.
    [[nodiscard]] constexpr Time next_limit(const Time& t, const Time& target) const {
        const auto [here, later] = std::equal_range(times_.begin(), times_.end(), t);
        if (target > t && later != times_.end()) {
            return smaller(*later, target);
        }
        return target < t && here != times_.begin() ? larger(*(here - 1), target) : target;
    }

private:
    std::vector<Time> times_;
};

} // namespace runge::inline RUNGE_BUILD::detail
