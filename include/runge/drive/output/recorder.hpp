#pragma once

// Holds the output of a run: it stores points, calls the observer, and counts the bytes.

#include <runge/events/event.hpp>
#include <runge/steppers/stepper.hpp>

#include <cstdint>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Checks the times of save_at for a run from t0 toward t1. With `is_whole_run`, the run ends there.
template <class Time>
constexpr diagnosis check_save_times(const auto& given, const Time& t0, const Time& t1, bool is_forward,
                                     bool is_whole_run) {
    const auto precedes = [is_forward](const Time& a, const Time& b) { return is_forward ? a < b : b < a; };
    Time previous = t0;
    for (const auto& entry : given) {
        const auto when = static_cast<Time>(entry);
        if (!is_finite(when) || precedes(when, t0) || (is_whole_run && precedes(t1, when))) {
            return bad_input("save_at has the time #, outside the span from # to #; if rounding is the cause, pass the "
                             "last of the times as t1",
                             entry, t0, t1);
        }
        if (precedes(when, previous)) {
            return bad_input("save_at must be in the order of integration, but has # after #", entry, previous);
        }
        previous = when;
    }
    return {};
}

/// With Store, points are kept. Without, they only go to the observer.
template <class Problem, bool Store>
class recorder {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    static constexpr bool saves = Problem::template has<extra_kind::save_at>;
    static constexpr bool keeps_curve = Store && !saves;

    static constexpr bool has_curve = Problem::interpolates || Problem::template has<extra_kind::project>;

    std::vector<time> times;
    std::vector<state> states;
    std::vector<event_record<time, state>> events;
    [[no_unique_address]] optional_member<has_curve, piecewise<time, state>> curve;
    bool has_gap = false; // whether substeps have left a constant piece in the curve

    /// Calls check_save_times until it has passed once, and notes the direction of the run.
    constexpr diagnosis check_times(Problem& problem, const time& t0, const time& t1, bool is_whole_run) {
        if (has_checked_times_) {
            return {};
        }
        const auto& given = problem.template get<extra_kind::save_at>().times;
        const time heading = is_whole_run || t1 != t0 || given.empty() ? t1 : static_cast<time>(given.back());
        is_forward_ = heading >= t0;
        const diagnosis why = check_save_times(given, t0, t1, is_forward_, is_whole_run);
        has_checked_times_ = !why.failed();
        return why;
    }

    /// Prepares for a run from a new point. With `has_time_changed`, save_at resumes at t.
    constexpr void begin_run([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& t,
                             [[maybe_unused]] const state& y, [[maybe_unused]] bool has_time_changed) {
        if constexpr (Problem::interpolates || Problem::template has<extra_kind::at_times>) {
            bytes_per_state_ = byte_count(y);
        }
        if constexpr (has_curve) {
            curve.clear();
        }
        if constexpr (saves) {
            if (has_time_changed && has_checked_times_) {
                next_saved_ = 0; // count_due starts here
                next_saved_ = count_due(problem, t, false);
            }
        }
    }

    /// Drops the pieces of any step that was not accepted. Returns the index of this step's first piece.
    constexpr std::size_t open_step() {
        if constexpr (has_curve) {
            curve.truncate(kept_pieces_);
        }
        return kept_pieces_;
    }

    /// Keeps the pieces of an accepted step, up to `end`.
    constexpr void close_step(const time& end) {
        if constexpr (keeps_curve) {
            curve.drop_from(end);
            kept_pieces_ = curve.size();
        }
    }

    /// Substeps begin between t and the next representable time, `end`. The curve gets one constant piece.
    constexpr void begin_gap([[maybe_unused]] const time& t, [[maybe_unused]] const time& end,
                             [[maybe_unused]] const state& y) {
        events_before_gap_ = events.size();
        if constexpr (keeps_curve) {
            open_step();
            curve.add_constant(t, end - t, y);
            has_gap = true;
            kept_pieces_ = curve.size();
        }
    }

    /// Drops the events that were found in the substeps.
    constexpr void abandon_gap() {
        if constexpr (Problem::template has<extra_kind::event> || Problem::template has<extra_kind::at_times>) {
            while (events.size() > events_before_gap_) {
                events.pop_back();
            }
        }
    }

    /// Whether a step that ends at `end` needs its interpolant for output.
    constexpr bool needs_curve([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& end) const {
        if constexpr (saves) {
            return count_due(problem, end, false) > 0;
        } else {
            return keeps_curve;
        }
    }

    /// The memory that output would take with a step that ends at `end`, and has `new_events` more events.
    /// If an action has changed y, two points are stored.
    constexpr std::uint64_t bytes_after([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& end,
                                        std::size_t new_events, [[maybe_unused]] bool has_acted) const {
        const std::uint64_t per_point = bytes_per_state_ + sizeof(time);
        std::uint64_t bytes = (events.size() + new_events) * (per_point + sizeof(std::size_t));
        if constexpr (keeps_curve) {
            bytes += (times.size() + (has_acted ? 2 : 1)) * per_point + curve.bytes(bytes_per_state_);
        } else if constexpr (Store) {
            bytes += (times.size() + count_due(problem, end, true)) * per_point;
        }
        return bytes;
    }

    RUNGE_INLINE constexpr void store([[maybe_unused]] const time& t, [[maybe_unused]] const state& y) {
        if constexpr (Store) {
            states.push_back(y);
            times.push_back(t);
        }
    }

    /// Returns false if the observer asks to stop.
    RUNGE_INLINE constexpr bool emit([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& t,
                                     [[maybe_unused]] const state& y) {
        store(t, y);
        if constexpr (Problem::template has<extra_kind::observe>) {
            auto& observer = problem.template get<extra_kind::observe>().fn;
            if constexpr (std::same_as<std::remove_cvref_t<decltype(observer(t, y))>, bool>) {
                return ranks_of(y).agree([&] { return observer(t, y); });
            } else {
                ranks_of(y).agree([&] { observer(t, y); });
            }
        }
        return true;
    }

    /// Emits the times of save_at before t, and with `inclusive` also at t. If the observer stops the run, (t, y) goes
    /// back to the last one emitted.
    constexpr bool emit_saved(Problem& problem, time& t, state& y, state& sample, bool inclusive) {
        for (std::size_t left = count_due(problem, t, inclusive); left > 0; --left) {
            const auto when = static_cast<time>(problem.template get<extra_kind::save_at>().times[next_saved_++]);
            if (when != t) {
                curve.copy_state_at(when, sample);
            }
            if (!emit(problem, when, when == t ? y : sample)) {
                go_back(when, t, y, sample);
                return false;
            }
        }
        return true;
    }

private:
    [[nodiscard]] constexpr bool precedes(const time& a, const time& b) const { return is_forward_ ? a < b : b < a; }

    /// How many times of save_at are still to be emitted before `end`; with `inclusive`, also at it.
    constexpr std::size_t count_due(Problem& problem, const time& end, bool inclusive) const {
        const auto& given = problem.template get<extra_kind::save_at>().times;
        std::size_t i = next_saved_;
        while (i < given.size() &&
               (inclusive ? !precedes(end, static_cast<time>(given[i])) : precedes(static_cast<time>(given[i]), end))) {
            ++i;
        }
        return i - next_saved_;
    }

    /// Sets (t, y) back to a sample inside the last step, and drops the events after it.
    constexpr void go_back(const time& when, time& t, state& y, const state& sample) {
        if (when != t) {
            t = when;
            y = sample;
            while (!events.empty() && precedes(when, events.back().t)) {
                events.pop_back();
            }
        }
    }

    std::size_t bytes_per_state_ = 0;
    std::size_t kept_pieces_ = 0;
    std::size_t next_saved_ = 0; // the index of the next time of save_at
    std::size_t events_before_gap_ = 0;
    bool has_checked_times_ = false;
    bool is_forward_ = true;
};

} // namespace runge::inline RUNGE_BUILD::detail
