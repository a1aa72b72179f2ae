#pragma once

// The equations of one stage: M z = g f(t, known + z). Diagonally implicit methods and BDF solve nothing else.

#include <runge/newton/newton.hpp>
#include <runge/newton/stagnation.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class single_stage {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    state known;
    state z; // a guess, and then the solution
    std::array<state, 1> correction;

    explicit single_stage(const state& y) : known(y), z(y), correction{y}, residual_(y), stretched_(y) {}

    void reshape(const state& y) {
        known = z = correction[0] = residual_ = stretched_ = y;
        fill_with_nan(correction[0]);
    }

    /// Uses the solver's real matrix of that index, and leaves known + z in `value`.
    template <class Solver>
    RUNGE_INLINE bool solve(Problem& p, Solver& newton, std::size_t matrix, const time& t, const time& g,
                            const state& y, state& value) {
        const auto correct = [&]() RUNGE_INLINE_LAMBDA { find_correction(p, newton, matrix, t, g, value); };
        const auto apply = [&]() RUNGE_INLINE_LAMBDA { apply_correction(p, value); };
        const auto retreat = [&] {
            weighted_sum(p.workers(), correction[0], std::array{0.5, -0.5}, y, value);
            apply();
        };
        combine(p.workers(), value, known, std::array{1.0}, z);
        return newton.iterate(p, t, y, value, correction, newton_actions{correct, apply, retreat});
    }

    /// Whether the solution that solve() found is one. Its last correction was small, but a matrix that is far stiffer
    /// than f makes any correction small. That can matter only if the last residual was large.
    template <class Solver>
    RUNGE_INLINE bool is_verified(Problem& p, Solver& newton, std::size_t matrix, const time& t, const time& g,
                                  const state& y, state& value) {
        return !p.adaptive || !stagnates(p, y, value, residual_, residual_) ||
               responds(p, newton, matrix, t, g, y, value);
    }

private:
    template <class Solver>
    RUNGE_INLINE void find_correction(Problem& p, Solver& newton, std::size_t matrix, const time& t, const time& g,
                                      const state& value) {
        newton.system.rhs(p, t, value, correction[0]);
        form_residual(p, newton, g, z, correction[0], residual_);
        newton.solve(matrix, correction[0]);
    }

    RUNGE_INLINE void apply_correction(Problem& p, state& value) {
        const auto kernel = []<class X>(X& x, X& increment, const X& base, const X& d) RUNGE_INLINE_LAMBDA {
            increment = X(increment + d);
            x = X(base + increment);
            return no_sums{};
        };
        sweep<no_sums>(p.workers(), kernel, value, z, std::as_const(known), std::as_const(correction[0]));
    }

    /// Turns `slope`, which is f at known + increment, into g f − M increment times the solver's weight. `copy` gets
    /// the same.
    template <class Solver>
    RUNGE_INLINE void form_residual(Problem& p, Solver& newton, const time& g, const state& increment, state& slope,
                                    state& copy) {
        const auto weight = static_cast<time>(newton.weight());
        const auto kernel = [w = std::array<time, 2>{-weight, weight * g}](auto& x, auto& same, const auto& moved)
                                RUNGE_INLINE_LAMBDA {
                                    same = x = dot(w, moved, x);
                                    return no_sums{};
                                };
        sweep<no_sums>(p.workers(), kernel, slope, copy, newton.system.times_mass(increment, copy));
    }

    /// Whether the last residual responds to its correction, if that is stretched. Among many components one may fail
    /// to by accident, so a second iteration must confirm it.
    template <class Solver>
    RUNGE_NOINLINE bool responds(Problem& p, Solver& newton, std::size_t matrix, const time t, const time g,
                                 const state& y, state& value) {
        state& probed = correction[0];
        for (int round = 0; round < 2; ++round) {
            if (round > 0) {
                find_correction(p, newton, matrix, t, g, value);
                apply_correction(p, value);
            }
            combine(p.workers(), stretched_, z, std::array{stretch_for_probe(p, y, value, probed)}, probed);
            combine(p.workers(), value, known, std::array{1.0}, stretched_);
            newton.system.rhs(p, t, value, probed);
            form_residual(p, newton, g, stretched_, probed, value);
            combine(p.workers(), value, known, std::array{1.0}, z);
            if (!is_still_stagnant(p, y, value, residual_, residual_, probed)) {
                return all_finite(p.workers(), value);
            }
        }
        return false;
    }

    state residual_; // from which the last correction came
    state stretched_;
};

} // namespace runge::inline RUNGE_BUILD::detail
