#pragma once

// Sorts the times of all at_times of a run, and runs their actions once on each arrival.

#include <runge/events/checked_events.hpp>
#include <runge/events/given_events.hpp>
#include <runge/events/timed/at_times.hpp>

#include <algorithm>
#include <cstddef>
#include <optional>
#include <tuple>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class schedule {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    /// Times that are not finite are left out. The driver refuses them.
    constexpr explicit schedule(Problem& problem) {
        for_each_indexed<extra_kind::at_times>(problem.extras, [&](const auto& timed, std::size_t user_index) {
            for (std::size_t k = 0; k < timed.times.size(); ++k) {
                if (is_finite(timed.times[k])) {
                    entries_.push_back({static_cast<time>(timed.times[k]), user_index, k});
                }
            }
        });
        std::sort(entries_.begin(), entries_.end(), [](const entry& a, const entry& b) {
            return a.t != b.t ? a.t < b.t : std::tie(a.user_index, a.k) < std::tie(b.user_index, b.k);
        });
    }

    /// Call this, or is_due(), at each time at which the run pauses. Actions are due again when it comes back.
    constexpr void note_time(const time& t) {
        if (done_at_ != t) {
            done_at_.reset();
        }
    }

    /// Whether the run, which is now at t, has yet to act there.
    constexpr bool is_due(const time& t) {
        note_time(t);
        const auto first = first_at(t);
        return !done_at_ && first != entries_.end() && first->t == t;
    }

    /// Runs the actions for t on y, which starts as a copy of `before`, and appends their records to `log`.
    constexpr diagnosis act(Problem& problem, const time& t, const state& before, state& y,
                            event_log<time, state>& log) {
        diagnosis why;
        for (auto due = first_at(t); due != entries_.end() && due->t == t && !why.failed(); ++due) {
            for_each_indexed<extra_kind::at_times>(problem.extras, [&](auto& timed, std::size_t user_index) {
                if (user_index == due->user_index) {
                    log.add(user_index, timed, t, before);
                    ranks_of(before).agree([&] { run_action<true>(timed.action, t, y, due->k); });
                    why = check_action(problem.workers(), user_index, before, y);
                }
            });
        }
        return why;
    }

    /// Notes that the run has kept the results of act().
    constexpr void commit(const time& t) { done_at_ = t; }

private:
    struct entry {
        time t;
        std::size_t user_index;
        std::size_t k; // the position among the times of that extra
    };

    [[nodiscard]] constexpr auto first_at(const time& t) const {
        return std::partition_point(entries_.begin(), entries_.end(), [&](const entry& one) { return one.t < t; });
    }

    std::vector<entry> entries_;
    std::optional<time> done_at_;
};

} // namespace runge::inline RUNGE_BUILD::detail
