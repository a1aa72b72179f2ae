#pragma once

// Runs an ensemble in SIMD lanes. Each lane holds one member. When that ends, the next one replaces it. A member that
// fails is solved again by the ordinary driver, since only that can diagnose the failure.

#include <runge/ensemble/lanes/lane_steps.hpp>
#include <runge/ensemble/lanes/pending_members.hpp>

#include <array>
#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members, class Method, bool Adaptive>
class lane_driver : lane_steps<Members, Method, Adaptive> {
    using base = lane_steps<Members, Method, Adaptive>;

public:
    lane_driver(const Members& members, const Method& method, member_queue::reader& queue, auto& results)
        : base(members, method), members_(members), results_(results), stops_(stops_of(members)),
          pending_(members, queue, stepper_.facts(), first_segment_.first_call, span_end(first_segment_)) {}

    void run() {
        for (std::size_t lane = 0; lane < real::width; ++lane) {
            refill(lane);
        }
        while ((busy_ != 0).any()) {
            const auto [due, stuck] = this->take_steps();
            const real is_stuck = ones_in(stuck);
            for_each_lane(due, [&](std::size_t lane) { attend(lane, is_stuck.lane(lane) != 0); });
        }
    }

private:
    using base::busy_, base::control_, base::events_, base::group_, base::guard_, base::samples_, base::scalars_,
        base::segment_, base::stepper_, base::t_;
    using base::has_events, base::has_stops, base::is_stiff, base::keeps_slope;
    using time = typename Members::time;
    using real = typename lane_types<Members>::real;

    static auto stops_of([[maybe_unused]] const Members& members) {
        stop_list<time, has_stops> stops;
        auto extras = members.extras;
        const auto add = [&](const auto& extra, std::size_t /*first*/) { stops.add("", extra.times); };
        for_each_indexed<extra_kind::stop_at>(extras, add);
        for_each_indexed<extra_kind::at_times>(extras, add);
        return stops;
    }

    [[nodiscard]] interval<time> segment_from(time t) const { return stops_.segment_from(t, end_, stops_.contains(t)); }

    /// The end of the span that scales a first step.
    [[nodiscard]] time span_end(const interval<time>& segment) const {
        return segment.end == end_ && end_ != members_.t1 ? endless_span_end(segment, members_.t0) : segment.last_call;
    }

    RUNGE_INLINE bool begin_segment(std::size_t lane, const interval<time>& segment) {
        if (!control_.begin_segment(lane, segment.t, segment.end)) {
            return false;
        }
        t_.set_lane(lane, segment.t);
        segment_.end.set_lane(lane, segment.end);
        if constexpr (has_stops) {
            segment_.t.set_lane(lane, segment.t);
            segment_.first_call.set_lane(lane, segment.first_call);
        }
        segment_.last_call.set_lane(lane, segment.last_call);
        return true;
    }

    /// For a lane that has come to a stop or to an event's cut, or that cannot go on. If its member does not go on, it
    /// is finished and replaced.
    void attend(std::size_t lane, bool is_stuck) {
        const time t = t_.lane(lane);
        event_effect effect = event_effect::none;
        if constexpr (has_events) {
            effect = events_.take_effect(lane);
        }
        const bool has_failed = is_stuck || effect == event_effect::failure;
        const bool is_stopped = effect == event_effect::stop;
        if constexpr (has_stops || has_events) {
            const bool is_out_of_attempts = Adaptive && group_.counts.is_out_of_attempts(lane);
            if (!has_failed && !is_stopped && t != end_ && !is_out_of_attempts && go_on(lane, t, effect)) {
                return;
            }
        }
        const std::size_t index = indices_[lane];
        if (has_failed || (t != members_.t1 && !is_stopped) || !finish(lane, t, is_stopped, results_[index])) {
            results_[index] = members_.solve(index);
        }
        refill(lane);
    }

    /// Begins the next segment, where f may have jumped. If f is not finite there, the lane's next steps fail.
    bool go_on(std::size_t lane, time t, [[maybe_unused]] event_effect effect) {
        const interval<time> segment = segment_from(t);
        if (!begin_segment(lane, segment)) {
            return false;
        }
        if constexpr (has_events && Adaptive) {
            if (effect == event_effect::cut) {
                begin_afresh(lane, segment, 0);
                return true;
            }
        }
        this->renew_slope(lane);
        return true;
    }

    /// Chooses a first step after an action, unless a positive `length` gives one.
    void begin_afresh(std::size_t lane, const interval<time>& segment, double length) {
        auto& problem = scalars_.problem(lane);
        from_lane(scalars_.y, group_.y, lane);
        problem.rhs(segment.first_call, scalars_.y, scalars_.slope);
        if constexpr (keeps_slope) {
            to_lane(stepper_.first_slope(), lane, scalars_.slope);
        }
        first_step_guess<double> guess{length, false};
        if (length == 0) {
            guess = first_step(problem, stepper_.facts(), segment.first_call, span_end(segment), scalars_.y,
                               scalars_.slope, scalars_.y_new, scalars_.spare);
        }
        const auto longest = static_cast<double>((std::numeric_limits<time>::max)());
        control_.begin(lane, static_cast<time>(smaller(guess.length, longest)), guess.is_at_rest);
    }

    /// Writes the output of a member that has ended at t. Returns whether it is finite.
    RUNGE_INLINE bool finish(std::size_t lane, time t, [[maybe_unused]] bool is_stopped,
                             typename Members::output& output) {
        statistics stats = group_.counts.of(lane);
        if constexpr (has_events || is_stiff) {
            stats.rhs_calls += scalars_.calls(lane);
            stats.jacobians = stats.factorizations = is_stiff ? group_.counts.attempts(lane) : 0;
        }
        if constexpr (!has_events && !Members::stores) { // the output has its status, and its state has its shape
            output.stats = stats;
            output.t = t;
            return from_lane(output.y, group_.y, lane);
        } else {
            const diagnosis why = is_stopped ? stop_notice(stopped_by::event).at(t) : diagnosis{};
            result<time, typename Members::state> end{{why, stats, {}}, t, std::move(end_state(output))};
            if constexpr (has_events) {
                end.events = events_.take_records(lane);
            }
            const bool is_finite = from_lane(end.y, group_.y, lane);
            if constexpr (Members::stores) {
                return samples_.finish(lane, std::move(end), output) && is_finite;
            } else {
                output = std::move(end);
                return is_finite;
            }
        }
    }

    static auto& end_state(typename Members::output& output) {
        if constexpr (Members::stores) {
            return output.final_y;
        } else {
            return output.y;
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
    RUNGE_INLINE bool start(std::size_t lane, const typename pending_members<Members>::prepared& member) {
        indices_[lane] = member.index;
        group_.counts.start(lane, pending_.calls());
        if (members_.t0 == members_.t1 || (Adaptive && group_.counts.is_out_of_attempts(lane)) || !member.is_finite ||
            !begin_segment(lane, first_segment_)) {
            return false;
        }
        group_.load(lane, members_, member.index);
        if constexpr (keeps_slope) {
            copy_lane(stepper_.first_slope(), lane, pending_.slopes(), member.lane);
        }
        if constexpr (Adaptive) {
            control_.start(lane, members_);
            control_.begin(lane, member.first_step, member.is_at_rest);
            guard_.start(lane);
        }
        if constexpr (has_events || is_stiff) {
            scalars_.assign(lane, member.index);
        }
        if constexpr (is_stiff) {
            stepper_.start(lane);
        }
        busy_.set_lane(lane, 1);
        return start_output(lane, end_state(results_[member.index]));
    }

    RUNGE_INLINE bool start_output([[maybe_unused]] std::size_t lane, [[maybe_unused]] typename Members::state& y0) {
        if constexpr (has_events) {
            scalars_.y = y0;
            const event_effect effect = events_.start(lane);
            if (effect >= event_effect::stop) {
                return false;
            }
            if (effect == event_effect::jump) {
                y0 = scalars_.y;
                to_lane(group_.y, lane, y0);
                if constexpr (Adaptive) {
                    begin_afresh(lane, first_segment_, members_.settings.first_step);
                }
            }
        }
        if constexpr (Members::stores) {
            return samples_.start(lane, y0);
        } else {
            return true;
        }
    }

    const Members& members_;
    std::vector<typename Members::output>& results_;
    stop_list<time, has_stops> stops_;
    time end_ = is_finite(members_.t1) ? members_.t1 : horizon(members_.settings, members_.t0, members_.t1);
    interval<time> first_segment_ = segment_from(members_.t0);
    pending_members<Members> pending_;
    std::array<std::size_t, real::width> indices_{}; // of the members in the lanes
};

} // namespace runge::inline RUNGE_BUILD::detail
