#pragma once

// The explicit methods of two stages and order 2, which differ only in their second node.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// The member of the family whose second node is P / Q.
template <int P, int Q>
struct exact_rk2 : runge_kutta {
    static constexpr int order = 2;

    static constexpr tableau<2> table() {
        return {.a = {{0}, {ratio(P, Q)}}, .b = {ratio(2 * P - Q, 2 * P), ratio(Q, 2 * P)}};
    }
};

struct heun_method : exact_rk2<1, 1> {
    static constexpr const char* name = "heun";
};

struct midpoint_method : exact_rk2<1, 2> {
    static constexpr const char* name = "midpoint";
};

struct ralston_method : exact_rk2<3, 4> {
    static constexpr const char* name = "ralston";
};

struct ralston_optimal_method : exact_rk2<2, 3> {
    static constexpr const char* name = "ralston_optimal";
};

struct rk2_method : runge_kutta {
    static constexpr const char* name = "rk2";
    static constexpr int order = 2;

    double c2 = 0.75;

    [[nodiscard]] constexpr diagnosis check() const {
        return is_finite(c2) && absolute(c2) >= tiny<double>()
                   ? diagnosis{}
                   : bad_input("rk2 needs a finite c2 other than 0, not #", c2);
    }

    [[nodiscard]] constexpr tableau<2> table() const {
        const long double b2 = check().failed() ? 0 : 0.5L / c2;
        return {.a = {{0}, {c2}}, .b = {1 - b2, b2}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {

/// Heun's explicit method of order 2, which is rk2(1). It needs a fixed step.
inline constexpr detail::heun_method heun{};
/// The explicit midpoint method of order 2, which is rk2(1/2). It needs a fixed step.
inline constexpr detail::midpoint_method midpoint{};
/// Ralston's method as in Chapra and Canale's textbook, which is rk2(3/4). It needs a fixed step.
inline constexpr detail::ralston_method ralston{};
/// The method of order 2 with the least error bound, which is rk2(2/3). It needs a fixed step.
inline constexpr detail::ralston_optimal_method ralston_optimal{};

/// The explicit method of two stages and order 2 whose second stage is at t + c2 h. It needs a fixed step.
constexpr detail::rk2_method rk2(double c2) {
    const detail::rk2_method result{{}, c2};
    detail::throw_if_failed(result.check(), true);
    return result;
}

} // namespace runge
