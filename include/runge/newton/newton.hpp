#pragma once

// The Newton iteration of all implicit methods, with the matrices M − h shift J that it needs.

#include <runge/newton/consistent.hpp>
#include <runge/newton/reuse.hpp>
#include <runge/newton/sizes.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// A method's equations, as three actions on its iterate.
template <class Correct, class Apply, class Retreat>
struct newton_actions {
    Correct correct; // calls f at the iterate, and solves for the corrections
    Apply apply;     // adds them to the iterate
    Retreat retreat; // moves the iterate halfway back to the start of the step
};
template <class Correct, class Apply, class Retreat>
newton_actions(Correct, Apply, Retreat) -> newton_actions<Correct, Apply, Retreat>;

template <class Problem, std::size_t Reals, std::size_t Pairs, jacobian_use Use = jacobian_use::newton>
class newton_solver {
public:
    using system_type = linearization<Problem, Use, (Pairs > 0)>;
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;
    using scalar = scalar_t<state>;

    system_type system;
    reuse_policy reuse;
    newton_tuning tuning;
    std::array<time, Reals> real_shifts{};
    std::array<complex_pair<time>, Pairs> complex_shifts{};

    explicit newton_solver(const state& y) : system(y), earlier_(y) {}

    /// The last three states are work space. With a mass matrix, `rate` is left holding y'.
    diagnosis restart(Problem& p, [[maybe_unused]] const time& t, state& y, [[maybe_unused]] restart_reason reason,
                      [[maybe_unused]] state& work, [[maybe_unused]] state& other_work, [[maybe_unused]] state& rate) {
        diagnosis why = system.restart(p, y, static_cast<int>(Reals + 2 * Pairs));
        if constexpr (system_type::has_mass) {
            why = why.failed()
                      ? why
                      : consistent_start(p, system, real_factors_[0], work, other_work, rate).enforce(t, y, reason);
        }
        reuse.restart(system.shape.factor_cost());
        const auto rtol = static_cast<double>(p.tol.scale().rtol);
        rounding_ = rtol > 0 ? smaller(4 * static_cast<double>(roundoff<state>()) / rtol, 0.25) : 0;
        earlier_ = y;
        peak_ = 0;
        return why;
    }

    /// Runs solve_all(), which calls iterate(), with matrices for a step of h. J is taken at (t, y), where f is
    /// `slope` or that is null, if it is due or if the old one fails. Returns whether the equations were solved.
    template <class SolveAll>
    RUNGE_INLINE bool attempt(Problem& p, const time& t, const time& h, const state& y, const state* slope,
                              const SolveAll& solve_all) {
        for (int pass = 0; pass < 2; ++pass) {
            if (reuse.wants_jacobian()) {
                take_jacobian(p, t, h, y, slope);
            }
            rate_ = 0;
            iterations_ = 0;
            if (prepare(p, h) && solve_all() && system.fault() == nullptr) [[likely]] {
                reuse.converged(rate_ - absolute(drift_), tuning);
                return true;
            }
            if (reuse.is_fresh() || system.has_fault(p)) {
                break;
            }
            reuse.request_jacobian();
        }
        system.check_finite(t);
        system.suspect_kink();
        // Differences are tuned to the step, and a fixed step may have left J at some wild iterate.
        if (system_type::by_differences || !p.adaptive) {
            reuse.request_jacobian();
        }
        return false;
    }

    /// Solves one set of equations. Their last stage lies at t, and `point` is kept at its value. The corrections are
    /// changes of a state, and y is where the step starts.
    template <std::size_t Count, class Actions>
    RUNGE_INLINE bool iterate(Problem& p, const time& t, const state& y, const state& point,
                              const std::array<state, Count>& corrections, const Actions& equations) {
        if (!p.adaptive) [[unlikely]] {
            return iterate_to_rounding(p, t, y, point, corrections, equations);
        }
        // Rounding in a constraint can look like creeping, and no shorter step would cure it.
        const bool watches = tuning.watches_components && !(system_type::has_mass && reuse.is_fresh());
        rate_test test(tuning.goal, rounding_);
        newton_state outcome = newton_state::going;
        for (int i = 0; i < rate_test::most_iterations && outcome == newton_state::going; ++i) {
            if (i > 0 && watches) {
                earlier_ = corrections[0];
            }
            equations.correct();
            equations.apply();
            outcome = test.judge(scaled_size(p, y, point, corrections, std::make_index_sequence<Count>{}));
        }
        rate_ = larger(rate_, test.rate());
        iterations_ = larger(iterations_, test.iterations());
        return outcome == newton_state::converged &&
               (!watches || test.iterations() == 1 || !is_creeping(p, y, point, earlier_, corrections[0]));
    }

    RUNGE_INLINE void solve(std::size_t index, state& x) { system.solve(real_factors_[index], x); }
    RUNGE_INLINE void solve(std::size_t index, state& re, state& im) { system.solve(complex_factors_[index], re, im); }

    /// The same as a callable, to damp the stiff components of an error.
    RUNGE_INLINE auto filter(std::size_t index) {
        return [this, index](state& x) RUNGE_INLINE_LAMBDA { solve(index, x); };
    }

    /// The step for which the matrices were factored.
    [[nodiscard]] const time& factored_step() const { return factored_; }

    /// Factors for another step overshoot on stiff components, or fall short. This weight on their corrections shares
    /// that error evenly with the other components.
    [[nodiscard]] double weight() const { return 1 - drift_; }

    /// The last word on h_new / h. Equations that were hard to solve ask for a shorter step than the error does.
    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        if constexpr (Problem::template has<extra_kind::controller>) {
            return ratio;
        } else {
            return accepted ? reuse.steady(iterations_ > 5 ? smaller(ratio, 1.0) : ratio) : ratio;
        }
    }

private:
    RUNGE_NOINLINE void take_jacobian(Problem& p, const time& t, const time& h, const state& y, const state* slope) {
        system.update(p, t, h, y, slope);
        if constexpr (!system_type::is_dense) {
            reuse.restart(system.shape.factor_cost()); // the pattern may have grown
        }
        reuse.took_jacobian();
        if (tuning.drift > 0.01 && !system_type::has_mass) {
            fastest_time_ = 1 / larger<real>(system.jacobian_norm(), square_root(tiny<real>()));
        }
    }

    RUNGE_INLINE bool prepare(Problem& p, const time& h) {
        // By how much the eigenvalues of the matrix have grown at most. While h J is small, h hardly matters.
        const auto ratio =
            static_cast<double>(time((absolute(h) + fastest_time_) / (absolute(factored_) + fastest_time_)));
        drift_ = (ratio - 1) / (ratio + 1);
        return (reuse.has_factors() && absolute(drift_) <= (p.adaptive ? tuning.drift : 1e-9)) || factor(p, h);
    }

    RUNGE_NOINLINE bool factor(Problem& p, const time& h) {
        const auto g = [&h](const time& shift) { return static_cast<scalar>(static_cast<real>(time(h * shift))); };
        bool regular = true;
        reuse.took_factors(false);
        if constexpr (Reals > 0) {
            for (std::size_t i = 0; i < Reals; ++i) {
                regular = regular && system.factor(p, real_factors_[i], g(real_shifts[i]));
            }
        }
        if constexpr (Pairs > 0) {
            for (std::size_t i = 0; i < Pairs; ++i) {
                const complex_pair<scalar> shift{g(complex_shifts[i].re), g(complex_shifts[i].im)};
                regular = regular && system.factor(p, complex_factors_[i], shift);
            }
        }
        factored_ = h;
        drift_ = 0;
        reuse.took_factors(regular);
        return regular;
    }

    /// With no shorter step to fall back on, a slow iteration becomes Newton's own, with J at each iterate.
    template <std::size_t Count, class Actions>
    RUNGE_NOINLINE bool iterate_to_rounding(Problem& p, const time& t, const state& y, const state& point,
                                            const std::array<state, Count>& corrections, const Actions& equations) {
        peak_ = larger(peak_, largest(y));
        rounding_test<real> test(roundoff<state>(), peak_);
        int retreats = 0;
        bool replacing = false; // the last correction was dropped, for one with a new J
        for (int i = 0; i < rounding_test<real>::most_iterations; ++i) {
            equations.correct();
            const auto sizes = sizes_of(y, point, corrections);
            const bool finite = is_finite(sizes.absolute);
            newton_state outcome = newton_state::slow;
            if (std::exchange(replacing, false) && finite) {
                test.replace(sizes);
                outcome = newton_state::going;
            } else if (finite) {
                outcome = test.judge(sizes);
            }
            if (outcome == newton_state::going || outcome == newton_state::converged) {
                equations.apply();
            } else if (outcome == newton_state::failed || !reuse.is_fresh() || (!finite && ++retreats > 40)) {
                return false;
            } else {
                if (!finite) {
                    equations.retreat();
                }
                take_jacobian(p, t, time(0), point, nullptr);
                replacing = true;
                if (!factor(p, time(factored_)) && finite) {
                    return false;
                }
            }
            if (outcome == newton_state::converged) {
                rate_ = test.iterations() > 6 + std::numeric_limits<real>::digits10 / 8 ? 1 : rate_;
                return true;
            }
        }
        return false;
    }

    std::array<typename system_type::template factors<scalar>, Reals> real_factors_;
    std::array<typename system_type::template factors<complex_pair<scalar>>, Pairs> complex_factors_;
    state earlier_; // the correction before the last
    time factored_{1};
    time fastest_time_{}; // 1 / |J|, or 0 if that is not known
    real peak_{};
    double drift_ = 0;
    double rounding_ = 0;

    double rate_ = 0;    // the worst of this attempt
    int iterations_ = 0; // the most of this attempt
};

} // namespace runge::inline RUNGE_BUILD::detail
