#pragma once

// Scans a step for the zeros of all events. The first zero that acts or stops "cuts" the step: the step ends there.
// Only commit() keeps the signs that a scan reads, so a scanned step may still be rejected.

#include <runge/events/departure.hpp>
#include <runge/events/panels.hpp>
#include <runge/events/zero_list.hpp>

#include <cstdint>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Events is an event_set. It is not constrained here, because runs without events also name this type.
template <class Problem, class Events = event_tuple<Problem>>
class event_finder {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    constexpr event_finder(const state& y, std::uint64_t max_attempts)
        : panels_(max_attempts), sample_(y), spare_(y), at_zero_(y) {}

    /// The events of the last scan. The caller may move from them.
    constexpr std::vector<event_record<time, state>>& found() { return found_; }
    [[nodiscard]] constexpr const step_cut<time>& cut() const { return cut_; }
    [[nodiscard]] constexpr const state& before_actions() const { return at_zero_; }

    /// Reads the signs at (t, y). If the run was already at t, an event whose g is unchanged keeps its history.
    constexpr diagnosis start(Problem& problem, const time& t, const state& y) {
        checked_events<Events> events(problem);
        const bool is_same_time = has_started_ && t == reached_;
        sample_ = spare_ = at_zero_ = y;
        reached_ = last_cut_ = t;
        close_cuts_ = 0;
        for (std::size_t i = 0; i < events.size(); ++i) {
            if (const number g = events.checked_value(i, t, y); !is_same_time || !committed_[i].try_to_continue(g)) {
                committed_[i].start(t, g);
                panels_.start(i, t);
            }
        }
        has_started_ = !events.failed();
        return events.fault();
    }

    /// Notes that a DAE's constraints were solved anew, which moved y by less than the tolerance.
    constexpr void note_correction(Problem& problem, const time& t, const state& y) {
        const Events events(problem);
        for (std::size_t i = 0; has_started_ && t == reached_ && i < events.size(); ++i) {
            const number g = events.value(i, t, y);
            if (const number old = committed_[i].last_value(); is_finite(g) && g != old) {
                committed_[i].note_correction(old, absolute<number>(g - old));
                committed_[i].resume(t, g);
            }
        }
    }

    /// Finds the events of a step, and runs their actions. If one cuts the step, y_new becomes the state after all
    /// actions, before_actions() is the state before them, and resume() must follow. slope() returns f at the start of
    /// the step. For a DAE, solve(x, y) solves the constraints, and returns whether it succeeded.
    constexpr diagnosis scan(Problem& problem, const dense_step<time, state>& taken, const auto& slope,
                             const auto& solve) {
        view_type view(problem, taken, sample_, spare_);
        found_.clear();
        cut_ = {};
        trackers_ = committed_;
        panels_.begin_step();
        event_panel<Events> panel;
        panel.x[0] = view.step.t;
        for (std::size_t i = 0; i < view.size() && !view.failed(); ++i) {
            panel.g[i][0] = trackers_[i].last_value();
            panel.starts_on_zero[i] = begin_scan(view, i, slope);
        }
        while (!cut_.happened && !view.failed() && panel.x[0] != view.step.end && panels_.sample(view, panel)) {
            scan_panel(view, panel);
        }
        if (cut_.happened && !view.failed()) {
            cut_step(view, taken.y_new, solve);
        }
        return view.fault();
    }

    /// Reads the sign of each g after a cut, at the state y from which the run goes on.
    constexpr diagnosis resume(Problem& problem, const state& y) {
        checked_events<Events> events(problem);
        for (std::size_t i = 0; i < events.size() && !events.failed(); ++i) {
            trackers_[i].resume(cut_.t, events.checked_value(i, cut_.t, y));
        }
        return events.fault();
    }

    /// Keeps the signs of the last scan, whose step was accepted and ends at (t, y).
    constexpr void commit(const time& t, const state& y) {
        committed_ = trackers_;
        reached_ = t;
        if (cut_.acted) {
            sample_ = spare_ = y; // an action may have changed parts of the state that are not integrated
        }
    }

private:
    using view_type = step_view<Problem, Events>;
    using number = event_value_t<time>;
    using numbers = per_event<Events, number>;

    static constexpr bool is_dae = Problem::template has<extra_kind::mass>;

    /// Returns whether the step starts on a zero of the event. If so, it moves the event's tracker off that zero.
    RUNGE_INLINE constexpr bool begin_scan(view_type& view, std::size_t index, [[maybe_unused]] const auto& slope) {
        auto& tracker = trackers_[index];
        tracker.begin_step([&](const number& g) { return view.g_noise(index, view.step.t, g, view.step.end); });
        scanned_to_[index] = view.step.t;
        if (!tracker.is_on_zero()) {
            return false;
        }
        if (tracker.has_just_fired()) {
            if constexpr (is_dae) {
                tracker.note_tangent(0); // an earlier step may have been so short that its tangent was mostly error
            }
            follow_tangent(view, index, tracker, is_dae ? view.first_slope() : slope());
        }
        const auto [x, g] = leave_zero(view, index, tracker);
        advance(view, index, x, g);
        return true;
    }

    /// Scans from sample to sample until the step is cut. Then the last sample becomes the first of the next panel.
    RUNGE_INLINE constexpr void scan_panel(view_type& view, event_panel<Events>& panel) {
        // If no sign changes, the trackers need only the last two samples.
        const std::size_t first = keeps_all_signs(view, panel) ? panel_size - 2 : 1;
        for (std::size_t node = first; node < panel_size && !cut_.happened && !view.failed(); ++node) {
            numbers g{};
            for (std::size_t i = 0; i < view.size(); ++i) {
                g[i] = view.checked(i, view.user_time(panel.x[node]), panel.g[i][node]);
            }
            scan_to(view, panel.x[node], g);
        }
        panel.x[0] = panel.x.back();
        for (std::size_t i = 0; i < view.size(); ++i) {
            panel.g[i][0] = panel.g[i].back();
            panel.starts_on_zero[i] = panel.g[i][0] == 0;
        }
    }

    /// Whether each g is finite, keeps its sign throughout the panel, and is not just leaving a zero.
    [[nodiscard]] constexpr bool keeps_all_signs(const view_type& view, const event_panel<Events>& panel) const {
        bool result = true;
        for (std::size_t i = 0; i < view.size(); ++i) {
            const auto& tracker = trackers_[i];
            const number side = tracker.last_value() > 0 ? 1 : -1;
            number least = side * tracker.last_value();
            number sum = 0;
            for (const number& g : panel.g[i]) {
                least = smaller<number>(least, side * g);
                sum += g;
            }
            result = result && least > 0 && is_finite(sum) && !tracker.is_on_zero() && !tracker.has_just_fired();
        }
        return result;
    }

    /// Records the zeros up to x, where the events have the values g, or up to the first zero that cuts the step.
    constexpr void scan_to(view_type& view, time x, numbers g) {
        find_zeros(view, x, g);
        // Another g may cross zero before a cut and cross back after it. So search again, only as far as the cut.
        for (std::size_t round = 1; round < view.size() && !view.failed(); ++round) {
            const time past_cut = zeros_.time_past_cut(view.is_forward(), x);
            if (std::exchange(x, past_cut) == past_cut) {
                break;
            }
            for (std::size_t i = 0; i < view.size(); ++i) {
                g[i] = view.g_at(i, x);
            }
            find_zeros(view, x, g);
        }
        const auto [begin, end] = zeros_.cutting_range();
        for (std::size_t n = 0; n < begin && !view.failed(); ++n) {
            view.state_at_zero(zeros_[n].event, zeros_[n], zeros_[n].after, zero_accuracy::tolerance, at_zero_);
            found_.push_back({zeros_[n].event, view.user_time(zeros_[n].after), at_zero_});
        }
        cut_.happened = begin < end;
        for (std::size_t i = 0; i < view.size() && !cut_.happened && !view.failed(); ++i) {
            if (view.precedes(scanned_to_[i], x)) {
                advance(view, i, x, g[i]);
            }
        }
    }

    /// Lists the zero of each g that changes sign in its event's direction between its last sample and x.
    constexpr void find_zeros(view_type& view, const time& x, const numbers& g) {
        zeros_.clear();
        for (std::size_t i = 0; i < view.size() && !view.failed(); ++i) {
            const int direction = trackers_[i].crossing(g[i]);
            if (direction == 0 || direction == -view.settings(i).direction || !view.precedes(scanned_to_[i], x)) {
                continue;
            }
            const bracket<time> wide{scanned_to_[i], x, trackers_[i].last_value(), g[i]};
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
            view.fail(zeros_accumulate(index));
        }
        scanned_to_[index] = x;
    }

    /// Ends the step at the first zeros that act or stop, records them, and runs their actions on y_new.
    constexpr void cut_step(view_type& view, state& y_new, [[maybe_unused]] const auto& solve) {
        const auto [begin, end] = zeros_.cutting_range();
        cut_ = zeros_.cut(view.is_forward(), begin, end);
        const time x = std::exchange(cut_.t, view.user_time(cut_.t)); // they differ only in a substep
        const auto accuracy = cut_.acted ? zero_accuracy::interpolant : zero_accuracy::last_bit;
        const number residual = view.state_at_zero(zeros_[cut_.zero].event, zeros_[cut_.zero], x, accuracy, at_zero_);
        for (std::size_t n = begin; n < end; ++n) {
            const std::size_t index = zeros_[n].event;
            found_.push_back({index, cut_.t, at_zero_});
            const number bound = n == cut_.zero ? residual : zeros_[n].residual();
            trackers_[index].note_fired(cut_.t, sign_of(zeros_[n].g_before),
                                        larger(bound, absolute(view.checked_value(index, cut_.t, at_zero_))));
            panels_.note_zero(index, cut_.t);
        }
        if constexpr (is_dae) { // measure how far the error of the constraints can move each g
            numbers newton_errors{};
            for (std::size_t i = 0; i < view.size(); ++i) {
                newton_errors[i] = view.g_newton_error(i, x);
            }
            y_new = at_zero_;
            const bool is_solved = solve(x, y_new);
            for (std::size_t i = 0; is_solved && i < view.size(); ++i) {
                const number g = view.checked_value(i, cut_.t, at_zero_);
                const number change = absolute<number>(view.checked_value(i, cut_.t, y_new) - g);
                trackers_[i].note_correction(g, change + newton_errors[i]);
            }
        }
        y_new = at_zero_;
        for (std::size_t n = begin; n < end && !view.failed(); ++n) {
            view.checked_act(view.workers(), zeros_[n].event, cut_.t, at_zero_, y_new);
        }
        close_cuts_ = absolute<time>(cut_.t - last_cut_) <= 64 * time_tolerance(cut_.t) ? close_cuts_ + 1 : 0;
        last_cut_ = cut_.t;
        if (close_cuts_ > 64) {
            view.fail(zeros_accumulate(zeros_[begin].event));
        }
    }

    static constexpr diagnosis zeros_accumulate(std::size_t index) {
        return diagnose(status::events_accumulate,
                        "the zeros of event # come faster than the steps can resolve; give the model a state "
                        "of rest, or stop the run before this time",
                        index);
    }

    per_event<Events, sign_tracker<time>> committed_{}; // at the end of the last accepted step
    per_event<Events, sign_tracker<time>> trackers_{};  // the copy that the present scan advances
    per_event<Events, time> scanned_to_{};              // the x of each tracker's last sample
    panel_control<Problem, Events> panels_;
    zero_list<Events> zeros_;
    std::vector<event_record<time, state>> found_;
    step_cut<time> cut_;
    state sample_; // this and spare_ are work space for step_view
    state spare_;
    state at_zero_;
    time reached_{};
    time last_cut_{};
    int close_cuts_ = 0; // how many cuts in a row came within about 1000 roundings of the one before
    bool has_started_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
