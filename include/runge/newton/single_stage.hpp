#pragma once

// Solves M z = g f(t, known + z) for the increment z: one stage of a diagonally implicit method, or a step of BDF.

#include <runge/jacobian/block_linearization.hpp>
#include <runge/newton/newton.hpp>
#include <runge/newton/stagnation.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class Solver>
class single_stage {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    state known;
    state increment; // a guess before solve(), and the solution after it

    explicit single_stage(const state& y) : known(y), increment(y), correction_{y}, residual_(y), stretched_(y) {}

    void reshape(const state& y) {
        known = increment = correction_[0] = residual_ = stretched_ = y;
        fill_with_nan(correction_[0]);
    }

    /// Uses the solver's real matrix of that index, and leaves known + z in `value`. With `verifies`, an adaptive step
    /// whose last residual was large must also pass the probe of stagnation.hpp.
    RUNGE_INLINE bool solve(Problem& problem, Solver& newton, std::size_t matrix, const time& t, const time& g,
                            const state& y, state& value, bool verifies) {
        const auto correct = [&]() RUNGE_INLINE_LAMBDA { find_correction(problem, newton, matrix, t, g, value); };
        const auto apply = [&]() RUNGE_INLINE_LAMBDA { apply_correction(problem, value); };
        const auto retreat = [&] {
            weighted_sum(problem.workers(), correction_[0], std::array{0.5, -0.5}, y, value);
            apply();
        };
        combine(problem.workers(), value, known, std::array{1.0}, increment);
        if (!newton.iterate(problem, t, y, value, correction_, correct, apply, retreat)) {
            return false;
        }
        // With residual_ given twice, stagnates() tests only its size.
        const bool is_suspect = verifies && problem.is_adaptive && stagnates(problem, y, value, residual_, residual_);
        return !is_suspect || responds(problem, newton, matrix, t, g, y, value);
    }

private:
    RUNGE_INLINE void find_correction(Problem& problem, Solver& newton, std::size_t matrix, const time& t,
                                      const time& g, const state& value) {
        form_residual(problem, newton, t, g, value, increment, correction_[0], residual_);
        newton.solve(matrix, correction_[0]);
    }

    RUNGE_INLINE void apply_correction(Problem& problem, state& value) {
        const auto kernel = []<class X>(X& x, X& z, const X& base, const X& d) RUNGE_INLINE_LAMBDA {
            z = X(z + d);
            x = X(base + z);
            return no_sums{};
        };
        sweep<no_sums>(problem.workers(), kernel, value, increment, std::as_const(known),
                       std::as_const(correction_[0]));
    }

    /// Sets `out` to g f − M z at `value`, which is known + z, times the solver's weight. `copy` gets the same, and may
    /// be z.
    RUNGE_INLINE void form_residual(Problem& problem, Solver& newton, const time& t, const time& g, const state& value,
                                    const state& z, state& out, state& copy) {
        const auto weight = static_cast<time>(newton.weight());
        if constexpr (Problem::has_implicit_form) {
            weighted_sum(problem.workers(), copy, std::array{time(1 / g)}, z);
            problem.defect(t, value, copy, out);
            weighted_sum(problem.workers(), out, std::array{time(weight * g)}, out);
            copy = out;
        } else {
            newton.system.rhs(problem, t, value, out);
            const auto kernel = [w = std::array<time, 2>{-weight, weight * g}](auto& x, auto& x_copy,
                                                                               const auto& mass_z) RUNGE_INLINE_LAMBDA {
                x_copy = x = dot(w, mass_z, x);
                return no_sums{};
            };
            sweep<no_sums>(problem.workers(), kernel, out, copy, newton.system.times_mass(z, copy));
        }
    }

    /// Whether the last residual responds to its stretched correction. Among many components one may stagnate by
    /// accident, so a second iteration must confirm a failure.
    RUNGE_NOINLINE bool responds(Problem& problem, Solver& newton, std::size_t matrix, const time t, const time g,
                                 const state& y, state& value) {
        state& probed = correction_[0];
        for (int round = 0; round < 2; ++round) {
            if (round > 0) {
                find_correction(problem, newton, matrix, t, g, value);
                apply_correction(problem, value);
            }
            const double stretch = stretch_for_probe(problem, y, value, probed);
            combine(problem.workers(), stretched_, increment, std::array{stretch}, probed);
            combine(problem.workers(), value, known, std::array{1.0}, stretched_);
            form_residual(problem, newton, t, g, value, stretched_, probed, stretched_);
            combine(problem.workers(), value, known, std::array{1.0}, increment);
            if (!is_still_stagnant(problem, y, value, residual_, residual_, probed)) {
                return all_finite(problem.workers(), value);
            }
        }
        return false;
    }

    std::array<state, 1> correction_;
    state residual_;  // the one from which the last correction was computed
    state stretched_; // z plus the stretched correction of a probe
};

} // namespace runge::inline RUNGE_BUILD::detail
