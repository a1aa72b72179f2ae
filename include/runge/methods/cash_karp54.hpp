#pragma once

// A pair of orders 5 and 4. Cash, Karp (1990), ACM Trans. Math. Softw. 16(3), 201-222. The interpolant solves the
// continuous order conditions, and keeps the error terms of order 5 small.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct cash_karp54_method : runge_kutta {
    static constexpr const char* name = "cash_karp54";
    static constexpr int order = 5;
    static constexpr int embedded_order = 4;

    static constexpr tableau<6> table() {
        return {.a = {{0},
                      {ratio(1, 5)},
                      {ratio(3, 40), ratio(9, 40)},
                      {ratio(3, 10), ratio(-9, 10), ratio(6, 5)},
                      {ratio(-11, 54), ratio(5, 2), ratio(-70, 27), ratio(35, 27)},
                      {ratio(1631, 55296), ratio(175, 512), ratio(575, 13824), ratio(44275, 110592), ratio(253, 4096)}},
                .b = {ratio(37, 378), 0, ratio(250, 621), ratio(125, 594), 0, ratio(512, 1771)},
                .b_embedded = {ratio(2825, 27648), 0, ratio(18575, 48384), ratio(13525, 55296), ratio(277, 14336),
                               ratio(1, 4)}};
    }

    static constexpr interpolant<6, 1, 4> dense() {
        return {.order = 4,
                .a = {{ratio(37, 378), 0, ratio(250, 621), ratio(125, 594), 0, ratio(512, 1771)}},
                .p = {{1},
                      {ratio(-365711, 129024), 0, ratio(2998775, 741888), ratio(-310775, 405504), ratio(-12431, 28672),
                       ratio(-21361, 14168), ratio(3, 2)},
                      {ratio(592301, 193536), 0, ratio(-7204325, 1112832), ratio(1444325, 608256), ratio(12431, 14336),
                       ratio(29553, 7084), -4},
                      {ratio(-6931, 6144), 0, ratio(30475, 10752), ratio(-5725, 4096), ratio(-12431, 28672),
                       ratio(-19, 8), ratio(5, 2)}}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Cash and Karp's explicit pair of orders 5 and 4.
inline constexpr detail::cash_karp54_method cash_karp54{};
} // namespace runge
