#pragma once

// The run behind solve, integrate and integrator. It checks each call, and passes its segments to the step loop.

#include <runge/drive/output/progress.hpp>
#include <runge/drive/output/results.hpp>
#include <runge/drive/step_loop.hpp>
#include <runge/drive/validate.hpp>

#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <run_kind Kind, class Time, class State, class F, class... Extras>
using problem_for =
    ode_problem<Time, State,
                (count_of<extra_kind::event, Extras...> + count_of<extra_kind::save_at, Extras...> > 0) ||
                    Kind != run_kind::end_only,
                F, stored_extra_t<Extras>...>;

/// whole_run is the only call of its run. The other two come from an integrator, and more calls may follow.
enum class call_kind : unsigned char { whole_run, to_target, one_step };

template <class Problem, class Method, run_kind Kind>
class driver {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    template <class F, class... Extras>
    constexpr driver(F&& f, state&& y0, const time& t0, const Method& method, const options& given, Extras&&... extras)
        : loop_(std::forward<F>(f), std::move(y0), t0, method, given, std::forward<Extras>(extras)...),
          method_facts_(loop_.facts()), setup_check_(check_method(loop_.problem(), method)) {
        if (!setup_check_.failed()) {
            setup_check_ = check_options(loop_.problem(), given, loop_.facts());
        }
        if constexpr (has_stops) {
            const auto add_stops = [this]<class Extra>(const Extra& extra, std::size_t /*first*/) {
                const char* name = Extra::kind == extra_kind::stop_at ? "stop_at" : "at_times";
                setup_check_ = setup_check_.failed() ? setup_check_ : stops_.add(name, extra.times);
            };
            for_each_indexed<extra_kind::stop_at>(loop_.problem().extras, add_stops);
            for_each_indexed<extra_kind::at_times>(loop_.problem().extras, add_stops);
        }
        begin_run(false);
    }

    [[nodiscard]] constexpr const time& t() const { return loop_.t(); }
    [[nodiscard]] constexpr const state& y() const { return loop_.y(); }
    [[nodiscard]] constexpr const statistics& stats() const { return loop_.problem().stats; }
    [[nodiscard]] constexpr const auto& records() const { return loop_.records(); }
    [[nodiscard]] constexpr const options& given() const { return loop_.problem().settings; }
    constexpr auto& rhs() { return loop_.problem().f; }
    [[nodiscard]] constexpr const auto& rhs() const { return loop_.problem().f; }

    /// How the construction or the last call went.
    [[nodiscard]] constexpr const diagnosis& outcome() const { return outcome_; }

    /// Checks a call to `target` before its first step.
    constexpr diagnosis check_call(const time& target, call_kind kind) {
        const bool is_whole_run = kind == call_kind::whole_run;
        diagnosis why = start_check_.failed() ? start_check_ : check_span(t(), target, is_whole_run);
        if (!why.failed() && kind != call_kind::one_step) {
            why = is_finite(target) ? check_step_count(loop_.problem(), given(), t(), target)
                                    : check_endless(loop_.problem(), target);
        }
        if constexpr (Problem::template has<extra_kind::save_at>) {
            why = why.failed() ? why : loop_.records().check_times(loop_.problem(), t(), target, is_whole_run);
        }
        return why;
    }

    /// A caller that knows options::step to be 0 clears MayFixSteps, so that no fixed steps are compiled.
    template <bool MayFixSteps = true>
    constexpr void advance(const time& target, call_kind kind) {
        outcome_ = check_call(target, kind);
        if (outcome_.failed()) {
            return;
        }
        const time end = is_finite(target) ? target : horizon(given(), t(), target);
        loop_.begin_call(end);
        if constexpr (solves_start) {
            outcome_ = loop_.solve_start(end == t() ? interval_of(t(), time(0), t())
                                                    : stops_.segment_from(t(), end, stops_.contains(t())));
        }
        if (!solves_start || !outcome_.failed()) {
            begin_output();
        }
        if (outcome_.code == status::success && end != t()) {
            prepare_steps(end, !is_finite(target));
            if (!loop_.problem().is_adaptive) {
                if constexpr (MayFixSteps) {
                    follow_segments<false>(end, kind == call_kind::one_step);
                }
            } else if constexpr (stepper<Method, Problem>::may_estimate && has_components<state>) {
                follow_segments<true>(end, kind == call_kind::one_step);
            }
            was_interrupted_ = false;
        }
        if (outcome_.failed()) [[unlikely]] {
            outcome_ = loop_.problem().faults.cause_of(outcome_, stats().accepted);
        }
        if (!is_finite(target)) {
            explain_endless(end);
        }
    }

    /// Moves out the output of a run that began at t0: a solution if it is stored, and else a result.
    constexpr auto take_result([[maybe_unused]] const time& t0) {
        auto& kept = loop_.records();
        result<time, state> end{{outcome_, stats(), std::move(kept.events)}, t(), loop_.take_y()};
        if constexpr (Kind == run_kind::stored) {
            kept.open_step();
            return solution<time, state>(std::move(end), std::move(kept.times), std::move(kept.states), t0,
                                         std::move(kept.curve), kept.keeps_curve);
        } else {
            return end;
        }
    }

protected:
    constexpr void begin_run(bool has_time_changed) {
        outcome_ = start_check_ = setup_check_.failed() ? setup_check_ : check_start(loop_.problem(), t(), y());
        last_call_hit_target_ = is_stop_pending_ = false;
        loop_.begin_run(has_time_changed);
    }

    step_loop<Problem, Method, Kind> loop_;
    stepper_facts method_facts_; // as they were before any step, since `automatic` changes them
    diagnosis setup_check_;      // of the method, the options and the extras
    diagnosis start_check_;      // setup_check_ if that failed, or else the check of the starting point
    diagnosis outcome_;
    bool may_f_have_changed_ = false; // only in an integrator, between two calls
    bool last_call_hit_target_ = false;
    bool is_stop_pending_ = false; // set_state has fired an event that stops the run

private:
    static constexpr bool has_schedule = Problem::template has<extra_kind::at_times>;
    static constexpr bool has_stops = Problem::template has<extra_kind::stop_at> || has_schedule;
    /// Whether y0 may change by more than the tolerance. It is then solved for before any output or action sees it.
    static constexpr bool solves_start = Problem::template has<extra_kind::find_consistent> || Problem::has_indices;
    static constexpr bool has_progress = Problem::template has<extra_kind::progress>;

    /// Emits the start of a call, and runs the actions that are due there.
    constexpr void begin_output() {
        if (const stopped_by cause = loop_.emit_start(); cause != stopped_by::nothing) [[unlikely]] {
            outcome_ = stop_notice(cause).at(t());
        } else if constexpr (has_schedule) {
            outcome_ = loop_.act_on_schedule(false);
        }
        if (std::exchange(is_stop_pending_, false) && !outcome_.failed()) [[unlikely]] {
            outcome_ = stop_notice(stopped_by::event).at(t());
        }
    }

    constexpr void prepare_steps(const time& end, bool is_horizon) {
        if (const bool is_forward = end > t(); std::exchange(is_forward_, is_forward) != is_forward) {
            loop_.restarts().invalidate(restart_level::events);
        }
        loop_.restarts().set_horizon(is_horizon ? std::optional(end) : std::nullopt);
        // With a distributed state, an exception from f is thrown late, so the stepper may hold a bad slope.
        if (synchronizes_ranks<state> && std::exchange(was_interrupted_, true)) {
            loop_.restarts().invalidate(restart_level::stepper);
        }
        if constexpr (Kind == run_kind::resumable) {
            if (std::exchange(may_f_have_changed_, true)) {
                loop_.notice_changed_rhs();
            }
        }
    }

    constexpr void explain_endless(const time& end) {
        if (outcome_.code == status::too_many_steps || (outcome_.code == status::success && t() == end)) {
            outcome_ = diagnose(status::too_many_steps,
                                "t1 is infinite, and no event or observer has stopped the run in # steps, the most "
                                "that max_attempts and the range of time allow; check that one can, or look for "
                                "another cause with a finite t1",
                                stats().accepted)
                           .at(t());
        }
    }

    template <bool Adaptive>
    constexpr void follow_segments(const time target, bool one_step) {
        [[maybe_unused]] optional_member<has_progress, progress_line> line;
        const auto show_progress = [&, start = t()] {
            if constexpr (has_progress) {
                line.show(static_cast<double>((t() - start) / (target - start)));
            }
        };
        attempt_budget<time> budget(given().max_attempts, t(), stats().accepted);
        bool found_jump = false;
        while (t() != target) { // each pass takes a step or spends an attempt
            const bool is_jump = found_jump || stops_.contains(t());
            if (is_jump) {
                loop_.restarts().note_jump(loop_.facts());
            }
            // The user may have changed f since the last call, so f may jump at that call's target.
            const bool may_jump = std::exchange(last_call_hit_target_, false) || is_jump;
            const interval<time> segment = stops_.segment_from(t(), target, may_jump);
            const segment_result& done =
                loop_.template cover_segment<Adaptive>(segment, one_step, budget, show_progress);
            if constexpr (has_schedule) {
                if (!done.outcome.failed() && done.stopper != stopped_by::observer) {
                    outcome_ = loop_.act_on_schedule(Kind == run_kind::resumable &&
                                                     (done.ends_call || t() == target || can_stop(loop_.problem())));
                    if (outcome_.code != status::success) {
                        return;
                    }
                }
            }
            if (done.ends_call) {
                outcome_ = done.outcome;
                return;
            }
            found_jump = done.found_jump;
        }
    }

    stop_list<time, has_stops> stops_;
    bool is_forward_ = true;
    bool was_interrupted_ = false; // by an exception, in the last call
};

template <run_kind Kind, class Time, class State, class F, class Method, class... Extras>
using driver_for = driver<problem_for<Kind, Time, State, F, Extras...>, Method, Kind>;

} // namespace runge::inline RUNGE_BUILD::detail
