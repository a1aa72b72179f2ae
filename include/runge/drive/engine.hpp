#pragma once

// The one loop that advances time, for every method and behind solve, integrate and integrator.

#include <runge/control/adaptive_pace.hpp>
#include <runge/control/first_step.hpp>
#include <runge/control/fixed_pace.hpp>
#include <runge/drive/position.hpp>
#include <runge/drive/postmortem.hpp>
#include <runge/drive/progress.hpp>
#include <runge/drive/stops.hpp>
#include <runge/drive/validate.hpp>

#include <cstdint>
#include <utility>

namespace runge::detail {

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
        if (now.why.failed() || !now.announce(p, target, how_far == reach::whole_run) || target == now.t) {
            return;
        }
        if (const bool forward = target > now.t; std::exchange(forward_, forward) != forward) {
            now.lose(memory::all);
        }
        p.fault = {};
        p.target = target;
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
    }

private:
    using real = typename Problem::real;

    static constexpr bool has_stops = Problem::template has<extra_kind::stop_at>;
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
        now.restart(p, moved);
    }

    template <bool Adaptive>
    constexpr void march(const time target, bool one_step) {
        [[maybe_unused]] optional_member<has_progress, progress_line> line;
        [[maybe_unused]] const time origin = now.t;
        std::uint64_t attempts_left = given.max_attempts;
        while (now.t != target) {
            const leg<time> stretch = stops_.leg_toward(now.t, target);
            if (!begin_leg<Adaptive>(stretch)) {
                return;
            }
            // Fixed steps are bounded by their grid, unless events keep starting it anew.
            bool counts = std::exchange(now.was_cut, false);
            // A small state passes from step to step in registers, not through now.y.
            std::conditional_t<small_state<state>, state, const state&> y = now.y;
            do {
                const interval<time> s = stops_.shielded(stretch, pace<Adaptive>().plan(now.t, stretch.limit));
                if ((Adaptive || std::exchange(counts, false)) && attempts_left-- == 0) [[unlikely]] {
                    return give_up(s.first, s.h);
                }
                const auto outcome = steps_.template attempt<Adaptive>(p, s, std::as_const(y), now.y_new);
                if (!is_good(s, outcome)) [[unlikely]] {
                    if (!retry<Adaptive>(s, outcome)) {
                        return;
                    }
                } else if (!now.inspect(p, steps_, s)) [[unlikely]] {
                    if (!Adaptive || !std::exchange(now.wants_shorter_step, false) || adaptive_.is_shortest(s)) {
                        return;
                    }
                    now.why = {};
                    ++p.stats.rejected;
                    adaptive_.shorten(s, 0.5);
                } else if (!commit<Adaptive>(s, outcome) || one_step) {
                    return;
                } else if constexpr (small_state<state>) {
                    transfer(y, now.y);
                }
                if constexpr (has_progress) {
                    line.show(static_cast<double>((now.t - origin) / (target - origin)));
                }
            } while (pace<Adaptive>().goes_on(now.t, stretch.limit) && !(Problem::dense && now.was_cut));
        }
    }

    template <bool Adaptive>
    constexpr bool begin_leg(const leg<time>& stretch) {
        const time t = stretch.jump_at_start ? just_off(now.t, stretch.limit) : now.t;
        if (stretch.jump_at_start) {
            now.lose(steps_.facts().is_multistep ? memory::length : memory::slopes);
        }
        now.why = pace<Adaptive>().aim(now.t, stretch.limit, now.lost >= memory::slopes);
        if (!now.why.failed() && now.lost >= memory::slopes) {
            if (!now.restart_stepper(p, steps_, t)) {
                return false;
            }
        }
        if (!now.why.failed() && now.lost == memory::all) {
            now.read_signs(p);
        }
        if constexpr (Adaptive) {
            if (!now.why.failed() && now.lost >= memory::slopes) {
                choose_first_step(t, stretch.limit);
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
            const double length = first_step(p, steps_.facts(), t, limit, now.y, slope, now.y_new, steps_.scratch());
            // A multistep method starts at order 1, which would blur events that follow each other closely.
            const auto quiet_time = static_cast<double>(absolute<time>(t - restarted_at_));
            const bool creeps = now.was_cut && steps_.facts().is_multistep && quiet_time > 0;
            adaptive_.begin(creeps ? smaller(length, 1e-3 * quiet_time) : length);
        }
        restarted_at_ = t;
    }

    RUNGE_INLINE constexpr bool is_good([[maybe_unused]] const interval<time>& s, const verdict<real>& outcome) {
        if (outcome.retry != 0 || !is_finite_step(outcome) || !(outcome.error <= 1) || p.fault.failed()) [[unlikely]] {
            return false;
        }
        if constexpr (Problem::template has<extra_kind::require>) {
            auto& holds = p.template get<extra_kind::require>().fn;
            return agreed(now.y, [&]() -> bool { return holds(s.end, std::as_const(now.y_new)); });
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

    /// Shortens the step, or ends the run if that cannot be done.
    template <bool Adaptive>
    RUNGE_INLINE constexpr bool retry(const interval<time> s, const verdict<real> outcome) {
        if constexpr (Adaptive) {
            ++p.stats.rejected;
            if (!adaptive_.is_shortest(s) && !p.fault.failed()) {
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
        explain(s.first, static_cast<double>(absolute(s.h)), outcome.retry == 0, is_finite_step(outcome),
                outcome.error <= 1);
        return false;
    }

    // These two take scalars, since a struct would be laid out in memory in every step.
    RUNGE_COLD constexpr void explain(const time t, double h, bool solved, bool finite, bool accurate) {
        now.lose(memory::length);
        if (p.fault.failed()) {
            now.why = p.stats.accepted == 0 ? p.fault : p.fault.at(now.t);
        } else if (!solved) {
            now.fail(why_unsolved(p, t, h, now.y, now.y_new));
        } else if (!finite) {
            now.fail(why_not_finite(p, t, now.y, now.y_new));
        } else {
            now.fail(too_small(steps_.facts(), accurate, h));
        }
    }

    RUNGE_COLD constexpr void give_up(const time t, const time h) {
        now.fail(why_so_many_steps(p, steps_, t, static_cast<double>(absolute(h)), now.y, now.y_new,
                                   static_cast<double>(given.max_attempts)));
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
        return now.move_on(p, s);
    }

    stepper<Method, Problem> steps_;
    fixed_pace<time> fixed_;
    adaptive_pace<Problem> adaptive_;
    std::conditional_t<has_stops, stop_list<time>, no_stops<time>> stops_;
    diagnosis bad_setup_;
    diagnosis bad_start_;
    time restarted_at_{};
    bool forward_ = true;
    bool interrupted_ = false;
};

} // namespace runge::detail
