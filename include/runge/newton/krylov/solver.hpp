#pragma once

// The inexact Newton iteration for z = g f(t, known + z), with GMRES for its linear systems.
//
// It is judged by its residual, computed from f, and never by a small correction alone: a stalled GMRES or a bad
// preconditioner gives small corrections too. Where f damps, the error of z is no larger than the residual.

#include <runge/newton/convergence.hpp>
#include <runge/newton/krylov/linear_solves.hpp>
#include <runge/newton/krylov/step_limit.hpp>
#include <runge/newton/reuse.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Takes the place of newton_solver in a stepper, whose members of the same names say what these do.
template <class Problem, jacobian_use Use>
class krylov_solver {
public:
    using system_type = matrix_free_system<Problem, Use>;
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;

    system_type system;

    krylov_solver(const state& y, const newton_tuning& tuning) : linear_(y), tuning_(tuning) {}

    diagnosis restart(Problem& problem, [[maybe_unused]] const time& t, const state& y, restart_reason reason,
                      state& /*work*/, state& /*other_work*/, [[maybe_unused]] state& rate) {
        diagnosis why = system.restart(problem, y, reason);
        why = why.failed() ? why : linear_.restart(problem, y, reason);
        slope_.reshape(y);
        next_step();
        if (reason > restart_reason::nearby_state) {
            reuse_ = reuse_policy(0);
            limit_ = {};
        }
        if (system_type::has_mass && !why.failed() && reason > restart_reason::corrected_state) {
            system.rhs(problem, t, y, rate);
        }
        return why;
    }

    bool attempt(Problem& problem, const time& /*t*/, const time& h, const state& /*y*/, const state* /*slope*/,
                 const auto& solve_all) {
        for (int pass = 0; pass < 2; ++pass) { // the second pass has a new preconditioner
            limit_.begin_attempt(static_cast<double>(absolute(h)));
            has_stalled_ = false;
            if (solve_all() && system.fault() == nullptr) {
                note_success(problem);
                return true;
            }
            const bool may_improve = needs_setup && has_stalled_ && !reuse_.is_fresh();
            reuse_.request_jacobian();
            if (!may_improve || has_fault(problem)) {
                break;
            }
        }
        if (has_stalled_) {
            limit_.note_stall();
            report_slow_solves(problem);
        } else {
            problem.slow_solves = {}; // this failure has another cause
        }
        return false;
    }

    /// Solves for z from its guess, in a step from y. `value` is known + z, before and after.
    RUNGE_NOINLINE bool solve(Problem& problem, const time t, const time g, const state& y, const state& known,
                              state& z, state& value) {
        const std::array<real, 2> c{static_cast<real>(g), real(-1)};
        state& slope = slope_.like(y);
        progress last;
        real reach = 1; // scales the increment of a difference
        for (int i = 0; i <= (problem.is_adaptive ? 6 : 200) && !has_fault(problem); ++i) {
            system.rhs(problem, t, value, slope);
            const residual_norms<real> norms = linear_.set_right_side(problem, y, value, c, slope, z);
            if (!is_finite(norms.error) || !is_finite(norms.state)) {
                if (problem.is_adaptive || i == 0) {
                    return false;
                }
                last.share /= 2; // a fixed step cannot be shortened, so half of the last correction is taken back
                correct(problem, real(-last.share), known, z, value);
                continue;
            }
            // The guess is always corrected, or a step would be an extrapolation whose error nothing estimates.
            const bool has_fallen = 2 * norms.error <= last.residual;
            if (norms.error <= rounding_of(norms) || (has_fallen && norms.error <= goal_for(norms))) {
                return true;
            }
            // A residual that hardly falls suggests that the differences reach across a kink of f. A fixed step may
            // only be far from its root.
            if (problem.is_adaptive && i >= 2 && 16 * norms.error > last.residual) {
                reach = larger<real>(reach / 256, 256 * square_root(roundoff<state>()));
            }
            last.residual = norms.error;
            // One cause of slow convergence is a tiny component on which f depends nonlinearly: the increment of a
            // difference is large for it. Central differences remove most of that error.
            central_steps_ = i >= 2 ? 20 : central_steps_;
            const point at{t, g, value, slope, reach * linear_.distance_for(norms), central_steps_ > 0};
            if (!find_correction(problem, at, norms)) {
                return false;
            }
            if (i > 0) {
                const newton_state outcome = judge_correction(problem, at, c, z, norms, has_fallen, last);
                if (outcome != newton_state::iterating) {
                    return outcome == newton_state::converged;
                }
            }
            correct(problem, last.share = 1, known, z, value);
        }
        return false;
    }

    /// Overwrites an error x with about (I − g J)⁻¹ x, with J at (t, at_y), in a step from y to y_new. The part that
    /// GMRES leaves unsolved is not damped, so a stall makes the error look larger, and never smaller.
    RUNGE_NOINLINE void damp(Problem& problem, const time& t, const time& g, const state& y, const state& y_new,
                             const state& at_y, state& x) {
        const std::array<real, 2> c{real(1), real(0)};
        const residual_norms<real> norms = linear_.set_right_side(problem, y, y_new, c, x, x);
        if (!is_finite(norms.error) || norms.error <= 5) { // interpolant_defect allows five times the tolerance
            return;
        }
        state& slope = slope_.like(y);
        system.rhs(problem, t, at_y, slope);
        const point at{t, g, at_y, slope, linear_.distance_for(norms), central_steps_ > 0};
        const real target = norms.weighted / norms.error;
        update_preconditioner(problem, at);
        const auto result = linear_.solve(problem, system, at, norms.weighted, target, krylov_step_limit::budget);
        const real size = result.status == gmres_status::broken ? real(0) : linear_.norm(problem, linear_.solution());
        if (is_finite(size) && size > 0) {
            const real rest = linear_.true_residual(problem, system, at, size, c, x, x);
            if (is_finite(rest) && size + rest < norms.weighted) {
                weighted_sum(problem.workers(), x, std::array{real(1 + rest / size)}, linear_.solution());
            }
        }
    }

    krylov_step_limit& step_limit() { return limit_; }

    void next_step() { reuse_.next_step(); }

    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        return accepted ? limit_.limit(ratio) : ratio;
    }

private:
    using linear_type = linear_solves<Problem, Use>;
    using point = newton_point<time, state>;

    static constexpr bool needs_setup = linear_type::preconditioner_type::needs_setup;
    static constexpr int fixed_step_budget = 20000; // high, since a stall ends the run

    /// What the last iteration did.
    struct progress {
        real residual{};   // before its correction
        real correction{}; // the norm of that correction, or 0 if it was not measured
        real share{};      // how much of the correction is applied
    };

    [[nodiscard]] bool has_fault(const Problem& problem) const {
        return system.fault() != nullptr || problem.faults.is_fatal();
    }

    /// The rounding of the iterate, in units of the tolerance. The cap is for a state that mixes float and double.
    static real rounding_of(const residual_norms<real>& norms) {
        return smaller<real>(2 * roundoff<state>() * norms.state, real(1) / 4);
    }

    [[nodiscard]] real goal_for(const residual_norms<real>& norms) const {
        return larger<real>(static_cast<real>(tuning_.goal), 2 * rounding_of(norms));
    }

    /// Returns false if GMRES has stalled.
    bool find_correction(Problem& problem, const point& at, const residual_norms<real>& norms) {
        update_preconditioner(problem, at);
        // Differences have half the digits of f, so one solve can gain no more than that.
        const real reduction =
            clamped<real>(goal_for(norms) / 2 / norms.error, 8 * square_root(roundoff<state>()), real(1) / 3);
        const gmres_result<real> result =
            linear_.solve(problem, system, at, norms.weighted, real(reduction * norms.weighted),
                          problem.is_adaptive ? limit_.iterations_left() : fixed_step_budget);
        limit_.note_solve(result.iterations);
        has_stalled_ = result.status != gmres_status::converged;
        return !has_stalled_;
    }

    /// On a very stiff f, rounding keeps the residual above the goal. The iterate is then accepted if a tiny correction
    /// removes the residual, as a difference of f confirms that reaches at least 16 times as far.
    newton_state judge_correction(Problem& problem, const point& at, const std::array<real, 2>& c, const state& z,
                                  const residual_norms<real>& norms, bool has_fallen, progress& last) {
        const real goal = goal_for(norms);
        const real size = linear_.norm(problem, linear_.solution());
        const real before = std::exchange(last.correction, size);
        if (!is_finite(size) || !(size > 0)) {
            has_stalled_ = true;
            return newton_state::failed;
        }
        // A fixed step has no tolerance, so it also ends when tiny corrections no longer shrink.
        const bool is_noise = !problem.is_adaptive && before > 0 && 2 * size > before;
        const bool is_tiny = 16 * size <= at.distance && (size <= goal || is_noise);
        // With a singular or nonlinear preconditioner, GMRES may report a residual that it has not reached.
        const bool is_doubtful = linear_type::is_preconditioned && problem.is_adaptive && !has_fallen;
        if (is_tiny || is_doubtful) {
            const real rest = linear_.true_residual(problem, system, at, size, c, at.slope, z);
            const bool is_confirmed = 2 * rest <= norms.weighted;
            if (is_tiny && is_confirmed && rest <= larger(goal, size)) {
                return newton_state::converged;
            }
            has_stalled_ = is_doubtful && !is_confirmed;
        }
        const bool diverges = problem.is_adaptive && before > 0 && size > 2 * before && size > goal;
        return diverges || has_stalled_ ? newton_state::failed : newton_state::iterating;
    }

    void correct(Problem& problem, const real& share, const state& known, state& z, state& value) {
        const auto kernel = [share]<class X>(X& x, X& increment, const X& base, const X& d) RUNGE_INLINE_LAMBDA {
            increment = add_scaled(increment, share, d);
            x = X(base + increment);
            return no_sums{};
        };
        sweep<no_sums>(problem.workers(), kernel, value, z, known, linear_.solution());
    }

    /// Sets the preconditioner up anew if its J is due, or if g has changed by more than 30%.
    void update_preconditioner([[maybe_unused]] Problem& problem, [[maybe_unused]] const point& at) {
        if constexpr (needs_setup) {
            const bool renews = reuse_.wants_jacobian();
            if (renews || 10 * absolute<time>(at.g - prepared_g_) > 3 * absolute(prepared_g_)) {
                linear_.preconditioner.setup(problem, system, at.t, at.y, at.g, renews);
                prepared_g_ = at.g;
            }
            if (renews) {
                reuse_.took_jacobian();
            }
        }
    }

    /// A preconditioner's J is due once solves take over twice the iterations that they took when it was new.
    void note_success(Problem& problem) {
        fresh_iterations_ = reuse_.is_fresh() ? limit_.iterations() : fresh_iterations_;
        reuse_.converged(limit_.iterations() > 2 * fresh_iterations_ + 2 ? 1 : 0, tuning_);
        limit_.note_success();
        central_steps_ -= central_steps_ > 0 ? 1 : 0;
        if (problem.is_adaptive && limit_.holds_step()) {
            report_slow_solves(problem);
        }
    }

    static void report_slow_solves(Problem& problem) {
        problem.slow_solves.note(problem.stats.accepted, linear_type::is_preconditioned);
    }

    linear_type linear_;
    work_state<state> slope_; // f at the iterate
    krylov_step_limit limit_;
    reuse_policy reuse_{0};
    newton_tuning tuning_;
    time prepared_g_{};        // the g of the preconditioner's last setup
    int fresh_iterations_ = 0; // the most that a solve took when the preconditioner's J was new
    int central_steps_ = 0;    // the steps for which differences stay central
    bool has_stalled_ = false; // whether the attempt has failed in a linear solve
};

} // namespace runge::inline RUNGE_BUILD::detail
