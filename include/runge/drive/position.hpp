#pragma once

// Where a run stands, and how a good step moves it on: interpolant, events, memory limit, and then output.
// All that may fail or throw comes either before the move or after it, so t and y are always an accepted point.

#include <runge/core/options.hpp>
#include <runge/drive/event_finder.hpp>
#include <runge/drive/recorder.hpp>
#include <runge/drive/refine.hpp>

#include <cstdint>
#include <utility>

namespace runge::detail {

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
    bool wants_shorter_step = false; // whether inspect() failed for a reason that one may cure
    bool was_cut = false;            // whether an event ended the last step

    constexpr position(const time& t0, state&& y0, const Method& m, const options& given)
        : t(t0), y(std::move(y0)), y_new(y), finder_(y), refiner_(m, given.max_attempts), max_bytes_(given.max_bytes) {}

    constexpr void restart(Problem& p, bool moved) {
        lost = memory::all;
        was_cut = announced_ = false;
        out.restart(p, t, y, moved && has_checked_times_);
    }

    constexpr void lose(memory what) { lost = larger(lost, what); }

    constexpr bool fail(const diagnosis& cause) {
        why = cause.at(t);
        return false;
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
        constexpr bool may_jump = Problem::template has<extra_kind::mass> && !saves;
        if constexpr (may_jump) {
            y_new = y;
        }
        why = steps.restart(p, when, y);
        if (why.failed()) {
            return false;
        }
        p.state_is_given = false;
        if constexpr (may_jump) {
            if (has_jumped(p)) {
                return out.emit(p, t, y) || stop("an observer");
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
            if ((has_events || out.needs_curve(p, s.end)) && !interpolate(p, steps, s, first_piece)) {
                return false;
            }
            if constexpr (has_events) {
                why = finder_.scan(p, s, y_new, out.curve, first_piece, [&](const time& when, state& ahead) {
                    combine(p.workers(), ahead, y, std::array{time(when - t)}, steps.slope(p, s.first, y));
                    return !Problem::template has<extra_kind::mass>; // with which f is not the slope
                });
                if (!why.failed() && finder_.cut.happened) {
                    resume(p, steps);
                }
                return !why.failed() && has_room(p, finder_.cut.happened ? finder_.cut.t : s.end, finder_.found.size(),
                                                 finder_.cut.acted);
            } else {
                return !Store || has_room(p, s.end, 0, false);
            }
        } else {
            return true;
        }
    }

    /// Takes the step that inspect() allowed. Returns false if the run ends with it.
    RUNGE_INLINE constexpr bool move_on(Problem& p, const interval<time>& s) {
        transfer(y, y_new);
        t = s.end;
        if constexpr (has_events) {
            take_events();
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
                return refiner_.cover(p, s, y, y_new, out.curve) ||
                       fail(problem_found(status::step_too_small,
                                          "no interpolant meets the tolerance in the step to t = #; the solution may "
                                          "blow up here; else try max_step, or declare a jump with stop_at",
                                          s.end));
            }
        }
        steps.interpolate(p, s, y, y_new, out.curve);
        wants_shorter_step = !out.curve.is_finite_from(first_piece);
        return !wants_shorter_step ||
               fail(problem_found(status::not_finite,
                                  "f gave NaN or infinity for the interpolant of the step to t = #; the solution may "
                                  "leave f's domain there",
                                  s.end));
    }

    /// A DAE's algebraic components follow an action at once, before any event or output sees them.
    constexpr void resume(Problem& p, [[maybe_unused]] method_stepper& steps) {
        if constexpr (Problem::template has<extra_kind::mass>) {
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

    constexpr void take_events() {
        finder_.commit();
        was_cut = finder_.cut.happened;
        if (was_cut) {
            t = finder_.cut.t;
            lose(memory::length);
        }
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
    std::uint64_t max_bytes_;
    bool announced_ = false;
    bool has_checked_times_ = false;
};

} // namespace runge::detail
