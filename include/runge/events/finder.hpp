#pragma once

// Scans a step for the zeros of all events. The first zero that acts or stops "cuts" the step: the step ends there.
// Only commit() keeps the signs that a scan reads, so a scanned step may still be rejected.

#include <runge/events/departure.hpp>
#include <runge/events/event_signs.hpp>
#include <runge/events/given_events.hpp>
#include <runge/events/panels.hpp>
#include <runge/events/zero_list.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Events is an event_set. It is not constrained here, because runs without events also name this type.
/// Two callables correct a state in place, and return a diagnosis. project(t, y) applies the extra of that name, and
/// solve(t, y) solves the constraints of a DAE. Each does nothing in a run that has no use for it.
template <class Problem, class Events = given_events<Problem>>
class event_finder : public event_signs<Problem, Events> {
    using base = event_signs<Problem, Events>;
    using base::jumps_, base::trackers_, base::work_;

public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using log_type = event_log<time, state>;

    constexpr event_finder(Problem& problem, const state& y) : event_finder(problem, y, Events::size_of(problem)) {}

    [[nodiscard]] constexpr const step_cut<time>& cut() const { return cut_; }
    /// Positive if the last scan has failed only because the step is too long: the h_new / h to try.
    [[nodiscard]] constexpr double retry_ratio() const { return retry_ratio_; }
    [[nodiscard]] constexpr const state& before_actions() const { return at_zero_; }

    constexpr panel_control<Problem, Events>& panels() { return panels_; }

    /// Has the next scan take the whole step as one panel, whose samples after the first the caller sets. The caller
    /// must know that they show all zeros.
    constexpr event_panel<Events>& given_panel() {
        has_given_panel_ = true;
        return panel_;
    }

    /// Reads the signs at (t, y). If the run was already at t, an event whose g is unchanged keeps its history.
    constexpr diagnosis start(Problem& problem, const time& t, const state& y) {
        sample_ = spare_ = at_zero_ = y;
        started_at_ = last_cut_ = t;
        close_cuts_ = 0;
        return this->read_signs(problem, t, y, [&](std::size_t index) { panels_.start(index, t); });
    }

    /// Adds the events of a step to `log`, and runs their actions. If one cuts the step, y_new becomes the state after
    /// all actions, and before_actions() is the state before them. slope() returns f at the start of the step.
    constexpr diagnosis scan(Problem& problem, const dense_step<time, state>& taken, log_type& log, const auto& slope,
                             const auto& project, const auto& solve) {
        view_type view(problem, taken, work_, sample_, spare_);
        cut_ = {};
        retry_ratio_ = 0;
        this->begin_trial();
        panels_.begin_step(problem.settings.max_attempts);
        begin_scan(view, slope);
        while (!cut_.happened && !view.failed() && panel_.x[0] != view.step.end &&
               (std::exchange(has_given_panel_, false) || panels_.sample(view, panel_))) {
            scan_panel(view, log);
        }
        if (cut_.happened && !view.failed()) {
            const time x = locate_cut(view);
            if (const diagnosis why = check_cut(view, taken, x); why.failed()) {
                return why;
            }
            if constexpr (is_dae || Problem::template has<extra_kind::project>) {
                correct_cut(view, x, taken.y_new, project, solve);
            }
            act_at_cut(view, taken, x, log, solve);
        }
        return view.fault();
    }

    /// Prepares for follow_jump() at (t, y). If an event has acted at this very time, no step has shown yet whether its
    /// action has turned g back. So this follows the tangent.
    constexpr void begin_jump([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& t,
                              [[maybe_unused]] const state& y) {
        this->begin_trial();
        if constexpr (!is_dae) {
            const time reach = square_root(epsilon<time>()) * larger(absolute(t), absolute<time>(t - started_at_));
            const time h = t < started_at_ ? time(-reach) : reach;
            const interval<time> ahead = interval_of<time>(t, h, t + h);
            const piecewise<time, state> no_curve;
            const dense_step<time, state> line{ahead, y, spare_, no_curve, 0, ahead.end};
            view_type view(problem, line, work_, sample_, spare_);
            if (reach > 0) {
                departure_.follow_tangent(view, trackers_, [&]() -> const state& {
                    problem.rhs(t, y, spare_);
                    return spare_;
                });
            }
        }
    }

    /// Keeps the signs of the last scan or jump, which has brought the run to (t, y). `was_changed` is whether the
    /// user's code has changed y, and so perhaps its data that are not components.
    constexpr void commit(const time& t, const state& y, bool was_changed) {
        this->commit_signs(t);
        if (was_changed) {
            sample_ = spare_ = y;
        }
    }

private:
    using view_type = step_view<Problem, Events>;
    using number = event_value_t<time>;
    using numbers = per_event<Events, number>;

    static constexpr bool is_dae = Problem::has_mass;

    constexpr event_finder(Problem& problem, const state& y, std::size_t size)
        : base(problem, size), scanned_to_(size), g_(size), errors_(size), panel_(size), panels_(size),
          departure_(size), zeros_(size), sample_(y), spare_(y), at_zero_(y) {}

    /// Sets the first sample of the first panel, and moves each tracker that starts on a zero off it.
    RUNGE_INLINE constexpr void begin_scan(view_type& view, const auto& slope) {
        const time& t = panel_.x[0] = view.step.t;
        const auto needs_noise = [this](std::size_t i) { return trackers_[i].needs_noise(); };
        bool has_noise = false;
        bool is_any_on_zero = false;
        for (std::size_t i = 0; i < view.size(); ++i) {
            auto& tracker = trackers_[i];
            if (needs_noise(i)) [[unlikely]] {
                if (!std::exchange(has_noise, true)) { // for this event and all later ones at once
                    view.measure_noise(
                        t, view.step.end, needs_noise, [this](std::size_t j) { return trackers_[j].last_value(); },
                        errors_);
                }
                tracker.note_noise(errors_[i]);
            }
            tracker.begin_step();
            scanned_to_[i] = t;
            panel_.g[i][0] = tracker.last_value();
            panel_.starts_on_zero[i] = tracker.is_on_zero();
            is_any_on_zero = is_any_on_zero || tracker.is_on_zero();
        }
        if (is_any_on_zero) {
            leave_zeros(view, slope);
        }
    }

    constexpr void leave_zeros(view_type& view, [[maybe_unused]] const auto& slope) {
        if constexpr (is_dae) {
            for (auto& tracker : trackers_) {
                if (tracker.is_on_zero() && tracker.has_just_fired()) {
                    tracker.note_tangent(0); // an earlier step may have been so short that its tangent was mostly error
                }
            }
            departure_.follow_tangent(view, trackers_, [&]() -> const state& { return view.first_slope(); });
        } else {
            departure_.follow_tangent(view, trackers_, slope);
        }
        departure_.leave_zeros(view, trackers_,
                               [&](std::size_t i, const time& x, const number& g) { advance(view, i, x, g); });
    }

    /// Scans from sample to sample until the step is cut. Then the last sample becomes the first of the next panel.
    RUNGE_INLINE constexpr void scan_panel(view_type& view, log_type& log) {
        // If no sign changes, the trackers need only the last two samples.
        const std::size_t first = keeps_all_signs(view) ? panel_size - 2 : 1;
        for (std::size_t node = first; node < panel_size && !cut_.happened && !view.failed(); ++node) {
            for (std::size_t i = 0; i < view.size(); ++i) {
                g_[i] = view.checked(i, view.user_time(panel_.x[node]), panel_.g[i][node]);
            }
            scan_to(view, panel_.x[node], log);
        }
        panel_.x[0] = panel_.x.back();
        for (std::size_t i = 0; i < view.size(); ++i) {
            panel_.g[i][0] = panel_.g[i].back();
            panel_.starts_on_zero[i] = panel_.g[i][0] == 0;
        }
    }

    /// Whether each g is finite, keeps its sign throughout the panel, and is not just leaving a zero.
    [[nodiscard]] constexpr bool keeps_all_signs(const view_type& view) const {
        bool result = true;
        for (std::size_t i = 0; i < view.size(); ++i) {
            const auto& tracker = trackers_[i];
            const number side = tracker.last_value() > 0 ? 1 : -1;
            number least = side * tracker.last_value();
            number sum = 0;
            for (const number& g : panel_.g[i]) {
                least = smaller<number>(least, side * g);
                sum += g;
            }
            result = result && least > 0 && is_finite(sum) && tracker.is_settled();
        }
        return result;
    }

    /// Records the zeros up to x, where the events have the values g_, or up to the first zero that cuts the step.
    constexpr void scan_to(view_type& view, time x, log_type& log) {
        find_zeros(view, x);
        // Another g may cross zero before a cut and cross back after it. So search again, only as far as the cut.
        for (std::size_t round = 1; round < view.size() && !view.failed(); ++round) {
            const time past_cut = zeros_.time_past_cut(view.is_forward(), x);
            if (std::exchange(x, past_cut) == past_cut) {
                break;
            }
            read_values(view, view.user_time(x), view.state_at(x));
            find_zeros(view, x);
        }
        const auto [begin, end] = zeros_.cutting_range();
        for (std::size_t n = 0; n < begin && !view.failed(); ++n) {
            view.state_at_zero(zeros_[n].event, zeros_[n], zeros_[n].after, zero_accuracy::tolerance, at_zero_);
            log.add(view.user_index(zeros_[n].event), zeros_[n].settings, view.user_time(zeros_[n].after), at_zero_);
        }
        cut_.happened = begin < end;
        for (std::size_t i = 0; i < view.size() && !cut_.happened && !view.failed(); ++i) {
            if (view.precedes(scanned_to_[i], x)) {
                advance(view, i, x, g_[i]);
            }
        }
    }

    /// Lists the zero of each g that changes sign in its event's direction between its last sample and x.
    constexpr void find_zeros(view_type& view, const time& x) {
        zeros_.clear();
        for (std::size_t i = 0; i < view.size() && !view.failed(); ++i) {
            const int direction = trackers_[i].crossing(g_[i]);
            if (direction == 0 || direction == -view.settings(i).direction || !view.precedes(scanned_to_[i], x)) {
                continue;
            }
            const bracket<time> wide{scanned_to_[i], x, trackers_[i].last_value(), g_[i]};
            const auto zero = narrow_bracket(wide, [&](const time& place) { return view.g_at(i, place); });
            // A zero within a few roundings of the run's start is no event, unless y changes much in so short a time.
            if (!trackers_[i].is_at_start(view.user_time(zero.after)) || view.is_below_time_resolution()) {
                zeros_.insert({zero, i, view.settings(i)}, view.is_forward());
            }
        }
    }

    constexpr void advance(view_type& view, std::size_t index, const time& x, const number& g) {
        if (trackers_[index].crossing(g) != 0) {
            panels_.note_zero(index, view.user_time(x));
        }
        if (!trackers_[index].advance(view.user_time(x), g)) {
            view.fail(zeros_accumulate(view.user_index(index)));
        }
        scanned_to_[index] = x;
    }

    constexpr void read_values(view_type& view, const time& t, const state& y) {
        view.checked_values(t, y, all_events, [this](std::size_t i, const number& g) { g_[i] = g; });
    }

    /// Ends the step at the first zeros that act or stop, and sets at_zero_ to the state there. Returns that place.
    constexpr time locate_cut(view_type& view) {
        const auto [begin, end] = zeros_.cutting_range();
        cut_ = zeros_.cut(view.is_forward(), begin, end);
        const time x = std::exchange(cut_.t, view.user_time(cut_.t)); // they differ only in a substep
        const auto accuracy = cut_.acts ? zero_accuracy::interpolant : zero_accuracy::last_bit;
        const number residual = view.state_at_zero(zeros_[cut_.zero].event, zeros_[cut_.zero], x, accuracy, at_zero_);
        for (std::size_t n = begin; n < end; ++n) {
            const std::size_t index = zeros_[n].event;
            const number bound = n == cut_.zero ? residual : zeros_[n].residual();
            trackers_[index].note_fired(cut_.t, sign_of(zeros_[n].g_before),
                                        larger(bound, absolute(view.checked_value(index, cut_.t, at_zero_))));
        }
        return x;
    }

    [[nodiscard]] constexpr event_arrival<time, state>
    arrival_at(std::size_t zero, const dense_step<time, state>& taken, const time& x) const {
        return {sign_of(zeros_[zero].g_before), &taken.curve, taken.first_piece, x, taken.step.h};
    }

    /// Lets each event that cuts the step refuse it, before any action runs.
    constexpr diagnosis check_cut(view_type& view, const dense_step<time, state>& taken, const time& x) {
        const auto [begin, end] = zeros_.cutting_range();
        for (std::size_t n = begin; n < end; ++n) {
            retry_ratio_ = view.retry_ratio(zeros_[n].event, cut_.t, at_zero_, arrival_at(n, taken, x));
            if (retry_ratio_ > 0) {
                return diagnose(status::step_too_small,
                                "f jumps at the zero of event #, so derivatives need a far shorter step there; use "
                                "adaptive steps, or switch f by an action",
                                view.user_index(zeros_[n].event));
            }
        }
        return {};
    }

    /// Projects at_zero_, and tells the trackers how far that and the error of a DAE's constraints move each g.
    constexpr void correct_cut(view_type& view, const time& x, state& work, const auto& project, const auto& solve) {
        if constexpr (is_dae) {
            view.measure_newton_errors(x, errors_, g_);
        }
        read_values(view, cut_.t, at_zero_);
        view.fail(project(cut_.t, at_zero_));
        work = at_zero_;
        const diagnosis solved = view.failed() ? view.fault() : solve(view.step.inside(x), work);
        if (!solved.failed()) {
            view.checked_values(cut_.t, work, all_events, [&](std::size_t i, const number& g) {
                trackers_[i].note_correction(g_[i], absolute<number>(g - g_[i]) + (is_dae ? errors_[i] : number(0)));
            });
        } else if (solved.code != status::no_convergence) { // an action may still make the constraints solvable
            view.fail(solved);
        }
    }

    /// Records the events that cut the step, runs their actions on y_new, and reads the signs there.
    constexpr void act_at_cut(view_type& view, const dense_step<time, state>& taken, const time& x, log_type& log,
                              const auto& solve) {
        state& y_new = taken.y_new;
        const auto [begin, end] = zeros_.cutting_range();
        jumps_.begin(view, trackers_, cut_.t, at_zero_);
        y_new = at_zero_;
        for (std::size_t n = begin; n < end && !view.failed(); ++n) {
            panels_.note_zero(zeros_[n].event, cut_.t);
            log.add(view.user_index(zeros_[n].event), zeros_[n].settings, cut_.t, at_zero_);
            view.checked_act(view.workers(), zeros_[n].event, cut_.t, at_zero_, y_new, arrival_at(n, taken, x));
        }
        close_cuts_ = absolute<time>(cut_.t - last_cut_) <= 64 * time_tolerance(cut_.t) ? close_cuts_ + 1 : 0;
        last_cut_ = cut_.t;
        if (close_cuts_ > 64) {
            view.fail(zeros_accumulate(view.user_index(zeros_[begin].event)));
        }
        // A DAE's algebraic components follow an action at once, before any event or output sees them.
        view.fail(view.failed() ? diagnosis{} : solve(cut_.t, y_new));
        if (cut_.acts) {
            this->fire_across_jumps(view, view.workers(), cut_.t, y_new, log, solve);
        }
        if (!view.failed()) {
            view.checked_values(cut_.t, y_new, all_events, [this](std::size_t i, const number& g) {
                jumps_.has_fired(i) ? trackers_[i].start(cut_.t, g) : trackers_[i].resume(cut_.t, g);
            });
        }
    }

    static constexpr diagnosis zeros_accumulate(std::size_t index) {
        return diagnose(status::events_accumulate,
                        "the zeros of event # come faster than the steps can resolve; give the model a state "
                        "of rest, or stop the run before this time",
                        index);
    }

    per_event<Events, time> scanned_to_; // the x of each tracker's last sample
    numbers g_;                          // the values at the sample that is being scanned
    numbers errors_;                     // the noise or the error of each g, when it is measured
    event_panel<Events> panel_;
    panel_control<Problem, Events> panels_;
    departure<Events> departure_;
    zero_list<Events> zeros_;
    step_cut<time> cut_;
    state sample_; // this and spare_ are work space for step_view
    state spare_;
    state at_zero_;
    double retry_ratio_ = 0;
    time started_at_{};
    time last_cut_{};
    bool has_given_panel_ = false;
    int close_cuts_ = 0; // how many cuts in a row came within about 1000 roundings of the one before
};

} // namespace runge::inline RUNGE_BUILD::detail
