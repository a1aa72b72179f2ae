#pragma once

// Solves the algebraic equations of M y' = f at the start of a run, by a damped Newton iteration.
//
// A step is accepted if the correction at its end, from the same matrix, is smaller than the one at its start. This is
// Deuflhard's natural monotonicity test, in which the scales of the equations do not matter. A small correction alone
// proves nothing: high on an exponential, or near the pole of a logarithm, it is small far from the root.

#include <runge/newton/constraint_search.hpp>
#include <runge/newton/constraints.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class System, class Factors>
class consistent_start {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;

    /// The three states are work space. After enforce(), `rate` holds y'.
    consistent_start(Problem& problem, System& system, Factors& lu, state& slope, state& correction, state& rate)
        : problem_(problem), system_(system), constraints_(problem, system, lu, rate), slope_(slope),
          correction_(correction), point_(system.constraint_work[0]), trial_(system.constraint_work[1]),
          next_(system.constraint_work[2]) {}

    /// Solves for the algebraic components of y, and keeps M y. A y from the user is refused if it is off by more than
    /// the tolerance. After a failure, y is unchanged.
    diagnosis enforce(const time& t, state& y, restart_reason reason) {
        is_given_ = reason == restart_reason::given_state;
        const diagnosis why = solve_or_refuse(t, y);
        return system_.fault() == nullptr ? why : problem_.with_time(*system_.fault(), t);
    }

private:
    enum class step_result : unsigned char { moved, converged, stuck };

    static constexpr int max_iterations = 1000; // high, since a failure ends the run
    static constexpr int max_searches = 30;     // for a new start, when Newton's method is stuck

    diagnosis solve_or_refuse(const time& t, state& y) {
        point_ = trial_ = next_ = y;
        constraint_search search(problem_, system_, t, trial_, next_);
        if (!evaluate(t, point_, slope_) &&
            (is_given_ || !search.make_finite(point_) || !evaluate(t, point_, slope_))) {
            return {}; // the driver reports which component of f is not finite
        }
        bool regular = linearize(t, true);
        const bool starts_regular = regular && !has_higher_index_;
        const bool starts_at_higher_index = has_higher_index_;
        const bool starts_far = regular && distance(correction_, y) > 1; // by more than the tolerance
        const bool solved = solve(t, regular, search);
        if (solved && !starts_regular && is_given_) {
            linearize(t, true);
        }
        if (solved ? has_higher_index_ : starts_at_higher_index) {
            return bad_input(
                "at y0, M y' = f is a DAE of an index above 1: its algebraic equations do not determine the "
                "algebraic components; differentiate the constraints until they do, or start where their "
                "Jacobian is regular");
        }
        if (!solved) {
            return why_unsolved(t, starts_regular, starts_far);
        }
        combine(problem_.workers(), next_, point_, std::array{-1.0}, y);
        if (is_given_ && distance(next_, y) > 1) {
            return refuse_component(y);
        }
        if (const double change = problem_.norm(next_, y, y); !is_given_ || !is_finite(change) || change > 0.01) {
            y = point_; // a y from the user stays as it is if it is within 1% of the tolerance
        }
        constraints_.find_rate(slope_);
        return {};
    }

    /// Iterates from point_, where f and the correction are known. `regular` is false if the matrix there is singular.
    bool solve(const time& t, bool regular, constraint_search<Problem, System>& search) {
        int searches = 0;
        for (int iteration = 1; iteration <= max_iterations && !system_.has_fault(problem_); ++iteration) {
            const step_result result = regular ? damped_step(t) : step_result::stuck;
            if (result == step_result::converged) {
                converge_derivatives(t);
                return true;
            }
            if (result == step_result::stuck) {
                if (++searches > max_searches || !(search.sweep_equations(point_) || (regular && take_full_step(t)))) {
                    return false;
                }
            } else if (iteration % 64 == 0) {
                search.sweep_equations(point_); // on an exponential, a Newton step gains only a factor e
            }
            regular = evaluate(t, point_, slope_) && linearize(t, false);
        }
        // Convergence is only linear at a multiple root or with an approximate J, so 1% of the tolerance is accepted.
        return regular && !system_.has_fault(problem_) && distance(correction_, point_) <= 0.01;
    }

    /// Halves the correction until it passes the monotonicity test: at least 12 times, and on until it is below 1e-3
    /// of the tolerance. 1100 halvings span the range of a double.
    step_result damped_step(const time& t) {
        const double size = distance(correction_, point_);
        if (is_correction_rounding() || (!constraints_.is_semi_explicit() && size <= 1e-9)) {
            return finish(t, correction_); // with a general M, the correction keeps an error above rounding
        }
        const real before = relative_size(correction_);
        real damping = 1;
        for (int halvings = 0; halvings < 1100 && (halvings < 12 || static_cast<double>(damping) * size > 1e-3);
             ++halvings, damping /= 2) {
            if (!try_step(t, damping)) {
                continue;
            }
            // With a general M, a small correction may be mere error, so it must shrink by a margin.
            // A long step along a flat stretch of f also passes, since f may have a slope at its end.
            const real after = relative_size(next_);
            const bool needs_margin = !constraints_.is_semi_explicit() && size <= 0.01;
            if (after < before * (needs_margin ? real(1 - damping / 1024) : real(1)) ||
                (after == before && static_cast<double>(damping) * size > 1 && halvings > 0)) {
                point_ = trial_;
                // Converged means that a full step has cut the correction 1000-fold, to 1e-6 of the tolerance.
                const bool goes_on = halvings > 0 || 1000 * after > before || distance(next_, point_) > 1e-6;
                return goes_on ? step_result::moved : finish(t, next_);
            }
        }
        return size <= 1 && is_noise(t, size, before) ? step_result::converged : step_result::stuck;
    }

    /// Adds a last, tiny correction, unless that leaves the domain of f.
    step_result finish(const time& t, const state& last) {
        combine(problem_.workers(), trial_, point_, std::array{1.0}, last);
        if (evaluate(t, trial_, slope_)) {
            point_ = trial_;
        } else {
            evaluate(t, point_, slope_);
        }
        return step_result::converged;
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
    /// of one tolerance, gives a far larger correction. With a general M, the answer is always yes.
    bool is_noise(const time& t, double size, const real& before) {
        const auto grows = [&](double length) {
            return try_step(t, static_cast<real>(length)) && relative_size(next_) > 8 * before;
        };
        return !constraints_.is_semi_explicit() || grows(64) || grows(1 / larger(size, 1e-30));
    }

    /// Once the values of dual numbers have converged, each full step makes one more order of derivatives right.
    /// The steps end once the correction, derivatives included, is below 1e-3 of the tolerance.
    void converge_derivatives([[maybe_unused]] const time& t) {
        if constexpr (carries_derivatives<scalar_t<state>>) {
            for (int i = 0; i < 8 && linearize(t, false); ++i) {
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

    /// Finds J and the correction at point_. Returns false if the matrix is singular. `runs_checks` also tests the
    /// user's Jacobian and the DAE's index. Set it only at the start or at a solution.
    RUNGE_NOINLINE bool linearize(const time& t, bool runs_checks) {
        system_.update(problem_, t, time(0), point_, &slope_);
        if (runs_checks) {
            system_.check_user_jacobian(t);
            has_higher_index_ = is_given_ && constraints_.has_higher_index();
        }
        return constraints_.linearize(point_, slope_, correction_);
    }

    /// The RMS of the values of a change of y, in units of the tolerance. It is finite for any finite change.
    double distance(const state& change, const state& y) {
        double worst = 0;
        double sum = 0;
        for_each_component(
            [&, scale = problem_.tol.scale()](const auto& d, const auto& x, const auto& atol) {
                const auto size = static_cast<double>(magnitude(d) * scale.reciprocal(x, x, atol));
                worst = larger(worst, is_finite(size) ? size : 1e300);
                sum += size * size;
            },
            change, y, problem_.tol.atol_operand(y));
        return worst > 1e100 ? worst : square_root(sum * static_cast<double>(problem_.tol.inverse_count()));
    }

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

    [[nodiscard]] diagnosis why_unsolved(const time& t, bool starts_regular, bool starts_far) const {
        if (is_given_ && starts_far) {
            return bad_input("y0 is inconsistent: it misses the algebraic equations of M y' = f by more than the "
                             "tolerance, and no solution of them was found from there; check that they have one");
        }
        return diagnose(status::no_convergence,
                        starts_regular
                            ? "no solution of the algebraic equations of M y' = f was found; they may have none "
                              "here, or else set the algebraic components nearer to it with an event or reset"
                            : "the Jacobian of the algebraic equations of M y' = f is singular, and no solution "
                              "with a regular one was found; they may have none, or the DAE is not of index 1")
            .at(t);
    }

    /// Names the component of y that is farthest from the solution in point_.
    diagnosis refuse_component(const state& y) {
        std::size_t index = 0;
        double worst = 0;
        diagnosis why;
        const auto compare = [&](const char* part, const auto& given, const auto& solved, const real& weight) {
            const auto size = static_cast<double>(real(absolute(real(value_of(solved) - value_of(given))) * weight));
            if (size >= worst) {
                worst = size;
                why = bad_input("y0 is inconsistent: it misses the algebraic equations of M y' = f by more than the "
                                "tolerance; @component # is #, and should be about #",
                                index, value_of(given), value_of(solved))
                          .with_name(part);
            }
        };
        for_each_component(
            [&, scale = problem_.tol.scale()]<class X>(const X& x, const X& solved, const X& atol) {
                const real weight = scale.reciprocal(x, x, atol);
                if constexpr (is_complex<X>) {
                    compare("the real part of ", x.real(), solved.real(), weight);
                    compare("the imaginary part of ", x.imag(), solved.imag(), weight);
                } else {
                    compare("", x, solved, weight);
                }
                ++index;
            },
            y, point_, problem_.tol.atol_operand(y));
        return why;
    }

    Problem& problem_;
    System& system_;
    linearized_constraints<Problem, System, Factors> constraints_;
    state& slope_;          // f at point_
    state& correction_;     // Newton's correction at point_
    state& point_;          // the iterate
    state& trial_;          // a candidate for point_
    state& next_;           // the correction at trial_
    bool is_given_ = false; // whether y comes from the user
    bool has_higher_index_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
