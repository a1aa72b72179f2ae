#pragma once

// Counts the attempts of one call against max_attempts, and keeps the mean length of the last few steps.

#include <runge/state/number.hpp>

#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// The last 16 attempts are a reserve, over which recent_step() averages. spend() tests for the reserve and for the
/// end in one branch. `accepted` is the run's count of accepted steps.
template <class Time>
class attempt_budget {
public:
    constexpr attempt_budget(std::uint64_t attempts, const Time& t, std::uint64_t accepted)
        : attempts_(attempts), reserve_(smaller<std::uint64_t>(attempts, 16)), left_(attempts - reserve_),
          accepted_at_reserve_(accepted), t_at_reserve_(t) {}

    [[nodiscard]] constexpr std::uint64_t attempts() const { return attempts_; }

    /// Returns false if no attempt is left.
    RUNGE_INLINE constexpr bool spend(const Time& t, std::uint64_t accepted) {
        if (left_ == 0) [[unlikely]] {
            if (reserve_ == 0) {
                return false;
            }
            left_ = std::exchange(reserve_, 0);
            accepted_at_reserve_ = accepted;
            t_at_reserve_ = t;
        }
        --left_;
        return true;
    }

    /// The mean length of the steps that were accepted in the reserve.
    [[nodiscard]] constexpr Time recent_step(const Time& t, std::uint64_t accepted) const {
        const auto steps = static_cast<double>(larger<std::uint64_t>(accepted - accepted_at_reserve_, 1));
        return absolute<Time>(t - t_at_reserve_) / static_cast<Time>(steps);
    }

private:
    std::uint64_t attempts_;
    std::uint64_t reserve_;
    std::uint64_t left_;
    std::uint64_t accepted_at_reserve_;
    Time t_at_reserve_;
};

} // namespace runge::inline RUNGE_BUILD::detail
