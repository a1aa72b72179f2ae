#pragma once

// The one loop that advances time, for every method and behind solve, integrate and integrator.

#include <runge/control/adaptive_pace.hpp>
#include <runge/control/first_step.hpp>
#include <runge/control/fixed_pace.hpp>
#include <runge/control/sign_guard.hpp>
#include <runge/drive/attempt_budget.hpp>
#include <runge/drive/below_rounding.hpp>
#include <runge/drive/explain_failure.hpp>
#include <runge/drive/position.hpp>
#include <runge/drive/progress.hpp>
#include <runge/drive/rhs_change.hpp>
#include <runge/drive/stops.hpp>
#include <runge/drive/validate.hpp>

#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <bool Store, class Time, class State, class F, class... Extras>
using problem_for =
    problem<Time, State,
            (count_of<extra_kind::event, Extras...> + count_of<extra_kind::save_at, Extras...> > 0) || Store, F,
            held_t<Extras>...>;

enum class reach : unsigned char { whole_run, target, one_step };

template <class Problem, class Method, bool Store>
class engine {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    Problem p;
    position<Problem, Method, Store> now;
    options given;

    template <class F, class... Extras>
    constexpr engine(F&& f, state&& y0, const time& t0, const Method& m, const options& settings, Extras&&... extras)
        : p(std::forward<F>(f), y0, settings, std::forward<Extras>(extras)...), now(t0, std::move(y0), m, settings),
          given(settings), steps_(m, now.y), fixed_(settings), adaptive_(settings) {
        bad_setup_ = check_method<Problem>(m);
        if (!bad_setup_.failed()) {
            bad_setup_ = check_options(p, given, steps_.facts());
        }
        if constexpr (has_stops) {
            if (!bad_setup_.failed()) {
                bad_setup_ = stops_.assign(p.template get<extra_kind::stop_at>().times);
            }
        }
        begin(false);
    }

    /// Goes on from another point. One that is refused changes nothing, if the refusal can be thrown.
    constexpr void reset(const time& t, state&& y) {
        if (const diagnosis why = check_start(p, t, y); why.failed()) {
            p.fit_tolerance(now.y);
            throw_if_failed(why, true);
        }
        const bool moved = t != now.t;
        now.t = t;
        now.y = std::move(y);
        now.y_new = now.y;
        begin(moved);
    }

    /// Afterwards, now.why tells how it went.
    constexpr void advance(const time& target, reach how_far) {
        now.why = bad_start_.failed() ? bad_start_ : check_span(now.t, target, how_far == reach::whole_run);
        if (!now.why.failed() && how_far != reach::one_step) {
            now.why = check_step_count(p, given, now.t, target);
        }
        if (now.why.failed() || !now.announce(p, target, how_far == reach::whole_run) || target == now.t) {
            return;
        }
        if (const bool forward = target > now.t; std::exchange(forward_, forward) != forward) {
            now.lose(memory::all);
        }
        p.fault = {};
        p.target = target;
        span_ = absolute<time>(target - now.t);
        now.abandon_substeps();
        // An exception from f on a shared state surfaces late, when the stepper may have kept the slope.
        if (coordinated<state> && std::exchange(interrupted_, true)) {
            now.lose(memory::slopes);
        }
        if (!p.adaptive) {
            march<false>(target, how_far == reach::one_step);
        } else if constexpr (stepper<Method, Problem>::may_estimate && measurable<state>) {
            march<true>(target, how_far == reach::one_step);
        }
        interrupted_ = false;
        if (p.fault.failed() && !now.why.failed()) {
            now.why = p.fault.at(now.t); // it showed after the last step was judged
        }
    }

    /// As advance, for a caller who gets control back, and may change f before the next call. A single step that falls
    /// short of its target is only a pause in one run.
    constexpr void continue_to(const time& target, reach how_far) {
        const time origin = now.t;
        if (target != origin && is_finite(target) && std::exchange(f_may_have_changed_, true)) {
            check_for_new_rhs();
        }
        advance(target, how_far);
        if (now.t != origin) {
            f_may_have_changed_ = how_far == reach::target || now.t == target || now.why.code != status::success;
            may_jump_here_ = now.t == target;
            if (how_far == reach::target && !now.why.failed() && now.lost < memory::slopes && !is_cheap_to_refresh()) {
                rhs_change_.remember(p, just_off(now.t, origin), now.y, now.y_new);
            }
        }
    }

private:
    using real = typename Problem::real;

    static constexpr bool has_stops = Problem::template has<extra_kind::stop_at>;
    static constexpr bool has_mass = Problem::template has<extra_kind::mass>;
    static constexpr bool has_progress = Problem::template has<extra_kind::progress>;

    template <bool Adaptive>
    RUNGE_INLINE constexpr auto& pace() {
        if constexpr (Adaptive) {
            return adaptive_;
        } else {
            return fixed_;
        }
    }

    constexpr void begin(bool moved) {
        bad_start_ = bad_setup_.failed() ? bad_setup_ : check_start(p, now.t, now.y);
        now.why = bad_start_;
        p.state_is_given = true;
        may_jump_here_ = found_jump_ = false;
        rhs_change_.forget();
        if constexpr (sign_guard<Problem>::applies) {
            if (p.adaptive) {
                guard_.restart(now.y, steps_.facts().is_explicit);
            }
        }
        now.restart(p, moved);
    }

    /// Whether all that the stepper keeps of f is one slope, which is as cheap to compute as to check.
    [[nodiscard]] constexpr bool is_cheap_to_refresh() const {
        return steps_.facts().is_explicit && !steps_.facts().is_multistep;
    }

    /// What f may do at a stop, the user may do between two calls.
    constexpr void check_for_new_rhs() {
        const double length = p.adaptive && !has_mass ? static_cast<double>(adaptive_.length()) : 0;
        if (now.lost >= memory::slopes) {
            rhs_change_.forget();
        } else if (rhs_change_.has_changed(p, now.y, now.y_new, steps_.scratch(), length)) {
            if (has_mass || steps_.facts().is_multistep) {
                now.lose(lost_at_jump());
            } else {
                steps_.forget_slope();
            }
        }
    }

    [[nodiscard]] constexpr memory lost_at_jump() const {
        return steps_.facts().is_multistep ? memory::length : memory::slopes;
    }

    template <bool Adaptive>
    constexpr void march(const time target, bool one_step) {
        [[maybe_unused]] optional_member<has_progress, progress_line> line;
        attempt_budget<time> budget(given.max_attempts, now.t, p.stats.accepted);
        while (now.t != target) {
            const bool is_jump = std::exchange(found_jump_, false) || stops_.contains(now.t);
            const leg<time> stretch(now.t, stops_.next_limit(now.t, target),
                                    std::exchange(may_jump_here_, false) || is_jump);
            if (is_jump) {
                now.lose(lost_at_jump());
            }
            if (!begin_leg<Adaptive>(stretch)) {
                return;
            }
            const auto show_progress = [&] {
                if constexpr (has_progress) {
                    line.show(static_cast<double>(1 - absolute<time>(target - now.t) / span_));
                }
            };
            if (!follow_leg<Adaptive>(stretch, one_step, budget, show_progress) && !found_jump_) {
                return;
            }
        }
    }

    /// Takes steps up to the leg's limit, or up to an event that cuts a step. Returns false if the call ends before
    /// that, or if f turns out to jump.
    template <bool Adaptive, class Progress>
    RUNGE_INLINE constexpr bool follow_leg(const leg<time>& stretch, bool one_step, attempt_budget<time>& budget,
                                           const Progress& show_progress) {
        // Fixed steps are bounded by their grid, unless events keep starting it anew.
        bool counts = std::exchange(now.was_cut, false);
        // A small state passes from step to step in registers, not through now.y.
        std::conditional_t<small_state<state>, state, const state&> y = now.y;
        do {
            const interval<time> s = stretch.avoid_jumps(plan<Adaptive>(stretch.limit));
            if ((Adaptive || std::exchange(counts, false)) && !budget.spend(now.t, p.stats.accepted)) [[unlikely]] {
                give_up(s.first, s.h, budget.recent_step(now.t, p.stats.accepted));
                return false;
            }
            const auto outcome = steps_.template attempt<Adaptive>(p, s, std::as_const(y), now.y_new);
            if (!is_good(s, outcome)) [[unlikely]] {
                if (!retry<Adaptive>(stretch, s, outcome)) {
                    return false;
                }
            } else if (Adaptive && leaps_through_zero(s, y)) [[unlikely]] {
                if (!retry<Adaptive>(stretch, s, {.error = 16})) {
                    return false;
                }
            } else if (!now.inspect(p, steps_, s)) [[unlikely]] {
                if (!retry_for_output<Adaptive>(stretch, s)) {
                    return false;
                }
            } else if (!commit<Adaptive>(s, outcome) || (one_step && !now.gap.is_active())) {
                return false;
            } else if constexpr (small_state<state>) {
                transfer(y, now.y);
            }
            show_progress();
        } while (pace<Adaptive>().goes_on(now.t, stretch.limit) && !(Problem::dense && now.was_cut));
        return true;
    }

    template <bool Adaptive>
    RUNGE_INLINE constexpr interval<time> plan(const time& limit) {
        if (Adaptive && now.gap.is_active()) [[unlikely]] {
            check_substeps(p, now, steps_, adaptive_.length());
            return now.gap.plan(adaptive_.length());
        }
        return pace<Adaptive>().plan(now.t, limit);
    }

    template <bool Adaptive>
    constexpr bool begin_leg(const leg<time>& stretch) {
        const time& t = stretch.first;
        now.why = pace<Adaptive>().aim(now.t, stretch.limit, now.lost >= memory::slopes);
        if (!now.why.failed() && now.lost >= memory::slopes) {
            if (!now.restart_stepper(p, steps_, t)) {
                return false;
            }
        }
        if (!now.why.failed() && now.lost == memory::all) {
            now.read_signs(p);
            origin_ = now.t;
        }
        if constexpr (Adaptive) {
            if (!now.why.failed() && now.lost >= memory::slopes) {
                choose_first_step(t, stretch.last);
            }
        }
        if (p.fault.failed()) {
            now.why = p.stats.accepted == 0 ? p.fault : p.fault.at(now.t);
        }
        now.lost = now.why.failed() ? now.lost : memory::nothing;
        return !now.why.failed();
    }

    constexpr void choose_first_step(const time& t, const time& limit) {
        const state& slope = steps_.slope(p, t, now.y);
        if (!all_finite(p.workers(), slope)) {
            now.fail(bad_slope(slope));
        } else if (now.lost == memory::all && given.first_step > 0) {
            adaptive_.begin(given.first_step);
        } else if (now.lost >= memory::length) {
            const auto guess = first_step(p, steps_.facts(), t, limit, now.y, slope, now.y_new, steps_.scratch());
            // A multistep method starts at order 1, which would blur events that follow each other closely.
            const auto quiet_time = static_cast<double>(absolute<time>(t - restarted_at_));
            const bool creeps = now.was_cut && steps_.facts().is_multistep && quiet_time > 0;
            adaptive_.begin(creeps ? smaller(guess.length, 1e-3 * quiet_time) : guess.length, guess.is_at_rest);
        }
        restarted_at_ = t;
    }

    RUNGE_INLINE constexpr bool is_good([[maybe_unused]] const interval<time>& s, const verdict<real>& outcome) {
        if (outcome.retry != 0 || !is_finite_step(outcome) || !(outcome.error <= 1) || p.fault.failed()) [[unlikely]] {
            return false;
        }
        if constexpr (Problem::template has<extra_kind::require>) {
            auto& holds = p.template get<extra_kind::require>().fn;
            return agreed(now.y, [&]() -> bool { return holds(now.arrival(s), std::as_const(now.y_new)); });
        } else {
            return true;
        }
    }

    RUNGE_INLINE constexpr bool is_finite_step(const verdict<real>& outcome) {
        if (is_finite(real(global_sum(now.y, outcome.checksum) - outcome.error))) [[likely]] {
            return true;
        }
        // Perhaps only the sum overflowed. No call here, or a small state would not stay in registers.
        return is_finite(outcome.error) && !anywhere(now.y, first_not_finite(now.y_new) != no_component);
    }

    RUNGE_INLINE constexpr bool leaps_through_zero([[maybe_unused]] const interval<time>& s,
                                                   [[maybe_unused]] const state& y) {
        if constexpr (sign_guard<Problem>::applies) {
            return guard_.has_doubts(p, y, now.y_new) &&
                   !guard_.allows(p, s.first, s.last, s.h, now.y, now.y_new, steps_.facts().is_explicit);
        } else {
            return false;
        }
    }

    /// Shortens the step, or ends the run if that cannot be done.
    template <bool Adaptive>
    RUNGE_INLINE constexpr bool retry([[maybe_unused]] const leg<time>& stretch, const interval<time> s,
                                      const verdict<real> outcome) {
        if constexpr (Adaptive) {
            ++p.stats.rejected;
            if (!p.fault.failed() && may_shorten(stretch, s)) {
                if (outcome.retry != 0 || !is_finite_step(outcome)) {
                    adaptive_.shorten(s, outcome.retry != 0 ? outcome.retry : 0.2);
                } else if (outcome.error > 1) {
                    adaptive_.rejected(p, steps_, s, static_cast<double>(outcome.error), now.y);
                } else {
                    adaptive_.shorten(s, 0.5);
                }
                return true;
            }
        }
        if (!found_jump_) {
            explain(s.first, s.h, outcome.retry == 0, is_finite_step(outcome), outcome.error <= 1);
        }
        return false;
    }

    /// Shortens a step that was good at its end, if that may give it an interpolant.
    template <bool Adaptive>
    constexpr bool retry_for_output([[maybe_unused]] const leg<time>& stretch,
                                    [[maybe_unused]] const interval<time> s) {
        const double ratio = std::exchange(now.shorter_step, 0);
        if constexpr (Adaptive && Problem::dense) {
            if (ratio > 0 && may_shorten(stretch, s)) {
                now.why = {};
                ++p.stats.rejected;
                adaptive_.shorten(s, ratio);
                return true;
            }
            now.why = p.fault.failed() ? p.fault.at(now.t) : found_jump_ ? diagnosis{} : now.why;
        }
        now.abandon_substeps();
        return false;
    }

    RUNGE_INLINE constexpr bool may_shorten(const leg<time>& stretch, const interval<time>& s) {
        if (!adaptive_.is_shortest(s) && !now.gap.is_active()) [[likely]] {
            return true;
        }
        return may_go_below_rounding(stretch.limit, s.h, s.end, s.first, s.last);
    }

    // The cold functions take scalars, since a struct would be laid out in memory in every step.

    /// For a step that failed, and is one rounding of t long or less. Returns whether substeps go on from here.
    RUNGE_COLD constexpr bool may_go_below_rounding(const time limit, const time h, const time end, const time first,
                                                    const time last) {
        if (!adaptive_.allows_length(absolute(h) / 2)) {
            return false;
        }
        if (!now.gap.is_active()) {
            const time_dependence found = dependence_on_time(p, now, steps_.scratch(), origin_, limit, absolute(h));
            if (found == time_dependence::jump && restarted_at_ != just_off(now.t, limit)) {
                now.lose(memory::length);
                found_jump_ = true;
                return false;
            }
            if (!allows_substeps(p, found, now.t, span_, absolute(h))) {
                return false;
            }
        }
        return go_on_in_substeps(p, now, steps_, interval<time>{now.t, h, end, first, last});
    }

    RUNGE_COLD constexpr void explain(const time t, const time step, bool solved, bool finite, bool accurate) {
        const auto h = static_cast<double>(absolute(step));
        now.lose(memory::length);
        if (p.fault.failed()) {
            now.why = p.stats.accepted == 0 ? p.fault : p.fault.at(now.t);
        } else if (now.has_grown_in_substeps(p)) {
            now.fail(too_small(steps_.facts(), false, h));
        } else if (p.adaptive && !solved && chatters(p, t, step, now.y)) {
            now.fail(chatter(status::no_convergence));
        } else if (!solved) {
            now.fail(why_unsolved(p, t, h, now.y, now.y_new));
        } else if (!finite) {
            now.fail(why_not_finite(p, t, now.y, now.y_new));
        } else {
            now.fail(too_small(steps_.facts(), accurate, h));
        }
        now.abandon_substeps();
    }

    RUNGE_COLD constexpr void give_up(const time t, const time h, const time recent_length) {
        // The step after a rejection is short, and would hide that stability bounds the steps.
        const time length = larger(absolute(h), recent_length);
        const time step = h > 0 ? length : time(-length);
        now.fail(why_so_many_steps(p, steps_, t, step, now.y, now.y_new, static_cast<double>(given.max_attempts)));
        now.abandon_substeps();
    }

    /// Returns false if the run ends with this step.
    template <bool Adaptive>
    RUNGE_INLINE constexpr bool commit(const interval<time>& s, [[maybe_unused]] const verdict<real>& outcome) {
        if constexpr (Adaptive) {
            adaptive_.accepted(p, steps_, s, static_cast<double>(outcome.error), now.y);
        } else {
            fixed_.count_step();
        }
        steps_.accept(p, s, now.y, now.y_new);
        ++p.stats.accepted;
        return now.template move_on<Adaptive>(p, s);
    }

    stepper<Method, Problem> steps_;
    fixed_pace<time> fixed_;
    adaptive_pace<Problem> adaptive_;
    std::conditional_t<has_stops, stop_list<time>, no_stops<time>> stops_;
    [[no_unique_address]] optional_member<sign_guard<Problem>::applies, sign_guard<Problem>> guard_;
    rhs_change<Problem> rhs_change_;
    diagnosis bad_setup_;
    diagnosis bad_start_;
    time origin_{}; // where the run began, was reset or turned round
    time span_{};   // of the present call
    time restarted_at_{};
    bool f_may_have_changed_ = false;
    bool may_jump_here_ = false; // the last call ended on its target
    bool found_jump_ = false;    // f jumps at the present time, though that is no stop
    bool forward_ = true;
    bool interrupted_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
