#pragma once

// The interpolant, the events and the output of a step that has passed error control.
// These can fail only in inspect(), before the step is accepted. So t and y are always an accepted point.

#include <runge/core/options.hpp>
#include <runge/drive/output/interpolation.hpp>
#include <runge/drive/output/recorder.hpp>
#include <runge/events/finder.hpp>

#include <cstdint>
#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

enum class stopped_by : unsigned char { nothing, observer, event };

constexpr diagnosis stop_notice(stopped_by cause) {
    return diagnose(status::stopped, "stopped by @").with_name(cause == stopped_by::event ? "an event" : "an observer");
}

template <class Problem, class Method, bool Store>
class step_output {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    constexpr step_output(const state& y, const Method& method, const options& given)
        : finder_(y, given.max_attempts), interpolator_(method, given.max_attempts), max_bytes_(given.max_bytes) {}

    constexpr recorder<Problem, Store>& records() { return recorder_; }
    [[nodiscard]] constexpr const recorder<Problem, Store>& records() const { return recorder_; }

    constexpr void begin_run(Problem& problem, const time& t, const state& y, bool has_time_changed) {
        has_emitted_start_ = false;
        recorder_.begin_run(problem, t, y, has_time_changed);
    }

    /// Emits the present point, unless that has been done. `work` is overwritten.
    constexpr stopped_by emit_start(Problem& problem, time& t, state& y, [[maybe_unused]] state& work) {
        if constexpr (saves) {
            return stop_unless(recorder_.emit_saved(problem, t, y, work));
        } else {
            return stop_unless(std::exchange(has_emitted_start_, true) || recorder_.emit(problem, t, y));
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

    /// Interpolates the last attempt, finds its events, and checks that its output fits in max_bytes. If an event cuts
    /// the step, y_new becomes the state after the actions. For a DAE, solve_constraints(t, y) makes a y consistent.
    template <class Stepper, class Solve>
    RUNGE_INLINE constexpr std::optional<output_failure>
    inspect(Problem& problem, Stepper& stepper, const interval<time>& step, const time& t_new, bool is_substep,
            const state& y, state& y_new, [[maybe_unused]] const Solve& solve_constraints) {
        const std::size_t first_piece = recorder_.open_step();
        if (has_events || (!is_substep && recorder_.needs_curve(problem, step.end))) {
            if (auto failure = interpolator_.append(problem, stepper, step, t_new, y, y_new, recorder_.curve)) {
                return failure;
            }
        }
        if constexpr (has_events) {
            const diagnosis why = find_events(problem, stepper, step, t_new, y, y_new, first_piece, solve_constraints);
            if (why.failed()) {
                return output_failure{why};
            }
            return check_room(problem, y, cut().happened ? cut().t : t_new, finder_.found().size(), cut().acted);
        } else {
            return Store ? check_room(problem, y, t_new, 0, false) : std::nullopt;
        }
    }

    /// How an event ends the step that was last inspected, if one does.
    [[nodiscard]] RUNGE_INLINE constexpr step_cut<time> cut() const {
        if constexpr (has_events) {
            return finder_.cut();
        } else {
            return {};
        }
    }

    /// Moves y_new into y, and records the events of the step. Returns the time reached: `t_new`, or that of a cut.
    RUNGE_INLINE constexpr time accept(const time& t_new, state& y, state& y_new) {
        if (cut().acted) {
            y = y_new; // no swap: an action may change members that are not integrated
        } else {
            copy_or_swap(y, y_new);
        }
        const time reached = cut().happened ? cut().t : t_new;
        if constexpr (has_events) {
            finder_.commit(reached, y);
            for (auto& record : finder_.found()) {
                recorder_.events.push_back(std::move(record));
            }
        }
        return reached;
    }

    /// Emits the step from `start` to (t, y). If the observer stops the run at a time of save_at inside the step,
    /// (t, y) goes back to there. `work` is overwritten.
    RUNGE_INLINE constexpr stopped_by emit_step(Problem& problem, [[maybe_unused]] const time& start, time& t, state& y,
                                                [[maybe_unused]] state& work) {
        recorder_.close_step(t);
        if constexpr (has_events && !saves) {
            if (cut().acted && t != start && !recorder_.emit(problem, t, finder_.before_actions())) {
                recorder_.store(t, y); // the actions have run, but the observer must not be called again
                return stopped_by::observer;
            }
        }
        if constexpr (saves) {
            if (!recorder_.emit_saved(problem, t, y, work)) {
                return stopped_by::observer;
            }
        } else if (!recorder_.emit(problem, t, y)) {
            return stopped_by::observer;
        }
        return cut().stops ? stopped_by::event : stopped_by::nothing;
    }

private:
    static constexpr bool has_events = Problem::template has<extra_kind::event>;
    static constexpr bool saves = recorder<Problem, Store>::saves;

    static constexpr stopped_by stop_unless(bool goes_on) {
        return goes_on ? stopped_by::nothing : stopped_by::observer;
    }

    template <class Stepper, class Solve>
    constexpr diagnosis find_events(Problem& problem, Stepper& stepper, const interval<time>& step, const time& t_new,
                                    const state& y, state& y_new, std::size_t first_piece,
                                    const Solve& solve_constraints) {
        const auto slope = [&]() -> const state& { return stepper.slope(problem, step.first_call, y); };
        // The finder can do without convergence here, but any other failure must be reported.
        diagnosis fault;
        const auto solve = [&](const time& t, state& guess) {
            const diagnosis solved = solve_constraints(step.inside(t), guess);
            fault = solved.code == status::no_convergence ? diagnosis{} : solved;
            return !solved.failed();
        };
        diagnosis why = finder_.scan(problem, {step, y, y_new, recorder_.curve, first_piece, t_new}, slope, solve);
        why = fault.failed() ? fault : why;
        if (why.failed() || !cut().happened) {
            return why;
        }
        // A DAE's algebraic components follow an action at once, before any event or output sees them.
        if constexpr (Problem::template has<extra_kind::mass>) {
            why = solve_constraints(cut().t, y_new);
        }
        return why.failed() ? why : finder_.resume(problem, y_new);
    }

    RUNGE_INLINE constexpr std::optional<output_failure> check_room(Problem& problem, const state& y, const time& end,
                                                                    std::size_t new_events, bool has_acted) {
        if (!ranks_of(y).any(recorder_.bytes_after(problem, end, new_events, has_acted) > max_bytes_)) [[likely]] {
            return std::nullopt;
        }
        return output_failure{diagnose(status::output_too_large,
                                       "the output would exceed max_bytes = #; use save_at, or integrate with "
                                       "observe, or raise max_bytes",
                                       max_bytes_)};
    }

    recorder<Problem, Store> recorder_;
    [[no_unique_address]] optional_member<has_events, event_finder<Problem>> finder_;
    [[no_unique_address]] optional_member<Problem::interpolates, interpolator<Method, Problem>> interpolator_;
    std::uint64_t max_bytes_;
    bool has_emitted_start_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
