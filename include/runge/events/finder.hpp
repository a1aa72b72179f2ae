#pragma once

// Scans a step for events, from left to right, and runs the actions of those that cut the step short.
// Nothing that it finds counts until commit(), so a step that is dropped leaves no trace.

#include <runge/events/hits.hpp>
#include <runge/events/panels.hpp>
#include <runge/events/watch.hpp>

#include <array>
#include <cstdint>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class event_finder {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    std::vector<event_record<time, state>> found; // by the last scan
    step_cut<time> cut;

    constexpr event_finder(const state& y, std::uint64_t max_attempts)
        : panels_(max_attempts), sample_(y), spare_(y), at_zero_(y) {}

    /// Reads the signs at (t, y). If the run stood at t before, an event whose g has not moved keeps its memory.
    constexpr diagnosis start(Problem& p, const time& t, const state& y) {
        event_set<Problem> events(p);
        const bool goes_on = has_started_ && t == reached_;
        sample_ = spare_ = at_zero_ = y;
        reached_ = last_cut_ = t;
        crowded_cuts_ = 0;
        for (std::size_t i = 0; i < count; ++i) {
            const value g = events.value_at(i, t, y);
            if (!goes_on || !watches_[i].survives_reset(g)) {
                watches_[i].start(t, g);
                panels_.start(i, t);
                is_new_[i] = true;
            }
        }
        has_started_ = !events.failed();
        return events.fault();
    }

    /// Notes that a DAE's constraints were solved anew, which moved y by less than the tolerance.
    constexpr void note_correction(Problem& p, const time& t, const state& y) {
        for (std::size_t i = 0; has_started_ && t == reached_ && i < count; ++i) {
            const value g = event_set<Problem>(p).trial_value(i, t, y);
            if (const value old = watches_[i].last_value(); is_finite(g) && g != old) {
                watches_[i].note_correction(old, absolute<value>(g - old));
                watches_[i].resume(t, g);
            }
        }
    }

    /// Finds the events of a step, and runs their actions. If one cuts the step, y_new becomes the state after all
    /// actions, before_actions() is the state before, and resume() must follow.
    /// slope() returns f at the start of the step. For a DAE, solve(x, y) solves the constraints, and tells if it
    /// could.
    template <class Slope, class Solve>
    constexpr diagnosis scan(Problem& p, const dense_step<time, state>& taken, const Slope& slope, const Solve& solve) {
        view step(p, taken, sample_, spare_);
        found.clear();
        cut = {};
        trial_ = watches_;
        panels_.begin_step();
        typename panel_control<Problem>::panel panel;
        panel.x[0] = step.s.t;
        for (std::size_t i = 0; i < count && !step.failed(); ++i) {
            panel.g[i][0] = trial_[i].last_value();
            if (is_new_[i] && !trial_[i].is_settling()) {
                trial_[i].note_noise_at_start(step.g_noise(i, step.s.t, panel.g[i][0], step.s.end));
            }
            panel.starts_on_zero[i] = trial_[i].is_settling();
            scanned_[i] = step.s.t;
            if (trial_[i].is_settling()) {
                follow_tangent(step, i, slope);
                leave_zero(step, i);
            }
        }
        const auto goes_on = [&] { return !cut.happened && !step.failed(); };
        while (goes_on() && panel.x[0] != step.s.end && panels_.sample(step, panel)) {
            // Where nothing happens, the last two samples are all that a watch needs.
            for (std::size_t node = is_uneventful(panel) ? panel_size - 2 : 1; node < panel_size && goes_on(); ++node) {
                values g{};
                for (std::size_t i = 0; i < count; ++i) {
                    g[i] = step.checked(i, step.clock(panel.x[node]), panel.g[i][node]);
                }
                scan_to(step, panel.x[node], g);
            }
            panel.x[0] = panel.x.back();
            for (std::size_t i = 0; i < count; ++i) {
                panel.g[i][0] = panel.g[i].back();
                panel.starts_on_zero[i] = panel.g[i][0] == 0;
            }
        }
        if (cut.happened && !step.failed()) {
            fire(step, taken.y_new, solve);
        }
        return step.fault();
    }

    /// Reads the signs with which the run goes on from a cut.
    constexpr diagnosis resume(Problem& p, const state& y) {
        event_set<Problem> events(p);
        for (std::size_t i = 0; i < count && !events.failed(); ++i) {
            trial_[i].resume(cut.t, events.value_at(i, cut.t, y));
        }
        return events.fault();
    }

    [[nodiscard]] constexpr const state& before_actions() const { return at_zero_; }

    /// The step was taken, and has brought the run to (t, y).
    constexpr void commit(const time& t, const state& y) {
        watches_ = trial_;
        is_new_ = {};
        reached_ = t;
        if (cut.acted) {
            sample_ = spare_ = y; // an action may have changed members that are no components
        }
    }

private:
    using view = step_view<Problem>;
    using value = typename view::value;

    static constexpr std::size_t count = view::size;
    static constexpr bool is_dae = Problem::template has<extra_kind::mass>;

    using values = std::array<value, count>;

    /// Whether each g is finite, keeps its sign throughout the panel, and is not just leaving a zero.
    [[nodiscard]] constexpr bool is_uneventful(const typename panel_control<Problem>::panel& panel) const {
        bool is_calm = true;
        for (std::size_t i = 0; i < count; ++i) {
            const value side = trial_[i].last_value() > 0 ? 1 : -1;
            value least = side * trial_[i].last_value();
            value sum = 0;
            for (const value& g : panel.g[i]) {
                least = smaller<value>(least, side * g);
                sum += g;
            }
            is_calm = is_calm && least > 0 && is_finite(sum) && !trial_[i].is_settling() && !trial_[i].has_just_fired();
        }
        return is_calm;
    }

    /// The first share of a step at which time has moved.
    static constexpr time least_share(const interval<time>& s) {
        return epsilon<time>() * larger<time>(1, 2 * absolute<time>(s.t / s.h));
    }

    /// Finds out whether the action turned g back. The interpolant may not show it: a short hop is lost in rounding,
    /// and a method of low order may go straight through.
    template <class Slope>
    constexpr void follow_tangent(view& step, std::size_t index, [[maybe_unused]] const Slope& slope) {
        if (!trial_[index].has_just_fired()) {
            return;
        }
        if constexpr (is_dae) {
            trial_[index].note_tangent(0); // that of an earlier step, which may have been a sliver, is mostly error
        }
        const state& tangent = is_dae ? step.first_slope() : slope();
        for (time share = smaller<time>(16 * least_share(step.s), 1); share < 16; share *= 16) {
            const value g = step.g_on_tangent(index, step.s.t + step.s.h * smaller<time>(share, 1), tangent);
            if (is_finite(g) && trial_[index].is_clear_of_noise(g)) {
                return trial_[index].note_tangent(g);
            }
        }
    }

    /// Looks just after the start of the step, at growing distances, for the side on which g leaves its zero.
    /// The search ends after 0.1% of the step, or of the time between the last two zeros.
    constexpr void leave_zero(view& step, std::size_t index) {
        const interval<time>& s = step.s;
        const time& gap = trial_[index].last_gap();
        const time last_share = static_cast<time>(1e-3) * (gap > 0 ? smaller<time>(gap / absolute(s.h), 1) : time(1));
        for (time share = least_share(s);; share *= 4) { // it starts at epsilon or more
            const time x = share < 1 ? time(s.t + s.h * share) : s.end;
            const value g = step.g_at(index, x);
            if (share >= last_share || trial_[index].is_clear_of_noise(g)) {
                return pass(step, index, x, g);
            }
        }
    }

    constexpr void pass(view& step, std::size_t index, const time& x, const value& g) {
        if (trial_[index].crossing(g) != 0) {
            panels_.note_zero(index, step.clock(x));
        }
        if (!trial_[index].pass(step.clock(x), g)) {
            pile_up(step, index);
        }
        scanned_[index] = x;
    }

    static constexpr void pile_up(view& step, std::size_t index) {
        step.fail(diagnose(status::events_accumulate,
                           "the zeros of event # come faster than the steps can resolve; give the model a state "
                           "of rest, or stop the run before this time",
                           index));
    }

    /// Records the zeros up to x, where the events have the values g, or up to the first that cuts the step.
    constexpr void scan_to(view& step, time x, values g) {
        find_hits(step, x, g);
        // What lies beyond a cut never happens, and must not hide another event's zero before it.
        for (std::size_t round = 1; round < count && !hits_.empty() && !step.failed(); ++round) {
            const time reach = hits_.reach(step.is_forward(), x);
            if (std::exchange(x, reach) != reach) {
                for (std::size_t i = 0; i < count; ++i) {
                    g[i] = step.g_at(i, x);
                }
                find_hits(step, x, g);
            }
        }
        const auto [begin, end] = hits_.first_to_cut();
        for (std::size_t n = 0; n < begin && !step.failed(); ++n) {
            const auto& hit = hits_[n];
            step.state_at_zero(hit.index, hit.zero, hit.zero.after, precision::tolerance, at_zero_);
            found.push_back({hit.index, step.clock(hit.zero.after), at_zero_});
        }
        cut.happened = begin < end;
        for (std::size_t i = 0; i < count && !cut.happened && !step.failed(); ++i) {
            if (step.precedes(scanned_[i], x)) {
                pass(step, i, x, g[i]);
            }
        }
    }

    constexpr void find_hits(view& step, const time& x, const values& g) {
        hits_.clear();
        for (std::size_t i = 0; i < count && !step.failed(); ++i) {
            if (const int heading = trial_[i].crossing(g[i]); heading != 0 && step.precedes(scanned_[i], x)) {
                locate(step, i, heading, {scanned_[i], x, trial_[i].last_value(), g[i]});
            }
        }
    }

    constexpr void locate(view& step, std::size_t index, int heading, const bracket<time, value>& wide) {
        const event_settings settings = step.settings(index);
        if (settings.direction == -heading) {
            return;
        }
        const auto zero = narrowed(wide, [&](const time& x) { return step.g_at(index, x); });
        // Within a few roundings of the start, a zero is the start's own, unless the state has had time to move.
        const bool is_start = trial_[index].is_start(step.clock(zero.after)) && !step.is_faster_than_time();
        if (!is_start) {
            hits_.insert({index, zero, settings.acts, settings.stops}, step.is_forward());
        }
    }

    /// Cuts the step at the first hits that act or stop, and runs their actions on y_new.
    template <class Solve>
    constexpr void fire(view& step, state& y_new, [[maybe_unused]] const Solve& solve) {
        const auto [begin, end] = hits_.first_to_cut();
        cut = hits_.cut(step.is_forward(), begin, end);
        const time x = std::exchange(cut.t, step.clock(cut.t));
        const value closeness = step.state_at_zero(hits_[cut.hit].index, hits_[cut.hit].zero, x,
                                                   cut.acted ? precision::interpolant : precision::last_bit, at_zero_);
        for (std::size_t n = begin; n < end; ++n) {
            const std::size_t index = hits_[n].index;
            found.push_back({index, cut.t, at_zero_});
            const bracket<time, value>& zero = hits_[n].zero;
            const value width = n == cut.hit ? closeness : larger(absolute(zero.g_before), absolute(zero.g_after));
            trial_[index].fired(cut.t, sign_of(zero.g_before),
                                larger(width, absolute(step.value_at(index, cut.t, at_zero_))));
            panels_.note_zero(index, cut.t);
        }
        if constexpr (is_dae) {
            values unsolved{};
            for (std::size_t i = 0; i < count; ++i) {
                unsolved[i] = step.g_newton_error(i, x);
            }
            y_new = at_zero_;
            for (std::size_t i = solve(x, y_new) ? 0 : count; i < count; ++i) {
                const value g = step.value_at(i, cut.t, at_zero_);
                trial_[i].note_correction(g, absolute<value>(step.value_at(i, cut.t, y_new) - g) + unsolved[i]);
            }
        }
        y_new = at_zero_;
        for (std::size_t n = begin; n < end && !step.failed(); ++n) {
            step.act(hits_[n].index, cut.t, at_zero_, y_new);
        }
        crowded_cuts_ = absolute<time>(cut.t - last_cut_) <= 64 * simultaneity(cut.t) ? crowded_cuts_ + 1 : 0;
        last_cut_ = cut.t;
        if (crowded_cuts_ > 64) {
            pile_up(step, hits_[begin].index);
        }
    }

    std::array<event_watch<time, value>, count> watches_{};
    std::array<event_watch<time, value>, count> trial_{}; // the same, as far as the present scan has come
    std::array<time, count> scanned_{};                   // the place of each one's last sample in that scan
    std::array<bool, count> is_new_{};                    // no step has been taken since its start
    panel_control<Problem> panels_;
    hit_list<time, value, count> hits_;
    state sample_;
    state spare_;
    state at_zero_;
    time reached_{};
    time last_cut_{};
    int crowded_cuts_ = 0;
    bool has_started_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
