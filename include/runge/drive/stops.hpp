#pragma once

// Finds the times of stop_at that a run must land on.

#include <runge/core/diagnosis.hpp>

#include <algorithm>
#include <vector>

namespace runge::detail {

template <class Time>
class stop_list {
public:
    template <class T>
    constexpr diagnosis assign(const std::vector<T>& given) {
        times_.clear();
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

    /// The first stop after t on the way to `target`, or else `target`.
    [[nodiscard]] constexpr Time next(const Time& t, const Time& target) const {
        if (target > t) {
            const auto later = std::upper_bound(times_.begin(), times_.end(), t);
            return later == times_.end() ? target : smaller(*later, target);
        }
        const auto here = std::lower_bound(times_.begin(), times_.end(), t);
        return here == times_.begin() ? target : larger(*(here - 1), target);
    }

private:
    std::vector<Time> times_;
};

/// A time just off t, toward `other`, at which an f that jumps at t takes the branch of that side.
template <class Time>
constexpr Time just_off(const Time& t, const Time& other) {
    const Time nudge =
        smaller<Time>(larger<Time>(2 * epsilon<Time>() * absolute(t), tiny<Time>()), absolute<Time>(other - t) / 2);
    return other > t ? Time(t + nudge) : Time(t - nudge);
}

} // namespace runge::detail
