#pragma once

// Turns a row of coefficients into the list of its nonzero columns, at compile time, so that zeros cost nothing.

#include <runge/state/compiler.hpp>

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// One bit for each nonzero entry of `values`, from `begin` to before `end`.
template <std::size_t Size>
constexpr std::uint64_t nonzero(const std::array<double, Size>& values, std::size_t begin = 0, std::size_t end = Size) {
    static_assert(Size <= 64, "runge: a method may have at most 64 stages");
    std::uint64_t mask = 0;
    for (std::size_t j = begin; j < end; ++j) {
        mask |= values[j] != 0 ? std::uint64_t{1} << j : 0;
    }
    return mask;
}

template <std::uint64_t Mask, std::size_t... J>
struct columns_of : columns_of<(Mask & (Mask - 1)), J..., static_cast<std::size_t>(std::countr_zero(Mask))> {};
template <std::size_t... J>
struct columns_of<0, J...> {
    using type = std::index_sequence<J...>;
};

template <std::uint64_t Mask>
using columns = typename columns_of<Mask>::type; // the index_sequence of Mask's set bits

/// h times the chosen entries of a row.
template <class Time, class Row, std::size_t... J>
RUNGE_INLINE constexpr std::array<Time, sizeof...(J)>
times_h([[maybe_unused]] const Time& h, [[maybe_unused]] const Row& values, std::index_sequence<J...> /*columns*/) {
    if constexpr (requires { data_of(values); }) {
        [[maybe_unused]] const auto* const entries = data_of(values);
        return {Time(h * entries[J])...};
    } else {
        return {Time(h * values[J])...};
    }
}

template <std::size_t Begin, class Body, std::size_t... I>
RUNGE_INLINE constexpr void unrolled_from([[maybe_unused]] const Body& body, std::index_sequence<I...> /*offsets*/) {
    (static_cast<void>(body(std::integral_constant<std::size_t, Begin + I>{})), ...);
}

/// Calls body(std::integral_constant<std::size_t, I>) for each I from Begin to before End.
template <std::size_t Begin, std::size_t End, class Body>
RUNGE_INLINE constexpr void unrolled(const Body& body) {
    unrolled_from<Begin>(body, std::make_index_sequence<(Begin < End ? End - Begin : 0)>{});
}

/// The time that f gets at a stage. A stage at either end of the step gets that end without rounding.
template <bool AtStart, bool AtEnd, class Interval, class Real>
RUNGE_ALWAYS_INLINE constexpr auto stage_time(const Interval& step, [[maybe_unused]] const Real& node) {
    if constexpr (AtStart) {
        return step.first_call;
    } else if constexpr (AtEnd) {
        return step.last_call;
    } else {
        return step.time_at(node);
    }
}

constexpr bool is_end_node(double node) {
    return node > 1 - 1e-12 && node < 1 + 1e-12;
}

} // namespace runge::inline RUNGE_BUILD::detail
