#pragma once

// The textbook step-size controllers, and the extra that installs one.

#include <runge/core/extra.hpp>
#include <runge/core/failure.hpp>
#include <runge/state/math.hpp>

#include <concepts>
#include <utility>

namespace runge {

/// What a controller is told about a step. Errors are scaled by the tolerances, and are never zero.
struct step_info {
    double error = 1;          ///< the step was accepted if this is at most 1
    int order = 1;             ///< p, where the error is O(h^(p+1)); for a pair, the lower order
    bool accepted = true;      ///< whether the step was accepted
    double previous_error = 1; ///< of the last accepted step before this one, but at least 1e-4
    double earlier_error = 1;  ///< of the accepted step before that
    double previous_ratio = 0; ///< this step over the last accepted one; 0 if there is none
};

inline namespace RUNGE_BUILD {
namespace detail {

inline constexpr double safety = 0.9;

constexpr double elementary_ratio(const step_info& step) {
    return safety * power(step.error, -1.0 / (step.order + 1));
}

} // namespace detail
} // namespace RUNGE_BUILD

/// h_new / h = 0.9 error^(−1/(p+1)).
struct elementary {
    /// The next step's length, divided by this step's.
    constexpr double operator()(const step_info& step) const { return detail::elementary_ratio(step); }
};

/// As elementary, but with the exponent −1/p after an accepted step.
struct cautious {
    /// The next step's length, divided by this step's.
    constexpr double operator()(const step_info& step) const {
        return step.accepted ? detail::safety * detail::power(step.error, -1.0 / step.order)
                             : detail::elementary_ratio(step);
    }
};

/// h_new / h = 0.9 error^(−b1) previous^b2 earlier^(−b3) after an accepted step; otherwise as elementary.
class pid {
public:
    /// The exponents of this step's error, of the previous one and of the one before that.
    constexpr pid(double b1, double b2, double b3) : b1_(b1), b2_(b2), b3_(b3) {}

    /// The next step's length, divided by this step's.
    constexpr double operator()(const step_info& step) const {
        using detail::power;
        return step.accepted ? detail::safety * power(step.error, -b1_) * power(step.previous_error, b2_) *
                                   power(step.earlier_error, -b3_)
                             : detail::elementary_ratio(step);
    }

    /// Internal: tests the exponents before a run starts.
    [[nodiscard]] constexpr detail::diagnosis check() const {
        const double sum = b1_ - b2_ + b3_;
        return detail::is_finite(sum) && b1_ > 0 && sum > 0
                   ? detail::diagnosis{}
                   : detail::bad_input("a controller needs b1 > 0 and b1 - b2 + b3 > 0, or its steps only ever shrink; "
                                       "b1 is #, b2 # and b3 #",
                                       b1_, b2_, b3_);
    }

private:
    double b1_;
    double b2_;
    double b3_;
};

/// pid with b3 = 0. For a pair of orders 5 and 4, pi(0.17, 0.04) is the usual choice.
struct pi : pid {
    /// The exponents of this step's error and of the previous one.
    constexpr pi(double b1, double b2) : pid(b1, b2, 0) {}
};

/// Gustafsson's controller: the shorter of the elementary step and one that expects the error's trend to go on.
struct predictive {
    /// The next step's length, divided by this step's.
    constexpr double operator()(const step_info& step) const {
        const double plain = detail::elementary_ratio(step);
        if (!step.accepted || step.previous_ratio == 0) {
            return plain;
        }
        const double trend = detail::larger(step.previous_error, 0.01) / step.error; // 0.01 as in RADAU5
        return plain * detail::smaller(1.0, step.previous_ratio * detail::power(trend, 1.0 / (step.order + 1)));
    }
};

/// A function of a step_info that returns the next step's length, divided by this step's.
template <class T>
concept step_controller = std::is_invocable_r_v<double, T&, const step_info&>;

/// Replaces the method's tuned controller by c(info), which returns h_new / h.
/// The library clamps that to [0.2, 10], or to [0.2, 0.9] after a rejected step.
template <step_controller Controller>
constexpr detail::callable_extra<detail::extra_kind::controller, Controller> controller(Controller&& c) {
    return {std::forward<Controller>(c)};
}

} // namespace runge
