#pragma once

// Estimates the Jacobian's largest eigenvalue along a run, by a power iteration that keeps its vector between calls.

#include <runge/linear/flat.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class stiffness_estimator {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    explicit stiffness_estimator(const state& y) : direction_(y), probe_(y) {}

    void restart(const state& y, restart_reason reason) {
        probe_ = y;
        if (reason > restart_reason::nearby_state) {
            direction_ = y;
            length_ = 0;
        }
    }

    /// The modulus of that eigenvalue, from two calls of f, or three at first. `slope` is f(t, y).
    /// Returns NaN if f is not finite around y.
    double spectral_radius(Problem& problem, const time& t, const state& y, const state& slope) {
        const double size = euclidean_norm(problem.workers(), y);
        const double rate =
            iterate(problem, t, y, slope, size, size * square_root(static_cast<double>(problem.tol.inverse_count())));
        return is_finite(rate) ? rate : iterate(problem, t, y, slope, size, 0);
    }

    /// How many components of f depend on the middle component of y. This hints at the cost of f.
    double coupling(Problem& problem, const time& t, const state& y, const state& slope) {
        std::size_t countdown = component_count(y) / 2;
        probe_ = y;
        for_each_component([&]<class X>(X& x) { x = countdown-- == 0 ? scaled(0.999, x) : x; }, probe_);
        problem.rhs(t, probe_, direction_);
        length_ = 0;
        double count = 0;
        for_each_component(
            [&](const auto& a, const auto& b) { count += real_plus_imag(a) != real_plus_imag(b) ? 1 : 0; }, direction_,
            slope);
        return count;
    }

private:
    /// The power iteration, with differences of f for J v. f may be steep near zero and undefined beyond, as √y is.
    /// So no component moves by more than 1%, unless it is lost in the rounding of `typical`.
    double iterate(Problem& problem, const time& t, const state& y, const state& slope, double size, double typical) {
        const auto rounding = static_cast<double>(roundoff<state>());
        const double perturbation = square_root(rounding) * (size > 0 ? size : square_root(rounding));
        const double least = 1e5 * rounding * typical;
        const auto multiply = [&] {
            double share = perturbation / length_;
            for_each_component(
                [&](const auto& x, const auto& v) {
                    const double room = 0.01 * (static_cast<double>(magnitude(x)) + least);
                    if (const auto speed = static_cast<double>(magnitude(v)); speed * share > room && room > 0) {
                        share = room / speed;
                    }
                },
                y, std::as_const(direction_));
            const double distance = share * length_;
            combine(problem.workers(), probe_, y, std::array{share}, direction_);
            problem.rhs(t, probe_, direction_);
            combine(problem.workers(), direction_, direction_, std::array{-1.0}, slope);
            const double change = euclidean_norm(problem.workers(), direction_);
            length_ = is_finite(change) ? change : 0;
            return change / distance;
        };
        double rate = 1;
        if (length_ == 0) {
            // Start with an irregular vector of mostly alternating signs, close to the fastest mode of most grids.
            write_reals(direction_, [](std::size_t i) {
                const auto x = static_cast<int>(8 + i * i * 37 % 11);
                return static_cast<scalar_t<state>>(static_cast<real>((i % 2 == 0) != (i % 7 == 3) ? x : -x));
            });
            length_ = euclidean_norm(problem.workers(), direction_);
            rate = multiply();
        }
        // An oscillator's iterates alternate between long and short, so the result is the geometric mean of two.
        rate = length_ > 0 ? multiply() : rate;
        return length_ > 0 ? square_root(rate * multiply()) : rate;
    }

    state direction_;
    state probe_;
    double length_ = 0; // the length of direction_, or 0 if the iteration must start again
};

} // namespace runge::inline RUNGE_BUILD::detail
