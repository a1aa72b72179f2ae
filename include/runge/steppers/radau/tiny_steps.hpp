#pragma once

// Protects the components of a higher index in a step that is far shorter than the solution needs, as between two close
// stops. Such a step magnifies rounding, and what the last step has left of the constraints' residuals, until that
// hides the true change of those components. Such a component keeps its value instead.

#include <runge/newton/index_slack.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class tiny_steps {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;
    using time = typename Problem::time;

    /// Notes an accepted step, whose equations were solved to `remainder` tolerances.
    void accept(const time& h, double remainder) {
        longest_ = larger(longest_, absolute(h));
        remainder_ = remainder;
    }

    /// Zeroes in the stepper's `unknowns` each component whose change from y to y_new is lost in noise, unless that
    /// noise is slight beside its value. Returns whether there was one. The last three states are work space.
    bool freeze_noisy_components(Problem& problem, auto& newton, const time& h, const state& y, const state& y_new,
                                 auto& unknowns, state& errors, state& noise, state& work) {
        const real rtol = problem.tol.scale().rtol;
        const real left = 32 * absolute(h) < longest_ ? real(static_cast<real>(remainder_) * rtol) : real(0);
        weighted_sum(problem.workers(), errors, std::array{real(4096 * roundoff<state>() + left)}, y);
        magnify_errors(problem, newton, errors, noise, work);
        if (!may_freeze_velocities(problem.stats.accepted + 1, absolute(h) <= 10 * longest_ * static_cast<time>(rtol) &&
                                                                   1024 * absolute(h) < longest_)) {
            auto& list = newton.system.flatten(noise);
            write_reals(noise, [&](std::size_t j) {
                return newton.system.mass_layout.is_zero_column(j) ? list[j] : scalar_t<state>(0);
            });
        }
        bool any = false;
        for_each_component(
            [&]<class X>(X& limit, const X& before, const X& after) {
                const auto change = magnitude(X(after - before));
                const bool is_noisy = !carries_derivatives<X> && change > 0 && change < magnitude(limit) &&
                                      10000 * magnitude(limit) > magnitude(before);
                limit = X(is_noisy ? 1 : 0);
                any = any || is_noisy;
            },
            noise, y, y_new);
        for (std::size_t i = 0; any && i < unknowns.size(); ++i) {
            for_each_component([]<class X>(X& x, const X& flag) { x = magnitude(flag) > 0 ? X(0) : x; }, unknowns[i],
                               std::as_const(noise));
        }
        return any;
    }

private:
    /// A frozen velocity loses its motion. That must stay within the tolerance, and must not add up over many steps.
    bool may_freeze_velocities(std::uint64_t step, bool is_tiny) {
        if (is_tiny && step != last_step_) {
            follows_tiny_step_ = last_step_ != 0 && step == last_step_ + 1;
            last_step_ = step;
        }
        return is_tiny && !follows_tiny_step_;
    }

    time longest_{}; // of all steps so far
    double remainder_ = 0;
    std::uint64_t last_step_ = 0; // the number of the last tiny step, counted from 1
    bool follows_tiny_step_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
