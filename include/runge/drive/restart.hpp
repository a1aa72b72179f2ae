#pragma once

// Remembers what a jump, an event or a change of f has made invalid, and sets it up anew before the next step.

#include <runge/control/adaptive_steps.hpp>
#include <runge/control/first_step.hpp>
#include <runge/drive/output/step_output.hpp>

#include <array>
#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// What must be set up anew. Each level includes those before it.
enum class restart_level : unsigned char {
    none,
    stepper,     // all that the stepper keeps from earlier steps, and the grid of fixed steps
    step_length, // the length of the next adaptive step
    events       // the signs of the event functions
};

template <class Problem>
class restarter {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    /// `first_step` is the option of that name.
    constexpr explicit restarter(double first_step) : first_step_(first_step) {}

    [[nodiscard]] constexpr bool is_due() const { return level_ != restart_level::none; }
    /// The time at which the run began, was reset, or changed direction.
    [[nodiscard]] constexpr const time& origin() const { return origin_; }
    /// The time that f got at the last restart of an adaptive run.
    [[nodiscard]] constexpr const time& last_restart() const { return last_restart_; }

    constexpr void invalidate(restart_level level) { level_ = larger(level_, level); }

    constexpr void note_given_state() {
        invalidate(restart_level::events);
        reason_ = restart_reason::given_state;
    }

    /// A multistep method goes back to order 1 at a jump of f, so it needs a new step length too.
    constexpr void note_jump(const stepper_facts& facts) {
        invalidate(facts.is_multistep ? restart_level::step_length : restart_level::stepper);
    }

    /// Keeps f(t, y) in `kept`, for notice_changed_rhs() in the user's next call. An explicit one-step method holds
    /// only one slope, which is as cheap to compute anew as to check, so nothing is kept for it.
    constexpr void remember_rhs(Problem& problem, const stepper_facts& facts, const time& t, const state& y,
                                state& kept) {
        if (!is_due() && (!facts.is_explicit || facts.is_multistep)) {
            problem.rhs(t, y, kept);
            remembered_at_ = t;
        }
    }

    /// Drops what the stepper holds of f, unless f is the same as at remember_rhs(). A change is ignored if it would
    /// move an adaptive step of this length by less than a thousandth of the tolerance.
    template <class Stepper>
    constexpr void notice_changed_rhs(Problem& problem, Stepper& stepper, const state& y, const state& kept,
                                      double length) {
        const std::optional<time> t = std::exchange(remembered_at_, std::nullopt);
        if (is_due()) {
            return;
        }
        if constexpr (has_components<state>) {
            if (t) {
                state& change = stepper.scratch();
                problem.rhs(*t, y, change);
                weighted_sum(problem.workers(), change, std::array{1.0, -1.0}, change, kept);
                const double size = problem.norm(change, y, y);
                if (problem.is_adaptive && !has_mass ? size * length < 1e-3 : size == 0) {
                    return;
                }
            }
        }
        if (has_mass || stepper.facts().is_multistep) {
            note_jump(stepper.facts());
        } else {
            stepper.forget_slope();
        }
    }

    /// Performs the restart that is due. After a failure or a stop, it stays due. `work` is overwritten.
    template <bool Adaptive, class Stepper, class Output>
    constexpr diagnosis restart(Problem& problem, Stepper& stepper, Output& output, adaptive_steps<Problem>& control,
                                const interval<time>& segment, state& y, state& work, bool follows_cut) {
        if constexpr (has_mass) {
            work = y;
        }
        diagnosis why = stepper.restart(problem, segment.first_call, y, reason_);
        if (why.failed()) {
            return why;
        }
        reason_ = restart_reason::computed_state;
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
        level_ = why.failed() ? level_ : restart_level::none;
        return why;
    }

private:
    static constexpr bool has_mass = Problem::template has<extra_kind::mass>;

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
        if (level_ == restart_level::events && first_step_ > 0) {
            control.begin(first_step_);
        } else if (level_ >= restart_level::step_length) {
            const stepper_facts facts = stepper.facts();
            const auto guess = first_step(problem, facts, t, segment.last_call, y, slope, work, stepper.scratch());
            // A multistep method restarts at order 1, so a long first step would blur an event that follows soon.
            const bool is_capped = follows_cut && facts.is_multistep && time_since_restart > 0;
            control.begin(is_capped ? smaller(guess.length, 1e-3 * time_since_restart) : guess.length,
                          guess.is_at_rest);
        }
        return {};
    }

    restart_level level_ = restart_level::events;
    restart_reason reason_ = restart_reason::given_state;
    double first_step_;
    time origin_{};
    time last_restart_{};
    std::optional<time> remembered_at_;
};

} // namespace runge::inline RUNGE_BUILD::detail
