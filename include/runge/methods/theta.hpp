#pragma once

// The θ-method, y_new = y + h ((1 − θ) f(t, y) + θ f(t + h, y_new)).

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct theta_method : runge_kutta {
    static constexpr const char* name = "theta";

    double theta = 0.5;
    int order = theta == 0.5 ? 2 : 1;

    [[nodiscard]] constexpr diagnosis check() const {
        return is_finite(theta) && theta >= 0 && theta <= 1 ? diagnosis{}
                                                            : bad_input("theta must lie in [0, 1], but is #", theta);
    }

    [[nodiscard]] constexpr tableau<2> table() const {
        const long double rest = 1.0L - theta;
        return {.a = {{0}, {rest, theta}}, .b = {rest, theta}, .c = {0, 1}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {

/// The θ-method, where `weight` is θ. It is euler at 0, trapezoidal at 1/2 and backward_euler at 1.
constexpr detail::theta_method theta(double weight) {
    const detail::theta_method result{{}, weight};
    detail::throw_if_failed(result.check(), true);
    return result;
}

} // namespace runge
