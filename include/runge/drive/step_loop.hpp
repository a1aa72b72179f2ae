#pragma once

// The step loop, for every method: plan a step, attempt it, judge it, accept it or retry, and output it.
// Start reading at try_step. driver.hpp tells the loop which segments of time to cover.

#include <runge/control/fixed_steps.hpp>
#include <runge/drive/attempt_budget.hpp>
#include <runge/drive/below_rounding.hpp>
#include <runge/drive/judge.hpp>
#include <runge/drive/output/step_output.hpp>
#include <runge/drive/restart.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

struct segment_result {
    diagnosis outcome;       // success, unless the run has failed or was stopped
    bool ends_call = false;  // the outcome is not success, or the one step that was asked for is taken
    bool found_jump = false; // f jumps at the present time, though that is no stop
};

template <class Problem, class Method, bool Store>
class step_loop {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    template <class F, class... Extras>
    constexpr step_loop(F&& f, state&& y0, const time& t0, const Method& method, const options& given,
                        Extras&&... extras)
        : problem_(std::forward<F>(f), y0, given, std::forward<Extras>(extras)...), t_(t0), y_(std::move(y0)),
          y_new_(y_), output_(y_, method, given), stepper_(method, y_), fixed_(given), adaptive_(given),
          restarts_(given.first_step) {}

    constexpr Problem& problem() { return problem_; }
    [[nodiscard]] constexpr const statistics& stats() const { return problem_.stats; }
    [[nodiscard]] constexpr const time& t() const { return t_; }
    [[nodiscard]] constexpr const state& y() const { return y_; }
    constexpr state take_y() { return std::move(y_); }
    constexpr auto& records() { return output_.records(); }
    [[nodiscard]] constexpr const auto& records() const { return output_.records(); }
    [[nodiscard]] constexpr stepper_facts facts() const { return stepper_.facts(); }
    constexpr restarter<Problem>& restarts() { return restarts_; }

    constexpr void move_to(const time& t, state&& y) {
        t_ = t;
        y_ = std::move(y);
        y_new_ = y_;
    }

    /// Begins a run from the present point, which the user has given.
    constexpr void begin_run(bool has_time_changed) {
        restarts_.note_given_state();
        was_cut_ = false;
        substeps_.end();
        if (problem_.is_adaptive) {
            judge_.begin_run(y_, facts().is_explicit);
        }
        output_.begin_run(problem_, t_, y_, has_time_changed);
    }

    /// Emits the present point if that is still due. The result tells if the observer has stopped the run.
    constexpr diagnosis emit_start() {
        result_ = {};
        const time reached = t_;
        continue_unless_stopped(output_.emit_start(problem_, t_, y_, y_new_), reached);
        return result_.outcome;
    }

    constexpr void begin_call(const time& target) {
        call_span_ = absolute<time>(target - t_);
        abandon_substeps(); // an exception may have left substeps active, or a shape error pending
        problem_.take_shape_error(y_);
    }

    /// remember_rhs ends a call that began at `start`. In the next, notice_changed_rhs tests whether f has changed.
    constexpr void remember_rhs(const time& start) {
        restarts_.remember_rhs(problem_, facts(), just_off(t_, start), y_, y_new_);
    }
    constexpr void notice_changed_rhs() {
        restarts_.notice_changed_rhs(problem_, stepper_, y_, y_new_, static_cast<double>(adaptive_.length()));
    }

    /// Takes steps while the step control has any left in the segment. It returns earlier if an event cuts a step, if f
    /// turns out to jump, if the run ends, or after one step with `one_step`.
    template <bool Adaptive, class Progress>
    RUNGE_INLINE constexpr const segment_result& cover_segment(const interval<time>& segment, bool one_step,
                                                               attempt_budget<time>& budget,
                                                               const Progress& show_progress) {
        result_ = {control<Adaptive>().begin_segment(t_, segment.end, restarts_.is_due())};
        if (!result_.outcome.failed() && restarts_.is_due()) {
            result_.outcome = restarts_.template restart<Adaptive>(problem_, stepper_, output_, adaptive_, segment, y_,
                                                                   y_new_, was_cut_);
        }
        result_.ends_call = result_.outcome.code != status::success || problem_.has_shape_error();
        if (!result_.ends_call) [[likely]] {
            result_.ends_call = !take_steps<Adaptive>(segment, one_step, budget, show_progress) && !result_.found_jump;
        }
        if (problem_.has_shape_error()) [[unlikely]] {
            fail_for_fault(problem_.take_shape_error(y_));
            result_.ends_call = true;
        }
        return result_;
    }

private:
    using real = typename Problem::real;

    static_assert(stepper_for<stepper<Method, Problem>, Problem>);
    static_assert(step_control<fixed_steps<time>, time> && step_control<adaptive_steps<Problem>, time>);

    enum class step_end : unsigned char { accepted, retry, run_ends };

    template <bool Adaptive>
    RUNGE_INLINE constexpr step_end try_step(const interval<time>& segment, const interval<time>& step,
                                             const state& y) {
        const auto result = stepper_.template attempt<Adaptive>(problem_, step, y, y_new_);
        const flaw found = judge_.template judge<Adaptive>(problem_, step, time_after<Adaptive>(step), result, y_, y,
                                                           y_new_, facts().is_explicit);
        if (found != flaw::none) [[unlikely]] {
            return retry<Adaptive>(segment, step, result, found) ? step_end::retry : step_end::run_ends;
        }
        if (const auto failure = inspect<Adaptive>(step)) [[unlikely]] {
            return retry_for_output<Adaptive>(segment, step, *failure) ? step_end::retry : step_end::run_ends;
        }
        return accept_and_output<Adaptive>(step, result) ? step_end::accepted : step_end::run_ends;
    }

    // A function that returns false to end the loop leaves the reason in result_.

    template <bool Adaptive, class Progress>
    RUNGE_INLINE constexpr bool take_steps(const interval<time>& segment, bool one_step, attempt_budget<time>& budget,
                                           const Progress& show_progress) {
        // With fixed steps, only the first step after an event's cut counts against max_attempts.
        bool follows_cut = std::exchange(was_cut_, false);
        // A small state passes from step to step in registers, and not through y_.
        std::conditional_t<small_state<state>, state, const state&> y = y_;
        do {
            const interval<time> step = avoid_jumps(plan<Adaptive>(segment.end), segment);
            const bool counts = Adaptive || std::exchange(follows_cut, false);
            if (counts && !spend_attempt<Adaptive>(step, budget)) [[unlikely]] {
                return false;
            }
            const step_end end = try_step<Adaptive>(segment, step, y);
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
        } while (control<Adaptive>().has_steps_left(t_, segment.end) && !(Problem::interpolates && was_cut_));
        return true;
    }

    template <bool Adaptive>
    RUNGE_INLINE constexpr auto& control() {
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
        return control<Adaptive>().plan(t_, limit);
    }

    template <bool Adaptive>
    [[nodiscard]] RUNGE_INLINE constexpr time time_after(const interval<time>& step) const {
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
            return !why.failed() || fail(why);
        }
        return true;
    }

    template <bool Adaptive>
    RUNGE_INLINE constexpr std::optional<output_failure> inspect([[maybe_unused]] const interval<time>& step) {
        if constexpr (Problem::interpolates) {
            const auto solve_constraints = [this](const time& t, state& y) {
                restarts_.invalidate(restart_level::stepper);
                return stepper_.restart(problem_, t, y, restart_reason::computed_state);
            };
            return output_.inspect(problem_, stepper_, step, time_after<Adaptive>(step), substeps_.is_active(), y_,
                                   y_new_, solve_constraints);
        } else {
            return std::nullopt;
        }
    }

    template <bool Adaptive>
    RUNGE_INLINE constexpr bool accept_and_output(const interval<time>& step,
                                                  [[maybe_unused]] const attempt_result<real>& result) {
        diagnosis controller_fault;
        if constexpr (Adaptive) {
            controller_fault = adaptive_.accepted(problem_, stepper_, step, static_cast<double>(result.error), y_);
        } else {
            fixed_.count_step();
        }
        stepper_.accept(problem_, step, y_, y_new_);
        ++problem_.stats.accepted;
        const time reached = output_.accept(time_after<Adaptive>(step), y_, y_new_);
        if (output_.cut().happened) {
            was_cut_ = true;
            restarts_.invalidate(restart_level::step_length);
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
        if constexpr (Adaptive && Problem::interpolates) {
            if (failure.retry_ratio > 0 && allow_shorter_step(segment, step)) {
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

    constexpr void abandon_substeps() {
        if (substeps_.abandon(y_)) {
            records().abandon_gap();
            restarts_.invalidate(restart_level::events);
        }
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
            return fail_for_fault(fault != nullptr ? *fault : problem_.take_shape_error(y_));
        }
        restarts_.invalidate(restart_level::step_length);
        if (has_reason_to_end()) {
            return false;
        }
        const bool blows_up = substeps_.has_grown(problem_.workers(), y_);
        return fail(explain_flaw(problem_, facts(), blows_up ? flaw::large_error : found, t, h, y_, y_new_));
    }

    RUNGE_NOINLINE constexpr bool fail_for_attempts(const time t, const time h, const std::uint64_t attempts) {
        return fail(explain_many_steps(problem_, stepper_, t, h, y_, y_new_, static_cast<double>(attempts)));
    }

    Problem problem_;
    time t_;
    state y_;
    state y_new_; // the result of an attempt, and work space between steps
    step_output<Problem, Method, Store> output_;
    stepper<Method, Problem> stepper_;
    fixed_steps<time> fixed_;
    adaptive_steps<Problem> adaptive_;
    substeps<time, state> substeps_;
    step_judge<Problem> judge_;
    restarter<Problem> restarts_;
    segment_result result_;
    bool was_cut_ = false; // whether an event ended the last step
    time call_span_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
