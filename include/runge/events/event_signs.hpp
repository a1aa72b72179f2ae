#pragma once

// Keeps the sign of each event's g from step to step, and through what happens between steps: starts, corrections and
// jumps. event_finder derives from it, and follows the signs within a step.

#include <runge/events/jump_crossings.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// solve(t, y), which some members take, solves the constraints of a DAE in place, and returns a diagnosis.
template <class Problem, event_set Events>
class event_signs {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using number = event_value_t<time>;
    using log_type = event_log<time, state>;

    /// Notes that a DAE's constraints were solved anew, which moved y by less than the tolerance.
    constexpr void note_correction(Problem& problem, const time& t, const state& y) {
        if (has_started_ && t == reached_) {
            Events(problem, work_).values(t, y, all_events, [&](std::size_t i, const number& g) {
                if (const number old = committed_[i].last_value(); is_finite(g) && g != old) {
                    committed_[i].note_correction(old, absolute<number>(g - old));
                    committed_[i].resume(t, g);
                }
            });
        }
    }

    /// Follows a jump between two steps, after begin_jump(). make_jump() turns y_new, a copy of y, into the state after
    /// the jump, and returns a diagnosis. Events that the jump fires are added to `log`, and act on y_new.
    constexpr diagnosis follow_jump(Problem& problem, const time& t, const state& y, state& y_new, log_type& log,
                                    const auto& make_jump, const auto& solve) {
        checked_events<Events> events(problem, work_);
        jumps_.begin(events, trackers_, t, y);
        events.fail(events.failed() ? diagnosis{} : make_jump());
        fire_across_jumps(events, problem.workers(), t, y_new, log, solve);
        if (!events.failed()) {
            events.checked_values(t, y_new, all_events, [&](std::size_t i, const number& g) {
                jumps_.has_fired(i) ? trackers_[i].start(t, g) : trackers_[i].note_jump(t, g);
            });
        }
        return events.fault();
    }

    [[nodiscard]] constexpr const sign_tracker<time>& tracker(std::size_t index) const { return committed_[index]; }

    /// Moves on to t, where event i has the value g_of(i), without a scan. The caller must know that each tracker is
    /// settled or has left its zero freely, and that no g has had a zero on the way.
    constexpr void skip_to(const time& t, const auto& g_of) {
        for (std::size_t i = 0; i < committed_.size() && t != reached_; ++i) {
            committed_[i].begin_step();
            committed_[i].advance(t, g_of(i));
        }
        reached_ = t;
    }

protected:
    constexpr event_signs(Problem& problem, std::size_t size)
        : trackers_(size), jumps_(Events(problem, work_)), committed_(size) {}

    /// Starts at (t, y), and calls on_start(index) for each event that loses its history.
    constexpr diagnosis read_signs(Problem& problem, const time& t, const state& y, const auto& on_start) {
        checked_events<Events> events(problem, work_);
        const bool is_same_time = has_started_ && t == reached_;
        reached_ = t;
        events.checked_values(t, y, all_events, [&](std::size_t i, const number& g) {
            if (!is_same_time || !committed_[i].try_to_continue(g)) {
                committed_[i].start(t, g);
                on_start(i);
            }
        });
        has_started_ = !events.failed();
        return events.fault();
    }

    constexpr void begin_trial() { trackers_ = committed_; }

    constexpr void commit_signs(const time& t) {
        committed_ = trackers_;
        reached_ = t;
    }

    constexpr void fire_across_jumps(checked_events<Events>& events, const auto& workers, const time& t, state& y,
                                     log_type& log, const auto& solve) {
        jumps_.settle(events, trackers_, t, y, [&](std::size_t index) {
            log.add(events.user_index(index), events.settings(index), t, y);
            if (events.settings(index).acts) {
                events.checked_act(workers, index, t, log.records.back().y, y);
                events.fail(events.failed() ? diagnosis{} : solve(t, y));
            }
        });
    }

    [[no_unique_address]] typename Events::work_space work_;
    per_event<Events, sign_tracker<time>> trackers_; // those that a step or a jump advances, until it is committed
    jump_crossings<Events> jumps_;

private:
    per_event<Events, sign_tracker<time>> committed_; // at reached_
    time reached_{};
    bool has_started_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
