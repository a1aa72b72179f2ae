#pragma once

// Steps several members at once, each in its own lane with its own time. A member that arrives gives its lane to the
// next. One that gets into trouble is solved again by the plain engine, which alone knows how to say why.

#include <runge/ensemble/lanes/lane_control.hpp>
#include <runge/ensemble/lanes/lane_samples.hpp>
#include <runge/ensemble/lanes/pending_members.hpp>

#include <array>
#include <cstdint>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members, class Method, bool Adaptive>
class lane_driver {
public:
    using outputs = std::vector<typename Members::output>;

    lane_driver(const Members& all, const Method& m, member_queue::reader& queue, outputs& results)
        : all_(all), results_(results), stops_(stops_of(all)), now_(all), y_new_(now_.y), old_slope_(now_.y),
          steps_(m, now_.y), control_(all.given), samples_(all, now_.y),
          pending_(all, queue, steps_.facts(), segment_from(all.t0).first_call, segment_from(all.t0).last_call) {}

    void run() {
        steps_.restart(now_.p, t_, now_.y, restart_reason::given_state);
        if constexpr (keeps_slope) {
            steps_.slope(now_.p, t_, now_.y); // from here on, the stepper trusts first_slope()
        }
        for (std::size_t lane = 0; lane < real::width; ++lane) {
            refill(lane);
        }
        while ((busy_ != 0).any()) {
            const mask stuck = march();
            const real is_stuck = select(stuck, real(1), real(0));
            for_each_lane((stuck | (t_ == limit_) | overdue()) & (busy_ != 0),
                          [&](std::size_t lane) { attend(lane, is_stuck.lane(lane) != 0); });
        }
    }

private:
    using time = typename Members::time;
    using real = typename lane_types<Members>::real;
    using mask = typename real::mask;
    using wide = typename lane_problem<Members>::state;
    using task = typename lane_problem<Members>::task;
    using plain_task = decltype(controller_problem(std::declval<Members>()));
    using adaptive_lanes = std::conditional_t<Members::template has<extra_kind::controller>,
                                              controlled_lanes<real, plain_task>, tuned_lanes<task>>;

    static constexpr bool has_stops = Members::template has<extra_kind::stop_at>;
    static constexpr bool keeps_slope = Adaptive && requires { requires stepper<Method, task>::keeps_slope(); };
    using stop_times = stop_list<time, has_stops>;

    /// The member in a lane. Its work is counted from the totals at its start.
    struct lane_member {
        std::size_t member = 0;
        std::uint64_t attempts_before = 0;
        std::uint64_t calls_before = 0;
    };

    static stop_times stops_of([[maybe_unused]] const Members& all) {
        stop_times stops;
        if constexpr (has_stops) {
            stops.assign(all.template get<extra_kind::stop_at>().times);
        }
        return stops;
    }

    /// The way from t to the next stop, or to the end.
    [[nodiscard]] interval<time> segment_from(time t) const {
        return stops_.segment_from(t, all_.t1, stops_.contains(t));
    }

    /// Steps until a lane needs attention. Returns the lanes that cannot go on.
    RUNGE_NOINLINE RUNGE_FLATTEN mask march() {
        const mask busy = busy_ != 0;
        if constexpr (!Adaptive) {
            steps_.restart(now_.p, t_, now_.y, restart_reason::computed_state);
        }
        for (;;) { // bounded by the grid, or by the deadline
            interval<real> s = control_.plan(t_, limit_);
            if constexpr (has_stops) {
                s.first_call = select(s.t == start_, first_, s.t);
            }
            s.last_call = select(s.end == limit_, last_, s.end);
            const auto outcome = steps_.template attempt<Adaptive>(now_.p, s, now_.y, y_new_);
            ++attempts_;
            if constexpr (Adaptive) {
                const mask finite = is_finite(outcome.error + outcome.checksum);
                const mask good = finite & (outcome.error <= 1);
                const mask stuck = control_.update(now_.p, steps_, s, outcome.error, finite, good);
                save(s, good);
                commit(s, good);
                if ((busy & (stuck | (t_ == limit_))).any() || attempts_ == deadline_) {
                    return stuck;
                }
            } else {
                save(s, busy);
                steps_.accept(now_.p, s, now_.y, y_new_);
                transfer(now_.y, y_new_);
                if (control_.has_arrived()) {
                    t_ = s.end;
                    return !busy; // NaN and infinity never leave a lane, so it is enough to look at the end
                }
            }
        }
    }

    RUNGE_INLINE void save([[maybe_unused]] const interval<real>& s, [[maybe_unused]] const mask& good) {
        if constexpr (Members::stores) {
            std::uint64_t& calls = now_.p.stats.rhs_calls;
            const std::uint64_t before = calls;
            const mask interpolated = samples_.take(now_.p, steps_, s, now_.y, y_new_, good);
            own_calls_ += select(interpolated, real(calls - before), real(0));
            calls = before;
        }
    }

    RUNGE_INLINE void commit(const interval<real>& s, const mask& good) {
        if constexpr (keeps_slope) {
            transfer(old_slope_, steps_.first_slope());
            steps_.accept(now_.p, s, now_.y, y_new_);
            blend(good, steps_.first_slope(), steps_.first_slope(), old_slope_);
        } else {
            steps_.forget_slope();
        }
        blend(good, now_.y, y_new_, now_.y);
        t_ = select(good, s.end, t_);
        rejected_ = select(good, rejected_, rejected_ + 1);
    }

    [[nodiscard]] bool is_spent(std::size_t lane) const {
        return Adaptive && attempts_ - members_[lane].attempts_before >= all_.given.max_attempts;
    }

    /// The lanes whose attempts are used up. It also sets the next deadline, which may come early but never late.
    RUNGE_INLINE mask overdue() {
        if (!Adaptive || attempts_ != deadline_) [[likely]] {
            return real(0) != 0;
        }
        std::uint64_t oldest = attempts_;
        for (std::size_t lane = 0; lane < real::width; ++lane) {
            oldest = is_spent(lane) ? oldest : smaller(oldest, members_[lane].attempts_before);
        }
        deadline_ = oldest + all_.given.max_attempts;
        return real::from([this](std::size_t lane) { return is_spent(lane); }) != 0;
    }

    void attend(std::size_t lane, bool stuck) {
        const std::size_t member = members_[lane].member;
        const time t = t_.lane(lane);
        const bool arrived = !stuck && t == limit_.lane(lane);
        if constexpr (has_stops) {
            if (arrived && t != all_.t1 && !is_spent(lane) && set_out(lane, t)) {
                return renew_slope(lane);
            }
        }
        if (!arrived || t != all_.t1 || !deliver(lane, results_[member])) {
            results_[member] = all_.solve(member);
        }
        refill(lane);
    }

    /// f may jump at a stop. If it is not finite there, the lane's steps fail, and the plain engine says why.
    void renew_slope([[maybe_unused]] std::size_t lane) {
        if constexpr (keeps_slope) {
            now_.p.rhs(first_, now_.y, old_slope_);
            --now_.p.stats.rhs_calls;
            --members_[lane].calls_before;
            copy_lane(steps_.first_slope(), lane, old_slope_, lane);
        }
    }

    bool deliver(std::size_t lane, typename Members::output& output) {
        const lane_member& own = members_[lane];
        const auto rejected = static_cast<std::uint64_t>(rejected_.lane(lane));
        const auto extra_calls = static_cast<std::uint64_t>(own_calls_.lane(lane));
        output.stats = {.accepted = attempts_ - own.attempts_before - rejected,
                        .rejected = rejected,
                        .rhs_calls = now_.p.stats.rhs_calls - own.calls_before + extra_calls};
        const bool finite = from_lane(end_state(output), now_.y, lane);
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
        while (const auto seat = pending_.next()) {
            if (admit(lane, *seat)) {
                return;
            }
            results_[pending_.members[*seat]] = all_.solve(pending_.members[*seat]);
        }
        busy_.set_lane(lane, 0);
        limit_.set_lane(lane, t_.lane(lane));
        if constexpr (Members::stores) {
            samples_.stop(lane);
        }
    }

    bool admit(std::size_t lane, std::size_t seat) {
        const std::size_t member = pending_.members[seat];
        members_[lane] = {member, attempts_, now_.p.stats.rhs_calls - pending_.calls()};
        if (all_.t0 == all_.t1 || is_spent(lane) || !pending_.is_sound(seat) || !set_out(lane, all_.t0)) {
            return false;
        }
        if constexpr (Members::stores) {
            if (!samples_.start(lane, end_state(results_[member]))) {
                return false;
            }
        }
        now_.load(lane, all_, member);
        if constexpr (keeps_slope) {
            copy_lane(steps_.first_slope(), lane, pending_.slope, seat);
        }
        if constexpr (Adaptive) {
            control_.start(lane, pending_.length.lane(seat), pending_.is_at_rest.lane(seat) != 0,
                           controller_problem(all_));
        }
        busy_.set_lane(lane, 1);
        rejected_.set_lane(lane, 0);
        own_calls_.set_lane(lane, 0);
        return true;
    }

    bool set_out(std::size_t lane, time t) {
        const interval<time> way = segment_from(t);
        if (!control_.begin_segment(lane, t, way.end)) {
            return false;
        }
        t_.set_lane(lane, t);
        limit_.set_lane(lane, way.end);
        if constexpr (has_stops) {
            start_.set_lane(lane, t);
            first_.set_lane(lane, way.first_call);
        }
        last_.set_lane(lane, way.last_call);
        return true;
    }

    const Members& all_;
    outputs& results_;
    stop_times stops_;
    lane_problem<Members> now_;
    wide y_new_;
    wide old_slope_;
    stepper<Method, task> steps_;
    std::conditional_t<Adaptive, adaptive_lanes, fixed_lanes<real>> control_;
    [[no_unique_address]] optional_member<Members::stores, lane_samples<Members, task>> samples_;
    pending_members<Members> pending_;
    real t_ = all_.t0;
    real limit_ = t_;
    real start_ = t_; // of the present leg
    real first_ = t_;
    real last_ = t_;
    real busy_ = 0;
    real rejected_ = 0;
    real own_calls_ = 0; // of f, for interpolants
    std::array<lane_member, real::width> members_;
    std::uint64_t attempts_ = 0;
    std::uint64_t deadline_ = all_.given.max_attempts;
};

} // namespace runge::inline RUNGE_BUILD::detail
