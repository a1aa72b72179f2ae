#pragma once

// Events and at_times for lanes. Most steps hold no zero, which lane_panels shows for all lanes at once. Any other step
// is copied out of its lane and scanned as on the plain path, so actions and records only ever see plain numbers.

#include <runge/ensemble/lanes/events/lane_panels.hpp>
#include <runge/ensemble/lanes/events/member_events.hpp>
#include <runge/ensemble/lanes/scalar_members.hpp>

#include <array>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members>
class lane_events {
public:
    using group = lane_group<Members>;
    using time = typename Members::time;
    using real = typename lane_types<Members>::real;
    using mask = typename real::mask;
    using state = typename group::state;

    lane_events(const Members& members, group& lanes, scalar_members<Members>& scalars)
        : members_(members), lanes_(lanes), scalars_(scalars), panels_(members, lanes) {
        auto extras = members.extras;
        for_each_indexed<extra_kind::event>(extras, [this]<class Given>(const Given& given, std::size_t /*first*/) {
            if constexpr (event_list<Given>) {
                has_actions_ = true;
            } else {
                has_actions_ = has_actions_ || given.acts;
            }
        });
    }

    /// Starts a member from scalars.y, which the actions of at_times at t0 may change.
    event_effect start(std::size_t lane) {
        const time t0 = members_.t0;
        auto& own = own_[lane].emplace(scalars_.problem(lane), t0, scalars_.y, scalars_.spare, log_);
        if constexpr (samples_in_lanes) {
            panels_.take_over(lane, t0, own.finder);
        }
        return take_effect(lane);
    }

    /// Finds the events of a step in the good lanes, and runs their actions on y_new. `reached` comes in as the end of
    /// the step, and a cut moves it back. Returns the lanes in which events have had an effect.
    RUNGE_INLINE mask follow([[maybe_unused]] auto& curve, const interval<real>& step, const real& segment_end,
                             state& y_new, const mask& good, real& reached) {
        if (!good.any()) {
            return good; // there is no interpolant
        }
        mask chosen = finds ? good : mask::none();
        const mask is_scheduled = has_schedule ? good & (step.end == segment_end) : mask::none();
        if constexpr (samples_in_lanes) {
            chosen = panels_.sample(curve, step, y_new, good & !is_scheduled);
        }
        chosen = chosen | is_scheduled;
        if (!chosen.any()) {
            return chosen;
        }
        real is_affected = 0;
        for_each_lane(chosen, [&](std::size_t lane) {
            if (follow_lane(lane, curve, step, y_new, reached)) {
                is_affected.set_lane(lane, 1);
            }
        });
        return is_affected != 0;
    }

    /// What events have done in a lane since the last call.
    event_effect take_effect(std::size_t lane) { return std::exchange(own(lane).effect, event_effect::none); }

    auto take_records(std::size_t lane) { return std::move(own(lane).records); }

private:
    using scalar_problem = typename scalar_members<Members>::problem_type;
    using scalar_state = typename Members::state;

    static constexpr bool finds = member_events<scalar_problem>::finds;
    static constexpr bool has_schedule = member_events<scalar_problem>::has_schedule;
    static constexpr bool samples_in_lanes = finds && lane_panels<Members, scalar_problem>::applies;

    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): start() has filled every lane that holds a member
    member_events<scalar_problem>& own(std::size_t lane) { return *own_[lane]; }

    /// Returns whether events have had an effect.
    RUNGE_NOINLINE bool follow_lane(std::size_t lane, [[maybe_unused]] const auto& curve, const interval<real>& step,
                                    state& y_new, real& reached) {
        auto& problem = scalars_.problem(lane);
        auto& events = own(lane);
        time t = step.end.lane(lane);
        from_lane(scalars_.y, lanes_.y, lane);
        if (!from_lane(scalars_.y_new, y_new, lane)) {
            events.effect = event_effect::failure;
            return true;
        }
        const time start = step.first_call.lane(lane);
        const bool checks_model = checks_left_ > 0 && has_actions_;
        const double model_before = checks_model ? model_at(problem, start) : 0;
        if constexpr (finds) {
            const interval<time> own_step{step.t.lane(lane), step.h.lane(lane), t, start, step.last_call.lane(lane)};
            curve.copy_out(lane, scalars_.y, curve_);
            if constexpr (samples_in_lanes) {
                panels_.hand_over(lane, own_step, events.finder);
            }
            t = events.scan(problem, {own_step, scalars_.y, scalars_.y_new, curve_, 0, t}, scalars_.slope);
        }
        events.act_on_schedule(problem, t, scalars_.y_new, scalars_.spare);
        if constexpr (samples_in_lanes) {
            panels_.take_over(lane, t, events.finder);
        }
        if (events.effect == event_effect::none || events.effect == event_effect::failure) {
            return events.effect == event_effect::failure;
        }
        if (checks_model && events.effect != event_effect::stop) {
            check_model(model_before, model_at(problem, start));
        }
        to_lane(y_new, lane, scalars_.y_new);
        reached.set_lane(lane, t);
        return true;
    }

    /// A weighted sum of f and of each g at (t, scalars_.y). Its calls of f are not counted.
    RUNGE_NOINLINE double model_at(scalar_problem& problem, time t) {
        double sum = 0;
        std::size_t terms = 0;
        const auto add = [&](const auto& x) { sum += scrambled(terms++) * static_cast<double>(is_finite(x) ? x : 0); };
        problem.rhs(t, scalars_.y, scalars_.slope);
        --problem.stats.rhs_calls;
        for_each_component(add, std::as_const(scalars_.slope));
        if constexpr (finds) {
            typename given_events<scalar_problem>::work_space work{};
            given_events(problem, work).values(t, scalars_.y, all_events, [&](std::size_t /*i*/, const auto& g) {
                add(g);
            });
        }
        return sum;
    }

    /// Members take turns in the lanes, so a variable that an action changes would switch f for all of them.
    void check_model(double before, double after) {
        --checks_left_;
        if (before != after) {
            raise(
                bad_input("an action has changed f or an event's g, which all members in the lanes share; keep a mode "
                          "in a component of y, or leave simd out for the plain path"));
        }
    }

    const Members& members_;
    group& lanes_;
    scalar_members<Members>& scalars_;
    [[no_unique_address]] optional_member<samples_in_lanes, lane_panels<Members, scalar_problem>> panels_;
    std::array<std::optional<member_events<scalar_problem>>, real::width> own_;
    piecewise<time, scalar_state> curve_;
    event_log<time, scalar_state> log_;
    bool has_actions_ = has_schedule;
    int checks_left_ = 64; // only the first actions are checked, since that costs two calls of f
};

} // namespace runge::inline RUNGE_BUILD::detail
