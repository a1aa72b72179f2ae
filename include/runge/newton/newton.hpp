#pragma once

// The Newton iteration of all implicit methods, with the matrices M − h shift J that it needs.

#include <runge/newton/convergence.hpp>
#include <runge/newton/index_slack.hpp>
#include <runge/newton/quad_factors.hpp>
#include <runge/newton/reuse.hpp>
#include <runge/newton/start/consistent.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Its presence tells check_types that implicit methods can run.
void implicit_steppers_are_included(const auto& method);

struct factor_size {
    bool is_band;
    double entries; // of L and U, in the mean of the rows
    double colours; // the calls of f that J takes
};

/// The simplified Newton iteration, with `Reals` real and `Pairs` complex matrices. With `Quads`, they may all be
/// in one quad_factors instead.
template <class Problem, std::size_t Reals, std::size_t Pairs, jacobian_use Use = jacobian_use::newton,
          bool Quads = false>
class newton_solver {
public:
    using system_type = linearization_for<Problem, Use, (Pairs > 0)>;
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;
    using scalar = scalar_t<state>;

    system_type system;
    /// The stepper sets these once: the real shifts, and then the real and the imaginary part of each complex one.
    std::array<time, Reals + 2 * Pairs> shifts{};

    newton_solver(const state& y, const newton_tuning& tuning) : system(y), tuning_(tuning), earlier_(y) {}

    /// Changes the shifts and the tuning. Only the first `pairs` complex matrices are used from now on.
    void change_method(const decltype(shifts)& values, std::size_t pairs, const newton_tuning& tuning) {
        shifts = values;
        pairs_ = pairs;
        tuning_ = tuning;
        has_factors_ = false;
    }

    /// Whether the matrices are in quads. The stepper must then use iterate_by and solve_in_quads. Only a restart
    /// changes this.
    [[nodiscard]] RUNGE_INLINE bool uses_quads() const { return Quads && uses_quads_; }

    /// The last three states are work space. With a mass matrix, `rate` is left holding y', unless the state was only
    /// corrected.
    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason, state& work, state& other_work,
                      state& rate) {
        diagnosis why = system.restart(problem, y, static_cast<int>(Reals + 2 * Pairs), reason);
        // Solving a DAE's constraints replaces J and its factors.
        if (reason <= (system_type::has_mass ? restart_reason::corrected_state : restart_reason::nearby_state)) {
            next_step();
            if (reason == restart_reason::nearby_state && !problem.is_adaptive) {
                doubted_norm_ = system.jacobian_norm();
            }
            return why;
        }
        if constexpr (system_type::has_mass) {
            if (!why.failed()) {
                why = make_consistent(problem, system, real_factors_[0], t, y, reason, work, other_work, rate);
            }
        }
        remainder_ = 0;
        is_strict_ = false;
        uses_quads_ = problem.is_adaptive && system.shape.size() > 0 && system.shape.size() <= largest_quad_lu;
        const double factor_cost = system.shape.factor_cost() / (uses_quads() ? 3 : 1); // quads skip zeros
        reuse_ = reuse_policy(factor_cost);
        max_drift_ = factor_cost > 12 ? tuning_.costly_max_drift : tuning_.max_drift;
        const auto rtol = static_cast<double>(problem.tol.scale().rtol);
        const double roundings = problem.has_higher_index() ? 1024 : 4; // the stages' derivatives magnify rounding
        rounding_ = rtol > 0 ? smaller(roundings * static_cast<double>(roundoff<state>()) / rtol,
                                       problem.has_higher_index() ? 0.05 : 0.25)
                             : 0;
        earlier_ = y;
        peak_ = 0;
        return why;
    }

    /// Runs solve_all(), which calls iterate(), with matrices for a step of h. Returns whether the equations were
    /// solved. If J is due or the old one fails, it is computed at (t, y). `slope` is f there, or null.
    RUNGE_INLINE bool attempt(Problem& problem, const time& t, const time& h, const state& y, const state* slope,
                              const auto& solve_all) {
        if constexpr (block_system<typename Problem::rhs_type>) {
            problem.f.hold_coupling(t, y); // it needs no factorisation, so it is always new
        }
        for (int pass = 0; pass < 2; ++pass) { // the second pass has a new J
            if (reuse_.wants_jacobian()) {
                update_jacobian(problem, t, h, y, slope);
            }
            rate_ = 0;
            iterations_ = 0;
            if (prepare(problem, h) && solve_all() && system.fault() == nullptr) [[likely]] {
                reuse_.converged(rate_ - absolute(drift_), tuning_);
                return true;
            }
            if (reuse_.is_fresh() || system.has_fault(problem)) {
                break;
            }
            reuse_.request_jacobian();
        }
        system.check_user_jacobian(t);
        system.check_for_kinks();
        // A J from differences depends on h, and a fixed step may have computed J at a diverged iterate.
        if (system_type::by_differences || !problem.is_adaptive) {
            reuse_.request_jacobian();
        }
        return false;
    }

    /// As attempt, but with a new J at `point`, which is at the step's end t. The next attempt computes J anew.
    RUNGE_NOINLINE bool attempt_from_end(Problem& problem, const time& t, const time& h, const state& point,
                                         const auto& solve_all) {
        if (system.has_fault(problem) || !all_finite(problem.workers(), point)) {
            return false;
        }
        update_jacobian(problem, t, h, point, nullptr);
        const bool solved = prepare(problem, h) && solve_all() && system.fault() == nullptr;
        reuse_.request_jacobian();
        return solved;
    }

    /// Solves one set of equations of a step from y. Their last stage is at t, and `point` holds its value.
    /// correct() calls f at the iterate and solves for `corrections`, which are in the units of a state. apply() adds
    /// them to the iterate. retreat() moves the iterate halfway back to y.
    template <std::size_t Count>
    RUNGE_INLINE bool iterate(Problem& problem, const time& t, const state& y, const state& point,
                              const std::array<state, Count>& corrections, const auto& correct, const auto& apply,
                              const auto& retreat) {
        if (!problem.is_adaptive) [[unlikely]] {
            return iterate_to_rounding(problem, t, y, point, corrections, correct, apply, retreat);
        }
        // Rounding in a constraint can look like a slow component, and no shorter step would cure it.
        const bool checks_each = tuning_.checks_components && !(system_type::has_mass && reuse_.is_fresh());
        int count = 0;
        const bool has_converged = iterate_by(problem, [&]() RUNGE_INLINE_LAMBDA {
            if (count++ > 0 && checks_each) {
                earlier_ = corrections[0];
            }
            correct();
            apply();
            return scaled_size(problem, y, point, corrections, std::make_index_sequence<Count>{});
        });
        return has_converged &&
               (!checks_each || count == 1 || !has_slow_component(problem, y, point, earlier_, corrections[0]));
    }

    /// The iteration of an adaptive step. improve() makes one correction, and returns its size in tolerances.
    RUNGE_INLINE bool iterate_by(Problem& problem, const auto& improve) {
        // With a higher index, the first corrections fall much faster than the later ones. And what is left of a
        // constraint's residual comes back in the next step, divided by h.
        rate_test test(Problem::has_indices && is_strict_ ? 1e-4 : tuning_.goal, rounding_,
                       problem.has_higher_index() ? 1 : 0, tuning_.max_iterations);
        newton_state outcome = newton_state::iterating;
        while (outcome == newton_state::iterating && test.has_iterations_left()) {
            outcome = test.judge(improve());
        }
        rate_ = larger(rate_, test.rate());
        if constexpr (Problem::has_indices) {
            remainder_ = smaller(test.rate(), 1.0) * test.size();
        }
        iterations_ = larger(iterations_, test.iterations());
        return outcome == newton_state::converged;
    }

    /// Computes a sparse J, and returns the size of its factors without computing them.
    factor_size estimate_factor_size(Problem& problem, const time& t, const time& h, const state& y) {
        update_jacobian(problem, t, h, y, nullptr);
        const sparse_shape& shape = system.shape;
        factor_size found{true, static_cast<double>(shape.lower() + shape.upper() + 1),
                          static_cast<double>(shape.colours())};
        if constexpr (requires { real_factors_[0].factor_entries(shape); }) {
            if (!shape.is_band()) {
                found.is_band = false;
                found.entries = real_factors_[0].factor_entries(shape) / static_cast<double>(shape.size());
            }
        }
        return found;
    }

    /// Until the next restart, a strict iteration leaves only 1e-4 of the tolerance in the equations of an adaptive
    /// step.
    void set_strict(bool is_strict) { is_strict_ = is_strict; }

    /// Replaces x by what a backward Euler step of a tiny length leaves of it: the part that the constraints allow.
    /// Returns false if the matrix is singular.
    bool keep_free_part(Problem& problem, const time& t, const state& y, state& x) {
        update_jacobian(problem, t, time(0), y, nullptr);
        if (factor_for_impulse(problem, system, real_factors_[0]) == 0) {
            return false;
        }
        system.times_mass(x, x);
        solve(0, x);
        return true;
    }

    void next_step() { reuse_.next_step(); }

    [[nodiscard]] bool wants_jacobian() const { return reuse_.wants_jacobian(); }
    void request_jacobian() { reuse_.request_jacobian(); }

    /// Computes J at a point inside the next step, for attempt() to use.
    void take_jacobian_at(Problem& problem, const time& t, const time& h, const state& point) {
        update_jacobian(problem, t, h, point, nullptr);
    }

    /// Asks for a new J, unless the present one was computed for this step.
    void refresh_jacobian() {
        if (!reuse_.is_fresh()) {
            reuse_.request_jacobian();
        }
    }

    /// Asks for a new J after a step has crossed a kink. Returns whether J was new already.
    bool check_for_kinks() {
        system.check_for_kinks();
        reuse_.request_jacobian();
        return reuse_.is_fresh();
    }

    RUNGE_INLINE void solve(std::size_t index, state& x) {
        if constexpr (Quads) {
            if (uses_quads()) [[likely]] {
                return system.solve(quads_, x);
            }
        }
        system.solve(real_factors_[index], x);
    }

    RUNGE_INLINE void solve_in_quads(complex_quad* x) const { quads_.solve(system, x); }
    RUNGE_INLINE void solve(std::size_t index, state& re, state& im) { system.solve(complex_factors_[index], re, im); }

    /// solve() as a callable, to damp the stiff components of an error.
    RUNGE_INLINE auto filter(std::size_t index) {
        return [this, index](state& x) RUNGE_INLINE_LAMBDA { solve(index, x); };
    }

    /// With dae_index, the error that the last iteration has left, in units of the tolerance.
    [[nodiscard]] double remainder() const { return remainder_; }

    [[nodiscard]] const time& factored_step() const { return factored_h_; }

    /// An LU for another h makes the corrections of stiff components too long or too short. Scaling all corrections
    /// by this weight splits that error evenly between stiff and nonstiff components, as in CVODE.
    [[nodiscard]] double weight() const { return 1 - drift_; }

    /// Changes the controller's h_new / h: the step does not grow if the iterations came within two of their limit.
    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        const bool may_change = accepted && !Problem::template has<extra_kind::controller>;
        return may_change ? reuse_.hold_step(iterations_ + 2 >= tuning_.max_iterations ? smaller(ratio, 1.0) : ratio)
                          : ratio;
    }

private:
    RUNGE_NOINLINE void update_jacobian(Problem& problem, const time& t, const time& h, const state& y,
                                        const state* slope) {
        system.update(problem, t, h, y, slope);
        if constexpr (!system_type::is_dense) {
            reuse_ = reuse_policy(system.shape.factor_cost()); // the pattern may have grown
        }
        reuse_.took_jacobian();
        doubted_norm_ = 0;
        has_factors_ = false;
        if (max_drift_ > 0.01 && !system_type::has_mass) { // |J| matters only if factors are widely reused
            fastest_time_ = 1 / larger<real>(system.jacobian_norm(), square_root(tiny<real>()));
        }
    }

    /// Factors the matrices, unless the old factors are close enough. Returns false if one is singular.
    RUNGE_INLINE bool prepare(Problem& problem, const time& h) {
        // `ratio` bounds the factor by which the new h changes the matrix's eigenvalues. It is near 1 if h J is small.
        const auto ratio =
            static_cast<double>(time((absolute(h) + fastest_time_) / (absolute(factored_h_) + fastest_time_)));
        drift_ = (ratio - 1) / (ratio + 1);
        if constexpr (Problem::has_indices) { // the start of such a DAE steps both ways
            has_factors_ = has_factors_ && (h > 0) == (factored_h_ > 0);
        }
        return (has_factors_ && absolute(drift_) <= (problem.is_adaptive ? max_drift_ : 1e-9)) || factor(problem, h);
    }

    RUNGE_NOINLINE bool factor(Problem& problem, const time& h) {
        const auto g = [&h](const time& shift) { return static_cast<scalar>(static_cast<real>(time(h * shift))); };
        bool regular = true;
        has_factors_ = false;
        if constexpr (Quads) {
            regular = !uses_quads() || quads_.factor(problem, system, h, shifts, pairs_);
        }
        if constexpr (Reals > 0) {
            for (std::size_t i = 0; i < Reals && !uses_quads(); ++i) {
                regular = regular && system.factor(problem, real_factors_[i], g(shifts[i]));
            }
        }
        if constexpr (Pairs > 0) {
            for (std::size_t i = 0; i < Pairs && i < pairs_ && !uses_quads(); ++i) {
                const complex_pair<scalar> shift{g(shifts[Reals + 2 * i]), g(shifts[Reals + 2 * i + 1])};
                regular = regular && system.factor(problem, complex_factors_[i], shift);
            }
        }
        factored_h_ = h;
        drift_ = 0;
        has_factors_ = regular;
        return regular;
    }

    /// A fixed step cannot be shortened, so a slow iteration turns into the full Newton method, with J at each iterate.
    RUNGE_NOINLINE bool iterate_to_rounding(Problem& problem, const time& t, const state& y, const state& point,
                                            const auto& corrections, const auto& correct, const auto& apply,
                                            const auto& retreat) {
        peak_ = larger(peak_, max_norm(y));
        rounding_test<real> test(roundoff<state>(), peak_);
        int retreats = 0; // from iterates where f was not finite
        for (int i = 0; i < rounding_test<real>::max_iterations; ++i) {
            correct();
            const auto sizes = sizes_of(y, point, without_magnification(problem, y, corrections));
            const bool finite = is_finite(sizes.absolute);
            const newton_state outcome = finite ? test.judge(sizes) : newton_state::slow;
            if (outcome == newton_state::iterating || outcome == newton_state::converged) {
                apply();
            } else if (outcome == newton_state::failed || !reuse_.is_fresh() || (!finite && ++retreats > 40)) {
                return false; // attempt() then replaces an old J; after 40 retreats, the iterate is almost y
            } else {
                if (!finite) {
                    retreat();
                }
                update_jacobian(problem, t, time(0), point, nullptr);
                test.drop_last();
                if (!factor(problem, time(factored_h_)) && finite) {
                    return false;
                }
            }
            if (outcome == newton_state::converged) {
                // If f is no longer as stiff as an old J says, that J shrinks a large residual to a tiny correction.
                if (sizes.absolute * static_cast<real>(absolute(factored_h_)) * doubted_norm_ >
                    square_root(roundoff<state>()) / 16 * sizes.state) {
                    return false;
                }
                // After many iterations, a rate of 1 makes the next step compute a new J.
                rate_ = test.iterations() > 6 + std::numeric_limits<real>::digits10 / 8 ? 1 : rate_;
                return true;
            }
        }
        return false;
    }

    std::array<typename system_type::template solver_type<scalar>, Reals> real_factors_;
    std::array<typename system_type::template solver_type<complex_pair<scalar>>, Pairs> complex_factors_;
    [[no_unique_address]] optional_member<Quads, quad_factors<Problem>> quads_;
    std::size_t pairs_ = Pairs; // the complex matrices in use
    reuse_policy reuse_{0};
    newton_tuning tuning_;
    state earlier_;       // the correction before the last
    time factored_h_{1};  // the h of the factors
    time fastest_time_{}; // 1 / |J|, or 0 if that is not known
    real doubted_norm_{}; // |J|, if fixed steps have kept J through a change of f or y, or else 0
    real peak_{};         // the largest component of the run so far
    double drift_ = 0;    // the signed rate of contraction due to h ≠ factored_h_
    double max_drift_ = 0;
    double rounding_ = 0; // the rounding of a state, in units of the tolerance
    double rate_ = 0;     // the worst rate of contraction in this attempt
    double remainder_ = 0;
    int iterations_ = 0; // the most that one set of equations took in this attempt
    bool has_factors_ = false;
    bool is_strict_ = false;
    bool uses_quads_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
