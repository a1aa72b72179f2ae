#pragma once

// Collocation at the Gauss-Legendre nodes. Butcher (1964), Math. Comp. 18, 50-64.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct gauss4_method : runge_kutta {
    static constexpr const char* name = "gauss4";
    static constexpr int order = 4;

    static constexpr tableau<2> table() {
        return {.a = {{"0.25", "-0.0386751345948128822545743902509787278238008756"},
                      {"0.538675134594812882254574390250978727823800876", "0.25"}},
                .b = {"0.5", "0.5"}};
    }

    static constexpr interpolant<2, 0, 2> dense() {
        return {.order = 2,
                .p = {{"1.36602540378443864676372317075293618347140263",
                       "-0.366025403784438646763723170752936183471402627"},
                      {"-0.866025403784438646763723170752936183471402627",
                       "0.866025403784438646763723170752936183471402627"}}};
    }
};

struct gauss6_method : runge_kutta {
    static constexpr const char* name = "gauss6";
    static constexpr int order = 6;

    static constexpr tableau<3> table() {
        return {
            .a = {{"0.138888888888888888888888888888888888888888889",
                   "-0.0359766675249389034563954710966044184999725581",
                   "0.00978944401530832604958004222947556852779149871"},
                  {"0.300263194980864592438024947213155539340260627", "0.222222222222222222222222222222222222222222222",
                   "-0.0224854172030868146602471694353777615624828488"},
                  {"0.267988333762469451728197735548302209249986279", "0.480421111969383347900839915541048862944417003",
                   "0.138888888888888888888888888888888888888888889"}},
            .b = {"0.277777777777777777777777777777777777777777778", "0.444444444444444444444444444444444444444444444",
                  "0.277777777777777777777777777777777777777777778"}};
    }

    static constexpr interpolant<3, 0, 3> dense() {
        return {
            .order = 3,
            .p = {{"1.47883055770123614752987756663039993513882028", "-0.666666666666666666666666666666666666666666667",
                   "0.187836108965430519136789100036266731527846382"},
                  {"-2.31216389103456948086321089996373326847215362", "3.33333333333333333333333333333333333333333333",
                   "-1.02116944229876385247012243336960006486117972"},
                  {"1.11111111111111111111111111111111111111111111", "-2.22222222222222222222222222222222222222222222",
                   "1.11111111111111111111111111111111111111111111"}}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// The fully implicit Gauss-Legendre method of order 4, which is A-stable. It needs a fixed step.
inline constexpr detail::gauss4_method gauss4{};
/// The fully implicit Gauss-Legendre method of order 6, which is A-stable. It needs a fixed step.
inline constexpr detail::gauss6_method gauss6{};
} // namespace runge
