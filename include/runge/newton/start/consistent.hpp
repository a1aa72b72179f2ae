#pragma once

// Makes the y of a DAE meet its algebraic equations, at the start of a run or after a jump, or says why it cannot.
// Components of a higher index stay as they are; steppers/radau/hidden_constraints.hpp solves for those.

#include <runge/jacobian/block_linearization.hpp>
#include <runge/newton/start/constraint_iteration.hpp>
#include <runge/newton/start/index_test.hpp>
#include <runge/newton/start/slope_iteration.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Returns a refusal with `text`, which has "@component # ... # ... #". The numbers are the component in which `change`
/// is largest, its value in y, and its value in `solution`.
template <class Problem, class State>
diagnosis name_worst_component(Problem& problem, const char* text, const State& change, const State& y,
                               const State& solution) {
    using real = real_t<State>;
    std::size_t index = 0;
    double worst = 0;
    diagnosis why = bad_input(text);
    const auto compare = [&](const char* part, const auto& off, const auto& given, const auto& solved,
                             const real& weight) {
        if (const auto size = static_cast<double>(real(absolute(real(value_of(off))) * weight)); size >= worst) {
            worst = size;
            why = bad_input(text, index, value_of(given), value_of(solved)).with_name(part);
        }
    };
    for_each_component(
        [&, scale = problem.tol.scale()]<class X>(const X& off, const X& x, const X& solved, const X& atol) {
            const real weight = scale.reciprocal(x, x, atol);
            if constexpr (is_complex<X>) {
                compare("the real part of ", off.real(), x.real(), solved.real(), weight);
                compare("the imaginary part of ", off.imag(), x.imag(), solved.imag(), weight);
            } else {
                compare("", off, x, solved, weight);
            }
            ++index;
        },
        change, y, solution, problem.tol.atol_operand(y));
    return why;
}

/// How many tolerances a y from the user may be off, given the `usual` limit. With a higher index, users must solve
/// constraints for y0 themselves, so a y0 with seven correct digits is accepted at any tolerance.
template <class Problem>
double allowed_distance(const Problem& problem, double usual) {
    const auto rtol = static_cast<double>(problem.tol.scale().rtol);
    return problem.has_higher_index() && rtol > 0 ? larger(usual, 1e-7 / rtol) : usual;
}

template <class Problem, class System, class Factors>
class consistent_start {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    /// The three states are work space. After enforce(), `rate` holds y', unless the index is above 1.
    consistent_start(Problem& problem, System& system, Factors& lu, state& slope, state& correction, state& rate)
        : problem_(problem), system_(system), lu_(lu), slope_(slope), correction_(correction), rate_(rate),
          point_(system.constraint_work[0]), trial_(system.constraint_work[1]), next_(system.constraint_work[2]),
          constraints_(problem, system, lu, rate),
          iteration_(problem, system, constraints_, point_, slope, correction, trial_, next_) {}

    /// Solves for the algebraic components of y, and keeps M y unless an equation restricts that. A y from the user is
    /// refused if it is off by more than the tolerance, except in its guesses. After a failure, y is unchanged.
    diagnosis enforce(const time& t, state& y, restart_reason reason) {
        if (reason == restart_reason::failed_state) {
            trial_ = next_ = y;
            if constexpr (Problem::has_implicit_form) {
                // The failed steps may have left a slope so large that its rounding hides the other terms.
                fill_with_zero(problem_.slope);
            }
            return explain_by_structure(t, y, {}, true);
        }
        is_given_ = reason == restart_reason::given_state;
        diagnosis why;
        if constexpr (Problem::has_mass_function) {
            why = is_given_ ? problem_.mass.check(problem_.template get<extra_kind::mass>().fn, t, y) : why;
        }
        why = why.failed() ? why : solve_or_refuse(t, y);
        if (system_.fault() != nullptr) {
            return problem_.with_time(*system_.fault(), t);
        }
        // After a jump, a bad DAE ends the run, and is no bad argument.
        return why.code == status::invalid_argument && !is_given_ ? as_failure(why).at(t) : why;
    }

private:
    static constexpr bool has_guesses = Problem::template has<extra_kind::find_consistent>;
    static constexpr int max_slope_steps = 100;

    static diagnosis as_failure(diagnosis why) {
        why.code = status::no_convergence;
        return why;
    }

    diagnosis solve_or_refuse(const time& t, state& y) {
        point_ = trial_ = next_ = y;
        if (!iteration_.begin(t, !is_given_ || has_guesses)) {
            return {}; // the driver reports which component of f is not finite
        }
        diagnosis why = solve_for_state(t, y);
        if constexpr (Problem::has_implicit_form) {
            why = why.failed() || problem_.has_higher_index() ? why : solve_for_slope(t);
        }
        if (why.failed()) {
            return why;
        }
        combine(problem_.workers(), next_, point_, std::array{-1.0}, y);
        if (is_given_ && is_too_far(y)) {
            return explain_by_structure(t, y, refuse_component(y));
        }
        if (const double change = problem_.norm(next_, y, y);
            !is_given_ || has_guesses || problem_.has_higher_index() || !is_finite(change) || change > 0.01) {
            y = point_; // a y from the user may stay as it is if it is within 1% of the tolerance
        }
        if constexpr (Problem::has_implicit_form) {
            rate_ = problem_.slope;
        } else if (!problem_.has_higher_index()) {
            constraints_.find_rate(slope_);
        }
        return {};
    }

    /// Moves point_ to a solution of the algebraic equations, and checks the index there.
    diagnosis solve_for_state(const time& t, const state& y) {
        iteration_.update_jacobian(t);
        if constexpr (Problem::has_residual) {
            if (iteration_of_slope().leave_flat_guess(t, point_, slope_) && iteration_.begin(t, false)) {
                iteration_.update_jacobian(t);
            }
        }
        system_.check_user_jacobian(t);
        const bool starts_with_bad_index = is_given_ && has_bad_index();
        const bool regular = iteration_.find_correction();
        const bool starts_far = regular && distance_in_tolerances(problem_, correction_, y) > 1;
        if (!iteration_.solve(t, regular)) {
            return explain_by_structure(t, y, why_unsolved(t, regular, starts_far), !regular || starts_with_bad_index);
        }
        if (is_given_ && (starts_with_bad_index || !regular)) {
            iteration_.update_jacobian(t);
            if (has_bad_index()) {
                return finding_.index == 0 ? test_of_index().singular_pencil(t)
                                           : finding_.undeclared(Problem::has_indices);
            }
            iteration_.find_correction();
        }
        return {};
    }

    /// A new y' can change the algebraic equations, so those are solved again after each step.
    diagnosis solve_for_slope(const time& t) {
        const diagnosis no_slope =
            bad_input("the start cannot be made consistent: no y' was found that solves the equations at this "
                      "y; check that there is one, or give slope_guess a value nearer to it");
        auto slopes = iteration_of_slope();
        const std::size_t algebraic = slopes.zero_columns();
        for (int count = 0; count < max_slope_steps; ++count) {
            const newton_step result = slopes.step(t, point_, slope_);
            if (result == newton_step::converged) {
                return {};
            }
            if (result == newton_step::stuck || !iteration_.begin(t, false)) {
                break;
            }
            iteration_.update_jacobian(t);
            if (slopes.zero_columns() > algebraic) {
                return no_slope; // F has become flat in a slope, and y must not move in its place
            }
            if (!iteration_.solve(t, iteration_.find_correction())) {
                break;
            }
        }
        return slopes.is_defect_rounding(t, point_, slope_) ? diagnosis{} : no_slope;
    }

    slope_iteration<Problem, System, Factors> iteration_of_slope() {
        return {problem_, system_, constraints_, rate_, trial_, next_};
    }

    index_test<Problem, System, Factors> test_of_index() { return {problem_, system_, lu_, trial_, next_, rate_}; }

    [[nodiscard]] auto declared_index() const {
        if constexpr (Problem::has_indices) {
            return problem_.template get<extra_kind::dae_index>().highest;
        } else {
            return 1;
        }
    }

    /// Whether the index is above the declared one, or there is none. Call this before find_correction() overwrites J.
    /// It leaves the details in finding_.
    bool has_bad_index() {
        if (problem_.has_higher_index()) {
            // With a redundant constraint, steps may succeed and give multipliers that are only rounding.
            finding_ = test_of_index().is_singular(true) ? index_finding{} : test_of_index().thorough(true);
            return finding_.index == 0 || finding_.index > declared_index();
        }
        // A semi-explicit DAE of a higher index most often shows as a singular matrix in find_correction().
        finding_ = test_of_index().quick();
        return finding_.index > 1 && (finding_.is_large || !system_.mass_layout.is_semi_explicit());
    }

    /// Returns `why`, unless the cause of the failure is an undeclared index or a singular DAE at y.
    diagnosis explain_by_structure(const time& t, const state& y, const diagnosis& why, bool suspects_index = false) {
        point_ = y;
        if ((!suspects_index && !problem_.has_higher_index()) || system_.has_fault(problem_) ||
            !iteration_.begin(t, false)) {
            return why;
        }
        iteration_.update_jacobian(t);
        auto test = test_of_index();
        finding_ = test.is_singular(false) ? index_finding{} : test.thorough(false);
        if (finding_.index == 0) {
            return is_finite(sum_of_entries(system_.jacobian)) ? test.singular_pencil(t) : why;
        }
        // If the equations are singular by cancellation, a rounding error hides that from the shortest g.
        const bool is_undeclared = finding_.excess_index > 0 || (!problem_.has_higher_index() && has_bad_index());
        return is_undeclared ? finding_.undeclared(Problem::has_indices) : why;
    }

    /// Whether the change in next_ is more than the tolerance. Guesses do not count.
    bool is_too_far(const state& y) {
        if constexpr (has_guesses) {
            if (!problem_.has_higher_index()) {
                return false; // M y has not moved
            }
            differential_part(system_, next_, next_);
        }
        return distance_in_tolerances(problem_, next_, y) > allowed_distance(problem_, 1);
    }

    diagnosis refuse_component(const state& y) {
        return name_worst_component(
            problem_,
            has_guesses
                ? "y0 is inconsistent, and cannot be made consistent by its algebraic components: a constraint "
                  "restricts the others; @component # is #, and should be about #"
                : "y0 is inconsistent: it misses the algebraic equations by more than the tolerance; @component # is "
                  "#, and should be about #; if that is an algebraic component, find_consistent solves for it",
            next_, y, point_);
    }

    [[nodiscard]] diagnosis why_unsolved(const time& t, bool starts_regular, bool starts_far) const {
        if (is_given_ && has_guesses) {
            return bad_input(
                "y0 is inconsistent, and cannot be made consistent: no solution of the algebraic equations "
                "was found from its guesses; check that they have one, or guess nearer to it");
        }
        if (is_given_ && starts_far) {
            return bad_input("y0 is inconsistent: it misses the algebraic equations by more than the "
                             "tolerance, and no solution of them was found from there; check that they have one");
        }
        return diagnose(status::no_convergence,
                        starts_regular
                            ? "no solution of the algebraic equations was found; they may have none "
                              "here, or else set the algebraic components nearer to it with an event or reset"
                            : "the Jacobian of the algebraic equations is singular, and no solution "
                              "with a regular one was found; they may have none, or the DAE is not of index 1")
            .at(t);
    }

    Problem& problem_;
    System& system_;
    Factors& lu_;
    state& slope_;      // f at point_
    state& correction_; // Newton's correction at point_
    state& rate_;
    state& point_; // the solution, as far as it is known
    state& trial_; // this and next_ are work space
    state& next_;
    linearized_constraints<Problem, System, Factors> constraints_;
    constraint_iteration<Problem, System, Factors> iteration_;
    index_finding finding_;
    bool is_given_ = false; // whether y comes from the user
};

/// consistent_start::enforce, for any problem. A block system does this itself, one block at a time.
template <class Problem, class Time, class State>
diagnosis make_consistent(Problem& problem, [[maybe_unused]] auto& system, [[maybe_unused]] auto& lu, const Time& t,
                          State& y, restart_reason reason, State& work, [[maybe_unused]] State& other_work,
                          State& rate) {
    if constexpr (block_system<typename Problem::rhs_type>) {
        return problem.f.make_consistent(t, y, reason, work, rate);
    } else {
        return consistent_start(problem, system, lu, work, other_work, rate).enforce(t, y, reason);
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
