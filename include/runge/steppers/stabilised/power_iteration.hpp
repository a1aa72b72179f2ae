#pragma once

// Estimates the Jacobian's largest eigenvalue along a run, by a power iteration that keeps its vector between calls.

#include <runge/linear/flat.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class power_iteration {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    explicit power_iteration(const state& y) : direction_(y) {}

    void restart(const state& y, restart_reason reason) {
        if (reason > restart_reason::nearby_state) {
            direction_ = y;
            length_ = 0;
            holds_zeros_ = false;
        }
    }

    /// The modulus of that eigenvalue, from two calls of f, or three at first. It is NaN if f is not finite around y.
    /// `slope` is f(t, y), h is the length of a step, and `probe` is overwritten.
    ///
    /// f may be undefined below zero. Once that shows, `may_hold_zeros` leaves out the components that are about zero.
    /// Otherwise the whole difference shrinks to fit the smallest of them, which finds a steep slope there.
    double spectral_radius(Problem& problem, const time& t, const time& h, const state& y, const state& slope,
                           state& probe, bool may_hold_zeros = true) {
        // Where a source drives y from zero, a change that is in proportion to y would be lost in the rounding of f.
        const double size = euclidean_norm(problem.workers(), y);
        const double scale = larger(size, static_cast<double>(absolute(h)) * euclidean_norm(problem.workers(), slope));
        double rate = iterate(problem, t, y, slope, probe, scale, 1e5 * rounding() * scale);
        if (!is_finite(rate) && may_hold_zeros && !std::exchange(holds_zeros_, true)) {
            rate = iterate(problem, t, y, slope, probe, scale, 1e5 * rounding() * scale);
        }
        return is_finite(rate) ? rate : iterate(problem, t, y, slope, probe, size, 0);
    }

    /// |Re λ| / |λ| for that eigenvalue λ, or 1 if it is not known. Two products turn the vector by twice the angle of
    /// λ, so the sum of the two unit vectors has twice this length. `copy` is overwritten too.
    double damping(Problem& problem, const time& t, const time& h, const state& y, const state& slope, state& probe,
                   state& copy) {
        copy = direction_;
        const double before = length_;
        spectral_radius(problem, t, h, y, slope, probe);
        if (before == 0 || length_ == 0) {
            return 1;
        }
        weighted_sum(problem.workers(), copy, std::array{1 / before, 1 / length_}, copy, direction_);
        return euclidean_norm(problem.workers(), copy) / 2;
    }

    /// Mixes a vector into the iteration's own. An unstable step leaves an error along the very eigenvector that the
    /// iteration has missed, such as one that lies in a few cells of a large grid.
    void mix_in(Problem& problem, const state& vector) {
        const double length = euclidean_norm(problem.workers(), vector);
        if (length_ > 0 && length > 0 && is_finite(length)) {
            combine(problem.workers(), direction_, direction_, std::array{2 * length_ / length}, vector);
            length_ = finite_or_zero(euclidean_norm(problem.workers(), direction_));
        }
    }

private:
    static double rounding() { return static_cast<double>(roundoff<state>()); }
    static double finite_or_zero(double x) { return is_finite(x) ? x : 0; }

    /// Two products with J, by differences of f. `scale` is the Euclidean norm of a typical state.
    double iterate(Problem& problem, const time& t, const state& y, const state& slope, state& probe, double scale,
                   double least) {
        const double perturbation = square_root(rounding()) * (scale > 0 ? scale : square_root(rounding()));
        const auto multiply = [&] {
            if (holds_zeros_ && !drop_zeros(problem, y, least)) {
                return not_a_number<double>();
            }
            const double distance = perturbation / larger(excess(problem, y, perturbation / length_, least), 1.0);
            combine(problem.workers(), probe, y, std::array{distance / length_}, direction_);
            problem.rhs(t, probe, direction_);
            const auto subtract = []<class X>(X& x, const X& base) RUNGE_INLINE_LAMBDA {
                x = add_scaled(x, -1.0, base);
                return sums<decltype(squared_magnitude(x))>{.squares = squared_magnitude(x)};
            };
            const real squares = sweep<sums<real>>(problem.workers(), subtract, direction_, slope).squares;
            const double change = square_root(static_cast<double>(ranks_of(y).sum(squares)));
            length_ = finite_or_zero(change);
            return change / distance;
        };
        double rate = 1;
        if (length_ == 0) {
            start(problem);
            rate = length_ > 0 ? multiply() : 0;
        }
        // An oscillator's iterates alternate between long and short, so the result is the geometric mean of two.
        rate = length_ > 0 ? multiply() : rate;
        return length_ > 0 ? square_root(rate * multiply()) : rate;
    }

    /// Leaves the components of y that are at most `least` out of the direction. Returns whether any others remain.
    bool drop_zeros(Problem& problem, const state& y, double least) {
        const auto drop = [least]<class X>(X& v, const X& x) {
            v = static_cast<double>(magnitude(x)) > least ? v : scaled(0.0, v);
        };
        for_each_component(drop, direction_, y);
        length_ = finite_or_zero(euclidean_norm(problem.workers(), direction_));
        return length_ > 0;
    }

    /// The factor by which share * direction_ is too long. f may be steep near zero and undefined beyond, as √y is.
    /// So no component moves by more than 1% of its size plus `least`, unless both are zero.
    double excess(Problem& problem, const state& y, double share, double least) const {
        const auto kernel = [share, least]<class X>(const X& x, const X& v) RUNGE_INLINE_LAMBDA {
            using size = decltype(magnitude(x));
            using scalar = real_of_t<X>;
            const size room = magnitude(x) + static_cast<scalar>(least);
            const size ratio = magnitude(v) * static_cast<scalar>(100 * share) * room / (room * room + tiny<scalar>());
            return sums<size>{.squares = ratio * ratio};
        };
        const real squares = sweep<sums<real>>(problem.workers(), kernel, y, direction_).squares;
        return square_root(static_cast<double>(ranks_of(y).sum(squares)));
    }

    /// A pseudo-random vector has a part of every eigenvector. Its signs mostly alternate, as in the fastest mode of
    /// most grids. It does not depend on how the state is split among ranks.
    void start(Problem& problem) {
        const std::size_t first = ranks_of(direction_).sum_before(real_count(direction_));
        write_reals(direction_, [first](std::size_t local) {
            const std::uint64_t i = first + local;
            const std::uint64_t square = (i + 1) * (i + 1) * 0x9E3779B97F4A7C15U; // 2^64 over the golden ratio
            const auto x = static_cast<int>(8 + (square >> 56U) % 11);
            return static_cast<scalar_t<state>>(static_cast<real>((i % 2 == 0) != (square >> 61U == 0) ? x : -x));
        });
        length_ = euclidean_norm(problem.workers(), direction_);
    }

    state direction_;
    double length_ = 0; // the length of direction_, or 0 if the iteration must start again
    bool holds_zeros_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
