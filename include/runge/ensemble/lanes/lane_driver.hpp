#pragma once

// The step loop for SIMD lanes. Each lane holds one member, has its own time, and accepts or retries its own steps.
// When a member reaches t1, the next one replaces it. A member that fails is solved again by the ordinary driver, since
// only that can diagnose the failure.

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
    lane_driver(const Members& members, const Method& method, member_queue::reader& queue, auto& results)
        : members_(members), results_(results), stops_(stops_of(members)), group_(members), stepper_(method, group_.y),
          control_(members.settings), samples_(members, group_.y),
          pending_(members, queue, stepper_.facts(), segment_from(members.t0)) {}

    void run() {
        stepper_.restart(group_.problem, t_, group_.y, restart_reason::given_state);
        if constexpr (keeps_slope) {
            stepper_.slope(group_.problem, t_, group_.y); // after this call, attempts start from first_slope()
        }
        for (std::size_t lane = 0; lane < real::width; ++lane) {
            refill(lane);
        }
        while ((busy_ != 0).any()) {
            const mask stuck = take_steps();
            const real is_stuck = select(stuck, real(1), real(0));
            for_each_lane((stuck | (t_ == segment_.end) | out_of_attempts()) & (busy_ != 0),
                          [&](std::size_t lane) { end_segment(lane, is_stuck.lane(lane) != 0); });
        }
    }

private:
    using time = typename Members::time;
    using real = typename lane_types<Members>::real;
    using mask = typename real::mask;
    using state = typename lane_group<Members>::state;
    using Problem = typename lane_group<Members>::problem_type;
    using adaptive_lanes =
        std::conditional_t<Members::template has<extra_kind::controller>,
                           user_controlled_lanes<real, decltype(controller_problem(std::declval<Members>()))>,
                           tuned_lanes<Problem>>;

    static constexpr bool has_stops = Members::template has<extra_kind::stop_at>;
    static constexpr bool keeps_slope = Adaptive && requires { requires stepper<Method, Problem>::keeps_slope(); };

    /// Attempts and calls of f are counted for all lanes together. A member's counts are the increase since its start.
    struct lane_member {
        std::size_t index = 0;
        std::uint64_t attempts_before = 0;
        std::uint64_t calls_before = 0;
    };

    /// Steps all lanes until one ends its segment, fails, or may be out of attempts. Returns those that cannot go on.
    /// A step is output before it is accepted, since accepting overwrites what the interpolant needs.
    RUNGE_NOINLINE RUNGE_FLATTEN mask take_steps() {
        const mask busy = busy_ != 0;
        if constexpr (!Adaptive) {
            stepper_.restart(group_.problem, t_, group_.y, restart_reason::computed_state);
        }
        for (;;) { // bounded by the grid of fixed steps, or by next_check_
            const interval<real> step = plan();
            const auto result = stepper_.template attempt<Adaptive>(group_.problem, step, group_.y, y_new_);
            ++attempts_;
            if constexpr (Adaptive) {
                const mask finite = is_finite(result.error + result.checksum);
                const mask good = finite & (result.error <= 1);
                const mask stuck =
                    control_.update(group_.problem, stepper_, step, group_.y, result.error, finite, good);
                output(step, good & busy);
                accept_or_retry(step, good);
                if ((busy & (stuck | (t_ == segment_.end))).any() || attempts_ == next_check_) {
                    return stuck;
                }
            } else {
                output(step, busy);
                stepper_.accept(group_.problem, step, group_.y, y_new_);
                copy_or_swap(group_.y, y_new_);
                if (control_.has_arrived()) {
                    t_ = step.end;
                    return !busy; // no member is stuck; finish() detects NaN and infinity
                }
            }
        }
    }

    /// The next step, with its calls of f kept off the ends of the segment, where f may jump.
    RUNGE_INLINE interval<real> plan() {
        interval<real> step = control_.plan(t_, segment_.end);
        if constexpr (has_stops) {
            step.first_call = select(step.t == segment_.t, segment_.first_call, step.t);
        }
        step.last_call = select(step.end == segment_.end, segment_.last_call, step.end);
        return step;
    }

    /// Takes the samples of save_at. The interpolant's calls of f are counted only in the lanes that needed it.
    RUNGE_INLINE void output([[maybe_unused]] const interval<real>& step, [[maybe_unused]] const mask& good) {
        if constexpr (Members::stores) {
            std::uint64_t& calls = group_.problem.stats.rhs_calls;
            const std::uint64_t before = calls;
            const mask interpolated = samples_.take(group_.problem, stepper_, step, group_.y, y_new_, good);
            interpolant_calls_ += select(interpolated, real(calls - before), real(0));
            calls = before;
        }
    }

    /// Moves the good lanes to the end of the step. The others keep their t, y and slope for the next attempt.
    RUNGE_INLINE void accept_or_retry(const interval<real>& step, const mask& good) {
        if constexpr (keeps_slope) {
            copy_or_swap(spare_slope_, stepper_.first_slope());
            stepper_.accept(group_.problem, step, group_.y, y_new_);
            blend(good, stepper_.first_slope(), stepper_.first_slope(), spare_slope_);
        } else {
            stepper_.forget_slope();
        }
        blend(good, group_.y, y_new_, group_.y);
        t_ = select(good, step.end, t_);
        rejected_ = select(good, rejected_, rejected_ + 1);
    }

    [[nodiscard]] bool is_out_of_attempts(std::size_t lane) const {
        return Adaptive && attempts_ - lanes_[lane].attempts_before >= members_.settings.max_attempts;
    }

    /// The lanes that have used up max_attempts. It also schedules the next check, which may be early but never late.
    RUNGE_INLINE mask out_of_attempts() {
        if (!Adaptive || attempts_ != next_check_) [[likely]] {
            return real(0) != 0; // no lane
        }
        std::uint64_t oldest = attempts_;
        for (std::size_t lane = 0; lane < real::width; ++lane) {
            oldest = is_out_of_attempts(lane) ? oldest : smaller(oldest, lanes_[lane].attempts_before);
        }
        next_check_ = oldest + members_.settings.max_attempts;
        return real::from([this](std::size_t lane) { return is_out_of_attempts(lane); }) != 0;
    }

    static auto stops_of([[maybe_unused]] const Members& members) {
        stop_list<time, has_stops> stops;
        if constexpr (has_stops) {
            stops.add("stop_at", members.template get<extra_kind::stop_at>().times);
        }
        return stops;
    }

    [[nodiscard]] interval<time> segment_from(time t) const {
        return stops_.segment_from(t, members_.t1, stops_.contains(t));
    }

    bool begin_segment(std::size_t lane, time t) {
        const interval<time> segment = segment_from(t);
        if (!control_.begin_segment(lane, t, segment.end)) {
            return false;
        }
        t_.set_lane(lane, t);
        segment_.end.set_lane(lane, segment.end);
        if constexpr (has_stops) {
            segment_.t.set_lane(lane, t);
            segment_.first_call.set_lane(lane, segment.first_call);
        }
        segment_.last_call.set_lane(lane, segment.last_call);
        return true;
    }

    /// Begins the lane's next segment if it has reached a stop. Otherwise its member is finished, and replaced.
    void end_segment(std::size_t lane, bool is_stuck) {
        const std::size_t index = lanes_[lane].index;
        const time t = t_.lane(lane);
        const bool has_arrived = !is_stuck && t == segment_.end.lane(lane);
        if (has_stops && has_arrived && t != members_.t1 && !is_out_of_attempts(lane) && begin_segment(lane, t)) {
            return renew_slope(lane);
        }
        if (!has_arrived || t != members_.t1 || !finish(lane, results_[index])) {
            results_[index] = members_.solve(index);
        }
        refill(lane);
    }

    /// Calls f anew after a stop, where it may jump. If f is not finite there, the lane's next steps fail.
    void renew_slope([[maybe_unused]] std::size_t lane) {
        if constexpr (has_stops && keeps_slope) {
            group_.problem.rhs(segment_.first_call, group_.y, spare_slope_);
            --group_.problem.stats.rhs_calls; // the call is counted only in this lane
            --lanes_[lane].calls_before;
            copy_lane(stepper_.first_slope(), lane, spare_slope_, lane);
        }
    }

    /// Writes the output of a member that has reached t1. Returns whether it is finite.
    bool finish(std::size_t lane, typename Members::output& result) {
        const auto rejected = static_cast<std::uint64_t>(rejected_.lane(lane));
        const auto extra_calls = static_cast<std::uint64_t>(interpolant_calls_.lane(lane));
        result.stats = {.accepted = attempts_ - lanes_[lane].attempts_before - rejected,
                        .rejected = rejected,
                        .rhs_calls = group_.problem.stats.rhs_calls - lanes_[lane].calls_before + extra_calls};
        if constexpr (Members::stores) {
            return from_lane(result.final_y, group_.y, lane) && samples_.finish(lane, result);
        } else {
            result.t = members_.t1;
            return from_lane(result.y, group_.y, lane);
        }
    }

    /// Puts the next member into a lane. If the queue is empty, the lane takes empty steps from now on.
    void refill(std::size_t lane) {
        while (const auto member = pending_.next()) {
            if (start(lane, *member)) {
                return;
            }
            results_[member->index] = members_.solve(member->index);
        }
        busy_.set_lane(lane, 0);
        segment_.end.set_lane(lane, t_.lane(lane));
    }

    /// Returns false if the ordinary driver must solve this member.
    bool start(std::size_t lane, const typename pending_members<Members>::prepared& member) {
        lanes_[lane] = {member.index, attempts_, group_.problem.stats.rhs_calls - pending_.calls()};
        if (members_.t0 == members_.t1 || is_out_of_attempts(lane) || !member.is_finite ||
            !begin_segment(lane, members_.t0)) {
            return false;
        }
        if constexpr (Members::stores) {
            if (!samples_.start(lane, results_[member.index].final_y)) {
                return false;
            }
        }
        group_.load(lane, members_, member.index);
        if constexpr (keeps_slope) {
            copy_lane(stepper_.first_slope(), lane, pending_.slopes(), member.lane);
        }
        if constexpr (Adaptive) {
            control_.start(lane, member.first_step, member.is_at_rest, controller_problem(members_));
        }
        busy_.set_lane(lane, 1);
        rejected_.set_lane(lane, 0);
        interpolant_calls_.set_lane(lane, 0);
        return true;
    }

    const Members& members_;
    std::vector<typename Members::output>& results_;
    stop_list<time, has_stops> stops_;
    lane_group<Members> group_;
    state y_new_ = group_.y;
    state spare_slope_ = group_.y;
    stepper<Method, Problem> stepper_;
    std::conditional_t<Adaptive, adaptive_lanes, fixed_lanes<real>> control_;
    [[no_unique_address]] optional_member<Members::stores, lane_samples<Members, Problem>> samples_;
    pending_members<Members> pending_;
    real t_ = members_.t0;
    interval<real> segment_ = interval_of<real>(t_, 0, t_);
    real busy_ = 0; // 1 in the lanes that hold a member
    real rejected_ = 0;
    real interpolant_calls_ = 0;
    std::array<lane_member, real::width> lanes_;
    std::uint64_t attempts_ = 0;
    std::uint64_t next_check_ = members_.settings.max_attempts; // the value of attempts_ at which a lane may run out
};

} // namespace runge::inline RUNGE_BUILD::detail
