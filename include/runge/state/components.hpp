#pragma once

// Visits the components of states one by one, depth first. sweep.hpp has the faster loops that steps use.

#include <runge/state/rank_group.hpp>

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Part I of a state whose type fixes the number of its parts.
template <std::size_t I, class State>
RUNGE_INLINE constexpr auto& part(State& y) {
    if constexpr (sequence<State>) {
        return traits_of<State>::at(y, I);
    } else {
        return std::get<I>(traits_of<State>::parts(y));
    }
}

template <class State>
inline constexpr std::size_t part_count = std::tuple_size_v<parts_t<State>>;
template <sequence State>
inline constexpr std::size_t part_count<State> = fixed_length<State>;
template <class State>
using part_indices = std::make_index_sequence<part_count<State>>;

template <class Parts>
inline constexpr std::size_t bytes_of_parts = 0;
template <class... Parts>
inline constexpr std::size_t bytes_of_parts<std::tuple<Parts&...>> = (sizeof(Parts) + ... + 0);

/// Whether the state is or holds a struct that may have data members which its `members` omits.
template <class State>
inline constexpr bool has_other_data = false;
template <class... Parts>
inline constexpr bool has_other_data<std::tuple<Parts&...>> = (has_other_data<Parts> || ...);
template <sequence State>
inline constexpr bool has_other_data<State> = has_other_data<element_t<State>>;
template <has_parts State>
inline constexpr bool has_other_data<State> =
    has_other_data<parts_t<State>> || (has_members<State> && bytes_of_parts<parts_t<State>> != sizeof(State));

/// Whether the state is known to hold nothing but its components and their shape. A user's container may hold more.
template <class State>
inline constexpr bool is_bare = std::floating_point<State> || is_complex<State>;
template <class T, std::size_t Size>
inline constexpr bool is_bare<std::array<T, Size>> = is_bare<T>;
template <class T>
inline constexpr bool is_bare<std::vector<T>> = is_bare<T>;
template <class A, class B>
inline constexpr bool is_bare<std::pair<A, B>> = is_bare<A> && is_bare<B>;
template <eigen_object State>
    requires std::same_as<State, typename State::PlainObject>
inline constexpr bool is_bare<State> = is_bare<typename State::Scalar>;

/// A std::array of numbers in an unoptimised build. A loop over pointers is then several times faster than unrolled
/// code, and quicker to compile.
template <class State>
inline constexpr bool loops_over_pointers = false;
template <std::floating_point T, std::size_t Size>
inline constexpr bool loops_over_pointers<std::array<T, Size>> = RUNGE_UNOPTIMISED && Size > 0;
template <class State>
inline constexpr bool loops_over_pointers<const State> = loops_over_pointers<State>;

template <std::size_t Size, class Visit, class... Ts>
RUNGE_ALWAYS_INLINE constexpr void for_each_element(Visit& visit, Ts*... elements) {
    for (std::size_t i = 0; i < Size; ++i) {
        visit(elements[i]...);
    }
}

/// Calls visit(a_i, b_i, ...) for each component of states of one shape.
template <class Visit, class State, class... Others>
RUNGE_INLINE constexpr void for_each_component(Visit&& visit, State& y, Others&... others) {
    if constexpr (loops_over_pointers<State> && (loops_over_pointers<Others> && ...)) {
        for_each_element<fixed_length<State>>(visit, data_of(y), data_of(others)...);
    } else if constexpr (sequence<State> && !small_state<std::remove_const_t<State>>) {
        const std::size_t size = traits_of<State>::size(y);
        for (std::size_t i = 0; i < size; ++i) {
            for_each_component(visit, traits_of<State>::at(y, i), traits_of<Others>::at(others, i)...);
        }
    } else if constexpr (sequence<State>) {
        [[maybe_unused]] const auto visit_part = [&](std::size_t i) RUNGE_INLINE_LAMBDA {
            for_each_component(visit, traits_of<State>::at(y, i), traits_of<Others>::at(others, i)...);
        };
        [&]<std::size_t... I>(std::index_sequence<I...>)
            RUNGE_INLINE_LAMBDA { (visit_part(I), ...); }(part_indices<State>{});
    } else if constexpr (has_parts<State>) {
        [[maybe_unused]] const auto visit_part = [&]<std::size_t I>(std::index_sequence<I>) RUNGE_INLINE_LAMBDA {
            for_each_component(visit, part<I>(y), part<I>(others)...);
        };
        [&]<std::size_t... I>(std::index_sequence<I...>)
            RUNGE_INLINE_LAMBDA { (visit_part(std::index_sequence<I>{}), ...); }(part_indices<State>{});
    } else {
        visit(y, others...);
    }
}

template <class State>
constexpr std::size_t component_count(const State& y) {
    if constexpr (layout<State>::fixed) {
        return layout<State>::components;
    } else {
        std::size_t count = 0;
        for_each_component([&count](const auto&) { ++count; }, y);
        return count;
    }
}

template <class State>
RUNGE_INLINE constexpr bool same_shape(const State& a, const State& b) {
    if constexpr (layout<State>::fixed) {
        return true;
    } else if constexpr (has_parts<State>) {
        return [&]<std::size_t... I>(std::index_sequence<I...>) {
            return (same_shape(part<I>(a), part<I>(b)) && ...);
        }(part_indices<State>{});
    } else {
        using traits = traits_of<State>;
        bool same = traits::size(a) == traits::size(b);
        if constexpr (requires { traits::same_shape(a, b); }) {
            same = same && traits::same_shape(a, b);
        }
        if constexpr (!layout<element_t<State>>::fixed) {
            for (std::size_t i = 0; same && i < traits::size(a); ++i) {
                same = same_shape(traits::at(a, i), traits::at(b, i));
            }
        }
        return same;
    }
}

/// The memory that a copy of y takes, without the allocator's overhead.
template <class State>
constexpr std::size_t byte_count(const State& y) {
    std::size_t bytes = sizeof(State);
    if constexpr (!layout<State>::fixed) {
        for_each_component([&bytes](const auto& x) { bytes += sizeof x; }, y);
    }
    return bytes;
}

inline constexpr std::size_t no_component = static_cast<std::size_t>(-1);

/// The index of the first component that is NaN or infinite, or no_component.
RUNGE_INLINE constexpr std::size_t first_not_finite(const auto& y) {
    std::size_t found = no_component;
    std::size_t index = 0;
    const auto check = [&]<class X>(const X& x) RUNGE_INLINE_LAMBDA {
        if constexpr (number<X>) {
            if (!is_finite(x) && found == no_component) {
                found = index;
            }
        }
        ++index;
    };
    for_each_component(check, y);
    return ranks_of(y).first_index(found, index);
}

RUNGE_INLINE constexpr void fill_with_nan(auto& y) {
    const auto fill = []<class X>(X& x) RUNGE_ALWAYS_INLINE_LAMBDA {
        if constexpr (number<X>) {
            x = not_a_number<X>();
        }
    };
    for_each_component(fill, y);
}

template <has_components State>
constexpr void fill_with_zero(State& y) {
    for_each_component([]<class X>(X& x) { x = static_cast<X>(real_of_t<X>(0)); }, y);
}

/// N copies of y, as work space. States need not be default-constructible.
template <std::size_t N, class State>
RUNGE_INLINE constexpr std::array<State, N> copies(const State& y) {
    return [&y]<std::size_t... I>(std::index_sequence<I...>) RUNGE_INLINE_LAMBDA {
        return std::array<State, N>{(static_cast<void>(I), y)...};
    }(std::make_index_sequence<N>{});
}

/// Copies a small state, and keeps the compiler from vectorising the code that computed it.
template <class State>
RUNGE_ALWAYS_INLINE constexpr void copy_scalars(State& to, const State& from) {
    if constexpr (RUNGE_UNOPTIMISED && is_bare<State>) {
        to = from;
    } else {
        for_each_component([](auto& target, auto source) RUNGE_INLINE_LAMBDA { target = unvectorized(source); }, to,
                           from);
    }
}

/// Gives `to` the value of `from` in the cheaper way. `from` keeps its shape, but maybe not its value.
template <class State>
RUNGE_ALWAYS_INLINE constexpr void copy_or_swap(State& to, State& from) {
    if constexpr (small_state<State> && !(RUNGE_UNOPTIMISED && is_bare<State>)) {
        // The values were just stored one by one, so a load of several at once would stall.
        for_each_component([](auto& target, const auto& source) RUNGE_INLINE_LAMBDA { target = source; }, to, from);
    } else if constexpr (layout<State>::fixed && has_components<State>) {
        to = from;
    } else {
        using std::swap;
        swap(to, from);
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
