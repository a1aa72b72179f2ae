#pragma once

// Notices if an action changes f, as by a captured flag. The backward run would then call the wrong f before it.

#include <runge/core/diagnosis.hpp>
#include <runge/core/piecewise.hpp>
#include <runge/linear/flat.hpp>

#include <cstddef>
#include <functional>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class rhs_watch {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    void clear() { samples_.clear(); }
    [[nodiscard]] std::size_t bytes() const { return 3 * samples_.size() * sizeof(sample); } // while the list grows

    /// Samples f in the last step before an action at t. At t itself, two modes of f often agree.
    void before_action(Problem& problem, const piecewise<time, state>& curve, const time& t) {
        const time start = curve.size() > 0 ? curve.start_time(curve.find(t)) : t;
        const time middle = start + (t - start) / 2;
        if (middle != start && middle != t && (samples_.empty() || samples_.back().t != middle)) {
            samples_.push_back({middle, hash_of_rhs(problem, curve, middle)});
        }
    }

    diagnosis check(Problem& problem, const piecewise<time, state>& curve) const {
        for (const sample& old : samples_) {
            if (hash_of_rhs(problem, curve, old.t) != old.hash) {
                return bad_input("an action has changed f, but gradient must call the earlier f again; keep the switch "
                                 "in a component of y whose slope is 0, or use sensitivities")
                    .at(old.t);
            }
        }
        return {};
    }

private:
    struct sample {
        time t;
        std::size_t hash;
    };

    /// Covers a point on the curve, and one beside it, since a change may leave f as it is at y = 0. The function is
    /// not inlined, so that each call rounds in the same way.
    RUNGE_NOINLINE static std::size_t hash_of_rhs(Problem& problem, const piecewise<time, state>& curve,
                                                  const time& t) {
        state y = curve.start_state(0);
        state slope = y;
        curve.copy_state_at(t, y);
        std::vector<real> reals(real_count(y));
        gather(y, reals);
        std::size_t hash = 0;
        for (const real& shift : {real(0), problem.tol.scale().atol}) {
            write_reals(y, [&](std::size_t i) {
                return reals[i] == 0 ? real(shift * static_cast<real>(1 + scrambled(i))) : reals[i];
            });
            problem.rhs(t, y, slope);
            problem.faults = {};
            read_reals(slope, [&](std::size_t /*i*/, const real& x) {
                hash = 1'000'003 * hash + std::hash<double>()(static_cast<double>(x));
            });
        }
        return hash;
    }

    std::vector<sample> samples_;
};

} // namespace runge::inline RUNGE_BUILD::detail
