#pragma once

// TR-BDF2: a trapezoidal stage, then a BDF2 stage. The error is estimated against a solution of order 3. Hosea,
// Shampine (1996), Appl. Numer. Math. 20(1-2), 21-37.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct tr_bdf2_method : runge_kutta {
    static constexpr const char* name = "tr_bdf2";
    static constexpr int order = 2;
    static constexpr int embedded_order = 3;

    static constexpr tableau<3> table() {
        const char* const d = "0.292893218813452475599155637895150960715164062"; // 1 − 1/√2
        const char* const w = "0.353553390593273762200422181052424519642417969"; // √2 / 4
        return {.a = {{0}, {d, d}, {w, w, d}},
                .b = {w, w, d},
                .b_embedded = {"0.21548220313557541259985927298252516011919401",
                               "0.686886723926607095533755514385757852975751302",
                               "0.0976310729378174918663852126317169869050546874"}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// TR-BDF2, a diagonally implicit method of order 2, as in MATLAB's ode23tb. It is L-stable.
inline constexpr detail::tr_bdf2_method tr_bdf2{};
} // namespace runge
