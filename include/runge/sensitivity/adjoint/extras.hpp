#pragma once

// Sorts the extras of `gradient` among its problems. Each function returns a tuple, which may be empty.

#include <runge/sensitivity/head_problem.hpp>
#include <runge/sensitivity/jumps/adapted_events.hpp>

#include <tuple>

namespace runge::inline RUNGE_BUILD::detail {

/// For the run of y, whose events go to `host`.
template <class Extra>
auto forward_extra([[maybe_unused]] auto& host, [[maybe_unused]] Extra& given, [[maybe_unused]] const auto& p) {
    using enum extra_kind;
    if constexpr (is_of_kind<Extra, save_at, pullback, parameters_only>) {
        return std::tuple();
    } else if constexpr (is_of_kind<Extra, event, at_times>) {
        return std::make_tuple(adapt_events(host, given));
    } else if constexpr (is_of_kind<Extra, jacobian, spectral_radius>) {
        return bound_copy(given, p);
    } else {
        return std::tuple<passed_extra_t<Extra>>(given);
    }
}

/// For the run of the adjoint system.
template <class Extra>
auto backward_extra([[maybe_unused]] Extra& given) {
    using enum extra_kind;
    if constexpr (is_of_kind<Extra, structure>) {
        return std::make_tuple(outline_of(given));
    } else if constexpr (is_of_kind<Extra, stop_at, controller, threads, krylov, mass>) {
        return std::tuple<passed_extra_t<Extra>>(given);
    } else {
        return std::tuple();
    }
}

/// For the equations of λ, whose matrices are the transposes of those of y.
template <class Extra>
auto transposed_extra([[maybe_unused]] const Extra& given) {
    if constexpr (std::same_as<Extra, banded_extra>) {
        return std::tuple(banded_extra{given.upper, given.lower});
    } else if constexpr (std::same_as<Extra, pattern_extra>) {
        return std::tuple(pattern_extra{given.pattern.transpose()});
    } else if constexpr (std::same_as<Extra, unknown_pattern_extra>) {
        return std::tuple(given);
    } else if constexpr (is_of_kind<Extra, extra_kind::mass>) {
        return std::tuple(Extra{given.matrix.adjoint()});
    } else {
        return std::tuple();
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
