#pragma once

// Remembers what a jump, an event or a change of f has made invalid, and sets it up anew before the next step.

#include <runge/control/adaptive_steps.hpp>
#include <runge/control/first_step.hpp>
#include <runge/drive/output/step_output.hpp>
#include <runge/drive/segment.hpp>

#include <array>
#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// What must be set up anew. Each level includes those before it.
enum class restart_level : unsigned char {
    none,
    stepper,     // the stepper and the grid of fixed steps, as far as the restart_reason demands
    step_length, // the length of the next adaptive step
    events       // the signs of the event functions
};

template <class Problem>
class restarter {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    [[nodiscard]] constexpr bool is_due() const { return level_ != restart_level::none; }
    /// Whether what the stepper knows of earlier steps is still valid, though a restart may be due.
    [[nodiscard]] constexpr bool keeps_history() const { return reason_ == restart_reason::corrected_state; }
    /// The time at which the run began, was reset, or changed direction.
    [[nodiscard]] constexpr const time& origin() const { return origin_; }
    /// The time that f got at the last restart of an adaptive run.
    [[nodiscard]] constexpr const time& last_restart() const { return last_restart_; }

    [[nodiscard]] constexpr bool are_events_due() const { return level_ == restart_level::events; }

    constexpr void invalidate(restart_level level, restart_reason reason = restart_reason::computed_state) {
        level_ = larger(level_, level);
        reason_ = larger(reason_, reason);
        is_stepper_ready_ = false;
    }

    /// Takes the state of a due restart for a computed one, which a DAE corrects rather than refuses.
    constexpr void trust_state() { reason_ = smaller(reason_, restart_reason::computed_state); }

    /// A multistep method goes back to order 1 at a jump of f, so it needs a new step length too.
    constexpr void note_jump(const stepper_facts& facts, restart_reason reason = restart_reason::computed_state) {
        invalidate(facts.is_multistep ? restart_level::step_length : restart_level::stepper, reason);
    }

    /// Notes that `project` or set_state has moved y. Only a multistep method and a DAE mind how far.
    constexpr void note_move(const stepper_facts& facts, bool is_slight) {
        if (is_slight || (!facts.is_multistep && !has_mass)) {
            invalidate(restart_level::stepper, restart_reason::corrected_state);
        } else {
            note_jump(facts, restart_reason::nearby_state);
        }
    }

    /// `horizon` stands in for an infinite target of the present call, if it has one.
    constexpr void set_horizon(const std::optional<time>& horizon) { horizon_ = horizon; }

    /// Keeps f(t, y) in `kept`, so that a change of f by the user can be noticed. An explicit one-step method holds
    /// only one slope, which is as cheap to compute anew as to check, so nothing is kept for it.
    constexpr void remember_rhs(Problem& problem, const stepper_facts& facts, const time& t, const state& y,
                                state& kept) {
        if (keeps_history() && holds_more_than_slope(facts)) {
            problem.rhs(t, y, kept);
            if constexpr (Problem::has_implicit_form) {
                remembered_slope_ = problem.slope; // the stepper has yet to accept the last step, which changes that
            }
            remembered_at_ = t;
        }
    }

    /// Drops what the stepper holds of f, but not its Jacobian, unless f is the same as at remember_rhs(). A change is
    /// ignored if it would move an adaptive step of this length by less than a thousandth of the tolerance.
    template <class Stepper>
    constexpr void notice_changed_rhs(Problem& problem, Stepper& stepper, const state& y, const state& kept,
                                      double length) {
        const std::optional<time> t = std::exchange(remembered_at_, std::nullopt);
        if (!keeps_history()) {
            return;
        }
        if constexpr (has_components<state>) {
            if (t) {
                state& change = stepper.scratch();
                if constexpr (Problem::has_implicit_form) {
                    problem.defect(*t, y, remembered_slope_.value_or(y), change);
                } else {
                    problem.rhs(*t, y, change);
                }
                weighted_sum(problem.workers(), change, std::array{1.0, -1.0}, change, kept);
                const double size = problem.norm(change, y, y);
                if (problem.is_adaptive && !has_mass ? size * length < 1e-3 : size == 0) {
                    return;
                }
            }
        }
        if (holds_more_than_slope(stepper.facts())) {
            note_jump(stepper.facts(), restart_reason::nearby_state);
        } else {
            stepper.forget_slope();
        }
    }

    /// Does only the part of a due restart that checks and corrects a y from the user.
    template <class Stepper>
    constexpr diagnosis solve_given_state(Problem& problem, Stepper& stepper, const interval<time>& segment, state& y) {
        is_stepper_ready_ = false;
        if (reason_ != restart_reason::given_state) {
            return {};
        }
        problem.allow_trials(segment.first_call, segment.last_call);
        if (const diagnosis why = stepper.restart(problem, segment.first_call, y, reason_); why.failed()) {
            return why;
        }
        if (const state& slope = stepper.slope(problem, segment.first_call, y); !all_finite(problem.workers(), slope)) {
            return bad_slope(slope).at(segment.t);
        }
        reason_ = restart_reason::computed_state;
        is_stepper_ready_ = segment.h != 0;
        return {};
    }

    /// Performs the restart that is due. After a failure or a stop, it stays due. `work` is overwritten.
    template <bool Adaptive, class Stepper, class Output>
    constexpr diagnosis restart(Problem& problem, Stepper& stepper, Output& output, adaptive_steps<Problem>& control,
                                const interval<time>& segment, state& y, state& work, bool follows_cut) {
        work = y;
        const bool is_ready = has_mass && std::exchange(is_stepper_ready_, false);
        diagnosis why = is_ready ? diagnosis{} : stepper.restart(problem, segment.first_call, y, reason_);
        if (why.failed()) {
            invalidate(level_); // the Jacobian may be the cause
            return why;
        }
        if (keeps_history()) {
            level_ = restart_level::none;
            return why;
        }
        trust_state();
        if constexpr (has_mass) {
            if (const stopped_by cause = output.note_correction(problem, segment.t, y, work);
                cause != stopped_by::nothing) {
                return stop_notice(cause).at(segment.t);
            }
        }
        if (level_ == restart_level::events) {
            origin_ = segment.t;
            why = output.start_events(problem, segment.t, y);
        }
        if constexpr (Adaptive) {
            why = why.failed() ? why : choose_first_step(problem, stepper, control, segment, y, work, follows_cut);
            last_restart_ = segment.first_call;
        }
        if (!why.failed()) {
            level_ = restart_level::none;
            reason_ = restart_reason::corrected_state;
        }
        return why;
    }

private:
    static constexpr bool has_mass = Problem::has_mass;

    /// Whether the start of a DAE has found a step length, which is better than that from before the restart.
    static constexpr bool has_trial_step([[maybe_unused]] const Problem& problem) {
        if constexpr (Problem::has_indices) {
            return problem.trials.first_step > 0;
        } else {
            return false;
        }
    }

    static constexpr bool holds_more_than_slope(const stepper_facts& facts) {
        return !facts.is_explicit || facts.is_multistep;
    }

    template <class Stepper>
    constexpr diagnosis choose_first_step(Problem& problem, Stepper& stepper, adaptive_steps<Problem>& control,
                                          const interval<time>& segment, const state& y, state& work,
                                          bool follows_cut) {
        const time& t = segment.first_call;
        const auto time_since_restart = static_cast<double>(absolute<time>(t - last_restart_));
        const state& slope = stepper.slope(problem, t, y);
        if (!all_finite(problem.workers(), slope)) {
            return bad_slope(slope).at(segment.t);
        }
        if (level_ == restart_level::events && problem.settings.first_step > 0) {
            control.begin(problem.settings.first_step);
        } else if (level_ >= restart_level::step_length || has_trial_step(problem)) {
            const stepper_facts facts = stepper.facts();
            auto guess = first_step(problem, facts, t, span_end(segment), y, slope, work, stepper.scratch());
            adapt_to_dae(problem, facts,
                         static_cast<double>(absolute(segment.h)) / (level_ == restart_level::events ? 10 : 1), y,
                         guess);
            // A multistep method restarts at order 1, so a long first step would blur an event that follows soon.
            const bool is_capped = follows_cut && facts.is_multistep && time_since_restart > 0;
            control.begin(is_capped ? smaller(guess.length, 1e-3 * time_since_restart) : guess.length,
                          guess.is_at_rest);
        }
        return {};
    }

    /// The end of the span that scales a first step.
    [[nodiscard]] constexpr time span_end(const interval<time>& segment) const {
        return horizon_ != segment.end ? segment.last_call : endless_span_end(segment, origin_);
    }

    restart_level level_ = restart_level::events;
    restart_reason reason_ = restart_reason::given_state; // the lowest reason while no restart is due
    std::optional<time> horizon_;
    time origin_{};
    time last_restart_{};
    std::optional<time> remembered_at_;
    [[no_unique_address]] optional_member<Problem::has_implicit_form, std::optional<state>> remembered_slope_{};
    bool is_stepper_ready_ = false; // whether solve_given_state has just restarted the stepper
};

} // namespace runge::inline RUNGE_BUILD::detail
