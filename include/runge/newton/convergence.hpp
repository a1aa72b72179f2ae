#pragma once

// Judges a Newton iteration by the sizes of its corrections.

#include <runge/state/math.hpp>

namespace runge::inline RUNGE_BUILD::detail {

enum class newton_state : unsigned char {
    going,
    converged,
    failed,
    slow // wants a better Jacobian
};

/// For adaptive steps: the remaining error must be a small share of the tolerance. Sizes are in units of that.
class rate_test {
public:
    static constexpr int most_iterations = 8;

    /// Corrections below `rounding` say nothing.
    constexpr rate_test(double goal, double rounding) : goal_(larger(goal, 2 * rounding)), rounding_(rounding) {}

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
            return newton_state::going; // small may mean close, or that J is far too stiff: only the rate tells
        }
        const double rate = size / previous;
        rate_ = larger(rate, rate_ / 2);
        if (rate * size <= (1 - rate) * goal_) [[likely]] {
            return newton_state::converged;
        }
        // Tiny corrections that do not shrink are noise in f. But if they keep their size, J is far too stiff.
        if (size <= noise && (rate > 1.01 || rate == 1)) {
            return newton_state::converged;
        }
        const bool hopeful = iterations_ == 2 ? rate < 2 : forecast(rate) <= (1 - rate) * goal_;
        return hopeful ? newton_state::going : newton_state::failed;
    }

    /// The rate of contraction, or 0 if none was measured.
    [[nodiscard]] constexpr double rate() const { return rate_; }
    [[nodiscard]] constexpr int iterations() const { return iterations_; }

private:
    static constexpr double noise = 0.05;

    [[nodiscard]] constexpr double forecast(double rate) const {
        double size = size_;
        for (int i = iterations_; i <= most_iterations; ++i) {
            size *= rate;
        }
        return size;
    }

    double goal_;
    double rounding_;

    double size_ = 0;
    double rate_ = 0;
    int iterations_ = 0;
};

/// For fixed steps, which have no tolerance: goes on until only rounding is left.
template <class Real>
class rounding_test {
public:
    static constexpr int most_iterations = 1000;

    struct sizes {
        Real relative; // the largest of any component's correction over that component
        Real absolute; // the largest correction
        Real state;    // the largest component
    };

    /// `peak` is the largest component of the run so far, which f may still hold as a term.
    rounding_test(const Real& roundoff, const Real& peak)
        : roundoff_(roundoff), noise_(square_root(roundoff) * square_root(square_root(square_root(roundoff)))),
          peak_(peak) {}

    newton_state judge(const sizes& now) {
        const bool first = iterations_++ == 0;
        const bool fast = first || now.absolute <= last_ / 4;
        const bool better = first || now.absolute < best_.absolute * gain || now.relative < best_.relative * gain;
        best_ = first ? now : sizes{smaller(now.relative, best_.relative), smaller(now.absolute, best_.absolute), {}};
        stalls_ = better ? 0 : stalls_ + 1;
        last_ = now.absolute;
        if (now.relative <= 2 * roundoff_) {
            return newton_state::converged;
        }
        if (now.absolute <= noise_ * (stalls_ > 3 ? larger(now.state, peak_) : now.state)) {
            return better ? newton_state::going : newton_state::converged;
        }
        if (stalls_ > 60) {
            return newton_state::failed;
        }
        return fast ? newton_state::going : newton_state::slow;
    }

    /// The correction that was just judged has been replaced by this one.
    void replace(const sizes& now) { last_ = now.absolute; }

    [[nodiscard]] int iterations() const { return iterations_; }

private:
    static constexpr float gain = 0.98F;

    Real roundoff_;
    Real noise_; // of an ill-conditioned system, relative to the state
    Real peak_;
    Real last_{};
    sizes best_{};
    int iterations_ = 0;
    int stalls_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
