#pragma once

// Runs the symplectic methods, as alternating drifts of q and kicks of v.

#include <runge/methods/rounded.hpp>
#include <runge/methods/symplectic.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/slope_cache.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method, class Real>
struct rounded_splitting {
    static constexpr std::size_t kicks = decltype(Method::table())::stages;

    std::array<Real, kicks + 1> drift = rounded<Real>(Method::table().drift);
    std::array<Real, kicks> kick = rounded<Real>(Method::table().kick);
    std::array<Real, kicks> node{}; // the time of each kick, as a share of the step

    constexpr explicit rounded_splitting(const Method& /*method*/) {
        for (std::size_t i = 0; i < kicks; ++i) {
            node[i] = i == 0 ? drift[0] : Real(node[i - 1] + drift[i]);
        }
    }
};

template <std::derived_from<composition> Method, class Problem>
class stepper<Method, Problem> : public slope_cache<Problem> {
    static_assert(is_second_order<typename Problem::rhs_type>,
                  "runge: a symplectic method needs runge::second_order(acceleration), on a std::pair{q, v}");

public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    static constexpr bool may_estimate = false;

    constexpr stepper(const Method& method, const state& y) : slope_cache<Problem>(y), coefficients_(method) {}

    static constexpr stepper_facts facts() { return {.name = Method::name}; }

    template <bool Estimate>
    RUNGE_INLINE constexpr attempt_result<typename Problem::real> attempt(Problem& problem, const interval<time>& step,
                                                                          const state& y, state& y_new) {
        constexpr std::size_t kicks = rounded_splitting<Method, time>::kicks;
        auto& q = y_new.first;
        auto& v = y_new.second;
        auto& a = this->scratch().second;
        has_end_slope_ = false;
        unrolled<0, kicks>([&](auto i) RUNGE_INLINE_LAMBDA {
            const state& from = i == 0 ? y : y_new;
            combine(problem.workers(), q, from.first, std::array{time(step.h * coefficients_->drift[i])}, from.second);
            problem.call(problem.f.acceleration, step.time_at(coefficients_->node[i]), q, a);
            combine(problem.workers(), v, from.second, std::array{time(step.h * coefficients_->kick[i])}, a);
        });
        // If v is not finite, this drift makes q not finite either, so the checksum of q covers both.
        return {.checksum = combine_with_checksum(problem.workers(), q, q,
                                                  std::array{time(step.h * coefficients_->drift[kicks])}, v)};
    }

    /// The cubic Hermite interpolant, or a quintic for orders above 4.
    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        const state& k0 = this->slope(problem, step.first_call, y);
        state& k1 = this->scratch();
        problem.rhs(step.last_call, y_new, k1);
        has_end_slope_ = true;
        if constexpr (Method::order <= 4) {
            state* c = out.add(step.t, step.h, 3, y);
            weighted_sum(problem.workers(), c[1], std::array{step.h}, k0);
            weighted_sum(problem.workers(), c[2], std::array<time, 4>{3, -3, -2 * step.h, -step.h}, y_new, y, k0, k1);
            weighted_sum(problem.workers(), c[3], std::array<time, 4>{2, -2, step.h, step.h}, y, y_new, k0, k1);
        } else {
            quintic(problem, step, y, y_new, k0.second, k1.second, out.add(step.t, step.h, 5, y));
        }
    }

    RUNGE_INLINE constexpr void accept(Problem& /*problem*/, const interval<time>& /*step*/, const state& /*y*/,
                                       const state& /*y_new*/) {
        this->next_step(Problem::interpolates && has_end_slope_);
    }

private:
    // Row j gives the coefficient of θ^(j+1). The columns of for_q weigh Δq, h v0, h v1, h² a0 and h² a1.
    // Those of for_v weigh Δv, and h a at θ = 0, 1/3, 2/3 and 1.
    static constexpr array2d<double, 5, 5> for_q{
        {{0, 1, 0, 0, 0}, {0, 0, 0, 0.5, 0}, {10, -6, -4, -1.5, 0.5}, {-15, 8, 7, 1.5, -1}, {6, -3, -3, -0.5, 0.5}}};
    static constexpr array2d<double, 5, 5> for_v{{{0, 1, 0, 0, 0},
                                                  {30, -6.5, -6.75, -13.5, -3.25},
                                                  {-110, 16.75, 33.75, 47.25, 12.25},
                                                  {135, -18, -47.25, -54, -15.75},
                                                  {-54, 6.75, 20.25, 20.25, 6.75}}};

    template <class Q>
    static constexpr void quintic(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                                  const Q& a0, const Q& a1, state* c) {
        const time& h = step.h;
        const auto workers = problem.workers();
        for (std::size_t j = 0; j < 5; ++j) {
            const auto& w = for_q[j];
            const std::array<time, 6> weights{time(w[0]),     time(-w[0]),        time(h * w[1]),
                                              time(h * w[2]), time(h * h * w[3]), time(h * h * w[4])};
            weighted_sum(workers, c[j + 1].first, weights, y_new.first, y.first, y.second, y_new.second, a0, a1);
        }
        // The accelerations at θ = 1/3 and 2/3 are stored in c[4] and c[5], until one pass forms v's coefficients.
        for (std::size_t i = 1; i <= 2; ++i) {
            const time x = static_cast<time>(static_cast<double>(i)) / 3;
            const std::array<time, 5> powers{x, x * x, x * x * x, x * x * x * x, x * x * x * x * x};
            combine(workers, c[1].second, y.first, powers, c[1].first, c[2].first, c[3].first, c[4].first, c[5].first);
            problem.call(problem.f.acceleration, step.time_at(x), c[1].second, c[3 + i].second);
        }
        const auto kernel = [h]<class X>(X& c1, X& c2, X& c3, X& c4, X& c5, const X& v0, const X& v1, const X& first,
                                         const X& last) {
            const X change = add_scaled(v1, -1.0, v0);
            const X early = scaled(h, c4);
            const X late = scaled(h, c5);
            std::size_t j = 0;
            for (X* target : {&c1, &c2, &c3, &c4, &c5}) {
                *target = dot(for_v[j++], change, scaled(h, first), early, late, scaled(h, last));
            }
            return no_sums{};
        };
        sweep<no_sums>(workers, kernel, c[1].second, c[2].second, c[3].second, c[4].second, c[5].second, y.second,
                       y_new.second, a0, a1);
    }

    [[no_unique_address]] rounded_storage<rounded_splitting, Method, time> coefficients_;
    bool has_end_slope_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
