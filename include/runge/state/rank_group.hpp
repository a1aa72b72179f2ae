#pragma once

// Makes all processes that share a state take the same branches. The driver passes each result of local data or of
// the user's code through rank_group. For a state on one process, rank_group does nothing.

#include <runge/state/plain.hpp>

#include <array>
#include <cstddef>
#include <tuple>

namespace runge::inline RUNGE_BUILD::detail {

template <class State>
concept has_sum = requires(const State& y) { traits_of<State>::sum(y, 0.0); };

/// Whether a state, or any part of it, is split across processes.
template <class State>
inline constexpr bool is_distributed = has_sum<State>;
template <class... Parts>
inline constexpr bool is_distributed<std::tuple<Parts&...>> = (is_distributed<Parts> || ...);
template <sequence State>
inline constexpr bool is_distributed<State> = has_sum<State> || is_distributed<element_t<State>>;
template <has_parts State>
inline constexpr bool is_distributed<State> = has_sum<State> || is_distributed<parts_t<State>>;

/// The first part of y whose traits can sum over the processes.
template <std::size_t I = 0, class State>
constexpr const auto& distributed_part(const State& y) {
    if constexpr (has_sum<State>) {
        return y;
    } else if constexpr (sequence<State>) {
        static_assert(fixed_length<State> != dynamic && fixed_length<State> > 0,
                      "runge: a distributed state cannot be an element of a resizable container; distribute the "
                      "container instead");
        return distributed_part(traits_of<State>::at(y, 0));
    } else if constexpr (is_distributed<std::remove_cvref_t<std::tuple_element_t<I, parts_t<State>>>>) {
        return distributed_part(std::get<I>(traits_of<State>::parts(y)));
    } else {
        return distributed_part<I + 1>(y);
    }
}

template <class State>
using distributed_traits = traits_of<std::remove_reference_t<decltype(distributed_part(std::declval<const State&>()))>>;

/// A distributed state whose traits set `coordinates`. They then also have `prepare`, `first`, `defer` and `agree`.
template <class State>
concept synchronizes_ranks = is_distributed<State> && distributed_traits<State>::coordinates;

/// The collective operations of the processes that hold y. Every process must make the same calls in the same order.
template <class State>
struct rank_group {
    const State& y;

    /// Readies the processes for a run, or throws on all of them. `workers` is `serial`, or the extra threads(n).
    constexpr void prepare([[maybe_unused]] const auto& workers) const {
        if constexpr (synchronizes_ranks<State>) {
            distributed_traits<State>::prepare(distributed_part(y), workers);
        }
    }

    template <class Real>
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr Real sum(const Real& local) const {
        if constexpr (is_distributed<State>) {
            return distributed_traits<State>::sum(distributed_part(y), local);
        } else {
            return local;
        }
    }

    /// Replaces the first `count` values by their sums. That takes one reduction if the traits have `sum_each`.
    template <class Real, std::size_t Size>
    constexpr void sum_each([[maybe_unused]] std::array<Real, Size>& values,
                            [[maybe_unused]] std::size_t count = Size) const {
        if constexpr (is_distributed<State>) {
            if constexpr (requires { distributed_traits<State>::sum_each(distributed_part(y), values); }) {
                distributed_traits<State>::sum_each(distributed_part(y), values);
            } else {
                for (std::size_t i = 0; i < count; ++i) {
                    values[i] = sum(values[i]);
                }
            }
        }
    }

    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr bool any(bool here) const {
        return is_distributed<State> ? sum(here ? 1.0 : 0.0) != 0 : here;
    }

    /// Each process gives an index among its own `count` components, or `count` or more for none. Returns the lowest
    /// as a global index, which numbers the components in the order of the ranks.
    [[nodiscard]] constexpr std::size_t first_index(std::size_t index, [[maybe_unused]] std::size_t count) const {
        if constexpr (synchronizes_ranks<State>) {
            return distributed_traits<State>::first(distributed_part(y), index, count);
        } else {
            return index;
        }
    }

    /// The sum of `count` over the processes before this one. It is 0 if the traits cannot tell.
    [[nodiscard]] constexpr std::size_t sum_before([[maybe_unused]] std::size_t count) const {
        if constexpr (synchronizes_ranks<State>) {
            return distributed_traits<State>::sum_before(distributed_part(y), count);
        } else {
            return 0;
        }
    }

    /// The largest of numbers that are not negative. If the traits can only sum, their sum stands in as a bound.
    [[nodiscard]] constexpr double largest(double local) const {
        if constexpr (synchronizes_ranks<State>) {
            return distributed_traits<State>::largest(distributed_part(y), local);
        } else {
            return sum(local);
        }
    }

    /// Runs the user's `call`, and returns the same result on all processes. Bools are joined by "and". All
    /// processes throw if their numbers differ, or if the call throws on any.
    RUNGE_INLINE constexpr decltype(auto) agree(const auto& call) const {
        if constexpr (synchronizes_ranks<State>) {
            return distributed_traits<State>::agree(distributed_part(y), call);
        } else {
            return call();
        }
    }
};

template <class State>
RUNGE_ALWAYS_INLINE constexpr rank_group<State> ranks_of(const State& y) {
    return {y};
}

} // namespace runge::inline RUNGE_BUILD::detail
