#pragma once

// Steps several members at once, each in its own lane with its own time. A member that arrives gives its lane to the
// next. One that gets into trouble is solved again by the plain engine, which alone knows how to say why.

#include <runge/studies/lane_pace.hpp>
#include <runge/studies/lane_problem.hpp>
#include <runge/studies/lane_samples.hpp>
#include <runge/studies/member_queue.hpp>

#include <array>
#include <cstdint>
#include <limits>
#include <vector>

namespace runge::detail {

template <class Members, class Method, bool Adaptive>
class lane_engine {
public:
    using outputs = std::vector<typename Members::output>;

    lane_engine(const Members& all, const Method& m, member_queue::reader& queue, outputs& results)
        : all_(all), queue_(queue), results_(results), slope_(item_at(all.starts, 0)), probe_(slope_), change_(slope_),
          y_(blank_like<real>(slope_)), y_new_(y_), old_slope_(y_), parameters_(first_parameter(all)),
          p_(wide_problem(all, parameters_, y_)), steps_(m, y_), pace_(all.given), samples_(all, y_), t_(all.t0),
          limit_(t_), first_(t_), last_(t_) {
        if constexpr (has_stops) {
            stops_.assign(all.template get<extra_kind::stop_at>().times);
        }
    }

    static constexpr bool may_estimate() { return stepper<Method, wide_task>::may_estimate; }

    void run() {
        steps_.restart(p_, t_, y_);
        if constexpr (keeps_slope) {
            steps_.slope(p_, t_, y_); // from here on, the stepper trusts first_slope()
        }
        for (std::size_t lane = 0; lane < width; ++lane) {
            refill(lane);
        }
        while (occupied_ > 0) {
            const mask stuck = march();
            const real is_stuck = select(stuck, real(1), real(0));
            for_each_lane((stuck | (t_ == limit_) | overdue()) & (busy_ != 0),
                          [&](std::size_t lane) { attend(lane, is_stuck.lane(lane) != 0); });
        }
    }

private:
    using time = typename Members::time;
    using state = typename Members::state;
    using real = typename lane_types<Members>::real;
    using mask = typename real::mask;
    using wide = recast_t<state, real>;
    using wide_parameter = recast_t<typename lane_types<Members>::parameter, real>;

    static constexpr std::size_t width = real::width;
    static constexpr bool has_stops = Members::template has<extra_kind::stop_at>;

    static wide_parameter first_parameter(const Members& all) {
        if constexpr (Members::template has<extra_kind::parameters>) {
            return blank_like<real>(all.parameter(0));
        } else {
            return {};
        }
    }

    static auto wide_problem(const Members& all, const wide_parameter& parameters, const wide& y) {
        return problem_with<real, Members::stores, extra_kind::atol_each>(all, rhs_with(all.f, parameters), y);
    }

    static auto plain_problem(const Members& all, std::size_t i, const state& y) {
        return problem_with<time, false, extra_kind::atol_each, extra_kind::controller>(
            all, rhs_with(all.f, all.parameter(i)), y);
    }

    using wide_task =
        decltype(wide_problem(std::declval<Members>(), std::declval<wide_parameter>(), std::declval<wide>()));
    using plain_task = decltype(plain_problem(std::declval<Members>(), 0, std::declval<state>()));
    using adaptive_lanes = std::conditional_t<Members::template has<extra_kind::controller>,
                                              controlled_lanes<real, plain_task>, tuned_lanes<real, plain_task>>;

    static constexpr bool keeps_slope = Adaptive && requires { requires stepper<Method, wide_task>::keeps_slope(); };

    /// What is known of the member in a lane. Its work is counted from the totals at its start.
    struct tenant {
        std::size_t member = 0;
        std::uint64_t attempts_before = 0;
        std::uint64_t calls_before = 0;
    };

    /// Steps until a lane needs attention. Returns the lanes that cannot go on.
    RUNGE_NOINLINE RUNGE_FLATTEN mask march() {
        const mask busy = busy_ != 0;
        if constexpr (!Adaptive) {
            steps_.restart(p_, t_, y_);
        }
        for (;;) { // bounded by the grid, or by the deadline
            interval<real> s = pace_.plan(t_, limit_);
            if constexpr (has_stops) {
                s.first = select(s.t == start_, first_, s.t);
                s.last = select(s.end == limit_, last_, s.end);
            }
            const auto outcome = steps_.template attempt<Adaptive>(p_, s, y_, y_new_);
            ++attempts_;
            if constexpr (Adaptive) {
                const mask finite = finite_lanes(outcome.error + outcome.checksum);
                const mask good = finite & (outcome.error <= 1);
                const mask stuck = pace_.judge(steps_, s, outcome.error, finite, good);
                save(s, good);
                commit(s, good);
                if ((busy & (stuck | (t_ == limit_))).any() || attempts_ == deadline_) {
                    return stuck;
                }
            } else {
                save(s, busy);
                steps_.accept(p_, s, y_, y_new_);
                transfer(y_, y_new_);
                t_ = s.end;
                if (pace_.has_arrived()) {
                    return !busy; // NaN and infinity never leave a lane, so it is enough to look at the end
                }
            }
        }
    }

    RUNGE_INLINE void save([[maybe_unused]] const interval<real>& s, [[maybe_unused]] const mask& good) {
        if constexpr (Members::stores) {
            const std::uint64_t calls = p_.stats.rhs_calls;
            const mask inside = samples_.take(p_, steps_, s, y_, y_new_, good);
            own_calls_ += select(inside, real(p_.stats.rhs_calls - calls), real(0));
            p_.stats.rhs_calls = calls;
        }
    }

    RUNGE_INLINE void commit(const interval<real>& s, const mask& good) {
        if constexpr (keeps_slope) {
            transfer(old_slope_, steps_.first_slope());
            steps_.accept(p_, s, y_, y_new_);
            blend(good, steps_.first_slope(), steps_.first_slope(), old_slope_);
        } else {
            steps_.forget_slope();
        }
        blend(good, y_, y_new_, y_);
        t_ = select(good, s.end, t_);
        rejected_ = select(good, rejected_, rejected_ + 1);
    }

    /// The lanes whose attempts are used up. It also sets the next deadline, which may come early but never late.
    RUNGE_INLINE mask overdue() {
        if (!Adaptive || attempts_ != deadline_) [[likely]] {
            return real(0) != 0;
        }
        std::uint64_t oldest = attempts_;
        const auto is_overdue = [&](std::size_t lane) {
            const std::uint64_t before = tenants_[lane].attempts_before;
            const bool spent = attempts_ - before >= all_.given.max_attempts;
            oldest = spent ? oldest : smaller(oldest, before);
            return spent;
        };
        const mask lanes = real::from(is_overdue) != 0;
        deadline_ = oldest + all_.given.max_attempts;
        return lanes;
    }

    void attend(std::size_t lane, bool stuck) {
        const std::size_t member = tenants_[lane].member;
        const time t = t_.lane(lane);
        bool fine = !stuck && t == limit_.lane(lane);
        if (has_stops && fine && t != all_.t1) {
            const bool spent = Adaptive && attempts_ - tenants_[lane].attempts_before >= all_.given.max_attempts;
            state y = slope_;
            from_lane(y, y_, lane);
            auto p = plain_problem(all_, member, y);
            if (!spent && set_out(lane, p, t, y)) {
                return;
            }
            fine = false;
        }
        if (!fine || !deliver(lane, results_[member])) {
            results_[member] = all_.solve(member);
        }
        --occupied_;
        refill(lane);
    }

    bool deliver(std::size_t lane, typename Members::output& output) {
        const tenant& own = tenants_[lane];
        const auto rejected = static_cast<std::uint64_t>(rejected_.lane(lane));
        output.stats = {.accepted = attempts_ - own.attempts_before - rejected,
                        .rejected = rejected,
                        .rhs_calls =
                            p_.stats.rhs_calls - own.calls_before + static_cast<std::uint64_t>(own_calls_.lane(lane))};
        const bool finite = from_lane(end_state(output), y_, lane);
        if constexpr (Members::stores) {
            auto& kept = samples_.records[lane];
            output = all_.packaged({{{}, output.stats, {}}, all_.t1, std::move(output.final_y)}, std::move(kept.times),
                                   std::move(kept.states));
            return finite && kept.finite;
        } else {
            output.t = all_.t1;
            return finite;
        }
    }

    /// Gives the lane to the next member that can start. If there is none, it idles at its limit.
    void refill(std::size_t lane) {
        while (const auto member = queue_.next()) {
            if (admit(lane, *member)) {
                busy_.set_lane(lane, 1);
                ++occupied_;
                return;
            }
            results_[*member] = all_.solve(*member);
        }
        busy_.set_lane(lane, 0);
        limit_.set_lane(lane, t_.lane(lane));
        if constexpr (Members::stores) {
            samples_.stop(lane);
        }
    }

    bool admit(std::size_t lane, std::size_t member) {
        const state& y0 = end_state(results_[member]);
        if (all_.t0 == all_.t1 || (Adaptive && all_.given.max_attempts == 0) || !all_finite(serial{}, y0)) {
            return false;
        }
        if constexpr (Members::stores) {
            if (!samples_.has_room(y0)) {
                return false;
            }
            samples_.start(lane, y0);
        }
        tenants_[lane] = {member, attempts_, p_.stats.rhs_calls};
        rejected_.set_lane(lane, 0);
        own_calls_.set_lane(lane, 0);
        to_lane(y_, lane, y0);
        to_lane(parameters_, lane, all_.parameter(member));
        auto p = plain_problem(all_, member, y0);
        return set_out(lane, p, all_.t0, y0);
    }

    /// Heads from t for the next stop, or for the end. The first slope and the first step are found in plain numbers.
    bool set_out(std::size_t lane, [[maybe_unused]] plain_task& p, time t, [[maybe_unused]] const state& y) {
        time limit = all_.t1;
        [[maybe_unused]] time first = t;
        if constexpr (has_stops) {
            limit = stops_.next(t, limit);
            first = stops_.contains(t) ? just_off(t, limit) : t;
            start_.set_lane(lane, t);
            first_.set_lane(lane, first);
            last_.set_lane(lane, stops_.contains(limit) ? just_off(limit, t) : limit);
        }
        if (!pace_.begin(lane, t, limit)) {
            return false;
        }
        if constexpr (Adaptive) {
            fill_with_nan(slope_);
            p.rhs(first, y, slope_);
            if (!all_finite(serial{}, slope_)) {
                return false;
            }
            if constexpr (keeps_slope) {
                to_lane(steps_.first_slope(), lane, slope_);
            }
            double length = all_.given.first_step;
            if (t == all_.t0 && length == 0) {
                length = first_step(p, steps_.facts(), first, limit, y, slope_, probe_, change_);
            }
            tenants_[lane].calls_before -= p.stats.rhs_calls;
            if (t == all_.t0) {
                pace_.start(lane, length, std::move(p));
            }
        }
        t_.set_lane(lane, t);
        limit_.set_lane(lane, limit);
        return true;
    }

    const Members& all_;
    member_queue::reader& queue_;
    outputs& results_;
    state slope_;
    state probe_;
    state change_;
    wide y_;
    wide y_new_;
    wide old_slope_;
    wide_parameter parameters_;
    wide_task p_;
    stepper<Method, wide_task> steps_;
    std::conditional_t<Adaptive, adaptive_lanes, fixed_lanes<real>> pace_;
    [[no_unique_address]] optional_member<Members::stores, lane_samples<Members, wide_task>> samples_;
    [[no_unique_address]] optional_member<has_stops, stop_list<time>> stops_;
    real t_;
    real limit_;
    real first_;
    real last_;
    real start_ = 0;
    real busy_ = 0;
    real rejected_ = 0;
    real own_calls_ = 0;
    std::array<tenant, width> tenants_;
    std::size_t occupied_ = 0;
    std::uint64_t attempts_ = 0;
    std::uint64_t deadline_ = all_.given.max_attempts;
};

} // namespace runge::detail
