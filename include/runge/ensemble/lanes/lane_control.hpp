#pragma once

// Applies the step controls of control/ to lanes. Each class here has:
//
//     begin_segment(lane, t, limit)   begins a lane's segment; false if time cannot resolve its steps
//     plan(t, limit)                  the next step, which is empty in a lane that is at its limit
//
// Those for adaptive steps also have:
//
//     start(lane, members)            takes the controller of a new member
//     begin(lane, length, ...)        sets the first step of a new member, or the one after an event's action
//     update(problem, stepper, ...)   chooses the lengths that follow an attempt; returns the lanes that cannot go on

#include <runge/control/adaptive_steps.hpp>
#include <runge/control/fixed_steps.hpp>
#include <runge/ensemble/lanes/lane_problem.hpp>

#include <array>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

/// All members have the same grid, so the lanes start and arrive together.
template <class Lanes>
class fixed_lanes {
public:
    using time = typename Lanes::scalar;

    explicit fixed_lanes(const options& given) : control_(given) {}

    bool begin_segment(std::size_t /*lane*/, time t, time limit) {
        // A copy is tried first, so that a failure does not disturb the lanes that have begun.
        if (fixed_steps<time>(control_).begin_segment(t, limit, true).failed()) {
            return false;
        }
        control_.begin_segment(t, limit, true);
        t_ = t;
        limit_ = limit;
        return true;
    }

    RUNGE_INLINE interval<Lanes> plan(const Lanes& /*t*/, const Lanes& /*limit*/) {
        if (!control_.has_steps_left(t_, limit_)) {
            control_.begin_segment(t_, limit_, false);
        }
        const interval<time> step = control_.plan(t_, limit_);
        control_.count_step();
        t_ = step.end;
        return interval_of<Lanes>(step.t, step.h, step.end, Lanes(step.is_shortened) != 0);
    }

    [[nodiscard]] bool has_arrived() const { return t_ == limit_; }

private:
    fixed_steps<time> control_;
    time t_{};
    time limit_{};
};

/// An event's action begins a new grid of fixed steps, so with events each lane has its own.
template <class Lanes>
class separate_grids {
public:
    using time = typename Lanes::scalar;

    explicit separate_grids(const options& given) : controls_(copies<Lanes::width>(fixed_steps<time>(given))) {}

    bool begin_segment(std::size_t lane, time t, time limit) {
        return !controls_[lane].begin_segment(t, limit, true).failed();
    }

    interval<Lanes> plan(const Lanes& t, const Lanes& limit) {
        Lanes h = 0;
        Lanes end = t;
        for_each_lane(t != limit, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
            fixed_steps<time>& control = controls_[i];
            if (!control.has_steps_left(t.lane(i), limit.lane(i))) {
                control.begin_segment(t.lane(i), limit.lane(i), false);
            }
            const interval<time> step = control.plan(t.lane(i), limit.lane(i));
            control.count_step();
            h.set_lane(i, step.h);
            end.set_lane(i, step.end);
        });
        return interval_of(t, h, end);
    }

private:
    std::array<fixed_steps<time>, Lanes::width> controls_;
};

/// With the method's tuned controller, one step control works on all lanes at once. Problem is the problem in lanes.
template <class Problem>
class tuned_lanes {
public:
    using real = typename Problem::time;
    using time = typename real::scalar;
    using mask = typename real::mask;

    explicit tuned_lanes(const options& given) : control_(given) {}

    static void start(std::size_t /*lane*/, const auto& /*members*/) {}

    void begin(std::size_t lane, time length, bool is_at_rest) {
        control_.where(real::only(lane), [&](auto& control) { control.begin(length, real(is_at_rest) != 0); });
    }

    bool begin_segment(std::size_t /*lane*/, time t, time limit) {
        return !control_.begin_segment(t, limit, true).failed();
    }

    RUNGE_INLINE interval<real> plan(const real& t, const real& limit) { return control_.plan(t, limit); }

    RUNGE_INLINE mask update(Problem& problem, auto& stepper, const interval<real>& step, const auto& y,
                             const real& error, const mask& finite, const mask& good) {
        const mask failed = (step.h != 0) & !good;
        const mask stuck = failed & control_.is_shortest(step);
        control_.where(!failed,
                       [&](auto& control) RUNGE_INLINE_LAMBDA { control.accepted(problem, stepper, step, error, y); });
        if (failed.any()) [[unlikely]] {
            control_.where(failed & finite, [&](auto& control) RUNGE_INLINE_LAMBDA {
                control.rejected(problem, stepper, step, error, y);
            });
            control_.where(failed & !finite,
                           [&](auto& control) RUNGE_INLINE_LAMBDA { control.shorten(step, ratio_after_not_finite); });
        }
        return stuck;
    }

private:
    static_assert(step_control<adaptive_steps<Problem>, real>);

    adaptive_steps<Problem> control_;
};

/// The user's controller takes plain numbers, so each lane has a step control and a Problem of its own.
template <class Lanes, class Problem>
class user_controlled_lanes {
public:
    using time = typename Lanes::scalar;
    using mask = typename Lanes::mask;

    explicit user_controlled_lanes(const options& given)
        : controls_(copies<Lanes::width>(adaptive_steps<Problem>(given))) {}

    void start(std::size_t lane, const auto& members) { problems_[lane].emplace(controller_problem(members)); }

    void begin(std::size_t lane, time length, bool is_at_rest) { controls_[lane].begin(length, is_at_rest); }

    bool begin_segment(std::size_t lane, time t, time limit) {
        return !controls_[lane].begin_segment(t, limit, true).failed();
    }

    interval<Lanes> plan(const Lanes& t, const Lanes& limit) {
        for (std::size_t i = 0; i < Lanes::width; ++i) {
            const time now = t.lane(i);
            planned_[i] = now == limit.lane(i) ? interval_of<time>(now, 0, now) : controls_[i].plan(now, limit.lane(i));
        }
        const Lanes end = Lanes::from([this](std::size_t i) { return planned_[i].end; });
        return interval_of(t, end - t, end);
    }

    mask update(auto& /*problem*/, auto& stepper, const interval<Lanes>& /*step*/, const auto& y, const Lanes& error,
                const mask& finite, const mask& good) {
        const Lanes is_finite = select(finite, Lanes(1), Lanes(0));
        const Lanes is_good = select(good, Lanes(1), Lanes(0));
        const auto is_stuck = [&](std::size_t i) {
            const interval<time>& step = planned_[i];
            if (step.h == 0 || !problems_[i]) {
                return false;
            }
            if (is_good.lane(i) != 0) {
                return controls_[i].accepted(*problems_[i], stepper, step, error.lane(i), y).failed();
            }
            if (controls_[i].is_shortest(step)) {
                return true;
            }
            if (is_finite.lane(i) != 0) {
                return controls_[i].rejected(*problems_[i], stepper, step, error.lane(i), y).failed();
            }
            controls_[i].shorten(step, ratio_after_not_finite);
            return false;
        };
        return Lanes::from(is_stuck) != 0;
    }

private:
    std::array<adaptive_steps<Problem>, Lanes::width> controls_;
    std::array<std::optional<Problem>, Lanes::width> problems_;
    std::array<interval<time>, Lanes::width> planned_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
