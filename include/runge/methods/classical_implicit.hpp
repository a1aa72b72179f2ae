#pragma once

// The classical diagonally implicit methods.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct backward_euler_method : runge_kutta {
    static constexpr const char* name = "backward_euler";
    static constexpr int order = 1;

    static constexpr tableau<1> table() { return {.a = {{1}}, .b = {1}}; }
};

struct implicit_midpoint_method : runge_kutta {
    static constexpr const char* name = "implicit_midpoint";
    static constexpr int order = 2;

    static constexpr tableau<1> table() { return {.a = {{ratio(1, 2)}}, .b = {1}}; }
};

struct trapezoidal_method : runge_kutta {
    static constexpr const char* name = "trapezoidal";
    static constexpr int order = 2;

    static constexpr tableau<2> table() {
        return {.a = {{0}, {ratio(1, 2), ratio(1, 2)}}, .b = {ratio(1, 2), ratio(1, 2)}};
    }
};

struct dirk2_method : runge_kutta {
    static constexpr const char* name = "dirk2";
    static constexpr int order = 2;

    static constexpr tableau<2> table() {
        const char* const gamma = "0.29289321881345247559915563789515096071516406231152596341166"; // 1 − 1/√2
        const char* const rest = "0.70710678118654752440084436210484903928483593768847403658834";  // 1 − gamma
        return {.a = {{gamma}, {rest, gamma}}, .b = {rest, gamma}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// The implicit Euler method, of order 1 and L-stable. It needs a fixed step.
inline constexpr detail::backward_euler_method backward_euler{};
/// The implicit midpoint rule, of order 2 and A-stable. It needs a fixed step.
inline constexpr detail::implicit_midpoint_method implicit_midpoint{};
/// The trapezoidal rule, or Crank-Nicolson method, of order 2 and A-stable. It needs a fixed step.
inline constexpr detail::trapezoidal_method trapezoidal{};
/// A diagonally implicit method of two stages, of order 2 and L-stable. It needs a fixed step.
inline constexpr detail::dirk2_method dirk2{};
} // namespace runge
