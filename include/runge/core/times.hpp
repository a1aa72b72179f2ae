#pragma once

// What a time is, and how the times of an extra are copied.

#include <runge/state/plain.hpp>

#include <cstddef>
#include <iterator>
#include <type_traits>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class T>
concept time_value = real_number<plain_t<T>>;

/// A type of std::chrono or of a library of units. Such an argument is accepted only to be refused with a clear
/// message.
template <class T>
concept unit_value = std::is_class_v<T> && !time_value<T> &&
                     (requires { typename T::rep; } || requires { typename T::Rep; } ||
                      requires { typename T::unit_type; } || requires { &T::value; } ||
                      requires(const T& t) { t.value(); } || requires(const T& t) { t.count(); });

template <class T>
concept time_or_unit = time_value<T> || unit_value<T>;

/// Stops the build with one message if a time has a unit. Callers go on only if this returns true.
template <class... Times>
constexpr bool check_time_types() {
    constexpr bool has_unit = (unit_value<Times> || ...);
    static_assert(!has_unit, "runge: a time must be a plain number, in the unit that f uses; for std::chrono, pass "
                             "std::chrono::duration<double>(t).count(), and for a quantity, its value");
    return !has_unit;
}

/// T, or a stand-in that lets the build end with the one message of check_time_types.
template <class T>
using unitless_t = std::conditional_t<unit_value<T>, double, T>;

template <class Time, time_or_unit T>
constexpr Time to_time([[maybe_unused]] const T& t) {
    if constexpr (check_time_types<T>()) {
        return static_cast<Time>(t);
    } else {
        return Time{};
    }
}

template <class Range>
using item_t = plain_t<decltype(*std::begin(std::declval<Range&>()))>;

template <class Range>
concept time_range = requires { typename item_t<Range>; } && time_or_unit<item_t<Range>>;

template <class Range>
using time_item_t = unitless_t<item_t<Range>>;

template <class Range>
constexpr std::vector<time_item_t<Range>> copy_times(Range& times) {
    std::vector<time_item_t<Range>> result;
    if constexpr (requires { std::size(times); }) {
        result.reserve(static_cast<std::size_t>(std::size(times)));
    }
    for (auto&& time : times) {
        result.push_back(to_time<time_item_t<Range>>(static_cast<item_t<Range>>(time)));
    }
    return result;
}

} // namespace runge::inline RUNGE_BUILD::detail
