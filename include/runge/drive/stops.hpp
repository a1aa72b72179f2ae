#pragma once

// Divides a run into legs at the times of stop_at, and keeps f from being called exactly on those.

#include <runge/steppers/stepper.hpp>

#include <algorithm>
#include <vector>

namespace runge::detail {

/// A stretch that ends at a stop or at the target.
template <class Time>
struct leg {
    Time start;
    Time limit;
    bool jump_at_start = false;
    bool jump_at_limit = false;
};

/// A time just off t, toward `other`, at which an f that jumps at t takes the branch of that side.
template <class Time>
constexpr Time just_off(const Time& t, const Time& other) {
    const Time nudge =
        smaller<Time>(larger<Time>(2 * epsilon<Time>() * absolute(t), tiny<Time>()), absolute<Time>(other - t) / 2);
    return other > t ? Time(t + nudge) : Time(t - nudge);
}

template <class Time>
struct no_stops {
    static constexpr leg<Time> leg_toward(const Time& t, const Time& target) { return {t, target}; }
    RUNGE_INLINE static constexpr interval<Time> shielded(const leg<Time>& /*stretch*/, const interval<Time>& s) {
        return s;
    }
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

    [[nodiscard]] constexpr leg<Time> leg_toward(const Time& t, const Time& target) const {
        const auto [here, later] = std::equal_range(times_.begin(), times_.end(), t);
        Time limit = target;
        if (target > t && later != times_.end()) {
            limit = smaller(*later, target);
        } else if (target < t && here != times_.begin()) {
            limit = larger(*(here - 1), target);
        }
        return {t, limit, here != later, std::binary_search(times_.begin(), times_.end(), limit)};
    }

    RUNGE_INLINE static constexpr interval<Time> shielded(const leg<Time>& stretch, interval<Time> s) {
        s.first = stretch.jump_at_start && s.t == stretch.start ? just_off(s.t, s.end) : s.t;
        s.last = stretch.jump_at_limit && s.end == stretch.limit ? just_off(s.end, s.t) : s.end;
        return s;
    }

private:
    std::vector<Time> times_;
};

} // namespace runge::detail
