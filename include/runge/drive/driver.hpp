#pragma once

// The run behind solve, integrate and integrator. It checks each call, and passes its segments to the step loop.

#include <runge/drive/output/progress.hpp>
#include <runge/drive/output/results.hpp>
#include <runge/drive/step_loop.hpp>
#include <runge/drive/validate.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <bool Store, class Time, class State, class F, class... Extras>
using problem_for =
    ode_problem<Time, State,
                (count_of<extra_kind::event, Extras...> + count_of<extra_kind::save_at, Extras...> > 0) || Store, F,
                stored_extra_t<Extras>...>;

/// whole_run is the only call of its run. The other two come from an integrator, and more calls may follow.
enum class call_kind : unsigned char { whole_run, to_target, one_step };

/// With Store, the points of the run are kept.
template <class Problem, class Method, bool Store>
class driver {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    template <class F, class... Extras>
    constexpr driver(F&& f, state&& y0, const time& t0, const Method& method, const options& given, Extras&&... extras)
        : loop_(std::forward<F>(f), std::move(y0), t0, method, given, std::forward<Extras>(extras)...), given_(given),
          setup_check_(check_method<Problem>(method)) {
        if (!setup_check_.failed()) {
            setup_check_ = check_options(loop_.problem(), given_, loop_.facts());
        }
        if constexpr (has_stops) {
            if (!setup_check_.failed()) {
                setup_check_ = stops_.assign(loop_.problem().template get<extra_kind::stop_at>().times);
            }
        }
        begin_run(false);
    }

    [[nodiscard]] constexpr const time& t() const { return loop_.t(); }
    [[nodiscard]] constexpr const state& y() const { return loop_.y(); }
    [[nodiscard]] constexpr const statistics& stats() const { return loop_.stats(); }
    [[nodiscard]] constexpr const auto& records() const { return loop_.records(); }
    [[nodiscard]] constexpr const options& given() const { return given_; }

    /// How the construction or the last call went.
    [[nodiscard]] constexpr const diagnosis& outcome() const { return outcome_; }

    /// Goes on from another point. A bad point throws and changes nothing; without exceptions, it is the outcome.
    constexpr void reset(const time& t_new, state&& y_new) {
        if (const diagnosis why = check_start(loop_.problem(), t_new, y_new); why.failed()) {
            loop_.problem().fit_tolerance(y());
            throw_if_failed(why, true);
        }
        const bool has_time_changed = t_new != t();
        loop_.move_to(t_new, std::move(y_new));
        begin_run(has_time_changed);
    }

    /// Checks a call to `target` before its first step.
    constexpr diagnosis check_call(const time& target, call_kind kind) {
        const bool is_whole_run = kind == call_kind::whole_run;
        diagnosis why = start_check_.failed() ? start_check_ : check_span(t(), target, is_whole_run);
        if (!why.failed() && kind != call_kind::one_step) {
            why = check_step_count(loop_.problem(), given_, t(), target);
        }
        if constexpr (Problem::template has<extra_kind::save_at>) {
            why = why.failed() ? why : loop_.records().check_times(loop_.problem(), t(), target, is_whole_run);
        }
        return why;
    }

    constexpr void advance(const time& target, call_kind kind) {
        outcome_ = check_call(target, kind);
        if (!outcome_.failed()) {
            outcome_ = loop_.emit_start();
        }
        if (outcome_.code != status::success || target == t()) {
            return;
        }
        if (const bool is_forward = target > t(); std::exchange(is_forward_, is_forward) != is_forward) {
            loop_.restarts().invalidate(restart_level::events);
        }
        loop_.begin_call(target);
        // With a distributed state, an exception from f is thrown late, so the stepper may hold a bad slope.
        if (synchronizes_ranks<state> && std::exchange(was_interrupted_, true)) {
            loop_.restarts().invalidate(restart_level::stepper);
        }
        if (!loop_.problem().is_adaptive) {
            follow_segments<false>(target, kind == call_kind::one_step);
        } else if constexpr (stepper<Method, Problem>::may_estimate && has_components<state>) {
            follow_segments<true>(target, kind == call_kind::one_step);
        }
        was_interrupted_ = false;
    }

    /// As advance, for a caller who may change f between calls. After a single step that falls short of its target, f
    /// is taken to stay the same.
    constexpr void resume(const time& target, call_kind kind) {
        const time start = t();
        if (target != start && is_finite(target) && std::exchange(may_f_have_changed_, true)) {
            loop_.notice_changed_rhs();
        }
        advance(target, kind);
        if (t() != start) {
            may_f_have_changed_ = kind == call_kind::to_target || t() == target || outcome_.code != status::success;
            last_call_hit_target_ = t() == target;
            if (kind == call_kind::to_target && !outcome_.failed()) {
                loop_.remember_rhs(start);
            }
        }
    }

    /// Moves out the output of a run that began at t0: a solution if Store is set, and else a result.
    constexpr auto take_result([[maybe_unused]] const time& t0) {
        auto& kept = loop_.records();
        result<time, state> end{{outcome_, stats(), std::move(kept.events)}, t(), loop_.take_y()};
        if constexpr (Store) {
            kept.open_step();
            return solution<time, state>(std::move(end), std::move(kept.times), std::move(kept.states), t0,
                                         std::move(kept.curve), kept.keeps_curve);
        } else {
            return end;
        }
    }

private:
    static constexpr bool has_stops = Problem::template has<extra_kind::stop_at>;
    static constexpr bool has_progress = Problem::template has<extra_kind::progress>;

    constexpr void begin_run(bool has_time_changed) {
        outcome_ = start_check_ = setup_check_.failed() ? setup_check_ : check_start(loop_.problem(), t(), y());
        last_call_hit_target_ = false;
        loop_.begin_run(has_time_changed);
    }

    template <bool Adaptive>
    constexpr void follow_segments(const time target, bool one_step) {
        [[maybe_unused]] optional_member<has_progress, progress_line> line;
        const auto show_progress = [&, start = t()] {
            if constexpr (has_progress) {
                line.show(static_cast<double>((t() - start) / (target - start)));
            }
        };
        attempt_budget<time> budget(given_.max_attempts, t(), stats().accepted);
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
            if (done.ends_call) {
                outcome_ = done.outcome;
                return;
            }
            found_jump = done.found_jump;
        }
    }

    step_loop<Problem, Method, Store> loop_;
    options given_;
    stop_list<time, has_stops> stops_;
    diagnosis setup_check_; // of the method, the options and the extras
    diagnosis start_check_; // setup_check_ if that failed, or else the check of the starting point
    diagnosis outcome_;
    bool may_f_have_changed_ = false;
    bool last_call_hit_target_ = false;
    bool is_forward_ = true;
    bool was_interrupted_ = false; // by an exception, in the last call
};

} // namespace runge::inline RUNGE_BUILD::detail
