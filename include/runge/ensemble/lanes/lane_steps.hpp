#pragma once

// The step loop for SIMD lanes. Each lane has its own time, and accepts or retries its own steps. lane_driver derives
// from this class, and attends to a lane between two runs of the loop.

#include <runge/ensemble/lanes/events/lane_events.hpp>
#include <runge/ensemble/lanes/lane_control.hpp>
#include <runge/ensemble/lanes/lane_guard.hpp>
#include <runge/ensemble/lanes/lane_samples.hpp>
#include <runge/ensemble/lanes/stiff/lane_rosenbrock.hpp>

#include <cstddef>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members, class Method>
struct lane_stepper : std::type_identity<stepper<Method, typename lane_group<Members>::problem_type>> {};
template <class Members, rosenbrock_method Method>
struct lane_stepper<Members, Method> : std::type_identity<lane_rosenbrock<Members, Method>> {};

template <class Members, class Method, bool Adaptive>
class lane_steps {
    using real = typename lane_types<Members>::real;
    using mask = typename real::mask;
    using state = typename lane_group<Members>::state;
    using Problem = typename lane_group<Members>::problem_type;
    using stepper_type = typename lane_stepper<Members, Method>::type;

protected:
    static constexpr bool is_stiff = rosenbrock_method<Method>;
    static constexpr bool has_stops =
        Members::template has<extra_kind::stop_at> || Members::template has<extra_kind::at_times>;
    static constexpr bool has_events =
        Members::template has<extra_kind::event> || Members::template has<extra_kind::at_times>;
    static constexpr bool keeps_slope = Adaptive && requires { requires stepper_type::keeps_slope(); };

    struct pause {
        mask due;   // the lanes that need attention
        mask stuck; // those of them that cannot go on
    };

    lane_steps(const Members& members, const Method& method)
        : group_(members), scalars_(members), stepper_(make_stepper(method)), control_(members.settings),
          guard_(group_.y), samples_(members, group_.y), events_(members, group_, scalars_), t_(members.t0),
          curve_(group_.y) {
        if constexpr (!is_stiff) {
            stepper_.restart(group_.problem, t_, group_.y, restart_reason::given_state);
            if constexpr (keeps_slope) {
                stepper_.slope(group_.problem, t_, group_.y); // after this call, attempts start from first_slope()
            }
        }
    }

    /// Steps all lanes until one ends its segment, is cut by an event, fails, or is out of attempts.
    RUNGE_NOINLINE RUNGE_FLATTEN pause take_steps() {
        const mask busy = busy_ != 0;
        if constexpr (shares_grid && !is_stiff) {
            stepper_.restart(group_.problem, t_, group_.y, restart_reason::computed_state);
        }
        for (;;) { // bounded by the grid of fixed steps, or by max_attempts
            const interval<real> step = plan();
            const auto result = stepper_.template attempt<Adaptive>(group_.problem, step, group_.y, y_new_);
            group_.counts.count_attempt();
            if constexpr (shares_grid) {
                interpolate(step, busy);
                output(step, busy);
                stepper_.accept(group_.problem, step, group_.y, y_new_);
                copy_or_swap(group_.y, y_new_);
                if (control_.has_arrived()) {
                    t_ = step.end;
                    return {busy, refused()}; // the driver detects NaN and infinity
                }
            } else {
                const auto [good, stuck] = judge(step, result, busy);
                const auto [reached, affected] = output(step, good);
                accept_or_retry(step, good, reached);
                mask due = busy & (stuck | affected | (t_ == segment_.end));
                if (Adaptive && group_.counts.is_check_due()) [[unlikely]] {
                    due = due | (busy & group_.counts.check_attempts());
                }
                if (due.any()) {
                    return {due, stuck};
                }
            }
        }
    }

    /// Calls f anew at the start of a lane's segment.
    void renew_slope([[maybe_unused]] std::size_t lane) {
        if constexpr (keeps_slope) {
            group_.counts.count_apart([&] {
                group_.problem.rhs(segment_.first_call, group_.y, spare_slope_);
                return real::only(lane);
            });
            copy_lane(stepper_.first_slope(), lane, spare_slope_, lane);
        }
    }

private:
    static constexpr bool shares_grid = !Adaptive && !has_events;

    using adaptive_lanes =
        std::conditional_t<Members::template has<extra_kind::controller>,
                           user_controlled_lanes<real, decltype(controller_problem(std::declval<Members>()))>,
                           tuned_lanes<Problem>>;
    using grid_lanes = std::conditional_t<shares_grid, fixed_lanes<real>, separate_grids<real>>;

protected:
    lane_group<Members> group_;
    [[no_unique_address]] optional_member<has_events || is_stiff, scalar_members<Members>> scalars_;
    stepper_type stepper_;
    std::conditional_t<Adaptive, adaptive_lanes, grid_lanes> control_;
    [[no_unique_address]] optional_member<Adaptive, lane_guard<Members, !is_stiff>> guard_;
    [[no_unique_address]] optional_member<Members::stores, lane_samples<Members, Problem>> samples_;
    [[no_unique_address]] optional_member<has_events, lane_events<Members>> events_;
    real t_;
    interval<real> segment_ = interval_of<real>(t_, 0, t_);
    real busy_ = 0; // 1 in the lanes that hold a member

private:
    stepper_type make_stepper(const Method& method) {
        if constexpr (is_stiff) {
            return {method, group_, scalars_};
        } else {
            return {method, group_.y};
        }
    }

    [[nodiscard]] RUNGE_INLINE mask refused() const {
        if constexpr (is_stiff) {
            return stepper_.refused();
        } else {
            return mask::none();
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

    /// Returns the lanes whose attempt is good, and those that cannot go on. It also chooses the next lengths.
    RUNGE_INLINE std::pair<mask, mask> judge(const interval<real>& step, const attempt_result<real>& result,
                                             const mask& busy) {
        real error = result.error;
        mask finite = is_finite(error + result.checksum);
        mask good = busy & finite & (error <= 1) & !refused();
        if constexpr (Adaptive) {
            if (guard_.is_due(group_.y, y_new_, good)) [[unlikely]] {
                const mask crosses = guard_.false_crossings(group_, interval<real>(step), y_new_, mask(good));
                error = select(crosses, real(4 * 4), error); // as an error of four times the tolerance
                good = good & !crosses;
            }
            if constexpr (Problem::interpolates) {
                const real inner_error = interpolate(step, good);
                finite = finite & is_finite(inner_error);
                error = larger(error, inner_error);
                good = good & finite & (error <= 1);
            }
            const mask stuck = control_.update(group_.problem, stepper_, step, group_.y, error, finite, good);
            group_.counts.count_rejections(!good);
            return {good, stuck | refused()};
        } else {
            interpolate(step, good);
            return {good, !good};
        }
    }

    /// Events need the interpolant of every step, and samples only that of a step which holds one.
    [[nodiscard]] RUNGE_INLINE mask needing_curve([[maybe_unused]] const real& end, const mask& good) const {
        if constexpr (Members::template has<extra_kind::event>) {
            return good;
        } else {
            return samples_.inside(end, good);
        }
    }

    /// Builds the interpolant if a good lane needs it, and returns its error in those lanes. This must come before the
    /// step is accepted, which overwrites what the interpolant needs.
    RUNGE_INLINE real interpolate([[maybe_unused]] const interval<real>& step, [[maybe_unused]] const mask& good) {
        real error = 0;
        if constexpr (Problem::interpolates) {
            const mask wanted = needing_curve(step.end, good);
            if (wanted.any()) {
                error = select(wanted, build_curve(interval<real>(step), mask(wanted)), error);
            }
        }
        return error;
    }

    RUNGE_NOINLINE RUNGE_FLATTEN real build_curve(const interval<real>& step, const mask& wanted) {
        real error = 0;
        group_.counts.count_apart([&]() RUNGE_INLINE_LAMBDA {
            error = curve_.template build<Adaptive>(group_.problem, stepper_, step, group_.y, y_new_);
            return wanted;
        });
        return error;
    }

    /// Follows the events, and takes the samples. Returns the times reached, and the lanes that events have affected.
    RUNGE_INLINE std::pair<real, mask> output(const interval<real>& step, [[maybe_unused]] const mask& good) {
        real reached = step.end;
        mask affected = mask::none();
        if constexpr (has_events) {
            affected = events_.follow(curve_, step, segment_.end, y_new_, good, reached);
        }
        if constexpr (Members::stores) {
            samples_.take(curve_, reached, y_new_, good);
        }
        return {reached, affected};
    }

    /// Moves the good lanes on. The others keep their t, y and slope for the next attempt.
    RUNGE_INLINE void accept_or_retry([[maybe_unused]] const interval<real>& step, const mask& good,
                                      const real& reached) {
        if constexpr (keeps_slope) {
            copy_or_swap(spare_slope_, stepper_.first_slope());
            stepper_.accept(group_.problem, step, group_.y, y_new_);
            blend(good, stepper_.first_slope(), stepper_.first_slope(), spare_slope_);
        } else if constexpr (!is_stiff) {
            stepper_.forget_slope();
        }
        blend(good, group_.y, y_new_, group_.y);
        t_ = select(good, reached, t_);
    }

    state y_new_ = group_.y;
    state spare_slope_ = group_.y;
    [[no_unique_address]] optional_member<Problem::interpolates, lane_curve<Problem>> curve_;
};

} // namespace runge::inline RUNGE_BUILD::detail
