#pragma once

// Members wait here for a lane. Their first slopes and first steps are found for a whole group at once, since one by
// one that would take as long as twenty steps.

#include <runge/control/first_step.hpp>
#include <runge/ensemble/lanes/lane_problem.hpp>
#include <runge/ensemble/member_queue.hpp>

#include <array>
#include <cstddef>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members>
class pending_members {
public:
    using time = typename Members::time;
    using real = typename lane_types<Members>::real;

    lane_problem<Members> group;
    typename lane_problem<Members>::state slope = group.y;
    real length = 0;
    real is_at_rest = 0;
    std::array<std::size_t, real::width> members{};

    /// All members set out at `first`, toward `limit`.
    pending_members(const Members& all, member_queue::reader& queue, const stepper_facts& facts, time first, time limit)
        : group(all), all_(all), queue_(queue), facts_(facts), first_(first), limit_(limit) {}

    /// The calls of f that each member has had here.
    [[nodiscard]] unsigned calls() const { return all_.given.step > 0 ? 0 : (all_.given.first_step > 0 ? 1 : 2); }

    /// The seat of the next member.
    std::optional<std::size_t> next() {
        if (served_ == seated_) {
            fill();
        }
        return served_ < seated_ ? std::optional(served_++) : std::nullopt;
    }

    /// Whether the member's start, and f there, are finite.
    [[nodiscard]] bool is_sound(std::size_t seat) const { return is_finite(checksum_.lane(seat)); }

private:
    RUNGE_NOINLINE void fill() {
        for (served_ = seated_ = 0; seated_ < real::width; ++seated_) {
            const auto member = queue_.next();
            if (!member) {
                break;
            }
            members[seated_] = *member;
            group.load(seated_, all_, *member);
        }
        checksum_ = total(serial{}, group.y);
        if (seated_ > 0 && calls() > 0) {
            fill_with_nan(slope);
            group.p.rhs(first_, group.y, slope);
            checksum_ += total(serial{}, slope);
            if (calls() == 1) {
                length = real(smaller<double>(all_.given.first_step, (std::numeric_limits<time>::max)()));
            } else {
                const auto guess = first_step(group.p, facts_, first_, limit_, group.y, slope, probe_, change_);
                length = guess.length;
                is_at_rest = select(guess.is_at_rest, real(1), real(0));
            }
        }
    }

    const Members& all_;
    member_queue::reader& queue_;
    stepper_facts facts_;
    real first_;
    real limit_;
    real checksum_ = 0;
    decltype(slope) probe_ = slope;
    decltype(slope) change_ = slope;
    std::size_t seated_ = 0;
    std::size_t served_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
