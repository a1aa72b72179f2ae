#pragma once

// Protects the components of a higher index in a step that is far shorter than the solution needs, as between two close
// stops. Such a step magnifies rounding, and what the last step has left of the constraints' residuals, until that
// hides the true change of those components. Such a component keeps its value instead.

#include <runge/newton/index_slack.hpp>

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

    /// If the step of h from y to y_new is tiny, zeroes each component that is lost in noise in the stepper's
    /// `unknowns`, and returns true. The last two states are work space.
    bool freeze_noisy_components(Problem& problem, auto& newton, const time& h, const state& y, const state& y_new,
                                 auto& unknowns, state& noise, state& work) {
        if (!problem.has_higher_index() || 128 * absolute(h) >= longest_) {
            return false;
        }
        if (const std::uint64_t step = problem.stats.accepted + 1; step != last_step_) {
            follows_tiny_step_ = last_step_ != 0 && step == last_step_ + 1;
            last_step_ = step;
        }
        const real share = 1024 * roundoff<state>() + static_cast<real>(remainder_) * problem.tol.scale().rtol;
        magnify_errors(problem, newton, y, noise, work,
                       [&](const auto& x, const auto& /*atol*/) { return real(share * magnitude(x)); });
        // A velocity that is held loses its motion. That must stay within the tolerance, and must not add up.
        if (follows_tiny_step_ || absolute(h) > 10 * longest_ * static_cast<time>(problem.tol.scale().rtol)) {
            auto& list = newton.system.flatten(noise);
            write_reals(noise, [&](std::size_t j) {
                return newton.system.mass_layout.is_zero_column(j) ? list[j] : scalar_t<state>(0);
            });
        }
        for (state& w : unknowns) {
            for_each_component(
                []<class X>(X& x, const X& before, const X& after, const X& limit) {
                    x = magnitude(X(after - before)) < magnitude(limit) ? X(0) : x;
                },
                w, y, y_new, std::as_const(noise));
        }
        return true;
    }

private:
    time longest_{}; // of all steps so far
    double remainder_ = 0;
    std::uint64_t last_step_ = 0; // the number of the last tiny step, counted from 1
    bool follows_tiny_step_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
