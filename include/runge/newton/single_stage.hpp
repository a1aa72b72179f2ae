#pragma once

// The equations of one stage: M z = g f(t, known + z). Diagonally implicit methods and BDF solve nothing else.

#include <runge/newton/newton.hpp>

#include <array>
#include <cstddef>

namespace runge::detail {

template <class Problem>
class single_stage {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    state known;
    state z; // a guess, and then the solution
    std::array<state, 1> correction;

    explicit single_stage(const state& y) : known(y), z(y), correction{y} {}

    void reshape(const state& y) {
        known = z = correction[0] = y;
        fill_with_nan(correction[0]);
    }

    /// Uses the solver's real matrix of that index, and leaves known + z in `value`.
    template <class Solver>
    RUNGE_INLINE bool solve(Problem& p, Solver& newton, std::size_t matrix, const time& t, const time& g,
                            const state& y, state& value) {
        state& change = correction[0];
        const auto weight = static_cast<time>(newton.weight());
        const auto correct = [&]() RUNGE_INLINE_LAMBDA {
            newton.system.rhs(p, t, value, change);
            if constexpr (Solver::system_type::has_mass) {
                newton.system.times_mass(z, value);
                weighted_sum(p.workers(), change, std::array<time, 2>{-weight, weight * g}, value, change);
                combine(p.workers(), value, known, std::array{1.0}, z);
            } else {
                weighted_sum(p.workers(), change, std::array<time, 2>{-weight, weight * g}, z, change);
            }
            newton.solve(matrix, change);
        };
        const auto apply = [&]() RUNGE_INLINE_LAMBDA {
            const auto kernel = []<class X>(X& x, X& increment, const X& base, const X& d) RUNGE_INLINE_LAMBDA {
                increment = X(increment + d);
                x = X(base + increment);
                return no_sums{};
            };
            sweep<no_sums>(p.workers(), kernel, value, z, std::as_const(known), std::as_const(change));
        };
        const auto retreat = [&] {
            weighted_sum(p.workers(), change, std::array{0.5, -0.5}, y, value);
            apply();
        };
        combine(p.workers(), value, known, std::array{1.0}, z);
        return newton.iterate(p, t, y, value, correction, newton_actions{correct, apply, retreat});
    }
};

} // namespace runge::detail
