#pragma once

// Singly diagonally implicit and L-stable, of orders 4 and 3. Hairer, Wanner (1996), Solving Ordinary Differential
// Equations II.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct sdirk4_method : runge_kutta {
    static constexpr const char* name = "sdirk4";
    static constexpr int order = 4;
    static constexpr int embedded_order = 3;

    static constexpr tableau<5> table() {
        return {.a = {{ratio(1, 4)},
                      {ratio(1, 2), ratio(1, 4)},
                      {ratio(17, 50), ratio(-1, 25), ratio(1, 4)},
                      {ratio(371, 1360), ratio(-137, 2720), ratio(15, 544), ratio(1, 4)},
                      {ratio(25, 24), ratio(-49, 48), ratio(125, 16), ratio(-85, 12), ratio(1, 4)}},
                .b = {ratio(25, 24), ratio(-49, 48), ratio(125, 16), ratio(-85, 12), ratio(1, 4)},
                .b_embedded = {ratio(59, 48), ratio(-17, 96), ratio(225, 32), ratio(-85, 12)}};
    }

    static constexpr interpolant<5, 0, 4> dense() {
        return {.order = 3,
                .p = {{ratio(11, 3), ratio(11, 2), ratio(-125, 18), 0, ratio(-11, 9)},
                      {ratio(-463, 72), ratio(-385, 16), ratio(20125, 432), ratio(-85, 4), ratio(557, 108)},
                      {ratio(217, 36), ratio(661, 24), ratio(-8875, 216), ratio(85, 6), ratio(-359, 54)},
                      {ratio(-20, 9), -10, ratio(250, 27), 0, ratio(80, 27)}}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// A singly diagonally implicit pair of orders 4 and 3, which is L-stable.
inline constexpr detail::sdirk4_method sdirk4{};
} // namespace runge
