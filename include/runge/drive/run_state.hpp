#pragma once

// Owns the parts of a run, and does what happens between its steps: starts, jumps, and changes by the user.
// step_loop derives from it, and takes the steps.

#include <runge/control/fixed_steps.hpp>
#include <runge/control/substeps.hpp>
#include <runge/drive/interior_guard.hpp>
#include <runge/drive/judge.hpp>
#include <runge/drive/output/held_step.hpp>
#include <runge/drive/restart.hpp>
#include <runge/drive/segment.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

enum class run_kind : unsigned char {
    end_only, // of integrate
    stored,   // of solve, which keeps the points
    resumable // of an integrator
};

constexpr run_kind whole_run_kind(bool stores) {
    return stores ? run_kind::stored : run_kind::end_only;
}

template <class Problem, class Method, run_kind Kind>
class run_state {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    template <class F, class... Extras>
    constexpr run_state(F&& f, state&& y0, const time& t0, const Method& method, const options& given,
                        Extras&&... extras)
        : problem_(std::forward<F>(f), y0, given, std::forward<Extras>(extras)...), t_(t0), y_(std::move(y0)),
          y_new_(y_), output_(problem_, y_, method), stepper_(method, y_), fixed_(given), adaptive_(given),
          last_step_(y_) {}

    constexpr Problem& problem() { return problem_; }
    [[nodiscard]] constexpr const Problem& problem() const { return problem_; }
    [[nodiscard]] constexpr const time& t() const { return t_; }
    [[nodiscard]] constexpr const state& y() const { return y_; }
    constexpr state take_y() { return std::move(y_); }
    constexpr auto& records() { return output_.records(); }
    [[nodiscard]] constexpr const auto& records() const { return output_.records(); }
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr stepper_facts facts() const { return stepper_.facts(); }
    constexpr restarter<Problem>& restarts() { return restarts_; }

    constexpr void move_to(const time& t, state&& y) {
        leave_last_step();
        t_ = t;
        y_ = std::move(y);
        y_new_ = y_;
    }

    /// Begins a run from the present point, which the user has given.
    constexpr void begin_run(bool has_time_changed) {
        restarts_.invalidate(restart_level::events, restart_reason::given_state);
        problem_.begin_run(y_);
        was_cut_ = false;
        substeps_.end();
        begin_judging();
        output_.begin_run(problem_, t_, y_, has_time_changed);
    }

    /// An exception in the last call may have left substeps active, or a fault of f pending.
    constexpr void begin_call(const time& target) {
        call_span_ = absolute<time>(target - t_);
        abandon_substeps();
        problem_.faults.clear();
    }

    /// Makes a y from the user consistent. `segment` is the first one of the call, and may have no length.
    constexpr diagnosis solve_start(const interval<time>& segment) {
        const diagnosis why = restarts_.solve_given_state(problem_, stepper_, segment, y_);
        return problem_.faults.is_fatal() ? fault_of_rhs() : why;
    }

    /// Emits the present point if that is still due. The result tells if the observer has stopped the run.
    constexpr stopped_by emit_start() { return output_.emit_start(problem_, t_, y_, y_new_); }

    /// Runs the actions of at_times that are due, and emits the result. With `may_end_call`, an integrator first builds
    /// the interpolant of its last step, since the actions may change f.
    constexpr diagnosis act_on_schedule([[maybe_unused]] bool may_end_call) {
        if (!output_.is_action_due(t_)) {
            return {};
        }
        if constexpr (holds_steps) {
            if (const diagnosis why = may_end_call ? interpolate_last_step(false) : diagnosis{};
                why.code == status::rhs_failed) {
                return why;
            }
            last_step_.release(problem_, stepper_, y_);
        }
        restarts_.note_jump(facts());
        y_new_ = y_;
        const diagnosis jumped = jump<true>();
        const bool is_stopped = !jumped.failed() && emit_start() == stopped_by::observer;
        return is_stopped ? stop_notice(stopped_by::observer).at(t_) : jumped;
    }

    /// The fatal fault of f, if a call between steps has caused one.
    constexpr diagnosis fault_of_rhs() {
        return problem_.faults.is_fatal() ? problem_.with_time(problem_.faults.take(y_), t_) : diagnosis{};
    }

    // For an integrator alone.

    /// Goes on from y. The result is `stopped` if the jump fires an event that stops the run.
    constexpr diagnosis set_state(const state& y) {
        leave_last_step();
        bool is_slight = false;
        if constexpr (has_components<state> && !has_mass) {
            is_slight = (!facts().is_explicit || facts().is_stabilised) &&
                        problem_.tol.measure(problem_.workers(), y, y, y_, std::array{-1.0}, y_).squares <= 1;
        }
        restarts_.note_move(facts(), is_slight);
        y_new_ = y;
        const std::size_t events_before = records().events.size();
        const diagnosis why = jump<false>();
        if (records().events.size() > events_before) { // an action may have changed f too
            restarts_.note_jump(facts());
        }
        return why;
    }

    constexpr void set_options(const options& given) {
        leave_last_step();
        abandon_substeps();
        const bool was_adaptive = problem_.is_adaptive;
        problem_.set_options(given);
        fixed_ = fixed_steps<time>(given);
        adaptive_.set_options(given);
        restarts_.note_jump(facts());
        if (problem_.is_adaptive != was_adaptive) {
            restarts_.invalidate(restart_level::step_length);
            begin_judging();
        }
    }

    /// remember_rhs ends a call that came from `start`. Later, notice_changed_rhs tests whether f has changed.
    constexpr void remember_rhs(const time& start) {
        restarts_.remember_rhs(problem_, facts(), just_off(t_, start), y_, y_new_);
    }
    constexpr void notice_changed_rhs() {
        leave_last_step();
        restarts_.notice_changed_rhs(problem_, stepper_, y_, y_new_, static_cast<double>(adaptive_.length()));
    }

    /// The start of the last step, or the present time if that step is no longer known.
    [[nodiscard]] constexpr const time& last_step_start() const {
        if constexpr (holds_steps) {
            if (last_step_.is_held()) {
                return last_step_.step().t;
            }
        }
        return output_.has_curve() ? records().curve.start_time(0) : t_;
    }

    [[nodiscard]] constexpr bool has_curve() const { return output_.has_curve(); }

    /// Makes records().curve cover the held step, if there is one.
    constexpr diagnosis interpolate_last_step([[maybe_unused]] bool may_rhs_have_changed) {
        if constexpr (holds_steps) {
            if (last_step_.is_held() && !output_.has_curve()) {
                std::conditional_t<projects, state, const state&> y_end = y_;
                if constexpr (projects) {
                    combine(problem_.workers(), y_end, y_, std::array{-1.0}, output_.projection().change());
                }
                const auto check = [&, calls = problem_.stats.rhs_calls] {
                    const bool is_stale = may_rhs_have_changed && problem_.stats.rhs_calls != calls &&
                                          last_step_.has_rhs_changed(problem_, stepper_, y_end);
                    return is_stale && !problem_.faults.is_fatal()
                               ? bad_input("f has changed since the last step, and the interpolant of @ needs the old "
                                           "f; ask for the state within a step before you change f")
                                     .with_name(facts().name)
                               : fault_of_rhs();
                };
                return output_.interpolate_late(problem_, stepper_, last_step_.step(), last_step_.y_start(), y_end,
                                                check);
            }
        }
        return {};
    }

protected:
    using output_type = step_output<Problem, Method, Kind == run_kind::stored>;

    /// With events, each step has its interpolant anyway.
    static constexpr bool holds_steps = Kind == run_kind::resumable && !Problem::template has<extra_kind::event>;

    /// Call this before the stepper is used again.
    RUNGE_INLINE constexpr void leave_last_step() {
        if constexpr (holds_steps) {
            last_step_.release(problem_, stepper_, y_);
        }
        if constexpr (Kind == run_kind::resumable) {
            output_.forget_curve();
        }
    }

    /// A callable that makes the y of a DAE consistent at t. That takes over the stepper, so a restart is due after it.
    constexpr auto constraint_solver() {
        if constexpr (has_mass) {
            return [this](const time& t, state& y) {
                restarts_.invalidate(restart_level::stepper);
                return stepper_.restart(problem_, t, y, restart_reason::computed_state);
            };
        } else {
            return [](const time& /*t*/, state& /*y*/) { return diagnosis{}; };
        }
    }

    /// Returns `why` the steps have failed at y, or else a fault in the structure of a DAE there, with the same status.
    constexpr diagnosis explain_by_structure(const diagnosis& why, [[maybe_unused]] const time& t) {
        if constexpr (has_mass) {
            restarts_.invalidate(restart_level::stepper);
            y_new_ = y_;
            if (diagnosis found = stepper_.restart(problem_, t, y_new_, restart_reason::failed_state); found.failed()) {
                found.code = why.code;
                return found;
            }
        }
        return why;
    }

    constexpr void abandon_substeps() {
        if (substeps_.abandon(y_)) {
            records().abandon_gap();
            restarts_.invalidate(restart_level::events);
        }
    }

    Problem problem_;
    time t_;
    state y_;
    state y_new_; // the result of an attempt, and work space between steps
    output_type output_;
    stepper<Method, Problem> stepper_;
    fixed_steps<time> fixed_;
    adaptive_steps<Problem> adaptive_;
    substeps<time, state> substeps_;
    step_judge<Problem> judge_;
    [[no_unique_address]] optional_member<interior_guard<Problem, Method>::applies, interior_guard<Problem, Method>>
        interior_;
    restarter<Problem> restarts_;
    [[no_unique_address]] optional_member<holds_steps, held_step<time, state>> last_step_;
    bool was_cut_ = false; // whether an event ended the last step
    time call_span_{};

private:
    static constexpr bool has_mass = Problem::has_mass;
    static constexpr bool projects = Problem::template has<extra_kind::project>;

    constexpr void begin_judging() {
        if (problem_.is_adaptive) {
            judge_.begin_run(y_, facts().is_explicit);
            if constexpr (interior_guard<Problem, Method>::applies) {
                interior_ = {};
            }
        }
    }

    /// Moves from y_ to y_new_ at the present time, unless that fails.
    template <bool Scheduled>
    constexpr diagnosis jump() {
        diagnosis why = restarts_.are_events_due() ? output_.start_events(problem_, t_, y_) : diagnosis{};
        if (!why.failed()) {
            why = output_.template inspect_jump<Scheduled>(problem_, t_, y_, y_new_, constraint_solver());
        }
        if (why.failed() || problem_.faults.is_fatal()) {
            return problem_.faults.is_fatal() ? fault_of_rhs() : why.at(t_);
        }
        return output_.template accept_jump<Scheduled>(t_, y_, y_new_) ? stop_notice(stopped_by::event).at(t_) : why;
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
