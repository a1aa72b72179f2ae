#pragma once

// The classical explicit methods of orders 1, 3, 4 and 5.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct euler_method : runge_kutta {
    static constexpr const char* name = "euler";
    static constexpr int order = 1;

    static constexpr tableau<1> table() { return {.a = {{0}}, .b = {1}}; }
};

struct rk3_method : runge_kutta {
    static constexpr const char* name = "rk3";
    static constexpr int order = 3;

    static constexpr tableau<3> table() {
        return {.a = {{0}, {ratio(1, 2)}, {-1, 2}}, .b = {ratio(1, 6), ratio(2, 3), ratio(1, 6)}};
    }
};

struct rk4_method : runge_kutta {
    static constexpr const char* name = "rk4";
    static constexpr int order = 4;

    static constexpr tableau<4> table() {
        return {.a = {{0}, {ratio(1, 2)}, {0, ratio(1, 2)}, {0, 0, 1}},
                .b = {ratio(1, 6), ratio(1, 3), ratio(1, 3), ratio(1, 6)}};
    }

    static constexpr interpolant<4, 0, 3> dense() {
        return {.order = 3,
                .p = {{1}, {ratio(-3, 2), 1, 1, ratio(-1, 2)}, {ratio(2, 3), ratio(-2, 3), ratio(-2, 3), ratio(2, 3)}}};
    }
};

struct butcher5_method : runge_kutta {
    static constexpr const char* name = "butcher5";
    static constexpr int order = 5;

    static constexpr tableau<6> table() {
        return {.a = {{0},
                      {ratio(1, 4)},
                      {ratio(1, 8), ratio(1, 8)},
                      {0, ratio(-1, 2), 1},
                      {ratio(3, 16), 0, 0, ratio(9, 16)},
                      {ratio(-3, 7), ratio(2, 7), ratio(12, 7), ratio(-12, 7), ratio(8, 7)}},
                .b = {ratio(7, 90), 0, ratio(16, 45), ratio(2, 15), ratio(16, 45), ratio(7, 90)}};
    }

    static constexpr interpolant<6, 1, 4> dense() {
        return {.order = 4,
                .a = {{ratio(7, 90), 0, ratio(16, 45), ratio(2, 15), ratio(16, 45), ratio(7, 90)}},
                .p = {{1},
                      {ratio(-55, 18), 0, ratio(32, 9), ratio(2, 3), ratio(-16, 9), ratio(-7, 18), 1},
                      {ratio(154, 45), 0, ratio(-256, 45), ratio(-4, 5), ratio(224, 45), ratio(49, 45), -3},
                      {ratio(-58, 45), 0, ratio(112, 45), ratio(4, 15), ratio(-128, 45), ratio(-28, 45), 2}}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Euler's explicit method, of order 1. It needs a fixed step.
inline constexpr detail::euler_method euler{};
/// Kutta's explicit method of order 3. It needs a fixed step.
inline constexpr detail::rk3_method rk3{};
/// The classical Runge-Kutta method, of order 4. It needs a fixed step.
inline constexpr detail::rk4_method rk4{};
/// Butcher's explicit method of order 5. It needs a fixed step.
inline constexpr detail::butcher5_method butcher5{};
} // namespace runge
