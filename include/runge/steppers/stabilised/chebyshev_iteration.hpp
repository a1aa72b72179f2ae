#pragma once

// Solves the equation of a BDF step, y = known + γ f(t, y), by a fixed number of Chebyshev iterations.
//
// For an eigenvalue λ and z = γ λ, the iterations multiply the prediction's distance from the solution by
//
//     P(z) = centre + radius T_m(w(z)),     with w linear in z, and P(1) = 1.
//
// P need not be tiny, since two conditions are enough.
//   - A stiff mode follows y_new = P prediction. For a prediction from n values, that recurrence is stable if
//     −1 / (2^n − 1) < P < 1 / (1 + (2 cos(π / n))^n). So centre ± radius lies just inside these limits.
//   - The prediction and the formula of order n − 1 err in opposite directions, in the ratio 1 : C. With
//     P(0) = C / (1 + C), the two errors cancel, and the result has order n.
// m is the least degree for which w(z) stays above −1 for all eigenvalues. It grows as the square root of γ ρ.

#include <runge/state/combine.hpp>

#include <array>
#include <cmath>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

class chebyshev_iteration {
public:
    /// `values` is n, from 2 to 6. `error_ratio` is C, and `product` is |γ| times a bound on the eigenvalues.
    chebyshev_iteration(std::size_t values, double error_ratio, double product) {
        constexpr std::array<double, 5> highest{1.0 / 2, 1.0 / 2, 1.0 / 5, 1 / 12.0902,
                                                1.0 / 28}; // n = 2 would allow 1
        const double high = margin * highest[values - 2];
        const double low = -margin / static_cast<double>((1U << values) - 1);
        centre_ = (high + low) / 2;
        const double radius = (high - low) / 2;
        // T_m(w) = cosh(m acosh w) gives w(1) and w(0). If T_m(w(0)) is below 1, cos and acos take their places.
        const double at_zero = (error_ratio / (1 + error_ratio) - centre_) / radius;
        const double angle_at_one = std::acosh((1 - centre_) / radius);
        const double angle_at_zero = at_zero > 1 ? std::acosh(at_zero) : std::acos(larger(at_zero, -1.0));
        const double spread = angle_at_one * angle_at_one + (at_zero > 1 ? -1 : 1) * angle_at_zero * angle_at_zero;
        count_ = larger(static_cast<int>(square_root(product * spread) / 2) - 1, 0); // at most 3 too few
        for (int tries = 0; tries < 8; ++tries) {
            ++count_;
            const double w_at_zero = at_zero > 1 ? std::cosh(angle_at_zero / count_) : std::cos(angle_at_zero / count_);
            w_at_one_ = std::cosh(angle_at_one / count_);
            w_slope_ = w_at_one_ - w_at_zero;
            if (w_at_zero - w_slope_ * product >= -1) {
                break;
            }
        }
    }

    [[nodiscard]] int count() const { return count_; }

    /// Sets `change` to the solution minus `predicted`, and y_new to the solution. `slope` comes in as f(predicted).
    /// Each iteration is one call of f and one pass. The last pass also measures `change`, as tol.measure does.
    template <class Problem, class Time, class State>
    auto solve(Problem& problem, const Time& t, const Time& gamma, const State& known, const State& predicted,
               const State& y, State& slope, State& change, State& y_new) const {
        const State* last = &predicted;
        const State* older = &predicted;
        double ratio = 1 / w_at_one_; // T_(j−1) / T_j at w(1)
        std::array<Time, 2> w{0, static_cast<Time>(w_slope_ * ratio)};
        for (int j = 1; j < count_; ++j) {
            State& next = j % 2 == 1 ? y_new : change;
            const auto kernel = [w, gamma]<class X>(X& out, const X& x, const auto&... others) RUNGE_INLINE_LAMBDA {
                out = X(x + increment(w, gamma, x, others...));
                return no_sums{};
            };
            sweep<no_sums>(problem.workers(), kernel, next, *last, *older, known, std::as_const(slope));
            older = std::exchange(last, &next);
            problem.rhs(t, next, slope);
            const double before = std::exchange(ratio, 1 / (2 * w_at_one_ - ratio));
            w = {static_cast<Time>(ratio * before), static_cast<Time>(2 * w_slope_ * ratio)};
        }
        // Outside the interval, P can be 1, so that a mode's error leaves no change. The last increment then shows it.
        const auto finish = [w, gamma, share = 1 - centre_, guard = count_ > 1 ? 0.5 : 0.0]<class X>(
                                const auto& count, X& difference, const X& /*x_start*/, X& x_new, const X& guess,
                                const X& x, const auto&... others) RUNGE_INLINE_LAMBDA {
            const X last_increment = increment(w, gamma, x, others...);
            const X found = scaled(share, X(X(x - guess) + last_increment));
            x_new = X(guess + found);
            difference = X(x_new - guess);
            count(found);
            count(scaled(guard, last_increment));
        };
        return problem.tol.measure_by(problem.workers(), finish, change, y, y_new, predicted, *last, *older, known,
                                      slope);
    }

private:
    static constexpr double margin = 0.9; // leaves some damping, for changes of the step size

    /// The next iterate minus x, for one component.
    template <class Time, class X>
    RUNGE_INLINE static X increment(const std::array<Time, 2>& w, const Time& gamma, const X& x, const X& x_older,
                                    const X& known, const X& slope) {
        return dot(w, X(x - x_older), add_scaled(X(known - x), gamma, slope));
    }

    double centre_;
    double w_at_one_ = 0;
    double w_slope_ = 0;
    int count_;
};

} // namespace runge::inline RUNGE_BUILD::detail
