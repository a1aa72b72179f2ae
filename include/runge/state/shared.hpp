#pragma once

// A state may be shared by several processes, which must all take the same branches. Whatever the driver learns from
// local data or from the user's code passes through one of these functions. For any other state they do nothing.

#include <runge/state/traits.hpp>

#include <cstddef>
#include <tuple>

namespace runge::inline RUNGE_BUILD::detail {

template <class State>
concept has_sum = requires(const State& y) { traits_of<State>::sum(y, 0.0); };

/// Whether a state, or any part of it, is split across processes.
template <class State>
inline constexpr bool is_shared = has_sum<State>;
template <class... Parts>
inline constexpr bool is_shared<std::tuple<Parts&...>> = (is_shared<Parts> || ...);
template <sequence State>
inline constexpr bool is_shared<State> = has_sum<State> || is_shared<element_t<State>>;
template <product State>
inline constexpr bool is_shared<State> = has_sum<State> || is_shared<parts_t<State>>;

/// The first part of y that knows the processes.
template <std::size_t I = 0, class State>
constexpr const auto& shared_part(const State& y) {
    if constexpr (has_sum<State>) {
        return y;
    } else if constexpr (sequence<State>) {
        static_assert(fixed_length<State> != dynamic && fixed_length<State> > 0,
                      "runge: a distributed state cannot be an element of a resizable container; distribute the "
                      "container instead");
        return shared_part(traits_of<State>::at(y, 0));
    } else if constexpr (is_shared<std::remove_cvref_t<std::tuple_element_t<I, parts_t<State>>>>) {
        return shared_part(std::get<I>(traits_of<State>::parts(y)));
    } else {
        return shared_part<I + 1>(y);
    }
}

template <class State>
using shared_traits = traits_of<std::remove_reference_t<decltype(shared_part(std::declval<const State&>()))>>;

/// A shared state whose traits also have `prepare`, `first`, `defer` and `agree`, as those of runge::distributed do.
template <class State>
concept coordinated = is_shared<State> && shared_traits<State>::coordinates;

/// Readies the processes for a run from y, or throws on all. `workers` is `serial`, or the extra threads(n).
template <class State, class Workers>
constexpr void prepare_processes([[maybe_unused]] const State& y, [[maybe_unused]] const Workers& workers) {
    if constexpr (coordinated<State>) {
        shared_traits<State>::prepare(shared_part(y), workers);
    }
}

/// Adds up a number over all the processes.
template <class State, class Real>
RUNGE_INLINE constexpr Real global_sum([[maybe_unused]] const State& y, const Real& local) {
    if constexpr (is_shared<State>) {
        return shared_traits<State>::sum(shared_part(y), local);
    } else {
        return local;
    }
}

template <class State>
RUNGE_INLINE constexpr bool anywhere(const State& y, bool here) {
    return is_shared<State> ? global_sum(y, here ? 1.0 : 0.0) != 0 : here;
}

/// The least of the processes' indices, each among its own `count` components, when these are numbered one process
/// after the other. An index of `count` or more stands for none.
template <class State>
constexpr std::size_t global_first([[maybe_unused]] const State& y, std::size_t index,
                                   [[maybe_unused]] std::size_t count) {
    if constexpr (coordinated<State>) {
        return shared_traits<State>::first(shared_part(y), index, count);
    } else {
        return index;
    }
}

/// Returns what the user's `call` does, which is the same on all processes: a bool holds if it does on each, and
/// numbers that differ are refused. If it throws on one, all throw.
template <class State, class Call>
RUNGE_INLINE constexpr decltype(auto) agreed([[maybe_unused]] const State& y, const Call& call) {
    if constexpr (coordinated<State>) {
        return shared_traits<State>::agree(shared_part(y), call);
    } else {
        return call();
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
