#pragma once

// The default step-size controller. The next step cannot start until it answers, so it works on logarithms that are
// read straight from the bits of a double, in a fraction of the time that std::pow takes.

#include <runge/methods/method.hpp>

#include <bit>
#include <cstdint>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

// A double's bits, read as a fixed-point number, are its base-2 logarithm plus 1023, exact at powers of 2 and linear
// between. Shifted into the mantissa of 2048.0 they need no conversion, and carry this bias.
inline constexpr double log_bias = 2048 + 1023;

template <class Change>
RUNGE_INLINE constexpr double with_bits(double x, const Change& change) {
#if RUNGE_VECTOR_BYTES
    if (!std::is_constant_evaluated() && !__builtin_constant_p(x)) { // stays in a floating-point register
        using doubles = double __attribute__((vector_size(16)));
        using words = std::uint64_t __attribute__((vector_size(16)));
        return __builtin_bit_cast(doubles, change(__builtin_bit_cast(words, doubles{x, x})))[0];
    }
#endif
    return std::bit_cast<double>(change(std::bit_cast<std::uint64_t>(x)));
}

/// log_bias + log2(x), to within 0.09, for x >= 0.
template <class Real>
RUNGE_INLINE constexpr Real biased_log(const Real& x) {
    return with_bits(x,
                     [](auto bits) RUNGE_INLINE_LAMBDA { return bits >> 11U | std::bit_cast<std::uint64_t>(2048.0); });
}

/// The inverse of biased_log.
template <class Real>
RUNGE_INLINE constexpr Real biased_exp(const Real& x) {
    return with_bits(x, [](auto bits) RUNGE_INLINE_LAMBDA { return bits << 11U; });
}

/// `guess` if it is within `slack` of `exact`, or else `exact`. For one number this must be a branch: the processor
/// then runs ahead on the guess, without waiting for `exact`.
template <class Real>
RUNGE_INLINE constexpr Real guess_if_close(const Real& guess, const Real& exact, double slack) {
    const auto is_close = absolute<Real>(exact - guess) < Real(slack);
    if constexpr (std::is_same_v<Real, double>) {
        return is_close ? guess : kept_scalar(exact);
    } else {
        return choose(is_close, guess, exact);
    }
}

/// With e = log(error / target) / (p + 1), the step's logarithm grows by the lesser of
///
///     −current e + previous e_previous       a PI controller, which is calm at the limit of stability
///     −e + foresight trend                   where trend is the last change of the ideal step's logarithm
///
/// The second sees a close encounter coming, where the first would have every other step rejected.
/// An answer that is close to the last one is replaced by it, so that the next step overlaps this one's error norm.
template <class Real = double>
class tuned_controller {
public:
    /// h_new / h after an accepted step of length h, whose mean square error was `error`.
    RUNGE_INLINE constexpr Real accepted(const Real& error, const Real& h, int order, const gains& g) {
        const double per_log = 0.5 / (order + 1);
        const double aim = biased_log(g.target * g.target);
        const auto known = previous_h_ > Real(0);
        const Real growth = biased_log<Real>(h / choose(known, previous_h_, h) * slope_one) - centre;
        const Real foresight = choose(known, Real(g.foresight), Real(0));
        const Real calm_gain = choose(known, Real(g.current * per_log), Real(per_log));
        const Real wary_gain = (Real(1) + foresight) * per_log;
        const Real calm_base = (centre + calm_gain * aim) + g.previous * previous_error_;
        const Real wary_base = (centre + wary_gain * aim) + foresight * (growth + previous_error_);

        // All above is ready long before the error is.
        const Real log_error = biased_log(error);
        const Real calm = smaller<Real>(calm_base - calm_gain * log_error, ceiling_ + centre);
        const Real wary = larger<Real>(wary_base - wary_gain * log_error, Real(centre + deepest_cut));
        const Real answer = smaller(calm, wary);
        const Real used = g.slack > 0 ? guess_if_close(previous_answer_, answer, g.slack) : answer;
        previous_answer_ = answer;

        // A tiny error may be an accident, and says little about the next.
        previous_error_ = larger<Real>(log_error - aim, Real(lowest_remembered)) * per_log;
        previous_h_ = h;
        ceiling_ = Real(biased_log(g.max_growth * slope_one) - centre);
        return biased_exp(used) * (1 / slope_one);
    }

    /// h_new / h after a rejected step.
    RUNGE_INLINE constexpr Real rejected(const Real& error, int order, const gains& g) {
        const Real change = (biased_log(g.target * g.target) - biased_log(error)) * (0.5 / (order + 1));
        forbid_growth();
        const Real floor = choose(previous_h_ > Real(0), Real(deepest_cut), Real(2 * deepest_cut));
        return biased_exp<Real>(clamped(change, floor, Real(-0.15)) + centre) * (1 / slope_one);
    }

    /// Keeps the step after the next accepted one from growing.
    constexpr void forbid_growth() { ceiling_ = previous_answer_ = Real(0); }

    /// Takes the memory of `other` in the lanes where the condition holds.
    RUNGE_INLINE constexpr void copy_where(const condition_t<Real>& holds, const tuned_controller& other) {
        previous_error_ = choose(holds, other.previous_error_, previous_error_);
        previous_h_ = choose(holds, other.previous_h_, previous_h_);
        previous_answer_ = choose(holds, other.previous_answer_, previous_answer_);
        ceiling_ = choose(holds, other.ceiling_, ceiling_);
    }

private:
    // Ratios are scaled by 1 / ln 2, where the linear logarithm has the true slope, so those near 1 are accurate.
    static constexpr double slope_one = 1.4426950408889634;
    static constexpr double centre = log_bias + slope_one - 1;
    static constexpr double deepest_cut = -2.3;      // a fifth
    static constexpr double first_growth = 10;       // a thousandfold
    static constexpr double lowest_remembered = -16; // 1/256 of the target

    Real previous_error_{0};
    Real previous_h_{0};
    Real previous_answer_{0}; // a biased logarithm, so 0 is close to no answer
    Real ceiling_{first_growth};
};

} // namespace runge::inline RUNGE_BUILD::detail
