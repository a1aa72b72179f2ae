#pragma once

// Solves for the components of index 2 and 3 at the start of a run, or after a jump. The others are consistent already.
//
// These components follow from derivatives of the constraints, which the user has not written down. The round trips of
// round_trip.hpp find them. This file chooses the lengths of those trips, and judges their results.

#include <runge/newton/start/consistent.hpp>
#include <runge/steppers/radau/round_trip.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class hidden_constraints {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    explicit hidden_constraints(const state& y) : trip_(y), point_(y), error_bound_(y) {}

    /// Corrects y. If it `is_given` by the user, a velocity that is far off its constraint is refused.
    /// `newton` is the solver of the Radau stepper.
    diagnosis solve(Problem& problem, auto& stepper, auto& newton, const time& t, state& y, bool is_given) {
        trip_.reshape(y);
        point_ = error_bound_ = y;
        const time longest = longest_trial_step(problem, t);
        if (!is_resolved(longest, t)) {
            return is_given && Problem::template has<extra_kind::find_consistent>
                       ? bad_input("find_consistent needs trial steps for the components of index 2 and 3, but the "
                                   "time from t0 = # to the first stop or the end is only a few of its roundings; "
                                   "measure time from a nearer origin",
                                   t)
                       : diagnosis{};
        }
        const time natural = problem.trials.natural_step;
        newton.set_strict(true);
        time h = find_step(problem, stepper, newton, t, longest, y);
        if (h != 0 && is_at_rest_ && has_changed(problem, y)) {
            h = find_step(problem, stepper, newton, t, find_motion(problem, stepper, newton, t, h), y);
        }
        diagnosis why = h == 0     ? why_unsolved(problem, newton, t, is_given)
                        : is_given ? check_velocities(problem, newton, y)
                                   : diagnosis{};
        if (!why.failed()) {
            refine(problem, stepper, newton, t, h);
            copy_corrections(problem, y);
        }
        problem.trials.natural_step = h != 0 && h != longest ? absolute(h) : natural;
        problem.trials.first_step = is_at_rest_ ? time(0) : absolute(h);
        newton.set_strict(false);
        stepper.forget_slope();
        problem.tol.load_atols(problem.extras);
        return why;
    }

private:
    using real = typename Problem::real;

    static constexpr int shrink = 4; // the ratio of one trial step to the next

    static bool is_resolved(const time& h, const time& t) {
        return absolute(h) > larger<time>(128 * epsilon<time>() * absolute(t), tiny<time>());
    }

    /// Returns the longest step, from h down, with which round trips settle, or 0. point_ is then consistent.
    time find_step(Problem& problem, auto& stepper, auto& newton, const time& t, time h, const state& y) {
        for (int count = 0; count < 60 && is_resolved(h, t) && !newton.system.has_fault(problem); ++count) {
            point_ = y;
            if (settles(problem, stepper, newton, t, h)) {
                return h;
            }
            h /= shrink;
        }
        return 0;
    }

    /// Repeats round trips until they change point_ no more. The last must also meet the tolerance.
    bool settles(Problem& problem, auto& stepper, auto& newton, const time& t, const time& h) {
        double before = 0;
        for (int count = 0; count < 40; ++count) {
            const trip_result result = trip_.take(problem, stepper, newton, t, h, point_);
            if (!result.is_solved) {
                return false;
            }
            is_at_rest_ = result.is_at_rest;
            const double size = problem.norm(trip_.change, point_, point_);
            combine(problem.workers(), point_, point_, std::array{1.0}, trip_.change);
            if (size <= 1 && (result.is_accurate || count > 0)) {
                return result.is_accurate;
            }
            if (count > 1 && !(size < before / shrink)) {
                return false;
            }
            before = size;
        }
        return false;
    }

    bool has_changed(Problem& problem, const state& y) {
        problem.tol.load_atols(problem.extras);
        combine(problem.workers(), trip_.change, point_, std::array{-1.0}, y);
        return problem.norm(trip_.change, y, y) > 1;
    }

    /// A trip that shows no motion may have stepped over a pulse. Returns the first shorter step that shows some, or h.
    time find_motion(Problem& problem, auto& stepper, auto& newton, const time& t, const time& h) {
        time shorter = h / (shrink * shrink);
        for (int count = 0; count < 10 && is_resolved(shorter, t); ++count, shorter /= shrink * shrink) {
            if (const trip_result result = trip_.take(problem, stepper, newton, t, shorter, point_);
                result.is_solved && !result.is_at_rest) {
                return shorter;
            }
        }
        return h;
    }

    static diagnosis why_unsolved(Problem& problem, auto& newton, const time& t, bool is_given) {
        if (newton.system.fault() != nullptr) {
            return problem.with_time(*newton.system.fault(), t);
        }
        const char* text = "y cannot be made consistent: no step from it converges, however short; check dae_index, "
                           "the guesses for the components of index 2 and 3, and that no constraint is redundant";
        return is_given ? bad_input(text) : diagnose(status::no_convergence, text).at(t);
    }

    /// The end of an earlier run must pass as a start. So the limit is ten times the tolerance that steps have.
    diagnosis check_velocities(Problem& problem, auto& newton, const state& y) {
        state& change = trip_.change;
        combine(problem.workers(), change, point_, std::array{-1.0}, y);
        differential_part(newton.system, change, change);
        return problem.norm(change, y, y) <= allowed_distance(problem, 10)
                   ? diagnosis{}
                   : name_worst_component(problem,
                                          "y0 is inconsistent, and cannot be made consistent by its algebraic "
                                          "components: it misses the derivative of a constraint, as a velocity across "
                                          "it does; @component # is #, and should be about #",
                                          change, y, point_);
    }

    /// Shorter round trips are more accurate, until they magnify rounding. So the step shrinks while the corrections
    /// do. The last of those, with its rounding, is a generous bound on the error of point_.
    void refine(Problem& problem, auto& stepper, auto& newton, const time& t, time h) {
        fill_with_zero(error_bound_);
        double before = 0;
        for (int count = 0; count < 4; ++count) {
            h /= shrink;
            if (!is_resolved(h, t) || !trip_.take(problem, stepper, newton, t, h, point_).is_solved) {
                break;
            }
            problem.tol.load_atols(problem.extras);
            const double size = problem.norm(trip_.change, point_, point_);
            if (count > 0 && !(size < before / 2)) {
                break;
            }
            combine(problem.workers(), point_, point_, std::array{1.0}, trip_.change);
            for_each_component(
                []<class X>(X& x, const X& change, const X& noise) {
                    x = static_cast<X>(magnitude(change) + magnitude(noise));
                },
                error_bound_, std::as_const(trip_.change), std::as_const(trip_.noise));
            before = size;
            if (size < 1) {
                break;
            }
        }
    }

    /// Copies point_ into y. A component stays as it is if it differs by less than the error of point_, or than a tenth
    /// of the tolerance.
    void copy_corrections(Problem& problem, state& y) const {
        problem.tol.load_atols(problem.extras);
        for_each_component(
            [scale = problem.tol.scale()]<class X>(X& x, const X& solved, const X& bound, const X& atol) {
                const real slight = 1 / (10 * real(scale.reciprocal(x, x, atol)));
                x = !carries_derivatives<X> && magnitude(X(solved - x)) <= 2 * magnitude(bound) + slight ? x : solved;
            },
            y, point_, error_bound_, problem.tol.atol_operand(point_));
    }

    round_trip<Problem> trip_;
    state point_;             // y, with the corrections so far
    state error_bound_;       // of each component of point_
    bool is_at_rest_ = false; // in the trips that have settled
};

} // namespace runge::inline RUNGE_BUILD::detail
