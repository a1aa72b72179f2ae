#pragma once

// Chooses which checkpoints to keep, so that the parts of a long run can be computed again in reverse order.

#include <runge/state/number.hpp>

#include <cstddef>
#include <deque>

namespace runge::inline RUNGE_BUILD::detail {

/// A Checkpoint's `index` is that of the part which starts there. The list holds at most `capacity` of them.
template <class Checkpoint>
class checkpoint_list {
public:
    checkpoint_list(const Checkpoint& start, std::size_t capacity)
        : kept_{start}, capacity_(larger<std::size_t>(capacity, 4)) {}

    /// For the first run, whose length is not known. It keeps evenly spaced checkpoints in half of the room.
    void offer(const Checkpoint& point) {
        if (point.index % spacing_ == 0 && 2 * kept_.size() >= capacity_) {
            spacing_ *= 2;
            std::erase_if(kept_, [this](const Checkpoint& old) { return old.index % spacing_ != 0; });
        }
        if (point.index % spacing_ == 0) {
            kept_.push_back(point);
        }
    }

    /// Drops the checkpoints after part `target`, and returns the one from which to get there.
    const Checkpoint& start_for(std::size_t target) {
        while (kept_.back().index > target) {
            kept_.pop_back();
        }
        return kept_.back();
    }

    /// For a later run toward part `target`, which has reached this point.
    void offer(const Checkpoint& point, std::size_t target) {
        const std::size_t room = capacity_ - kept_.size();
        if (room > 0 && point.index < target && target - point.index < reach(room, target - kept_.back().index + 1)) {
            kept_.push_back(point);
        }
    }

private:
    /// Griewank's binomial rule. With s more checkpoints, C(s + r, s) parts can be reversed with r runs of each. This
    /// finds the least r that suffices for `parts`, and returns how many of them may lie after the next checkpoint.
    static std::size_t reach(std::size_t room, std::size_t parts) {
        const auto s = static_cast<double>(room);
        double all = 1;   // C(s + r, s)
        double later = 1; // C(s − 1 + r, s − 1)
        for (std::size_t repeats = 1; all < static_cast<double>(parts); ++repeats) {
            const auto r = static_cast<double>(repeats);
            all = all * (s + r) / r;
            later = later * (s - 1 + r) / r;
        }
        return static_cast<std::size_t>(later) + 1;
    }

    std::deque<Checkpoint> kept_;
    std::size_t capacity_;
    std::size_t spacing_ = 1;
};

} // namespace runge::inline RUNGE_BUILD::detail
