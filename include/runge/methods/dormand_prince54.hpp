#pragma once

// A pair of orders 5 and 4. Dormand, Prince (1980), J. Comput. Appl. Math. 6(1), 19-26; dense output: Shampine (1986),
// Math. Comp. 46(173), 135-150.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct dormand_prince54_method : runge_kutta {
    static constexpr const char* name = "dormand_prince54";
    static constexpr int order = 5;
    static constexpr int embedded_order = 4;

    static constexpr tableau<7> table() {
        return {.a = {{0},
                      {ratio(1, 5)},
                      {ratio(3, 40), ratio(9, 40)},
                      {ratio(44, 45), ratio(-56, 15), ratio(32, 9)},
                      {ratio(19372, 6561), ratio(-25360, 2187), ratio(64448, 6561), ratio(-212, 729)},
                      {ratio(9017, 3168), ratio(-355, 33), ratio(46732, 5247), ratio(49, 176), ratio(-5103, 18656)},
                      {ratio(35, 384), 0, ratio(500, 1113), ratio(125, 192), ratio(-2187, 6784), ratio(11, 84)}},
                .b = {ratio(35, 384), 0, ratio(500, 1113), ratio(125, 192), ratio(-2187, 6784), ratio(11, 84)},
                .b_embedded = {ratio(5179, 57600), 0, ratio(7571, 16695), ratio(393, 640), ratio(-92097, 339200),
                               ratio(187, 2100), ratio(1, 40)}};
    }

    static constexpr interpolant<7, 0, 4> dense() {
        return {
            .order = 4,
            .p = {{1},
                  {ratio(-8048581381, 2820520608), 0, ratio(131558114200, 32700410799), ratio(-1754552775, 470086768),
                   ratio(127303824393, 49829197408), ratio(-282668133, 205662961), ratio(40617522, 29380423)},
                  {ratio(8663915743, 2820520608), 0, ratio(-68118460800, 10900136933), ratio(14199869525, 1410260304),
                   ratio(-318862633887, 49829197408), ratio(2019193451, 616988883), ratio(-110615467, 29380423)},
                  {ratio(-12715105075, 11282082432), 0, ratio(87487479700, 32700410799),
                   ratio(-10690763975, 1880347072), ratio(701980252875, 199316789632), ratio(-1453857185, 822651844),
                   ratio(69997945, 29380423)}}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Dormand and Prince's explicit pair of orders 5 and 4, as in MATLAB's ode45 and SciPy's RK45.
inline constexpr detail::dormand_prince54_method dormand_prince54{};
} // namespace runge
