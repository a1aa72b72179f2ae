#pragma once

// Counts the work of the member in each lane, and notices when one has used up max_attempts.
// Attempts and calls of f are counted for all lanes together. A member's counts are the increase since its start.

#include <runge/core/statistics.hpp>
#include <runge/numbers/lanes.hpp>

#include <array>
#include <cstddef>
#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

template <class Lanes>
class lane_counts {
public:
    using mask = typename Lanes::mask;

    /// `calls` is the counter of the problem in lanes.
    lane_counts(std::uint64_t& calls, std::uint64_t max_attempts)
        : calls_(calls), max_attempts_(max_attempts), next_check_(max_attempts) {}

    /// Starts a member, whose preparation took `calls` calls of f.
    RUNGE_INLINE void start(std::size_t lane, std::uint64_t calls) {
        members_[lane] = {attempts_, calls_ - calls};
        rejected_.set_lane(lane, 0);
    }

    RUNGE_INLINE void count_attempt() { ++attempts_; }

    RUNGE_INLINE void count_rejections(const mask& rejected) { rejected_ += ones_in(rejected); }

    /// Runs work(), and counts all its calls of f but the first `shared` only in the lanes that it returns. A member's
    /// count thus does not depend on which members are beside it.
    RUNGE_INLINE mask count_apart(const auto& work, std::uint64_t shared = 0) {
        const std::uint64_t before = calls_ + shared;
        const mask served = work();
        if (const std::uint64_t made = calls_ - before; made > 0) {
            for_each_lane(served, [&](std::size_t lane) RUNGE_INLINE_LAMBDA { members_[lane].calls_before -= made; });
            calls_ = before;
        }
        return served;
    }

    /// Whether a lane may be out of attempts. This may be true early, but never late.
    [[nodiscard]] RUNGE_INLINE bool is_check_due() const { return attempts_ == next_check_; }

    [[nodiscard]] bool is_out_of_attempts(std::size_t lane) const { return attempts(lane) >= max_attempts_; }

    /// The lanes that have used up max_attempts. It also schedules the next check.
    RUNGE_NOINLINE mask check_attempts() {
        std::uint64_t oldest = attempts_;
        for (std::size_t lane = 0; lane < Lanes::width; ++lane) {
            oldest = is_out_of_attempts(lane) ? oldest : smaller(oldest, members_[lane].attempts_before);
        }
        next_check_ = oldest + max_attempts_;
        return Lanes::from([this](std::size_t lane) { return is_out_of_attempts(lane); }) != 0;
    }

    [[nodiscard]] std::uint64_t attempts(std::size_t lane) const { return attempts_ - members_[lane].attempts_before; }

    [[nodiscard]] RUNGE_INLINE statistics of(std::size_t lane) const {
        const member& own = members_[lane];
        const auto rejected = static_cast<std::uint64_t>(static_cast<std::int64_t>(rejected_.lane(lane)));
        return {.accepted = attempts(lane) - rejected, .rejected = rejected, .rhs_calls = calls_ - own.calls_before};
    }

private:
    struct member {
        std::uint64_t attempts_before = 0;
        std::uint64_t calls_before = 0; // less the calls that count only in this lane; it may wrap around
    };

    Lanes rejected_ = 0;
    std::uint64_t& calls_;
    std::uint64_t max_attempts_;
    std::uint64_t attempts_ = 0;
    std::uint64_t next_check_; // the value of attempts_ at which a lane may run out
    std::array<member, Lanes::width> members_;
};

} // namespace runge::inline RUNGE_BUILD::detail
