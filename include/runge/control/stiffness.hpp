#pragma once

// Follows the largest eigenvalue of the Jacobian along a run, by a power iteration that goes on from probe to probe.

#include <runge/newton/flat.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstddef>

namespace runge::detail {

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
    double fastest_rate(Problem& p, const time& t, const state& y, const state& slope) {
        const auto root = static_cast<double>(square_root(roundoff<state>()));
        const double size = length(p.workers(), y);
        const double reach = root * (size > 0 ? size : root);
        const auto iterate = [&] {
            combine(p.workers(), probe_, y, std::array{reach / length_}, direction_);
            p.rhs(t, probe_, direction_);
            combine(p.workers(), direction_, direction_, std::array{-1.0}, slope);
            length_ = length(p.workers(), direction_);
            length_ = is_finite(length_) ? length_ : 0;
            return length_ / reach;
        };
        if (length_ == 0) {
            shuffle(p);
            iterate();
        }
        // An oscillator's iterates alternate between long and short.
        const double first = length_ > 0 ? iterate() : 0;
        return length_ > 0 ? square_root(first * iterate()) : 0;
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

} // namespace runge::detail
