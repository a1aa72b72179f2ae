#pragma once

// Judges a Newton iteration by the sizes of its corrections.

#include <runge/core/tolerance.hpp>
#include <runge/linear/flat.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// `slow` asks for a new Jacobian.
enum class newton_state : unsigned char { iterating, converged, failed, slow };

/// The test for adaptive steps (Hairer and Wanner, IV.8). At the rate of contraction θ, the error that remains is
/// θ / (1 − θ) times the last correction, and must be below `goal`. All sizes are in units of the tolerance.
class rate_test {
public:
    /// A correction below `rounding` counts as converged. The iteration goes on as if its rate were at least
    /// `least_rate`. Beyond `max_iterations`, a shorter step is cheaper.
    constexpr rate_test(double goal, double rounding, double least_rate = 0, int max_iterations = 8)
        : goal_(larger(goal, 2 * rounding)), rounding_(rounding), least_rate_(least_rate),
          max_iterations_(max_iterations) {}

    RUNGE_INLINE constexpr newton_state judge(double size) {
        const double previous = size_;
        size_ = size;
        ++iterations_;
        if (!is_finite(size)) {
            return newton_state::failed;
        }
        if (size <= rounding_) {
            return newton_state::converged;
        }
        if (iterations_ == 1) {
            return newton_state::iterating; // without a rate, a tiny size may only mean that J is far too stiff
        }
        const double rate = size / previous;
        rate_ = larger(rate, rate_ / 2);
        if (larger(rate, least_rate_) * size <= (1 - rate) * goal_) [[likely]] {
            return newton_state::converged;
        }
        // Tiny corrections that grow or repeat exactly are noise in f. Nearly equal ones mean that J is too stiff.
        if (size <= noise && (rate > 1.01 || rate == 1)) {
            return newton_state::converged;
        }
        // The first rate is unreliable, so it only has to rule out clear divergence.
        const bool may_converge = iterations_ == 2 ? rate < 2 : forecast(rate) <= (1 - rate) * goal_;
        return may_converge ? newton_state::iterating : newton_state::failed;
    }

    /// The rate of contraction, or 0 if none was measured.
    [[nodiscard]] constexpr double rate() const { return rate_; }
    [[nodiscard]] constexpr int iterations() const { return iterations_; }
    [[nodiscard]] constexpr bool has_iterations_left() const { return iterations_ < max_iterations_; }
    /// The size of the last correction.
    [[nodiscard]] constexpr double size() const { return size_; }

private:
    static constexpr double noise = 0.05; // the largest correction that may be taken for noise in f

    /// θ times the size that the correction would have in iteration max_iterations, at this rate.
    [[nodiscard]] constexpr double forecast(double rate) const {
        double size = size_;
        for (int i = iterations_; i <= max_iterations_; ++i) {
            size *= rate;
        }
        return size;
    }

    double goal_;
    double rounding_;
    double least_rate_;
    int max_iterations_;
    double size_ = 0;
    double rate_ = 0;
    int iterations_ = 0;
};

/// The test for fixed steps, which have no tolerance: it iterates until only rounding is left.
template <class Real>
class rounding_test {
public:
    static constexpr int max_iterations = 1000; // high, since a failure ends the run

    struct sizes {
        Real relative; // the largest ratio of a correction to its component
        Real absolute; // the largest correction
        Real state;    // the largest component
    };

    /// `peak` is the largest component of the run so far, whose rounding may still be present in f.
    rounding_test(const Real& roundoff, const Real& peak)
        : roundoff_(roundoff), noise_(square_root(roundoff) * square_root(square_root(square_root(roundoff)))),
          peak_(peak) {}

    newton_state judge(const sizes& now) {
        if (std::exchange(is_last_dropped_, false)) {
            last_ = now.absolute;
            return newton_state::iterating;
        }
        const bool first = iterations_++ == 0;
        const bool fast = first || now.absolute <= last_ / 4;
        const bool better =
            first || now.absolute < best_.absolute * progress || now.relative < best_.relative * progress;
        best_ = first ? now : sizes{smaller(now.relative, best_.relative), smaller(now.absolute, best_.absolute), {}};
        stalls_ = better ? 0 : stalls_ + 1;
        last_ = now.absolute;
        if (now.relative <= 2 * roundoff_) {
            return newton_state::converged;
        }
        if (now.absolute <= noise_ * (stalls_ > 3 ? larger(now.state, peak_) : now.state)) { // within the noise
            return better ? newton_state::iterating : newton_state::converged;
        }
        if (stalls_ > 60) { // far from a root, Newton's method may wander for a while
            return newton_state::failed;
        }
        return fast ? newton_state::iterating : newton_state::slow;
    }

    /// Notes that the last correction was not applied. The next one, from a new J, takes its place without a test.
    void drop_last() { is_last_dropped_ = true; }

    [[nodiscard]] int iterations() const { return iterations_; }

private:
    static constexpr float progress = 0.98F; // a correction is progress if it is below this share of the best so far

    Real roundoff_;
    Real noise_; // roundoff^(5/8): the relative rounding to allow for in an ill-conditioned system
    Real peak_;
    Real last_{};
    sizes best_{};
    int iterations_ = 0;
    int stalls_ = 0; // iterations in a row without progress
    bool is_last_dropped_ = false;
};

/// The RMS of the corrections at an iterate `point` of a step from y, in units of the tolerance.
template <class Problem, class State, std::size_t... I>
RUNGE_INLINE double scaled_size(Problem& problem, const State& y, const State& point,
                                const std::array<State, sizeof...(I)>& corrections, std::index_sequence<I...> /*all*/) {
    using real = real_t<State>;
    const auto kernel = [scale = problem.tol.scale()](const auto& x, const auto& x_new, const auto& atol,
                                                      const auto&... change) RUNGE_INLINE_LAMBDA {
        const auto weight = scale.reciprocal(x, x_new, atol);
        decltype(value_sums(x)) result{};
        ((result.squares += weighted_square(change, weight)), ...);
        return result;
    };
    const real sum =
        sweep<sums<real>>(problem.workers(), kernel, y, point, problem.tol.atol_operand(y), corrections[I]...).squares;
    return square_root(static_cast<double>(problem.tol.mean(y, sum)) / sizeof...(I));
}

/// Measures the corrections for rounding_test.
template <class State, std::size_t Count>
auto sizes_of(const State& y, const State& point, const std::array<State, Count>& corrections) {
    using real = real_t<State>;
    typename rounding_test<real>::sizes found{0, 0, larger(max_norm(y), max_norm(point))};
    const real least = larger<real>(roundoff<State>() * found.state, tiny<real>());
    for (const State& change : corrections) {
        const real size = max_norm(change);
        found.absolute = is_finite(size) ? larger(found.absolute, size) : size;
        const auto compare = [&](const auto& d, const auto& a, const auto& b) {
            const real own = larger<real>(larger<real>(magnitude(a), magnitude(b)), least);
            found.relative = larger<real>(found.relative, magnitude(d) / larger<real>(own, magnitude(d)));
        };
        for_each_component([&](const auto&... x) { for_each_dual_part(compare, x...); }, change, y, point);
    }
    return found;
}

/// The sum of the corrections that would follow `before` and `now` at their rate, in units of the tolerance.
template <class Lanes, class Real, class X>
RUNGE_INLINE Lanes remaining_corrections(const Lanes& weight, const Real& roundoff, const X& x, const X& before,
                                         const X& now) {
    const Lanes size = weight * larger<Lanes>(magnitude(now) - 4 * roundoff * magnitude(x), Lanes{});
    const Lanes drop = weight * magnitude(add_scaled(before, -1.0, now)) + roundoff * size + tiny<Real>();
    return size * (size / drop);
}

/// Whether a component is far from converged, though the norm has converged. An old J that is far too stiff gives such
/// a component the same tiny correction again and again. Aitken's Δ² formula sums those corrections.
template <class Problem, class State>
RUNGE_INLINE bool has_slow_component(Problem& problem, const State& y, const State& point, const State& earlier,
                                     const State& last) {
    using real = real_t<State>;
    const auto kernel = [scale = problem.tol.scale()]<class X>(const X& x, const X& x_new, const X& atol,
                                                               const X& before, const X& now) RUNGE_INLINE_LAMBDA {
        const auto weight = scale.reciprocal(x, x_new, atol);
        const auto roundoff = static_cast<real_of_t<X>>(detail::roundoff<State>());
        decltype(value_sums(x)) result{};
        if constexpr (carries_derivatives<X>) {
            for_each_dual_part(
                [&](const auto& a, const auto& b, const auto& first, const auto& second) {
                    result.squares += remaining_corrections(weight.of_part(a, b), roundoff, b, first, second);
                },
                x, x_new, before, now);
        } else {
            result.squares = remaining_corrections(weight, roundoff, x_new, before, now);
        }
        return result;
    };
    const real sum =
        sweep<sums<real>>(problem.workers(), kernel, y, point, problem.tol.atol_operand(y), earlier, last).squares;
    return sum * sum * problem.tol.inverse_count() > 1;
}

} // namespace runge::inline RUNGE_BUILD::detail
