#pragma once

// The default step-size controller. Its latency delays the next step, so it reads logarithms from the bits of a
// double, which is several times faster than std::pow.

#include <runge/methods/method.hpp>

#include <bit>
#include <cstdint>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

// A double's bits, read as a fixed-point number, are its base-2 logarithm plus 1023, exact at powers of 2 and linear
// between. Shifted into the mantissa of 2048.0 they need no conversion, and carry this bias.
inline constexpr double log_bias = 2048 + 1023;

/// The double whose bits are change(bits of x).
template <class Change>
RUNGE_ALWAYS_INLINE constexpr double with_bits(double x, const Change& change) {
#if RUNGE_VECTOR_BYTES && !RUNGE_UNOPTIMISED
    if (!std::is_constant_evaluated() && !__builtin_constant_p(x)) { // stays in a floating-point register
        using doubles = double __attribute__((vector_size(16)));
        using words = std::uint64_t __attribute__((vector_size(16)));
        return __builtin_bit_cast(doubles, change(__builtin_bit_cast(words, doubles{x, x})))[0];
    }
#endif
    return RUNGE_BIT_CAST(double, change(RUNGE_BIT_CAST(std::uint64_t, x)));
}

/// log_bias + log2(x), to within 0.09, for x >= 0.
template <class Real>
RUNGE_INLINE constexpr Real biased_log(const Real& x) {
    return with_bits(x, [](auto bits)
                            RUNGE_ALWAYS_INLINE_LAMBDA { return bits >> 11U | RUNGE_BIT_CAST(std::uint64_t, 2048.0); });
}

/// The inverse of biased_log.
template <class Real>
RUNGE_INLINE constexpr Real biased_exp(const Real& x) {
    return with_bits(x, [](auto bits) RUNGE_ALWAYS_INLINE_LAMBDA { return bits << 11U; });
}

/// `guess` if it is within `slack` of `exact`, or else `exact`. For one number this must be a branch: the processor
/// then runs ahead on the guess, without waiting for `exact`.
template <class Real>
RUNGE_INLINE constexpr Real guess_if_close(const Real& guess, const Real& exact, double slack) {
    const auto is_close = absolute<Real>(exact - guess) < Real(slack);
    if constexpr (std::is_same_v<Real, double>) {
        return is_close ? guess : unvectorized(exact);
    } else {
        return if_else(is_close, guess, exact);
    }
}

/// With e = log(error / target) / (p + 1), the logarithm of the step length grows by the lesser of
///
///     −current e + previous e_previous   a PI controller, which does not oscillate at the limit of stability
///     −e + foresight trend               Gustafsson's predictive controller; trend is the ideal step's last change
///
/// The second shortens the steps early when the error constant grows quickly, as in a close encounter of two bodies.
/// If h_new / h is close to its last value, that value is used, so the next step need not wait for the error norm.
template <class Real = double>
class tuned_controller {
public:
    /// h_new / h after an accepted step of length h, whose mean square error was `error`.
    RUNGE_INLINE constexpr Real accepted(const Real& error, const Real& h, int order, const gains& tuning) {
        const double exponent = 0.5 / (order + 1); // 0.5, since the error is squared
        const double log_target = biased_log(tuning.target * tuning.target);
        const auto has_history = previous_h_ > Real(0);
        const Real growth = biased_log<Real>(h / if_else(has_history, previous_h_, h) * ratio_scale) - log_of_one;
        const Real foresight = if_else(has_history, Real(tuning.foresight), Real(0));
        const Real pi_gain = if_else(has_history, Real(tuning.current * exponent), Real(exponent));
        const Real trend_gain = (Real(1) + foresight) * exponent;
        const Real pi_base = (log_of_one + pi_gain * log_target) + tuning.previous * e_previous_;
        const Real trend_base = (log_of_one + trend_gain * log_target) + foresight * (growth + e_previous_);

        // Nothing above depends on the error, so the processor computes it while the step is still running.
        const Real log_error = biased_log(error);
        const Real by_pi = smaller<Real>(pi_base - pi_gain * log_error, log_max_growth_ + log_of_one);
        const Real by_trend = larger<Real>(trend_base - trend_gain * log_error, Real(log_of_one + log_min_ratio));
        const Real log_ratio = smaller(by_pi, by_trend);
        const Real used = tuning.slack > 0 ? guess_if_close(last_log_ratio_, log_ratio, tuning.slack) : log_ratio;
        last_log_ratio_ = log_ratio;

        // A tiny error may be an accident, so the remembered error has a lower bound.
        e_previous_ = larger<Real>(log_error - log_target, Real(log_error_floor)) * exponent;
        previous_h_ = h;
        log_max_growth_ = Real(biased_log(tuning.max_growth * ratio_scale) - log_of_one);
        return biased_exp(used) * (1 / ratio_scale);
    }

    /// h_new / h after a rejected step: from 0.2 (0.04 without history) to 0.9.
    RUNGE_INLINE constexpr Real rejected(const Real& error, int order, const gains& tuning) {
        const Real change = (biased_log(tuning.target * tuning.target) - biased_log(error)) * (0.5 / (order + 1));
        const Real least_change = if_else(previous_h_ > Real(0), Real(log_min_ratio), Real(2 * log_min_ratio));
        return biased_exp<Real>(clamped(change, least_change, Real(-0.15)) + log_of_one) * (1 / ratio_scale);
    }

    /// Keeps the step after the next accepted one from growing.
    constexpr void forbid_growth() { log_max_growth_ = last_log_ratio_ = Real(0); }

    /// Copies `other` in the lanes where the condition holds.
    RUNGE_INLINE constexpr void copy_where(const condition_t<Real>& holds, const tuned_controller& other) {
        e_previous_ = if_else(holds, other.e_previous_, e_previous_);
        previous_h_ = if_else(holds, other.previous_h_, previous_h_);
        last_log_ratio_ = if_else(holds, other.last_log_ratio_, last_log_ratio_);
        log_max_growth_ = if_else(holds, other.log_max_growth_, log_max_growth_);
    }

private:
    // Ratios are multiplied by 1 / ln 2, where biased_log has the true slope, so that ratios near 1 are accurate.
    static constexpr double ratio_scale = 1.4426950408889634;
    static constexpr double log_of_one = log_bias + ratio_scale - 1;
    static constexpr double log_min_ratio = -2.3;  // 2^-2.3 is 0.2
    static constexpr double log_first_growth = 10; // the second step may be 2^10 times the first
    static constexpr double log_error_floor = -16; // the squared error at 1/256 of the target

    Real e_previous_{0};
    Real previous_h_{0};
    Real last_log_ratio_{0}; // a biased logarithm; 0 means none
    Real log_max_growth_{log_first_growth};
};

} // namespace runge::inline RUNGE_BUILD::detail
