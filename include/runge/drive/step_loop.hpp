#pragma once

// The step loop, for every method: plan a step, attempt it, judge it, accept it or retry, and output it.
// driver.hpp tells it which segments of time to cover.

#include <runge/control/adaptive_steps.hpp>
#include <runge/control/first_step.hpp>
#include <runge/control/fixed_steps.hpp>
#include <runge/drive/attempt_budget.hpp>
#include <runge/drive/below_rounding.hpp>
#include <runge/drive/output/step_output.hpp>
#include <runge/drive/rhs_change.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// What must be set up anew before the next step. Each level includes those before it.
enum class restart_level : unsigned char {
    none,
    stepper,     // all that it keeps from earlier steps, and the grid of fixed steps
    step_length, // of the next adaptive step
    events       // their signs
};

struct segment_result {
    diagnosis outcome;       // success, unless the run has failed or was stopped
    bool ends_call = false;  // because of the outcome, or because one step was asked for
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
          first_step_(given.first_step) {}

    constexpr Problem& problem() { return problem_; }
    [[nodiscard]] constexpr const statistics& stats() const { return problem_.stats; }
    [[nodiscard]] constexpr const time& t() const { return t_; }
    [[nodiscard]] constexpr const state& y() const { return y_; }
    constexpr state take_y() { return std::move(y_); }
    constexpr auto& records() { return output_.records(); }
    [[nodiscard]] constexpr const auto& records() const { return output_.records(); }
    [[nodiscard]] constexpr stepper_facts facts() const { return stepper_.facts(); }

    constexpr void invalidate(restart_level level) { restart_ = larger(restart_, level); }

    /// A multistep method goes back to order 1 at a jump of f, so it needs a new step length too.
    constexpr void note_jump() {
        invalidate(facts().is_multistep ? restart_level::step_length : restart_level::stepper);
    }

    constexpr void move_to(const time& t, state&& y) {
        t_ = t;
        y_ = std::move(y);
        y_new_ = y_;
    }

    /// Begins a run from the present point, which the user has given.
    constexpr void restart(bool has_time_changed) {
        restart_ = restart_level::events;
        restart_reason_ = restart_reason::given_state;
        was_cut_ = false;
        problem_.take_shape_error(y_);
        rhs_change_.forget();
        substeps_.end();
        judge_.restart(problem_, y_, facts().is_explicit);
        output_.restart(problem_, t_, y_, has_time_changed);
    }

    /// Emits the present point if that is still due. The result tells if the observer has stopped the run.
    constexpr diagnosis emit_start() {
        result_ = {};
        const time reached = t_;
        goes_on_after(output_.emit_start(problem_, t_, y_, y_new_), reached);
        return result_.outcome;
    }

    constexpr void begin_call(const time& target) {
        call_span_ = absolute<time>(target - t_);
        abandon_substeps(); // an exception may have interrupted them
    }

    /// Notes f at the end of a call that came from `start`, for check_rhs() in the next.
    constexpr void remember_rhs(const time& start) {
        if (restart_ == restart_level::none) {
            rhs_change_.remember(problem_, facts(), just_off(t_, start), y_, y_new_);
        }
    }

    /// If the user has changed f since the last call, drops what the stepper keeps of it.
    constexpr void check_rhs() {
        const double length = problem_.adaptive && !has_mass ? static_cast<double>(adaptive_.length()) : 0;
        if (restart_ != restart_level::none) {
            rhs_change_.forget();
        } else if (rhs_change_.has_changed(problem_, y_, y_new_, stepper_.scratch(), length)) {
            has_mass || facts().is_multistep ? note_jump() : stepper_.forget_slope();
        }
    }

    /// Takes steps to the end of the segment. It returns earlier if an event cuts a step, if f turns out to jump, if
    /// the run ends, or after one step with `one_step`. Fixed steps return before their last step too; see
    /// fixed_steps.hpp.
    template <bool Adaptive, class Progress>
    RUNGE_INLINE constexpr const segment_result& follow(const interval<time>& segment, bool one_step,
                                                        attempt_budget<time>& budget, const Progress& show_progress) {
        result_ = {};
        const bool goes_on =
            begin_segment<Adaptive>(segment) && take_steps<Adaptive>(segment, one_step, budget, show_progress);
        result_.ends_call = !goes_on && !result_.found_jump;
        if (problem_.has_shape_error()) [[unlikely]] {
            result_ = {problem_.with_time(problem_.take_shape_error(y_), t_), true};
            invalidate(restart_level::step_length);
        }
        return result_;
    }

private:
    using real = typename Problem::real;

    static_assert(stepper_for<stepper<Method, Problem>, Problem>);
    static_assert(step_control<fixed_steps<time>, time> && step_control<adaptive_steps<Problem>, time>);

    static constexpr bool has_mass = Problem::template has<extra_kind::mass>;

    // Each function below that returns a bool returns whether the loop goes on. If not, result_ tells why.

    template <bool Adaptive, class Progress>
    RUNGE_INLINE constexpr bool take_steps(const interval<time>& segment, bool one_step, attempt_budget<time>& budget,
                                           const Progress& show_progress) {
        // The grid bounds the number of fixed steps, unless events keep starting it anew. So only those steps count.
        bool follows_cut = std::exchange(was_cut_, false);
        // A small state passes from step to step in registers, and not through y_.
        std::conditional_t<small_state<state>, state, const state&> y = y_;
        do {
            const interval<time> step = avoid_jumps(plan<Adaptive>(segment.end), segment);
            if ((Adaptive || std::exchange(follows_cut, false)) && !may_attempt<Adaptive>(step, budget)) [[unlikely]] {
                return false;
            }
            const auto result = stepper_.template attempt<Adaptive>(problem_, step, std::as_const(y), y_new_);
            const defect found = judge_.template judge<Adaptive>(problem_, step, time_after<Adaptive>(step), result, y_,
                                                                 y, y_new_, facts().is_explicit);
            if (found != defect::none) [[unlikely]] {
                if (!retry<Adaptive>(segment, step, result, found)) {
                    return false;
                }
            } else if (const auto failure = inspect<Adaptive>(step)) [[unlikely]] {
                if (!retry_for_output<Adaptive>(segment, step, *failure)) {
                    return false;
                }
            } else if (!accept_and_output<Adaptive>(step, result) || (one_step && !substeps_.is_active())) {
                return false;
            } else if constexpr (small_state<state>) {
                transfer(y, y_);
            }
            show_progress();
        } while (control<Adaptive>().has_steps_left(t_, segment.end) && !(Problem::dense && was_cut_));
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
    RUNGE_INLINE constexpr bool may_attempt(const interval<time>& step, attempt_budget<time>& budget) {
        if (!budget.spend(t_, problem_.stats.accepted)) [[unlikely]] {
            // The step after a rejection is short, and would hide that stability bounds the steps.
            const time length = larger(absolute(step.h), budget.recent_step(t_, problem_.stats.accepted));
            return give_up(step.first_call, step.h > 0 ? length : time(-length), budget.attempts());
        }
        return !Adaptive || !substeps_.is_active() || may_attempt_substep();
    }

    template <bool Adaptive>
    RUNGE_INLINE constexpr std::optional<output_failure> inspect([[maybe_unused]] const interval<time>& step) {
        if constexpr (Problem::dense) {
            const auto solve_constraints = [this](const time& t, state& y) {
                invalidate(restart_level::stepper);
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
        diagnosis next_length;
        if constexpr (Adaptive) {
            next_length = adaptive_.accepted(problem_, stepper_, step, static_cast<double>(result.error), y_);
        } else {
            fixed_.count_step();
        }
        stepper_.accept(problem_, step, y_, y_new_);
        ++problem_.stats.accepted;
        const time reached = output_.accept(time_after<Adaptive>(step), y_, y_new_);
        if (output_.is_cut()) {
            was_cut_ = true;
            invalidate(restart_level::step_length);
        }
        bool goes_on = true;
        if (!Adaptive || !substeps_.is_active() || ends_substeps(step.h)) [[likely]] {
            t_ = reached;
            goes_on = goes_on_after(output_.emit_step(problem_, step.t, t_, y_, y_new_), reached);
        }
        return next_length.failed() ? fail_for_fault(next_length) : goes_on;
    }

    /// Shortens a step that has a defect, or ends the run if that cannot be done.
    template <bool Adaptive>
    RUNGE_INLINE constexpr bool retry([[maybe_unused]] const interval<time>& segment, const interval<time> step,
                                      const attempt_result<real> result, defect found) {
        if constexpr (Adaptive) {
            ++problem_.stats.rejected;
            if (found != defect::fault && may_shorten(segment, step)) {
                if (found == defect::large_error || found == defect::false_zero) {
                    const double error = found == defect::false_zero ? 16 : static_cast<double>(result.error);
                    const diagnosis why = adaptive_.rejected(problem_, stepper_, step, error, y_);
                    return !why.failed() || fail_for_fault(why);
                }
                adaptive_.shorten(step, found == defect::unsolved     ? result.retry_ratio
                                        : found == defect::not_finite ? ratio_after_overflow
                                                                      : 0.5);
                return true;
            }
        }
        return !result_.found_jump && fail_for_defect(found, result.fault, step.first_call, step.h);
    }

    /// Shortens a step that was good at its end, if that may give it an interpolant.
    template <bool Adaptive>
    constexpr bool retry_for_output([[maybe_unused]] const interval<time>& segment,
                                    [[maybe_unused]] const interval<time> step, const output_failure& failure) {
        if constexpr (Adaptive && Problem::dense) {
            if (failure.retry_ratio > 0 && may_shorten(segment, step)) {
                ++problem_.stats.rejected;
                adaptive_.shorten(step, failure.retry_ratio);
                return true;
            }
        }
        return !result_.found_jump && fail(result_.outcome.failed() ? result_.outcome : failure.why);
    }

    RUNGE_INLINE constexpr bool may_shorten(const interval<time>& segment, const interval<time>& step) {
        if (!adaptive_.is_shortest(step) && !substeps_.is_active()) [[likely]] {
            return true;
        }
        return may_go_below_rounding(segment.end, step.h, step.end, step.first_call, step.last_call);
    }

    RUNGE_INLINE constexpr bool goes_on_after(stopped_by cause, const time& reached) {
        if (cause == stopped_by::nothing) [[likely]] {
            return true;
        }
        invalidate(t_ == reached ? restart_level::none : restart_level::events); // the observer may have gone back
        const char* name = cause == stopped_by::event ? "an event" : "an observer";
        result_.outcome = diagnose(status::stopped, "stopped by @").named(name).at(t_);
        return false;
    }

    // The start of a segment.

    template <bool Adaptive>
    constexpr bool begin_segment(const interval<time>& segment) {
        const bool restarts = restart_ != restart_level::none;
        if (!passes(control<Adaptive>().begin_segment(t_, segment.end, restarts)) ||
            (restarts && !restart_stepper(segment.first_call))) {
            return false;
        }
        if (restart_ == restart_level::events) {
            origin_ = t_;
            if (!passes(output_.start_events(problem_, t_, y_))) {
                return false;
            }
        }
        if constexpr (Adaptive) {
            if (restarts && !choose_first_step(segment.first_call, segment.last_call)) {
                return false;
            }
        }
        restart_ = restart_level::none;
        return !problem_.has_shape_error();
    }

    constexpr bool restart_stepper(const time& t) {
        if constexpr (has_mass) {
            y_new_ = y_;
        }
        if (!passes(stepper_.restart(problem_, t, y_, restart_reason_))) {
            return false;
        }
        restart_reason_ = restart_reason::computed_state;
        if constexpr (has_mass) {
            return goes_on_after(output_.note_correction(problem_, t_, y_, y_new_), t_);
        }
        return true;
    }

    constexpr bool choose_first_step(const time& t, const time& limit) {
        const auto since_last_restart = static_cast<double>(absolute<time>(t - std::exchange(restarted_at_, t)));
        const state& slope = stepper_.slope(problem_, t, y_);
        if (!all_finite(problem_.workers(), slope)) {
            return fail(bad_slope(slope));
        }
        if (restart_ == restart_level::events && first_step_ > 0) {
            adaptive_.begin(first_step_);
        } else if (restart_ >= restart_level::step_length) {
            const auto guess = first_step(problem_, facts(), t, limit, y_, slope, y_new_, stepper_.scratch());
            // A multistep method starts at order 1, which would blur events that follow each other closely.
            const bool is_capped = was_cut_ && facts().is_multistep && since_last_restart > 0;
            adaptive_.begin(is_capped ? smaller(guess.length, 1e-3 * since_last_restart) : guess.length,
                            guess.is_at_rest);
        }
        return true;
    }

    // Substeps. The cold functions take numbers, since an interval would have to be stored to memory in every step.

    /// For a step that failed, and is one rounding of t long or less. Returns whether substeps go on from here.
    RUNGE_COLD constexpr bool may_go_below_rounding(const time limit, const time h, const time end,
                                                    const time first_call, const time last_call) {
        if (!adaptive_.is_above_min_step(absolute(h) / 2)) {
            return false;
        }
        if (!substeps_.is_active()) {
            const time_dependence found =
                dependence_on_time(problem_, t_, y_, origin_, limit, absolute(h), y_new_, stepper_.scratch());
            if (found == time_dependence::jump && restarted_at_ != just_off(t_, limit)) {
                invalidate(restart_level::step_length);
                result_.found_jump = true;
                return false;
            }
            if (found == time_dependence::not_finite || !passes(check_substeps(found, t_, call_span_, absolute(h)))) {
                return false;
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

    RUNGE_COLD constexpr bool may_attempt_substep() {
        if (!substeps_.is_exhausted(problem_.workers(), y_, adaptive_.length())) {
            return true;
        }
        const auto rounding = static_cast<double>(absolute<time>(substeps_.gap_end() - t_));
        return fail(substeps_.has_grown(problem_.workers(), y_)
                        ? step_too_small(facts(), static_cast<double>(adaptive_.length()))
                        : time_too_coarse("shorter ones make no headway", rounding));
    }

    /// Returns whether the accepted substep has brought the run to the next time. An event that cuts it does so too.
    RUNGE_COLD constexpr bool ends_substeps(const time h) {
        records().open_step();
        if (substeps_.advance(h) || was_cut_) {
            substeps_.end();
        }
        return !substeps_.is_active();
    }

    constexpr void abandon_substeps() {
        if (substeps_.abandon(y_)) {
            records().abandon_gap();
            invalidate(restart_level::events);
        }
    }

    // The end of a run.

    constexpr bool passes(const diagnosis& check) {
        result_.outcome = check;
        return !check.failed();
    }

    constexpr bool fail(const diagnosis& why) {
        result_.outcome = why.at(t_);
        abandon_substeps();
        return false;
    }

    RUNGE_COLD constexpr bool fail_for_fault(const diagnosis why) {
        invalidate(restart_level::step_length);
        abandon_substeps();
        return passes(problem_.with_time(why, t_));
    }

    RUNGE_COLD constexpr bool fail_for_defect(defect found, const diagnosis* fault, const time t, const time h) {
        if (found == defect::fault) {
            return fail_for_fault(fault != nullptr ? *fault : diagnosis{}); // follow() reports a shape error
        }
        invalidate(restart_level::step_length);
        if (result_.outcome.failed()) {
            return fail(result_.outcome); // substeps were refused
        }
        const bool blows_up = substeps_.has_grown(problem_.workers(), y_);
        return fail(explain_defect(problem_, facts(), blows_up ? defect::large_error : found, t, h, y_, y_new_));
    }

    RUNGE_COLD constexpr bool give_up(const time t, const time h, const std::uint64_t attempts) {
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
    rhs_change<Problem> rhs_change_;
    segment_result result_;
    restart_level restart_ = restart_level::events;
    restart_reason restart_reason_ = restart_reason::given_state;
    bool was_cut_ = false; // whether an event ended the last step
    double first_step_;    // the user's, or 0
    time origin_{};        // where the run began, was reset or turned round
    time call_span_{};
    time restarted_at_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
