#pragma once

// The a priori bound on the global error of the θ-method.

#include <runge/methods/theta.hpp>

#include <cmath>
#include <cstdint>

namespace runge {

/// What is known of a problem. In a step of size h, the truncation error per unit step is at most truncation · h^power.
struct error_model {
    double lipschitz = 0;     ///< the Lipschitz constant L of f with respect to y
    double truncation = 0;    ///< max|y''| / 2 is valid for every θ, and max|y'''| / 12 for θ = 1/2
    int power = 0;            ///< 1, or 2 for θ = 1/2; 0 if `truncation` is the bound itself
    double initial_error = 0; ///< |e[0]|
};

inline namespace RUNGE_BUILD {
namespace detail {

inline void require_not_negative(const char* name, double value) {
    if (!is_finite(value) || value < 0) {
        raise(bad_input("@ must be finite and not negative, but is #", value).with_name(name));
    }
}

inline void check_bound_arguments(double weight, const error_model& model, double span) {
    if (const diagnosis why = theta_method{{}, weight}.check(); why.failed()) {
        raise(why);
    }
    require_not_negative("lipschitz", model.lipschitz);
    require_not_negative("truncation", model.truncation);
    require_not_negative("power", model.power);
    require_not_negative("initial_error", model.initial_error);
    require_not_negative("span", span);
}

/// The bound for θLh < 1. It may overflow.
inline long double theta_bound(double weight, const error_model& model, double span, std::uint64_t steps) {
    const auto count = static_cast<long double>(steps);
    const long double h = span / count;
    const long double rate = model.lipschitz * h;
    const long double growth = std::expm1(count * std::log1p(rate / (1 - weight * rate))); // qⁿ − 1
    const long double accumulation = model.lipschitz == 0 ? span : growth / model.lipschitz;
    const long double from_initial_error = model.initial_error == 0 ? 0 : (1 + growth) * model.initial_error;
    return from_initial_error +
           (model.truncation == 0 ? 0 : model.truncation * std::pow(h, model.power) * accumulation);
}

inline bool theta_bound_holds(double weight, const error_model& model, double span, std::uint64_t steps) {
    return weight * model.lipschitz * span < static_cast<double>(steps);
}

} // namespace detail
} // namespace RUNGE_BUILD

/// qⁿ |e[0]| + (T / L)(qⁿ − 1), with q = (1 + (1 − θ) L h) / (1 − θ L h): a bound on the error of theta(weight)
/// after n equal steps across a span of time.
inline double theta_error_bound(double weight, const error_model& model, double span, std::uint64_t steps) {
    detail::check_bound_arguments(weight, model, span);
    if (!detail::theta_bound_holds(weight, model, span, steps)) {
        detail::raise(detail::bad_input("the bound needs theta * lipschitz * h < 1, so more than # steps, not #",
                                        weight * model.lipschitz * span, steps));
    }
    return static_cast<double>(detail::theta_bound(weight, model, span, steps));
}

/// The fewest equal steps for which theta_error_bound is at most `accuracy`.
inline std::uint64_t theta_steps_needed(double weight, const error_model& model, double span, double accuracy) {
    detail::check_bound_arguments(weight, model, span);
    detail::require_not_negative("accuracy", accuracy);
    const auto suffices = [&](std::uint64_t steps) {
        return detail::theta_bound_holds(weight, model, span, steps) &&
               detail::theta_bound(weight, model, span, steps) <= accuracy;
    };
    std::uint64_t enough = 1;
    for (; !suffices(enough); enough *= 2) {
        if (enough >> 62U != 0) {
            detail::raise(
                detail::bad_input("no number of steps brings the bound down to the accuracy #: with # it is #",
                                  accuracy, enough, detail::theta_bound(weight, model, span, enough)));
        }
    }
    for (std::uint64_t decrement = enough / 4; decrement != 0; decrement /= 2) { // bisection
        enough -= suffices(enough - decrement) ? decrement : 0;
    }
    return enough;
}

} // namespace runge
