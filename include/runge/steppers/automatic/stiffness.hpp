#pragma once

// Follows the largest eigenvalue of the Jacobian along a run, by a power iteration that goes on from probe to probe.

#include <runge/linear/flat.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class stiffness_gauge {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    explicit stiffness_gauge(const state& y) : direction_(y), probe_(y) {}

    void reshape(const state& y) {
        direction_ = probe_ = y;
        length_ = 0;
    }

    /// The modulus of that eigenvalue, from two calls of f, or three at first. `slope` is f(t, y).
    /// Returns NaN if f is not finite around y.
    double fastest_rate(Problem& p, const time& t, const state& y, const state& slope) {
        const double size = length(p.workers(), y);
        const double rate =
            iterate(p, t, y, slope, size, size * square_root(static_cast<double>(p.tol.per_component())));
        return is_finite(rate) ? rate : iterate(p, t, y, slope, size, 0);
    }

    /// How many components of f depend on the middle one of y: a hint at the cost of f.
    double coupling(Problem& p, const time& t, const state& y, const state& slope) {
        std::size_t countdown = component_count(y) / 2;
        probe_ = y;
        for_each_component([&]<class X>(X& x) { x = countdown-- == 0 ? scaled(0.999, x) : x; }, probe_);
        p.rhs(t, probe_, direction_);
        length_ = 0;
        double count = 0;
        for_each_component([&](const auto& a, const auto& b) { count += real_sum(a) != real_sum(b) ? 1 : 0; },
                           direction_, slope);
        return count;
    }

private:
    /// A small component may have a steep rate of its own, as in √y, and a domain that ends at zero. So none is moved
    /// by more than 1%, unless it is lost in the rounding of a component of the size `typical`.
    double iterate(Problem& p, const time& t, const state& y, const state& slope, double size, double typical) {
        const auto rounding = static_cast<double>(roundoff<state>());
        const double reach = square_root(rounding) * (size > 0 ? size : square_root(rounding));
        const double least = 1e5 * rounding * typical;
        const auto multiply = [&] {
            double share = reach / length_;
            for_each_component(
                [&](const auto& x, const auto& v) {
                    const double room = 0.01 * (static_cast<double>(magnitude(x)) + least);
                    if (const auto speed = static_cast<double>(magnitude(v)); speed * share > room && room > 0) {
                        share = room / speed;
                    }
                },
                y, std::as_const(direction_));
            const double distance = share * length_;
            combine(p.workers(), probe_, y, std::array{share}, direction_);
            p.rhs(t, probe_, direction_);
            combine(p.workers(), direction_, direction_, std::array{-1.0}, slope);
            const double change = length(p.workers(), direction_);
            length_ = is_finite(change) ? change : 0;
            return change / distance;
        };
        double rate = 1;
        if (length_ == 0) {
            shuffle(p);
            rate = multiply();
        }
        // An oscillator's iterates alternate between long and short.
        rate = length_ > 0 ? multiply() : rate;
        return length_ > 0 ? square_root(rate * multiply()) : rate;
    }

    /// Signs that alternate are close to the fastest mode of most grids.
    void shuffle(Problem& p) {
        write_reals(direction_, [](std::size_t i) {
            const auto size = static_cast<int>(8 + i * i * 37 % 11);
            return static_cast<scalar_t<state>>(static_cast<real>((i % 2 == 0) != (i % 7 == 3) ? size : -size));
        });
        length_ = length(p.workers(), direction_);
    }

    state direction_;
    state probe_;
    double length_ = 0; // of direction_, or 0 if that is of no use
};

} // namespace runge::inline RUNGE_BUILD::detail
