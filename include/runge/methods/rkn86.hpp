#pragma once

// A Runge-Kutta-Nyström pair of orders 8 and 6.
// Dormand, El-Mikkawy, Prince (1987), IMA J. Numer. Anal. 7(4), 423-430.

#include <runge/methods/nystrom.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct rkn86_method : runge_kutta_nystrom {
    static constexpr const char* name = "rkn86";
    static constexpr int order = 8;
    static constexpr int embedded_order = 6;
    static constexpr gains tuning{.target = 0.1, .current = 0.9, .previous = 0.05, .foresight = 0.9, .slack = 0.1};

    template <std::size_t Stages = 9>
    static constexpr nystrom_tableau<Stages, 3> table() {
        return {.c = {0, "0.05", "0.1", "0.3", "0.5", "0.7", "0.9", 1, 1},
                .a = {{0},
                      {"0.00125"},
                      {ratio(1, 600), ratio(1, 300)},
                      {"0.045", "-0.09", "0.09"},
                      {ratio(-66701, 197352), ratio(28325, 32892), ratio(-2665, 5482), ratio(2170, 24669)},
                      {ratio(227015747, 304251000), ratio(-54897451, 30425100), ratio(12942349, 10141700),
                       ratio(-9499, 304251), ratio(539, 9250)},
                      {ratio(-1131891597, 901789000), ratio(41964921, 12882700), ratio(-6663147, 3220675),
                       ratio(270954, 644135), ratio(-108, 5875), ratio(114, 1645)},
                      {ratio(13836959, 3667458), ratio(-17731450, 1833729), ratio(1063919505, 156478208),
                       ratio(-33213845, 39119552), ratio(13335, 28544), ratio(-705, 14272), ratio(1645, 57088)},
                      {ratio(223, 7938), 0, ratio(1175, 8064), ratio(925, 6048), ratio(41, 448), ratio(925, 14112),
                       ratio(1175, 72576)}},
                .b = {ratio(223, 7938), 0, ratio(1175, 8064), ratio(925, 6048), ratio(41, 448), ratio(925, 14112),
                      ratio(1175, 72576)},
                .b_velocity = {ratio(223, 7938), 0, ratio(5875, 36288), ratio(4625, 21168), ratio(41, 224),
                               ratio(4625, 21168), ratio(5875, 36288), ratio(223, 7938)},
                .b_embedded = {ratio(7987313, 109941300), 0, ratio(1610737, 44674560), ratio(10023263, 33505920),
                               ratio(-497221, 12409600), ratio(10023263, 78180480), ratio(1610737, 402071040)},
                .b_velocity_embedded = {ratio(7987313, 109941300), 0, ratio(1610737, 40207104),
                                        ratio(10023263, 23454144), ratio(-497221, 6204800), ratio(10023263, 23454144),
                                        ratio(1610737, 40207104), ratio(-4251941, 54970650), "0.15"},
                .samples = {"0.085", "0.5", "0.915"}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Dormand, El-Mikkawy and Prince's Nyström pair of orders 8 and 6. It needs second_order(a).
inline constexpr detail::rkn86_method rkn86{};
} // namespace runge
