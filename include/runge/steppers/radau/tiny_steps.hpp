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

    /// In a tiny step, zeroes in the stepper's `unknowns` each component whose change from y to y_new is lost in noise.
    /// Returns whether there was one. The last three states are work space.
    bool freeze_noisy_components(Problem& problem, auto& newton, const time& h, const state& y, const state& y_new,
                                 auto& unknowns, state& errors, state& noise, state& work) {
        if (!is_tiny(problem, y, y_new, work)) {
            return false;
        }
        if (const std::uint64_t step = problem.stats.accepted + 1; step != last_step_) {
            in_a_row_ = step == last_step_ + 1 ? in_a_row_ + 1 : 1;
            last_step_ = step;
        }
        // What a frozen component loses adds up from step to step, so only the first few get a generous bound.
        const real rtol = problem.tol.scale().rtol;
        const real share = in_a_row_ <= 4 ? real(4096 * roundoff<state>() + static_cast<real>(remainder_) * rtol)
                                          : real(64 * roundoff<state>());
        weighted_sum(problem.workers(), errors, std::array{share}, y);
        magnify_errors(problem, newton, errors, noise, work);
        // A frozen velocity loses its motion for good, so that must happen only once, and stay within the tolerance.
        if (in_a_row_ > 1 || absolute(h) > 10 * longest_ * static_cast<time>(smaller<real>(rtol, real(1e-4F)))) {
            auto& list = newton.system.flatten(noise);
            write_reals(noise, [&](std::size_t j) {
                return newton.system.mass_layout.is_zero_column(j) ? list[j] : scalar_t<state>(0);
            });
        }
        bool any = false;
        for_each_component(
            [&]<class X>(X& limit, const X& before, const X& after) {
                const auto change = magnitude(X(after - before));
                const bool is_noisy = !carries_derivatives<X> && change > 0 && change < magnitude(limit);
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
    /// Whether the components of index 1 have moved by less than a thousandth of their size.
    static bool is_tiny(Problem& problem, const state& y, const state& y_new, state& work) {
        const dae_index_extra& indices = problem.template get<extra_kind::dae_index>();
        work = y;
        indices.keep(work, 1, 1);
        const real size = max_norm(work);
        combine(problem.workers(), work, y_new, std::array{-1.0}, y);
        indices.keep(work, 1, 1);
        return 1000 * max_norm(work) < size;
    }

    time longest_{}; // of all steps so far
    double remainder_ = 0;
    std::uint64_t last_step_ = 0; // the number of the last tiny step, counted from 1
    std::uint64_t in_a_row_ = 0;  // the tiny steps that have followed each other, up to that one
};

} // namespace runge::inline RUNGE_BUILD::detail
