#pragma once

// The interpolant, the events and the output of a step that has passed error control, or of a jump between two steps.
// These can fail only in inspect() and inspect_jump(), before anything is accepted. So t and y are always a valid
// point.

#include <runge/drive/output/interpolation.hpp>
#include <runge/drive/output/projection.hpp>
#include <runge/drive/output/recorder.hpp>
#include <runge/events/finder.hpp>
#include <runge/events/timed/schedule.hpp>

#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

enum class stopped_by : unsigned char { nothing, observer, event };

constexpr diagnosis stop_notice(stopped_by cause) {
    return diagnose(status::stopped, "stopped by @").with_name(cause == stopped_by::event ? "an event" : "an observer");
}

/// solve_constraints(t, y), which some members take, makes the y of a DAE consistent, and returns a diagnosis.
template <class Problem, class Method, bool Store>
class step_output {
    static constexpr bool has_events = Problem::template has<extra_kind::event>;
    static constexpr bool has_schedule = Problem::template has<extra_kind::at_times>;
    static constexpr bool projects = Problem::template has<extra_kind::project>;
    static constexpr bool saves = recorder<Problem, Store>::saves;

public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    /// Whether each step must pass inspect().
    static constexpr bool inspects = Store || has_events || saves || projects;

    constexpr step_output(Problem& problem, const state& y, const Method& method)
        : finder_(problem, y), schedule_(problem), projector_(y), interpolator_(method) {}

    constexpr recorder<Problem, Store>& records() { return recorder_; }
    [[nodiscard]] constexpr const recorder<Problem, Store>& records() const { return recorder_; }
    [[nodiscard]] constexpr const auto& projection() const { return projector_; }

    constexpr void begin_run(Problem& problem, const time& t, const state& y, bool has_time_changed) {
        has_emitted_start_ = false;
        recorder_.begin_run(problem, t, y, has_time_changed);
        if constexpr (has_schedule) {
            schedule_.note_time(t);
        }
    }

    /// Emits the present point, unless that has been done. `work` is overwritten.
    constexpr stopped_by emit_start(Problem& problem, time& t, state& y, [[maybe_unused]] state& work) {
        if constexpr (saves) {
            return emit_point(problem, t, y, work);
        } else {
            return std::exchange(has_emitted_start_, true) ? stopped_by::nothing : emit_point(problem, t, y, work);
        }
    }

    constexpr diagnosis start_events([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& t,
                                     [[maybe_unused]] const state& y) {
        if constexpr (has_events) {
            return finder_.start(problem, t, y);
        } else {
            return {};
        }
    }

    /// A DAE's constraints were solved anew, which changed the state from `before` to y. If that is more than the
    /// tolerance, the output gets both states. `before` is overwritten.
    constexpr stopped_by note_correction(Problem& problem, const time& t, const state& y, state& before) {
        combine(problem.workers(), before, before, std::array{-1.0}, y);
        if (problem.norm(before, y, y) > 1) {
            return stop_unless(saves || recorder_.emit(problem, t, y));
        }
        if constexpr (has_events) {
            finder_.note_correction(problem, t, y);
        }
        return stopped_by::nothing;
    }

    // A step.

    /// Interpolates the last attempt, projects y_new, finds the events, and checks that the output fits in max_bytes.
    /// If an event cuts the step, y_new becomes the state after the actions.
    template <class Stepper, class Solve>
    RUNGE_INLINE constexpr std::optional<output_failure>
    inspect(Problem& problem, Stepper& stepper, const interval<time>& step, const time& t_new, bool is_substep,
            const state& y, state& y_new, [[maybe_unused]] const Solve& solve_constraints) {
        has_curve_ = false;
        const std::size_t first_piece = recorder_.open_step();
        const bool needs_curve = has_events || (!is_substep && recorder_.needs_curve(problem, step.end));
        if constexpr (Store || has_events || saves) {
            if (needs_curve) {
                if (auto failure = interpolator_.append(problem, stepper, step, t_new, y, y_new, recorder_.curve)) {
                    return failure;
                }
            }
        }
        diagnosis why;
        if constexpr (projects) {
            why = projector_.apply_to_step(problem, stepper.facts(), t_new, y, y_new);
            recorder_.curve.add_line(first_piece, step.t, step.h, 1.0, projector_.change());
        }
        if constexpr (has_events) {
            const auto slope = [&]() -> const state& { return stepper.slope(problem, step.first_call, y); };
            const auto project = [&](const time& t, state& at_cut) { return project_if_asked(problem, t, at_cut); };
            log_.clear();
            why = why.failed() ? why
                               : finder_.scan(problem, {step, y, y_new, recorder_.curve, first_piece, t_new}, log_,
                                              slope, project, solve_constraints);
            if (why.failed() && finder_.retry_ratio() > 0) [[unlikely]] {
                return output_failure{why, finder_.retry_ratio()};
            }
        }
        if constexpr (has_events || Store) {
            why = why.failed() ? why : check_room(problem, y, cut().happened ? cut().t : t_new, has_events);
        }
        if (why.failed()) [[unlikely]] {
            return output_failure{why};
        }
        has_curve_ = needs_curve && !is_substep;
        return std::nullopt;
    }

    /// How an event ends the step that was last inspected, if one does.
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr step_cut<time> cut() const {
        if constexpr (has_events) {
            return finder_.cut();
        } else {
            return {};
        }
    }

    /// Moves y_new into y, and records the events of the step. Returns the time reached: `t_new`, or that of a cut.
    RUNGE_INLINE constexpr time accept(const time& t_new, state& y, state& y_new) {
        const bool was_changed = projects || cut().acts;
        if (was_changed) {
            y = y_new; // no swap: the user's code may change members that are not integrated
        } else {
            copy_or_swap(y, y_new);
        }
        const time reached = cut().happened ? cut().t : t_new;
        if constexpr (has_events) {
            finder_.commit(reached, y, was_changed);
            record_events();
        }
        return reached;
    }

    /// Emits the step from `start` to (t, y). If the observer stops the run at a time of save_at inside the step,
    /// (t, y) goes back to there. `work` is overwritten.
    RUNGE_INLINE constexpr stopped_by emit_step(Problem& problem, [[maybe_unused]] const time& start, time& t, state& y,
                                                state& work) {
        recorder_.close_step(t);
        if constexpr (has_events && !saves) {
            if (cut().acts && t != start && !recorder_.emit(problem, t, finder_.before_actions())) {
                recorder_.store(t, y); // the actions have run, but the observer must not be called again
                return stopped_by::observer;
            }
        }
        const stopped_by cause = emit_point(problem, t, y, work);
        return has_events && cause == stopped_by::nothing && stops() ? stopped_by::event : cause;
    }

    // The interpolant of an integrator's last step.

    /// Whether records().curve covers the last accepted step.
    [[nodiscard]] constexpr bool has_curve() const { return has_curve_; }
    constexpr void forget_curve() { has_curve_ = false; }

    /// Interpolates a held step. y_end is its end before any projection. check() may refuse the result.
    template <class Stepper>
    constexpr diagnosis interpolate_late(Problem& problem, Stepper& stepper, const interval<time>& step, const state& y,
                                         const state& y_end, const auto& check) {
        recorder_.open_step();
        const auto failure = interpolator_.append(problem, stepper, step, step.end, y, y_end, recorder_.curve);
        if constexpr (projects) {
            recorder_.curve.add_line(0, step.t, step.h, 1.0, projector_.change());
        }
        const diagnosis why = check();
        has_curve_ = !failure && !why.failed();
        return failure && !why.failed() ? failure->why.at(step.end) : why;
    }

    // A jump between two steps.

    /// Whether actions of at_times are due at t, where the run is.
    constexpr bool is_action_due([[maybe_unused]] const time& t) {
        if constexpr (has_schedule) {
            return schedule_.is_due(t);
        } else {
            return false;
        }
    }

    /// Follows a jump from y to y_new, and checks that its output fits. With Scheduled, y_new comes in as a copy of y,
    /// and the actions of at_times make the jump. Events with across_jumps may change y_new further.
    template <bool Scheduled>
    constexpr diagnosis inspect_jump(Problem& problem, const time& t, const state& y, state& y_new,
                                     const auto& solve_constraints) {
        const auto make_jump = [&] {
            if constexpr (Scheduled) {
                const diagnosis why = schedule_.act(problem, t, y, y_new, log_);
                return why.failed() || !log_.has_acted ? why : solve_constraints(t, y_new);
            } else {
                return solve_constraints(t, y_new);
            }
        };
        diagnosis why;
        if constexpr (has_events || has_schedule) {
            log_.clear();
        }
        if constexpr (has_events) {
            finder_.begin_jump(problem, t, y);
            why = finder_.follow_jump(problem, t, y, y_new, log_, make_jump, solve_constraints);
        } else {
            why = make_jump();
        }
        return why.failed() ? why : check_room(problem, y, t, true);
    }

    /// Keeps the results of inspect_jump(). Returns whether an event of the jump stops the run.
    template <bool Scheduled>
    constexpr bool accept_jump([[maybe_unused]] const time& t, state& y, const state& y_new) {
        y = y_new;
        if constexpr (Scheduled) {
            schedule_.commit(t);
            has_emitted_start_ = !log_.has_acted;
        } else {
            has_emitted_start_ = false;
        }
        if constexpr (has_events) {
            finder_.commit(t, y, true);
        }
        record_events();
        return stops();
    }

private:
    RUNGE_ALWAYS_INLINE static constexpr stopped_by stop_unless(bool goes_on) {
        return goes_on ? stopped_by::nothing : stopped_by::observer;
    }

    /// A time of save_at gets the state after the actions, so it waits for those of at_times.
    RUNGE_INLINE constexpr stopped_by emit_point(Problem& problem, time& t, state& y, [[maybe_unused]] state& work) {
        if constexpr (saves) {
            return stop_unless(recorder_.emit_saved(problem, t, y, work, !is_action_due(t)));
        } else {
            return stop_unless(recorder_.emit(problem, t, y));
        }
    }

    constexpr diagnosis project_if_asked([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& t,
                                         [[maybe_unused]] state& y) {
        if constexpr (projects) {
            return projector_.apply(problem, t, y);
        } else {
            return {};
        }
    }

    [[nodiscard]] RUNGE_INLINE constexpr bool stops() const {
        if constexpr (has_events || has_schedule) {
            return log_.stops;
        } else {
            return false;
        }
    }

    RUNGE_INLINE constexpr void record_events() {
        if constexpr (has_events || has_schedule) {
            for (auto& record : log_.records) {
                recorder_.events.push_back(std::move(record));
            }
        }
    }

    /// With `counts_log`, the events in the log are about to be recorded.
    RUNGE_INLINE constexpr diagnosis check_room(Problem& problem, const state& y, const time& end,
                                                [[maybe_unused]] bool counts_log) {
        std::size_t new_events = 0;
        if constexpr (has_events || has_schedule) {
            new_events = counts_log ? log_.records.size() : 0;
        }
        const std::uint64_t limit = problem.settings.max_bytes;
        if (!ranks_of(y).any(recorder_.bytes_after(problem, end, new_events, cut().acts) > limit)) [[likely]] {
            return {};
        }
        return diagnose(status::output_too_large,
                        "the output would exceed max_bytes = #; use save_at, or integrate with observe, or raise "
                        "max_bytes",
                        limit);
    }

    recorder<Problem, Store> recorder_;
    [[no_unique_address]] optional_member<has_events, event_finder<Problem>> finder_;
    [[no_unique_address]] optional_member<has_schedule, schedule<Problem>> schedule_;
    [[no_unique_address]] optional_member<has_events || has_schedule, event_log<time, state>> log_;
    [[no_unique_address]] optional_member<projects, projector<Problem>> projector_;
    [[no_unique_address]] optional_member<Problem::interpolates, interpolator<Method, Problem>> interpolator_;
    bool has_emitted_start_ = false;
    bool has_curve_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
