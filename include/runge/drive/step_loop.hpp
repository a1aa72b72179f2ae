#pragma once

// The step loop, for every method: plan a step, attempt it, judge it, accept it or retry, and output it.
// Start reading at try_step. driver.hpp tells the loop which segments of time to cover.

#include <runge/drive/attempt_budget.hpp>
#include <runge/drive/below_rounding.hpp>
#include <runge/drive/run_state.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

struct segment_result {
    diagnosis outcome;       // success, unless the run has failed or was stopped
    bool ends_call = false;  // the outcome is not success, or the one step that was asked for is taken
    bool found_jump = false; // f jumps at the present time, though that is no stop
    stopped_by stopper = stopped_by::nothing;
};

template <class Problem, class Method, run_kind Kind>
class step_loop : public run_state<Problem, Method, Kind> {
    using base = run_state<Problem, Method, Kind>;

public:
    using base::base;
    using base::facts;
    using base::records;
    using typename base::state;
    using typename base::time;

    /// Takes steps while the step control has any left in the segment. It returns earlier if an event or
    /// `project` has changed y, if f turns out to jump, if the run ends, or after one step with `one_step`.
    template <bool Adaptive, class Progress>
    RUNGE_INLINE constexpr const segment_result& cover_segment(const interval<time>& segment, bool one_step,
                                                               attempt_budget<time>& budget,
                                                               const Progress& show_progress) {
        this->leave_last_step();
        problem_.allow_trials(segment.first_call, segment.last_call);
        result_ = {control<Adaptive>().begin_segment(t_, segment.end, !restarts_.keeps_history())};
        if (!result_.outcome.failed() && restarts_.is_due()) {
            result_.outcome = restarts_.template restart<Adaptive>(problem_, stepper_, output_, adaptive_, segment, y_,
                                                                   y_new_, was_cut_);
        }
        result_.ends_call = result_.outcome.code != status::success || problem_.faults.is_fatal();
        if (!result_.ends_call) [[likely]] {
            result_.ends_call = !take_steps<Adaptive>(segment, one_step, budget, show_progress) && !result_.found_jump;
        }
        if (problem_.faults.is_fatal()) [[unlikely]] {
            fail_for_fault(problem_.faults.take(y_));
            result_.ends_call = true;
        }
        return result_;
    }

private:
    using real = typename Problem::real;
    using base::abandon_substeps, base::adaptive_, base::call_span_, base::fixed_, base::interior_, base::judge_,
        base::last_step_, base::output_, base::problem_, base::restarts_, base::stepper_, base::substeps_, base::t_,
        base::was_cut_, base::y_, base::y_new_;

    static constexpr bool has_events = Problem::template has<extra_kind::event>;
    static constexpr bool has_observer = Problem::template has<extra_kind::observe>;
    static constexpr bool projects = Problem::template has<extra_kind::project>;

    static constexpr bool keeps_curve = recorder<Problem, (Kind == run_kind::stored)>::keeps_curve;
    static constexpr bool interpolates_all_steps = has_events || keeps_curve || (base::holds_steps && has_observer);
    static constexpr bool may_attempt_in_place =
        attempts_in_place<stepper<Method, Problem>, Problem> && !interpolates_all_steps;

    static_assert(stepper_for<stepper<Method, Problem>, Problem>);
    static_assert(step_control<fixed_steps<time>, time> && step_control<adaptive_steps<Problem>, time>);

    enum class step_end : unsigned char { accepted, retry, run_ends };

    template <bool Adaptive>
    RUNGE_INLINE constexpr step_end try_step(const interval<time>& segment, const interval<time>& step, const state& y,
                                             bool one_step) {
        const bool may_end_call = one_step || step.end == segment.end;
        attempt_result<real> result;
        if constexpr (!may_attempt_in_place) {
            result = stepper_.template attempt<Adaptive>(problem_, step, y, y_new_);
        } else if constexpr (!Problem::interpolates) {
            result = stepper_.template attempt_in_place<Adaptive>(problem_, step, y, y_new_);
        } else if ((base::holds_steps && may_end_call) || records().needs_curve(problem_, step.end)) {
            result = stepper_.template attempt<Adaptive>(problem_, step, y, y_new_);
        } else {
            result = stepper_.template attempt_in_place<Adaptive>(problem_, step, y, y_new_);
        }
        if constexpr (Adaptive && interior_guard<Problem, Method>::applies) {
            interior_.add_error(problem_, stepper_, step, y_, y_new_, result);
        }
        const flaw found =
            judge_.template judge<Adaptive>(problem_, step, time_after<Adaptive>(step), result, y_, y, y_new_, facts());
        if (found != flaw::none) [[unlikely]] {
            return retry<Adaptive>(segment, step, result, found) ? step_end::retry : step_end::run_ends;
        }
        if constexpr (base::output_type::inspects) {
            if (const auto failure = output_.inspect(problem_, stepper_, step, time_after<Adaptive>(step),
                                                     substeps_.is_active(), y_, y_new_, this->constraint_solver()))
                [[unlikely]] {
                return retry_for_output<Adaptive>(segment, step, *failure) ? step_end::retry : step_end::run_ends;
            }
        }
        return accept_and_output<Adaptive>(step, result, may_end_call) ? step_end::accepted : step_end::run_ends;
    }

    // A function that returns false to end the loop leaves the reason in result_.

    template <bool Adaptive, class Progress>
    RUNGE_INLINE_LARGE constexpr bool take_steps(const interval<time>& segment, bool one_step,
                                                 attempt_budget<time>& budget, const Progress& show_progress) {
        // With fixed steps, only the first step after an event's cut counts against max_attempts.
        bool follows_cut = std::exchange(was_cut_, false);
        // A small state passes from step to step in registers, and not through y_.
        std::conditional_t<small_state<state>, state, const state&> y = y_;
        do {
            if constexpr (has_observer) {
                this->leave_last_step();
            }
            const interval<time> step = avoid_jumps(plan<Adaptive>(segment.end), segment);
            const bool counts = Adaptive || follows_cut;
            follows_cut = false;
            if (counts && !spend_attempt<Adaptive>(step, budget)) [[unlikely]] {
                return false;
            }
            const step_end end = try_step<Adaptive>(segment, step, y, one_step);
            if (end == step_end::retry) [[unlikely]] {
                continue;
            }
            if (end == step_end::run_ends || (one_step && !substeps_.is_active())) [[unlikely]] {
                return false;
            }
            if constexpr (small_state<state>) {
                copy_or_swap(y, y_);
            }
            show_progress();
        } while (control<Adaptive>().has_steps_left(t_, segment.end) &&
                 !((has_events || projects) && restarts_.is_due()));
        return true;
    }

    template <bool Adaptive>
    RUNGE_ALWAYS_INLINE constexpr auto& control() {
        if constexpr (Adaptive) {
            return adaptive_;
        } else {
            return fixed_;
        }
    }

    template <bool Adaptive>
    RUNGE_INLINE constexpr interval<time> plan(const time& limit) {
        if (Adaptive && substeps_.is_active()) [[unlikely]] {
            return substeps_.plan(adaptive_.length());
        }
        if constexpr (Adaptive && adjoint_rhs<typename Problem::rhs_type>) {
            adaptive_.limit_length(problem_.f.longest_step(t_, adaptive_.length()));
        }
        return control<Adaptive>().plan(t_, limit);
    }

    template <bool Adaptive>
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr time time_after(const interval<time>& step) const {
        return Adaptive ? substeps_.time_after(step) : step.end;
    }

    template <bool Adaptive>
    RUNGE_INLINE constexpr bool spend_attempt(const interval<time>& step, attempt_budget<time>& budget) {
        if (!budget.spend(t_, problem_.stats.accepted)) [[unlikely]] {
            // The step after a rejection is short, and would hide that stability bounds the steps.
            const time length = larger(absolute(step.h), budget.recent_step(t_, problem_.stats.accepted));
            return fail_for_attempts(step.first_call, step.h > 0 ? length : time(-length), budget.attempts());
        }
        if (Adaptive && substeps_.is_active()) [[unlikely]] {
            const diagnosis why = check_substeps(problem_, facts(), substeps_, t_, y_, adaptive_.length());
            return !why.failed() || fail(this->explain_by_structure(why, t_));
        }
        return true;
    }

    /// `may_end_call` is set for a single step, and for the last step of a segment.
    template <bool Adaptive>
    RUNGE_INLINE constexpr bool accept_and_output(const interval<time>& step,
                                                  [[maybe_unused]] const attempt_result<real>& result,
                                                  [[maybe_unused]] bool may_end_call) {
        diagnosis controller_fault;
        if constexpr (Adaptive) {
            controller_fault = adaptive_.accepted(problem_, stepper_, step, static_cast<double>(result.error), y_);
        } else {
            fixed_.count_step();
        }
        if constexpr (base::holds_steps) {
            if ((has_observer || may_end_call) && !substeps_.is_active()) {
                last_step_.hold(step, y_);
            } else {
                stepper_.accept(problem_, step, y_, y_new_);
            }
        } else {
            stepper_.accept(problem_, step, y_, y_new_);
        }
        ++problem_.stats.accepted;
        const time reached = output_.accept(time_after<Adaptive>(step), y_, y_new_);
        if (output_.cut().happened) {
            was_cut_ = true;
            restarts_.invalidate(restart_level::step_length);
        } else if constexpr (projects) {
            restarts_.note_move(facts(), output_.projection().is_slight());
        }
        bool goes_on = true;
        if (!Adaptive || !substeps_.is_active() || ends_substeps(step.h)) [[likely]] {
            t_ = reached;
            goes_on = continue_unless_stopped(output_.emit_step(problem_, step.t, t_, y_, y_new_), reached);
        }
        return controller_fault.failed() ? fail_for_fault(controller_fault) : goes_on;
    }

    /// Shortens a step that has a flaw, or ends the run if that cannot be done.
    template <bool Adaptive>
    RUNGE_INLINE constexpr bool retry([[maybe_unused]] const interval<time>& segment, const interval<time> step,
                                      const attempt_result<real> result, flaw found) {
        if constexpr (Adaptive) {
            ++problem_.stats.rejected;
            if constexpr (refusing_rhs<typename Problem::rhs_type, time, state>) {
                if (found == flaw::not_finite || found == flaw::unsolved) {
                    stepper_.forget_slope(); // f may have refused the step's first point, and may accept it next time
                }
            }
            if (found != flaw::fault && allow_shorter_step(segment, step)) {
                if (found == flaw::large_error || found == flaw::false_crossing) {
                    // A false crossing counts as an error of four times the tolerance. Errors are squared.
                    const double error = found == flaw::large_error ? static_cast<double>(result.error) : 4 * 4;
                    const diagnosis why = adaptive_.rejected(problem_, stepper_, step, error, y_);
                    return !why.failed() || fail_for_fault(why);
                }
                const double ratio = found == flaw::not_finite ? ratio_after_not_finite : 0.5;
                adaptive_.shorten(step, found == flaw::unsolved ? result.retry_ratio : ratio);
                return true;
            }
        }
        return fail_for_flaw(found, result.fault, step.first_call, step.h);
    }

    /// Shortens a step that passed error control but has no usable interpolant, or else ends the run.
    template <bool Adaptive>
    constexpr bool retry_for_output([[maybe_unused]] const interval<time>& segment,
                                    [[maybe_unused]] const interval<time> step, const output_failure& failure) {
        if constexpr (Adaptive) {
            if (failure.retry_ratio > 0 && !problem_.faults.is_fatal() && allow_shorter_step(segment, step)) {
                ++problem_.stats.rejected;
                adaptive_.shorten(step, failure.retry_ratio);
                return true;
            }
        }
        return !has_reason_to_end() && (failure.is_fault ? fail_for_fault(failure.why) : fail(failure.why));
    }

    /// Whether a shorter step is possible. This may begin substeps.
    RUNGE_INLINE constexpr bool allow_shorter_step(const interval<time>& segment, const interval<time>& step) {
        if (!adaptive_.is_shortest(step) && !substeps_.is_active()) [[likely]] {
            return true;
        }
        return try_substeps(segment.end, step.h, step.end, step.first_call, step.last_call);
    }

    RUNGE_INLINE constexpr bool continue_unless_stopped(stopped_by cause, const time& reached) {
        if (cause == stopped_by::nothing) [[likely]] {
            return true;
        }
        if (t_ != reached) { // the observer has stopped the run inside the step
            restarts_.invalidate(restart_level::events);
        }
        result_.outcome = stop_notice(cause).at(t_);
        result_.stopper = cause;
        return false;
    }

    // The functions below are rare. They take numbers, since an interval would have to be stored in every step.
    // None is RUNGE_COLD: after `a || cold()`, g++ 12 takes the usual path for cold too, which slows a step by half.

    /// For a step that failed, and is one rounding of t long or less. Returns whether substeps go on from here.
    RUNGE_NOINLINE constexpr bool try_substeps(const time limit, const time h, const time end, const time first_call,
                                               const time last_call) {
        if (!adaptive_.is_above_min_step(absolute(h) / 2)) {
            return false;
        }
        if (!substeps_.is_active()) {
            const time_dependence found = dependence_on_time(problem_, t_, y_, restarts_.origin(), limit, absolute(h),
                                                             y_new_, stepper_.scratch());
            if (found == time_dependence::jump && restarts_.last_restart() != just_off(t_, limit)) {
                restarts_.invalidate(restart_level::step_length);
                result_.found_jump = true;
                return false;
            }
            const diagnosis why = check_resolution(found, t_, call_span_, static_cast<double>(absolute(h)));
            if (why.failed() || found == time_dependence::not_finite) {
                return why.failed() && fail(why);
            }
        }
        if (hardly_moves(problem_, h, y_, stepper_.slope(problem_, first_call, y_), y_new_)) {
            return false;
        }
        if (!substeps_.is_active()) {
            substeps_.begin({t_, h, end, first_call, last_call}, y_);
            records().begin_gap(t_, end, y_);
        }
        return true;
    }

    /// Returns whether the accepted substep has brought the run to the next time. An event that cuts it does so too.
    RUNGE_NOINLINE constexpr bool ends_substeps(const time h) {
        records().open_step();
        if (substeps_.advance(h) || was_cut_) {
            substeps_.end();
        }
        return !substeps_.is_active();
    }

    // The end of a run.

    [[nodiscard]] constexpr bool has_reason_to_end() const { return result_.found_jump || result_.outcome.failed(); }

    constexpr bool fail(const diagnosis& why) {
        result_.outcome = why.at(t_);
        abandon_substeps();
        return false;
    }

    RUNGE_NOINLINE constexpr bool fail_for_fault(const diagnosis why) {
        restarts_.invalidate(restart_level::step_length);
        abandon_substeps();
        result_.outcome = problem_.with_time(why, t_);
        return false;
    }

    RUNGE_NOINLINE constexpr bool fail_for_flaw(flaw found, const diagnosis* fault, const time t, const time h) {
        if (found == flaw::fault) {
            return fail_for_fault(fault != nullptr ? *fault : problem_.faults.take(y_));
        }
        restarts_.invalidate(restart_level::step_length);
        if (has_reason_to_end()) {
            return false;
        }
        const bool blows_up = substeps_.has_grown(problem_.workers(), y_);
        const diagnosis why = explain_flaw(problem_, facts(), blows_up ? flaw::large_error : found, t, h, y_, y_new_);
        return fail(found == flaw::violates_require ? why : this->explain_by_structure(why, t));
    }

    RUNGE_NOINLINE constexpr bool fail_for_attempts(const time t, const time h, const std::uint64_t attempts) {
        const diagnosis why = explain_many_steps(problem_, stepper_, t, h, y_, y_new_, static_cast<double>(attempts));
        // An integrator may go on with a new budget, and must then still have its history.
        return fail(Kind == run_kind::resumable ? why : this->explain_by_structure(why, t));
    }

    segment_result result_;
};

} // namespace runge::inline RUNGE_BUILD::detail
