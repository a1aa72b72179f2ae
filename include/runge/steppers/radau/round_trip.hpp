#pragma once

// A Radau step ends in a consistent state wherever it began. So a "round trip", a step away from t and another back to
// it, gives consistent values at t for the components of index 2 and 3. Algebraic components take those values.
// Velocities move only across their constraints, as an impulse would move them.

#include <runge/newton/index_slack.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// The longest trial step, toward the side of t that has room for it. It is 0 if t is outside the problem's trial
/// span.
template <class Problem, class Time>
Time longest_trial_step(Problem& problem, const Time& t) {
    const auto& [from, to, natural, first] = problem.trials;
    const Time unit = larger<Time>(absolute(t), 1);
    const double limit = problem.is_adaptive ? problem.settings.max_step : problem.settings.step;
    Time longest = natural > 0 ? natural : Time(1e12F * unit); // the span is huge if t1 is infinite
    longest = limit > 0 && limit < static_cast<double>(longest) ? static_cast<Time>(limit) : longest;
    if (from == to) { // the call covers no time, so nothing says where f may be called
        return t == from ? smaller(longest, Time(unit / 1024)) : Time(0);
    }
    const Time ahead = to - t;
    const Time behind = from - t;
    // t may be the segment's very end, which is a few roundings outside the span.
    if (smaller(absolute(ahead), absolute(behind)) > 8 * (epsilon<Time>() * absolute(t) + tiny<Time>()) &&
        (ahead > 0) == (behind > 0)) {
        return 0;
    }
    const Time room = absolute(ahead) >= smaller(longest, absolute(behind)) ? ahead : behind;
    return room > 0 ? smaller(room, longest) : larger(room, Time(-longest));
}

struct trip_result {
    bool is_solved = false;
    bool is_accurate = false; // whether the trip has met the tolerance, as a step must
    bool is_at_rest = false;  // whether no component of index 1 has moved by as much as the tolerance
};

template <class Problem>
class round_trip {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;

    state change; // the correction that the last trip has found
    state noise;  // a bound on the rounding in `change`

    explicit round_trip(const state& y) : change(y), noise(y), away_(y), work_(y), slope_(y) {}

    void reshape(const state& y) { change = noise = away_ = work_ = y; }

    /// Steps from (t, y) to t + h and back. `newton` is the solver of the Radau stepper.
    trip_result take(Problem& problem, auto& stepper, auto& newton, const time& t, const time& h, const state& y) {
        const dae_index_extra& indices = problem.template get<extra_kind::dae_index>();
        const time end = t + h;
        slope_ = problem.slope;
        trip_result result = take_step(problem, stepper, t, end, y, away_);
        if (!result.is_solved || !take_step(problem, stepper, end, t, away_, change).is_solved) {
            problem.slope = slope_;
            return {};
        }
        const auto is_near_y = [&](const state& x) {
            combine(problem.workers(), work_, x, std::array{-1.0}, y);
            indices.keep(work_, 1, 1);
            return problem.norm(work_, y, y) <= 1;
        };
        result.is_at_rest = is_near_y(away_);
        result.is_accurate = result.is_accurate && is_near_y(change);
        combine(problem.workers(), change, change, std::array{-1.0}, y);
        indices.keep(change, 2);
        drop_rounding(problem, newton, y);
        // The part of the change that the constraints allow is only the error of the steps.
        work_ = change;
        indices.keep(work_, 2, 2);
        if (max_norm(newton.system.times_mass(work_, away_)) > 0 && newton.keep_free_part(problem, t, y, work_)) {
            indices.keep(work_, 2, 2);
            combine(problem.workers(), change, change, std::array{-1.0}, work_);
        }
        return result;
    }

private:
    static trip_result take_step(Problem& problem, auto& stepper, const time& from, const time& to, const state& y,
                                 state& y_new) {
        const interval<time> step = interval_of<time>(from, to - from, to, true);
        stepper.forget_slope();
        const auto result = stepper.template attempt<true>(problem, step, y, y_new);
        const bool is_solved = result.is_solved() && all_finite(problem.workers(), y_new);
        if (is_solved) {
            stepper.accept(problem, step, y, y_new);
        }
        return {is_solved, result.error <= 1};
    }

    /// Zeroes each component of `change` that is only rounding, magnified by the steps.
    void drop_rounding(Problem& problem, auto& newton, const state& y) {
        weighted_sum(problem.workers(), away_, std::array{real(256 * roundoff<state>())}, y);
        magnify_errors(problem, newton, away_, noise, work_);
        for_each_component(
            []<class X>(X& x, const X& limit) {
                x = !carries_derivatives<X> && magnitude(x) < magnitude(limit) ? X(0) : x;
            },
            change, std::as_const(noise));
    }

    state away_; // the state at t + h
    state work_;
    [[no_unique_address]] optional_member<Problem::has_implicit_form, state> slope_; // y' before the trip
};

} // namespace runge::inline RUNGE_BUILD::detail
