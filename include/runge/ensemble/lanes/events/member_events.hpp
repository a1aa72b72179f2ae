#pragma once

// The events and the at_times of one member in a lane. This works on plain numbers, with the plain path's finder.

#include <runge/events/finder.hpp>
#include <runge/events/timed/schedule.hpp>

#include <cstdint>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// What events have done to a step, from the least to the greatest effect.
enum class event_effect : unsigned char {
    none,    // they have at most been recorded
    jump,    // at_times has acted at the end of the step
    cut,     // an event has acted, and the step ends there
    stop,    // the run ends
    failure, // the plain path must solve the member, to name the cause
};

template <class Problem>
class member_events {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    static constexpr bool finds = Problem::template has<extra_kind::event>;
    static constexpr bool has_schedule = Problem::template has<extra_kind::at_times>;

    [[no_unique_address]] optional_member<finds, event_finder<Problem>> finder;
    std::vector<event_record<time, state>> records;
    event_effect effect = event_effect::none; // since the last clear

    /// Starts at (t, y), and runs the actions of at_times that are due there. `work` is overwritten.
    member_events(Problem& problem, const time& t, state& y, state& work, event_log<time, state>& log)
        : finder(problem, y), schedule_(problem), log_(log) {
        if constexpr (finds) {
            effect = finder.start(problem, t, y).failed() ? event_effect::failure : effect;
        }
        act_on_schedule(problem, t, y, work);
    }

    /// Scans a step, and returns the time that it reaches. If an event cuts it, y_new becomes the state after the
    /// actions. `work` is overwritten.
    time scan(Problem& problem, const dense_step<time, state>& taken, state& work) {
        const auto slope = [&]() -> const state& {
            problem.rhs(taken.step.first_call, taken.y, work);
            return work;
        };
        log_.clear();
        const diagnosis why = finder.scan(problem, taken, log_, slope, leave_unchanged, leave_unchanged);
        const step_cut<time>& cut = finder.cut();
        const time reached = cut.happened ? cut.t : taken.t_new;
        finder.commit(reached, taken.y_new, false);
        keep_log(problem, taken.y, why, cut.happened ? event_effect::cut : event_effect::none);
        return reached;
    }

    /// Runs the actions of at_times on y, if any are due at t. `before` is overwritten.
    void act_on_schedule([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& t, [[maybe_unused]] state& y,
                         [[maybe_unused]] state& before) {
        if constexpr (has_schedule) {
            if (effect == event_effect::failure || !schedule_.is_due(t)) {
                return;
            }
            before = y;
            log_.clear();
            const auto act = [&] { return schedule_.act(problem, t, before, y, log_); };
            diagnosis why;
            if constexpr (finds) {
                finder.begin_jump(problem, t, before);
                why = finder.follow_jump(problem, t, before, y, log_, act, leave_unchanged);
                finder.commit(t, y, false);
            } else {
                why = act();
            }
            schedule_.commit(t);
            keep_log(problem, before, why, event_effect::jump);
        }
    }

private:
    /// Lanes have no projection, and no constraints to solve.
    static constexpr auto leave_unchanged = [](const time& /*t*/, state& /*y*/) { return diagnosis{}; };

    void keep_log(Problem& problem, const state& y, const diagnosis& why, event_effect least) {
        effect = larger(effect, log_.stops ? event_effect::stop : least);
        if (why.failed() || (!log_.records.empty() && !has_room(problem, y))) {
            effect = event_effect::failure;
        }
        for (auto& record : log_.records) {
            records.push_back(std::move(record));
        }
    }

    /// Whether the output stays well within max_bytes, and the cuts of fixed steps within max_attempts.
    bool has_room(Problem& problem, const state& y) {
        const std::uint64_t events = records.size() + log_.records.size();
        std::uint64_t points = events;
        if constexpr (Problem::template has<extra_kind::save_at>) {
            points += problem.template get<extra_kind::save_at>().times.size();
        }
        const std::uint64_t per_point = byte_count(y) + sizeof(time) + sizeof(std::size_t);
        return points * per_point <= problem.settings.max_bytes &&
               (problem.is_adaptive || events < problem.settings.max_attempts);
    }

    [[no_unique_address]] optional_member<has_schedule, schedule<Problem>> schedule_;
    event_log<time, state>& log_; // work space, which all lanes share
};

} // namespace runge::inline RUNGE_BUILD::detail
