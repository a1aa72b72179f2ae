#pragma once

// Solves the algebraic equations of M y' = f, by a damped Newton iteration.
//
// A step is accepted if the correction at its end, from the same matrix, is smaller than the one at its start. This is
// Deuflhard's natural monotonicity test, in which the scales of the equations do not matter. A small correction alone
// proves nothing: high on an exponential, or near the pole of a logarithm, it is small far from the root.

#include <runge/newton/start/constraint_search.hpp>
#include <runge/newton/start/constraints.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// The RMS of the values of a change of y, in units of the tolerance. It is finite for any finite change.
template <class Problem, class State>
double distance_in_tolerances(Problem& problem, const State& change, const State& y) {
    double worst = 0;
    double sum = 0;
    for_each_component(
        [&, scale = problem.tol.scale()](const auto& d, const auto& x, const auto& atol) {
            const auto size = static_cast<double>(magnitude(d) * scale.reciprocal(x, x, atol));
            worst = larger(worst, is_finite(size) ? size : 1e300);
            sum += size * size;
        },
        change, y, problem.tol.atol_operand(y));
    return worst > 1e100 ? worst : square_root(sum * static_cast<double>(problem.tol.inverse_count()));
}

template <class Problem, class System, class Factors>
class constraint_iteration {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;

    /// `point` is the iterate. `slope` and `correction` hold f and Newton's correction there. The last two are work
    /// space.
    constraint_iteration(Problem& problem, System& system,
                         linearized_constraints<Problem, System, Factors>& constraints, state& point, state& slope,
                         state& correction, state& trial, state& next)
        : problem_(problem), system_(system), constraints_(constraints), slope_(slope), correction_(correction),
          point_(point), trial_(trial), next_(next) {}

    /// Calls f at the point. With `may_move`, it first looks for a point where f is finite. Returns whether f is.
    bool begin(const time& t, bool may_move) {
        return evaluate(t, point_, slope_) ||
               (may_move && constraint_search(problem_, system_, t, trial_, next_).make_finite(point_) &&
                evaluate(t, point_, slope_));
    }

    RUNGE_NOINLINE void update_jacobian(const time& t) { system_.update(problem_, t, time(0), point_, &slope_); }

    /// Finds the correction from the present J, and overwrites that. Returns false if the matrix is singular.
    RUNGE_NOINLINE bool find_correction() { return constraints_.linearize(point_, slope_, correction_); }

    /// Iterates from point_, where f and the correction are known. `regular` is false if the matrix there is singular.
    bool solve(const time& t, bool regular) {
        constraint_search search(problem_, system_, t, trial_, next_);
        int searches = 0;
        for (int iteration = 1; iteration <= max_iterations && !system_.has_fault(problem_); ++iteration) {
            const newton_step result = regular ? damped_step(t) : newton_step::stuck;
            if (result == newton_step::converged) {
                converge_derivatives(t);
                return true;
            }
            if (result == newton_step::stuck) {
                if (++searches > max_searches || !(search.sweep_equations(point_) || (regular && take_full_step(t)))) {
                    return false;
                }
            } else if (iteration % 64 == 0) {
                search.sweep_equations(point_); // on an exponential, a Newton step gains only a factor e
            }
            regular = evaluate(t, point_, slope_) && linearize(t);
        }
        // Convergence is only linear at a multiple root or with an approximate J, so 1% of the tolerance is accepted.
        return regular && !system_.has_fault(problem_) && distance(correction_, point_) <= 0.01;
    }

private:
    static constexpr int max_iterations = 1000; // high, since a failure ends the run
    static constexpr int max_searches = 30;     // for a new start, when Newton's method is stuck

    /// Halves the correction until it passes the monotonicity test: at least 12 times, and on until it is below 1e-3
    /// of the tolerance. 1100 halvings span the range of a double.
    newton_step damped_step(const time& t) {
        const double size = distance(correction_, point_);
        if (is_correction_rounding() || (!constraints_.is_exact() && size <= 1e-9)) {
            return finish(t, correction_); // an inexact correction keeps an error above rounding
        }
        const real before = relative_size(correction_);
        real damping = 1;
        for (int halvings = 0; halvings < 1100 && (halvings < 12 || static_cast<double>(damping) * size > 1e-3);
             ++halvings, damping /= 2) {
            if (!try_step(t, damping)) {
                continue;
            }
            // If it is not exact, a small correction may be mere error, so it must shrink by a margin.
            // A long step along a flat stretch of f also passes, since f may have a slope at its end.
            const real after = relative_size(next_);
            const bool needs_margin = !constraints_.is_exact() && size <= 0.01;
            if (after < before * (needs_margin ? real(1 - damping / 1024) : real(1)) ||
                (after == before && static_cast<double>(damping) * size > 1 && halvings > 0)) {
                point_ = trial_;
                // Converged means that a full step has cut the correction 1000-fold, to 1e-6 of the tolerance.
                const bool goes_on = halvings > 0 || 1000 * after > before || distance(next_, point_) > 1e-6;
                return goes_on ? newton_step::moved : finish(t, next_);
            }
        }
        return size <= 1 && is_noise(t, size, before) ? newton_step::converged : newton_step::stuck;
    }

    /// Adds a last, tiny correction, unless that leaves the domain of f.
    newton_step finish(const time& t, const state& last) {
        combine(problem_.workers(), trial_, point_, std::array{1.0}, last);
        if (evaluate(t, trial_, slope_)) {
            point_ = trial_;
        } else {
            evaluate(t, point_, slope_);
        }
        return newton_step::converged;
    }

    /// Sets trial_ to a point along the correction, and next_ to the correction there. Returns whether they are finite.
    bool try_step(const time& t, const real& length) {
        combine(problem_.workers(), trial_, point_, std::array{length}, correction_);
        if (!all_finite(problem_.workers(), trial_) || !evaluate(t, trial_, next_)) {
            return false;
        }
        constraints_.correct(next_, next_);
        return all_finite(problem_.workers(), next_);
    }

    /// An undamped step may escape from a local minimum of the residual.
    bool take_full_step(const time& t) {
        const bool finite = try_step(t, real(1));
        if (finite) {
            point_ = trial_;
        }
        return finite;
    }

    /// Whether a small correction that no step reduces is rounding in f. The test is that a step of 64 corrections, or
    /// of one tolerance, gives a far larger correction. If corrections are not exact, the answer is always yes.
    bool is_noise(const time& t, double size, const real& before) {
        const auto grows = [&](double length) {
            return try_step(t, static_cast<real>(length)) && relative_size(next_) > 8 * before;
        };
        return !constraints_.is_exact() || grows(64) || grows(1 / larger(size, 1e-30));
    }

    /// Once the values of dual numbers have converged, each full step makes one more order of derivatives right.
    /// The steps end once the correction, derivatives included, is below 1e-3 of the tolerance.
    void converge_derivatives([[maybe_unused]] const time& t) {
        if constexpr (carries_derivatives<scalar_t<state>>) {
            for (int i = 0; i < 8 && linearize(t); ++i) {
                finish(t, correction_);
                if (problem_.norm(correction_, point_, point_) <= 1e-3) {
                    break;
                }
            }
        }
    }

    RUNGE_NOINLINE bool evaluate(const time& t, const state& y, state& slope) {
        problem_.rhs(t, y, slope);
        return all_finite(problem_.workers(), slope);
    }

    bool linearize(const time& t) {
        update_jacobian(t);
        return find_correction();
    }

    double distance(const state& change, const state& y) { return distance_in_tolerances(problem_, change, y); }

    /// The sum of a change's components, each relative to its size before and after the correction. A floor keeps a
    /// component that the correction leaves at zero from outweighing all others.
    real relative_size(const state& change) {
        real floor = tiny<real>();
        for_each_component([&](const auto& d) { floor = larger<real>(floor, magnitude(d) / 1024); }, correction_);
        real sum = 0;
        for_each_component(
            [&](const auto& d, const auto& x, const auto& full) {
                sum += smaller<real>(real(magnitude(d)) / (floor + magnitude(x) + magnitude(full)), real(1e30F));
            },
            change, point_, correction_);
        return sum;
    }

    /// Whether correction_ changes no more than the last quarter of each component's digits.
    bool is_correction_rounding() {
        const auto share = static_cast<real>(power(static_cast<double>(roundoff<state>()), 0.75));
        bool ok = true;
        const auto test = [&](const auto& d, const auto& x) { ok = ok && magnitude(d) <= share * magnitude(x); };
        for_each_component(test, correction_, point_);
        return ok;
    }

    Problem& problem_;
    System& system_;
    linearized_constraints<Problem, System, Factors>& constraints_;
    state& slope_;      // f at point_
    state& correction_; // Newton's correction at point_
    state& point_;      // the iterate
    state& trial_;      // a candidate for point_
    state& next_;       // the correction at trial_
};

} // namespace runge::inline RUNGE_BUILD::detail
