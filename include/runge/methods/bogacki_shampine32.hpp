#pragma once

// A pair of orders 3 and 2. Bogacki, Shampine (1989), Appl. Math. Lett. 2(4), 321-325.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct bogacki_shampine32_method : runge_kutta {
    static constexpr const char* name = "bogacki_shampine32";
    static constexpr int order = 3;
    static constexpr int embedded_order = 2;

    static constexpr tableau<4> table() {
        return {.a = {{0}, {ratio(1, 2)}, {0, ratio(3, 4)}, {ratio(2, 9), ratio(1, 3), ratio(4, 9)}},
                .b = {ratio(2, 9), ratio(1, 3), ratio(4, 9)},
                .b_embedded = {ratio(7, 24), ratio(1, 4), ratio(1, 3), ratio(1, 8)}};
    }

    static constexpr interpolant<4, 0, 3> dense() {
        return {.order = 3,
                .p = {{1}, {ratio(-4, 3), 1, ratio(4, 3), -1}, {ratio(5, 9), ratio(-2, 3), ratio(-8, 9), 1}}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Bogacki and Shampine's explicit pair of orders 3 and 2, as in MATLAB's ode23.
inline constexpr detail::bogacki_shampine32_method bogacki_shampine32{};
} // namespace runge
