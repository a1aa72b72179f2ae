#pragma once

// The extras that steer a run or take its output. Events are in events/event.hpp.

#include <runge/core/extra.hpp>
#include <runge/state/traits.hpp>

#include <initializer_list>
#include <iterator>
#include <utility>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class T>
concept time_value = real_number<plain_t<T>>;

template <class Range>
using item_t = plain_t<decltype(*std::begin(std::declval<Range&>()))>;

template <class Range>
concept time_range = requires { typename item_t<Range>; } && time_value<item_t<Range>>;

template <extra_kind Kind, class T>
struct times_extra {
    static constexpr extra_kind kind = Kind;
    std::vector<T> times;
};

template <extra_kind Kind, class Range>
constexpr auto copy_times(Range& times) {
    times_extra<Kind, item_t<Range>> result;
    for (auto&& time : times) {
        result.times.push_back(static_cast<item_t<Range>>(time));
    }
    return result;
}

} // namespace detail
} // namespace RUNGE_BUILD

/// Stores just these times, by interpolation. They lie within the span, in the order of integration, and may repeat.
template <detail::time_range Range>
constexpr auto save_at(Range&& times) {
    return detail::copy_times<detail::extra_kind::save_at>(times);
}
template <detail::time_value T>
constexpr auto save_at(std::initializer_list<T> times) {
    return detail::copy_times<detail::extra_kind::save_at>(times);
}
constexpr auto save_at(std::initializer_list<double> times) {
    return detail::copy_times<detail::extra_kind::save_at>(times);
}

/// Ends a step exactly on each of these times, which need not be sorted. If f jumps there, the steps on each side get
/// that side's values.
template <detail::time_range Range>
constexpr auto stop_at(Range&& times) {
    return detail::copy_times<detail::extra_kind::stop_at>(times);
}
template <detail::time_value T>
constexpr auto stop_at(std::initializer_list<T> times) {
    return detail::copy_times<detail::extra_kind::stop_at>(times);
}
constexpr auto stop_at(std::initializer_list<double> times) {
    return detail::copy_times<detail::extra_kind::stop_at>(times);
}

/// Calls fn(t, y) at each point that `solve` would store. If fn returns false, the run stops there.
template <class Fn>
constexpr detail::callable_extra<detail::extra_kind::observe, Fn> observe(Fn&& fn) {
    return {std::forward<Fn>(fn)};
}

/// Rejects and shortens a step whose end fails pred(t, y).
template <class Predicate>
constexpr detail::callable_extra<detail::extra_kind::require, Predicate> require(Predicate&& pred) {
    return {std::forward<Predicate>(pred)};
}

} // namespace runge
