#pragma once

// Where a run stands, and how a good step moves it on: interpolant, events, memory limit, and then output.
// All that may fail or throw comes either before the move or after it, so t and y are always an accepted point.

#include <runge/control/substeps.hpp>
#include <runge/core/options.hpp>
#include <runge/drive/recorder.hpp>
#include <runge/drive/refine.hpp>
#include <runge/events/finder.hpp>

#include <cstdint>
#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// What a run no longer knows at its present point. Each level includes those before it.
enum class memory : unsigned char {
    nothing,
    slopes, // all that the stepper keeps, and the grid of fixed steps
    length, // of the next adaptive step
    all     // the signs of the events too
};

template <class Problem, class Method, bool Store>
class position {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using method_stepper = stepper<Method, Problem>;

    time t;
    state y;
    state y_new;
    recorder<Problem, Store> out;
    diagnosis why;
    memory lost = memory::all;
    substeps<time> gap;
    double shorter_step = 0; // > 0: inspect() failed, but may succeed with a step this many times as long
    bool was_cut = false;    // whether an event ended the last step

    constexpr position(const time& t0, state&& y0, const Method& m, const options& given)
        : t(t0), y(std::move(y0)), y_new(y), finder_(y, given.max_attempts), refiner_(m, given.max_attempts),
          max_bytes_(given.max_bytes) {}

    constexpr void restart(Problem& p, bool moved) {
        lost = memory::all;
        was_cut = announced_ = false;
        gap.end();
        out.restart(p, t, y, moved && has_checked_times_);
    }

    constexpr void lose(memory what) { lost = larger(lost, what); }

    constexpr bool fail(const diagnosis& cause) {
        why = cause.at(t);
        return false;
    }

    /// The time of the run at the end of a step or a substep.
    [[nodiscard]] RUNGE_INLINE constexpr time arrival(const interval<time>& s) const {
        return gap.is_active() ? gap.gap_end() : s.end;
    }

    constexpr void begin_substeps(const interval<time>& too_long) {
        gap.begin(too_long);
        before_gap_ = y;
        events_before_gap_ = out.events.size();
        out.bridge(t, too_long.end, y);
    }

    /// Goes back to the state at t, if substeps have left it.
    constexpr void abandon_substeps() {
        if (gap.is_active() && before_gap_) [[unlikely]] {
            gap.end();
            y = *before_gap_;
            out.drop_events_from(events_before_gap_);
            lose(memory::all);
        }
    }

    constexpr bool has_grown_in_substeps([[maybe_unused]] Problem& p, [[maybe_unused]] double factor = 10) {
        if constexpr (measurable<state>) {
            return gap.is_active() && before_gap_ &&
                   !(length(p.workers(), y) <= factor * length(p.workers(), *before_gap_));
        } else {
            return false;
        }
    }

    /// Emits the present point if that is still owed. Returns false if the run ends here.
    constexpr bool announce(Problem& p, [[maybe_unused]] const time& target, [[maybe_unused]] bool is_whole_run) {
        if constexpr (saves) {
            why = has_checked_times_ ? diagnosis{} : out.check_times(p, t, target, is_whole_run);
            has_checked_times_ = !why.failed();
            return has_checked_times_ && emit_saved(p);
        } else {
            return std::exchange(announced_, true) || out.emit(p, t, y) || stop("an observer");
        }
    }

    /// A DAE's algebraic components may jump here, and then both states are output. Returns false if the run ends.
    constexpr bool restart_stepper(Problem& p, method_stepper& steps, const time& when) {
        if constexpr (has_mass) {
            y_new = y;
        }
        why = steps.restart(p, when, y);
        if (why.failed()) {
            return false;
        }
        p.state_is_given = false;
        if constexpr (has_mass) {
            if (has_jumped(p)) {
                return saves || out.emit(p, t, y) || stop("an observer");
            }
            if constexpr (has_events) {
                finder_.note_correction(p, t, y);
            }
        }
        return true;
    }

    constexpr void read_signs([[maybe_unused]] Problem& p) {
        if constexpr (has_events) {
            why = finder_.start(p, t, y);
        }
    }

    /// Finds out what the step to y_new brings. Returns false if it cannot be taken.
    RUNGE_INLINE constexpr bool inspect([[maybe_unused]] Problem& p, [[maybe_unused]] method_stepper& steps,
                                        [[maybe_unused]] const interval<time>& s) {
        if constexpr (Problem::dense) {
            const std::size_t first_piece = out.open_step();
            if ((has_events || (!gap.is_active() && out.needs_curve(p, s.end))) &&
                !interpolate(p, steps, s, first_piece)) {
                return false;
            }
            if constexpr (has_events) {
                find_events(p, steps, {s, y, y_new, out.curve, first_piece, arrival(s)});
                if (!why.failed() && finder_.cut.happened) {
                    resume(p, steps);
                }
                return !why.failed() && has_room(p, finder_.cut.happened ? finder_.cut.t : arrival(s),
                                                 finder_.found.size(), finder_.cut.acted);
            } else {
                return !Store || has_room(p, arrival(s), 0, false);
            }
        } else {
            return true;
        }
    }

    /// Takes the step that inspect() allowed. Returns false if the run ends with it.
    template <bool Adaptive>
    RUNGE_INLINE constexpr bool move_on(Problem& p, const interval<time>& s) {
        if constexpr (has_events) {
            take_state_and_events(s);
        } else {
            transfer(y, y_new);
        }
        if (!Adaptive || !gap.is_active()) [[likely]] {
            t = s.end;
        } else if (!finish_substep(s.h)) {
            return true;
        }
        if constexpr (has_events) {
            t = was_cut ? finder_.cut.t : t;
        }
        out.close_step(t);
        if constexpr (saves) {
            if (!emit_saved(p)) {
                return false;
            }
        } else if (!emit_step(p, s)) {
            return stop("an observer");
        }
        if constexpr (has_events) {
            return !finder_.cut.stops || stop("an event");
        } else {
            return true;
        }
    }

private:
    static constexpr bool has_events = Problem::template has<extra_kind::event>;
    static constexpr bool has_mass = Problem::template has<extra_kind::mass>;
    static constexpr bool refines =
        Problem::dense && method_stepper::may_estimate && checks_interpolant<method_stepper, Problem>;
    static constexpr bool saves = recorder<Problem, Store>::saves;

    constexpr bool stop(const char* cause) { return fail(problem_found(status::stopped, "stopped by @").named(cause)); }

    /// Whether y differs from its copy in y_new by more than the tolerance.
    constexpr bool has_jumped(Problem& p) {
        combine(p.workers(), y_new, y_new, std::array{-1.0}, y);
        return p.norm(y_new, y, y) > 1;
    }

    constexpr bool interpolate(Problem& p, method_stepper& steps, const interval<time>& s, std::size_t first_piece) {
        if constexpr (refines) {
            if (p.adaptive && steps.interpolant_error(p, s, y, y_new) > 1) {
                const refinement done = refiner_.cover(p, s, y, y_new, out.curve);
                // Where the refiner is stuck, the run's own steps must follow the solution, in substeps if need be.
                shorter_step = done.why.code == status::step_too_small ? larger(done.share, 1e-9) : 0;
                return !done.why.failed() || fail(done.why);
            }
        }
        steps.interpolate(p, s, y, y_new, out.curve);
        if (!out.curve.is_finite_from(first_piece)) {
            shorter_step = 0.5;
            return fail(problem_found(status::not_finite,
                                      "f gave NaN or infinity for the interpolant of the step to t = #; the solution "
                                      "may leave f's domain there",
                                      arrival(s)));
        }
        shorter_step = is_wild(p, steps, s, first_piece) ? 0.5 : 0;
        return shorter_step == 0 ||
               fail(problem_found(status::step_too_small, "no step is short enough to have an interpolant; if the "
                                                          "problem is stiff, use rodas5p or bdf"));
    }

    /// The interpolants of high-order explicit methods have stages of their own, which no error estimate covers. One
    /// that lands in a stiff region throws the curve far beyond anything that the step's ends account for.
    constexpr bool is_wild([[maybe_unused]] Problem& p, [[maybe_unused]] method_stepper& steps,
                           [[maybe_unused]] const interval<time>& s, [[maybe_unused]] std::size_t first_piece) {
        if constexpr (measurable<state> && method_stepper::may_estimate) {
            if (p.adaptive && steps.facts().is_explicit && steps.facts().error_order >= 5) {
                const auto distance_to = [&](const state& x) {
                    return p.tol.measure(p.workers(), x, y, y_new, std::array{-1.0}, y).squares;
                };
                const auto tangent = static_cast<double>(absolute(s.h)) * p.norm(steps.slope(p, s.first, y), y, y_new);
                out.curve.evaluate(s.t, time(s.h * static_cast<time>(0.4)), steps.scratch(), first_piece);
                return static_cast<double>(distance_to(steps.scratch())) >
                       100 * (1 + static_cast<double>(distance_to(y_new)) + tangent * tangent);
            }
        }
        return false;
    }

    constexpr void find_events(Problem& p, method_stepper& steps, const dense_step<time, state>& step) {
        const interval<time>& s = step.s;
        const auto slope = [&]() -> const state& { return steps.slope(p, s.first, y); };
        const auto solve = [&](const time& when, state& guess) {
            lose(memory::slopes);
            return !steps.restart(p, s.inside(when), guess).failed();
        };
        why = finder_.scan(p, step, slope, solve);
        why = why.failed() ? why.at(t) : why;
    }

    /// Returns whether the substep has brought the run to the next time. An event that cuts it does so at once.
    RUNGE_COLD constexpr bool finish_substep(const time h) {
        out.open_step();
        if (!gap.advance(h) && !was_cut) {
            return false;
        }
        t = gap.gap_end();
        gap.end();
        return true;
    }

    /// A DAE's algebraic components follow an action at once, before any event or output sees them.
    constexpr void resume(Problem& p, [[maybe_unused]] method_stepper& steps) {
        if constexpr (has_mass) {
            lose(memory::slopes);
            why = steps.restart(p, finder_.cut.t, y_new);
        }
        why = why.failed() ? why : finder_.resume(p, y_new);
        why = why.failed() ? why.at(t) : why;
    }

    constexpr bool has_room(Problem& p, const time& end, std::size_t new_events, bool jumps) {
        return !anywhere(y, out.bytes_after(p, end, new_events, jumps) > max_bytes_) ||
               fail(problem_found(status::output_too_large,
                                  "the output would exceed max_bytes = #; use save_at, or integrate with observe, or "
                                  "raise max_bytes",
                                  max_bytes_));
    }

    constexpr void take_state_and_events(const interval<time>& s) {
        was_cut = finder_.cut.happened;
        if (finder_.cut.acted) {
            y = y_new; // both must have what an action did to members that are no components
        } else {
            transfer(y, y_new);
        }
        finder_.commit(was_cut ? finder_.cut.t : arrival(s), y);
        lose(was_cut ? memory::length : memory::nothing);
        for (auto& record : finder_.found) {
            out.events.push_back(std::move(record));
        }
    }

    RUNGE_INLINE constexpr bool emit_step(Problem& p, [[maybe_unused]] const interval<time>& s) {
        if constexpr (has_events) {
            if (finder_.cut.acted && t != s.t && !out.emit(p, t, finder_.before_actions())) {
                out.store(t, y); // the actions have run, but the observer has had its last call
                return false;
            }
        }
        return out.emit(p, t, y);
    }

    constexpr bool emit_saved(Problem& p) {
        const time reached = t;
        if (out.emit_saved(p, t, y, y_new)) {
            return true;
        }
        lose(t == reached ? memory::nothing : memory::all);
        return stop("an observer");
    }

    [[no_unique_address]] optional_member<has_events, event_finder<Problem>> finder_;
    [[no_unique_address]] optional_member<refines, refiner<Method, Problem>> refiner_;
    std::optional<state> before_gap_; // y at t, while substeps carry y on
    std::size_t events_before_gap_ = 0;
    std::uint64_t max_bytes_;
    bool announced_ = false;
    bool has_checked_times_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
