#pragma once

// A pair of orders 4 and 5, which here advances with order 5. Fehlberg (1969), NASA Technical Report R-315. The
// interpolant solves the continuous order conditions, and keeps the error terms of order 5 small.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct fehlberg45_method : runge_kutta {
    static constexpr const char* name = "fehlberg45";
    static constexpr int order = 5;
    static constexpr int embedded_order = 4;

    static constexpr tableau<6> table() {
        return {.a = {{0},
                      {ratio(1, 4)},
                      {ratio(3, 32), ratio(9, 32)},
                      {ratio(1932, 2197), ratio(-7200, 2197), ratio(7296, 2197)},
                      {ratio(439, 216), -8, ratio(3680, 513), ratio(-845, 4104)},
                      {ratio(-8, 27), 2, ratio(-3544, 2565), ratio(1859, 4104), ratio(-11, 40)}},
                .b = {ratio(16, 135), 0, ratio(6656, 12825), ratio(28561, 56430), ratio(-9, 50), ratio(2, 55)},
                .b_embedded = {ratio(25, 216), 0, ratio(1408, 2565), ratio(2197, 4104), ratio(-1, 5)}};
    }

    static constexpr interpolant<6, 1, 4> dense() {
        return {.order = 4,
                .a = {{ratio(16, 135), 0, ratio(6656, 12825), ratio(28561, 56430), ratio(-9, 50), ratio(2, 55)}},
                .p = {{1},
                      {ratio(-14567, 5760), 0, ratio(22456, 4275), ratio(-3851341, 1203840), ratio(793, 800),
                       ratio(-887, 440), ratio(3, 2)},
                      {ratio(21877, 8640), 0, ratio(-108112, 12825), ratio(15209831, 1805760), ratio(-1081, 400),
                       ratio(919, 220), -4},
                      {ratio(-1019, 1152), 0, ratio(632, 171), ratio(-103259, 21888), ratio(49, 32), ratio(-17, 8),
                       ratio(5, 2)}}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Fehlberg's explicit pair of orders 4 and 5. It advances with order 5.
inline constexpr detail::fehlberg45_method fehlberg45{};
} // namespace runge
