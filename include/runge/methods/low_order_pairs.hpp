#pragma once

// The simplest embedded pairs.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct heun_euler21_method : runge_kutta {
    static constexpr const char* name = "heun_euler21";
    static constexpr int order = 2;
    static constexpr int embedded_order = 1;

    static constexpr tableau<2> table() {
        return {.a = {{0}, {1}}, .b = {ratio(1, 2), ratio(1, 2)}, .b_embedded = {1}};
    }
};

struct nystrom32_method : runge_kutta {
    static constexpr const char* name = "nystrom32";
    static constexpr int order = 3;
    static constexpr int embedded_order = 2;

    static constexpr tableau<3> table() {
        return {.a = {{0}, {ratio(2, 3)}, {0, ratio(2, 3)}},
                .b = {ratio(1, 4), ratio(3, 8), ratio(3, 8)},
                .b_embedded = {ratio(1, 4), ratio(3, 4)}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Heun's method of order 2, with Euler's as its error estimate.
inline constexpr detail::heun_euler21_method heun_euler21{};
/// Nyström's explicit Runge-Kutta method of order 3, with an error estimate of order 2.
inline constexpr detail::nystrom32_method nystrom32{};
} // namespace runge
