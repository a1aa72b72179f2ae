#pragma once

// Strong-stability-preserving methods. ssprk33: Shu, Osher (1988), J. Comput. Phys. 77(2), 439-471. ssprk104: Ketcheson
// (2008), SIAM J. Sci. Comput. 30(4), 2113-2136.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct ssprk33_method : runge_kutta {
    static constexpr const char* name = "ssprk33";
    static constexpr int order = 3;

    static constexpr tableau<3> table() {
        return {.a = {{0}, {1}, {ratio(1, 4), ratio(1, 4)}}, .b = {ratio(1, 6), ratio(1, 6), ratio(2, 3)}};
    }
};

struct ssprk104_method : runge_kutta {
    static constexpr const char* name = "ssprk104";
    static constexpr int order = 4;

    static constexpr tableau<10> table() {
        tableau<10> result;
        for (std::size_t i = 0; i < 10; ++i) {
            for (std::size_t j = 0; j < i; ++j) {
                result.a[i][j] = i >= 5 && j < 5 ? ratio(1, 15) : ratio(1, 6);
            }
            result.b[i] = ratio(1, 10);
        }
        return result;
    }

    static constexpr interpolant<10, 0, 3> dense() {
        return {.order = 3,
                .p = {{1},
                      {ratio(-71, 40), ratio(-11, 40), ratio(27, 20), ratio(19, 40), ratio(-11, 40), ratio(7, 20),
                       ratio(19, 40), ratio(1, 10), ratio(-11, 40), ratio(-3, 20)},
                      {ratio(7, 8), ratio(3, 8), ratio(-5, 4), ratio(-3, 8), ratio(3, 8), ratio(-1, 4), ratio(-3, 8), 0,
                       ratio(3, 8), ratio(1, 4)}}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// The strong-stability-preserving method of three stages and order 3. It needs a fixed step.
inline constexpr detail::ssprk33_method ssprk33{};
/// The strong-stability-preserving method of ten stages and order 4. It needs a fixed step.
inline constexpr detail::ssprk104_method ssprk104{};
} // namespace runge
