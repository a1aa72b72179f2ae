#pragma once

// Solves for the components of index 2 and 3 at the start of a run, or after a jump. The others are consistent already.
//
// These components follow from derivatives of the constraints, which the user has not written down. But a Radau step
// ends in a consistent state wherever it began. So a "round trip", a step away from t and another back to it, gives
// consistent values at t. Algebraic components take those values. Velocities move only across their constraints, as an
// impulse would move them.

#include <runge/newton/index_slack.hpp>
#include <runge/newton/start/consistent.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class hidden_constraints {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    explicit hidden_constraints(const state& y)
        : point_(y), away_(y), change_(y), doubt_(y), noise_(y), work_(y), slope_(y) {}

    /// Corrects y. If it `is_given` by the user, a velocity that is far off its constraint is refused.
    /// `newton` is the solver of the Radau stepper.
    diagnosis solve(Problem& problem, auto& stepper, auto& newton, const time& t, state& y, bool is_given) {
        point_ = away_ = change_ = doubt_ = noise_ = work_ = y;
        const time recent = problem.trials.step;
        const double goal = newton.exchange_goal(1e-4);
        const time h = find_step(problem, stepper, newton, t, y);
        diagnosis why;
        if (h != 0) {
            const bool is_at_rest = distance(problem, away_, point_) <= 1;
            why = is_given ? check_velocities(problem, newton, y) : diagnosis{};
            if (!why.failed()) {
                refine(problem, stepper, newton, t, h);
                keep_what_was_right(problem, y);
            }
            problem.trials.step = is_at_rest ? time(0) : absolute(h);
        } else if (newton.system.fault() != nullptr) {
            why = problem.with_time(*newton.system.fault(), t);
        } else if (was_tried_) {
            why = diagnose(is_given ? status::invalid_argument : status::no_convergence,
                           "y cannot be made consistent: no step from it converges, however short; check dae_index, "
                           "the guesses for the components of index 2 and 3, and that no constraint is redundant");
            why = is_given ? why : why.at(t);
        }
        problem.trials.step = h == 0 ? recent : problem.trials.step;
        newton.exchange_goal(goal);
        stepper.forget_slope();
        problem.tol.load_atols(problem.extras);
        return why;
    }

private:
    using real = typename Problem::real;

    static constexpr int shrink = 4; // the ratio of one trial step to the next

    static const dae_index_extra& indices(Problem& problem) { return problem.template get<extra_kind::dae_index>(); }

    double distance(Problem& problem, const state& a, const state& b) {
        combine(problem.workers(), work_, a, std::array{-1.0}, b);
        return problem.norm(work_, b, b);
    }

    /// The longest trial step, toward the side of t that has room for it. It is 0 if t is outside the problem's trial
    /// span.
    static time longest_step(Problem& problem, const time& t) {
        const auto& [from, to, recent] = problem.trials;
        const time unit = larger<time>(absolute(t), 1);
        if (from == to) { // the call covers no time, so nothing says where f may be called
            return t == from ? time(unit / 1024) : time(0);
        }
        const time ahead = to - t;
        const time behind = from - t;
        // t may be the segment's very end, which is a few roundings outside the span.
        if (smaller(absolute(ahead), absolute(behind)) > 8 * epsilon<time>() * absolute(t) &&
            (ahead > 0) == (behind > 0)) {
            return 0;
        }
        time longest = recent > 0 ? recent : time(1e12F * unit); // the span is huge if t1 is infinite
        longest = problem.is_adaptive ? longest : static_cast<time>(problem.settings.step);
        const time room = absolute(ahead) >= smaller(longest, absolute(behind)) ? ahead : behind;
        return room > 0 ? smaller(room, longest) : larger(room, time(-longest));
    }

    /// Returns the longest trial step with which round trips settle, or 0. point_ is then consistent.
    time find_step(Problem& problem, auto& stepper, auto& newton, const time& t, const state& y) {
        was_tried_ = false;
        time h = longest_step(problem, t);
        for (int count = 0;
             count < 60 && absolute(h) > 256 * epsilon<time>() * absolute(t) && !newton.system.has_fault(problem);
             ++count) {
            point_ = y;
            if (settles(problem, stepper, newton, t, h)) {
                return h;
            }
            h /= shrink;
        }
        return 0;
    }

    /// Repeats round trips until they change point_ no more. The last must also meet the tolerance, as a step would.
    bool settles(Problem& problem, auto& stepper, auto& newton, const time& t, const time& h) {
        double before = 0;
        for (int count = 0; count < 40; ++count) {
            const trip_result trip = round_trip(problem, stepper, newton, t, h);
            if (!trip.is_solved) {
                return false;
            }
            const double size = problem.norm(change_, point_, point_);
            combine(problem.workers(), point_, point_, std::array{1.0}, change_);
            if (size <= 1 && (trip.is_accurate || count > 0)) {
                return trip.is_accurate;
            }
            if (count > 1 && !(size < before / shrink)) {
                return false;
            }
            before = size;
        }
        return false;
    }

    struct trip_result {
        bool is_solved = false;
        bool is_accurate = false;
    };

    /// Steps from point_ to away_ and back, and leaves the correction of point_ in change_.
    trip_result round_trip(Problem& problem, auto& stepper, auto& newton, const time& t, const time& h) {
        const time end = t + h;
        const auto take = [&](const time& from, const time& to, const state& y, state& y_new) {
            const interval<time> step = interval_of<time>(from, to - from, to, true);
            stepper.forget_slope();
            const auto result = stepper.template attempt<true>(problem, step, y, y_new);
            const bool is_solved = result.is_solved() && all_finite(problem.workers(), y_new);
            if (is_solved) {
                stepper.accept(problem, step, y, y_new);
            }
            return trip_result{is_solved, result.error <= 1};
        };
        was_tried_ = true;
        slope_ = problem.slope;
        trip_result result = take(t, end, point_, away_);
        if (!result.is_solved || !take(end, t, away_, change_).is_solved) {
            problem.slope = slope_;
            return {};
        }
        combine(problem.workers(), change_, change_, std::array{-1.0}, point_);
        work_ = change_;
        indices(problem).keep(work_, 1, 1);
        result.is_accurate = result.is_accurate && problem.norm(work_, point_, point_) <= 1;
        indices(problem).keep(change_, 2);
        drop_rounding(problem, newton);
        // The part of the change that the constraints allow is only the error of the steps.
        work_ = change_;
        indices(problem).keep(work_, 2, 2);
        if (max_norm(newton.system.times_mass(work_, newton.system.constraint_work[0])) > 0 &&
            newton.keep_free_part(problem, t, point_, work_)) {
            indices(problem).keep(work_, 2, 2);
            combine(problem.workers(), change_, change_, std::array{-1.0}, work_);
        }
        return result;
    }

    /// Zeroes each component of change_ that is only rounding, magnified by the steps.
    void drop_rounding(Problem& problem, auto& newton) {
        magnify_errors(problem, newton, point_, noise_, work_, [](const auto& x, const auto& /*atol*/) {
            return real(256 * roundoff<state>() * magnitude(x));
        });
        for_each_component(
            []<class X>(X& x, const X& limit) {
                x = !carries_derivatives<X> && magnitude(x) < magnitude(limit) ? X(0) : x;
            },
            change_, std::as_const(noise_));
    }

    /// The end of an earlier run is a fair start, so the limit is ten times the tolerance that steps have.
    diagnosis check_velocities(Problem& problem, auto& newton, const state& y) {
        combine(problem.workers(), change_, point_, std::array{-1.0}, y);
        differential_part(newton.system, change_, change_);
        return problem.norm(change_, y, y) <= allowed_distance(problem, 10)
                   ? diagnosis{}
                   : name_worst_component(problem,
                                          "y0 is inconsistent, and cannot be made consistent by its algebraic "
                                          "components: it misses the derivative of a constraint, as a velocity across "
                                          "it does; @component # is #, and should be about #",
                                          change_, y, point_);
    }

    /// Shorter round trips are more accurate, until they magnify rounding. So the step shrinks while the corrections
    /// do. The last of those, with its rounding, is a generous bound on the error of point_.
    void refine(Problem& problem, auto& stepper, auto& newton, const time& t, time h) {
        fill_with_zero(doubt_);
        double before = 0;
        for (int count = 0; count < 4; ++count) {
            h /= shrink;
            if (absolute(h) <= 64 * epsilon<time>() * absolute(t) ||
                !round_trip(problem, stepper, newton, t, h).is_solved) {
                break;
            }
            problem.tol.load_atols(problem.extras);
            const double size = problem.norm(change_, point_, point_);
            if (count > 0 && !(size < before / 2)) {
                break;
            }
            combine(problem.workers(), point_, point_, std::array{1.0}, change_);
            for_each_component(
                []<class X>(X& x, const X& change, const X& noise) {
                    x = static_cast<X>(magnitude(change) + magnitude(noise));
                },
                doubt_, std::as_const(change_), std::as_const(noise_));
            before = size;
            if (size < 1) {
                break;
            }
        }
    }

    /// A component of y that is as right as can be told, or is within a tenth of the tolerance, stays as it is.
    void keep_what_was_right(Problem& problem, state& y) const {
        problem.tol.load_atols(problem.extras);
        for_each_component(
            [scale = problem.tol.scale()]<class X>(X& x, const X& solved, const X& doubt, const X& atol) {
                const real slight = 1 / (10 * real(scale.reciprocal(x, x, atol)));
                x = !carries_derivatives<X> && magnitude(X(solved - x)) <= 2 * magnitude(doubt) + slight ? x : solved;
            },
            y, point_, doubt_, problem.tol.atol_operand(point_));
    }

    state point_; // y, with the corrections so far
    state away_;
    state change_;
    state doubt_; // a bound on the error of each component of point_
    state noise_; // the rounding in change_
    state work_;
    [[no_unique_address]] optional_member<Problem::has_implicit_form, state> slope_; // y' before a round trip
    bool was_tried_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
