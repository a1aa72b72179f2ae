#pragma once

// The extras that steer a run or take its output. Those for events are in events/.

#include <runge/core/extra.hpp>
#include <runge/core/times.hpp>

#include <initializer_list>
#include <utility>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <extra_kind Kind, class T>
struct times_extra {
    static constexpr extra_kind kind = Kind;
    std::vector<T> times;
};

template <extra_kind Kind, class Range>
constexpr times_extra<Kind, time_item_t<Range>> with_times(Range& times) {
    return {copy_times(times)};
}

} // namespace detail
} // namespace RUNGE_BUILD

/// Stores just these times, by interpolation. They lie within the span, in the order of integration, and may repeat.
template <detail::time_range Range>
constexpr auto save_at(Range&& times) {
    return detail::with_times<detail::extra_kind::save_at>(times);
}
/// Stores just the times of a braced list, by interpolation.
template <detail::time_or_unit T>
constexpr auto save_at(std::initializer_list<T> times) {
    return detail::with_times<detail::extra_kind::save_at>(times);
}
/// Stores just the times of a braced list, by interpolation.
constexpr auto save_at(std::initializer_list<double> times) {
    return detail::with_times<detail::extra_kind::save_at>(times);
}

/// Ends a step exactly on each of these times, which need not be sorted. If f jumps there, the steps on each side get
/// that side's values.
template <detail::time_range Range>
constexpr auto stop_at(Range&& times) {
    return detail::with_times<detail::extra_kind::stop_at>(times);
}
/// Ends a step exactly on each time of a braced list. f may jump there.
template <detail::time_or_unit T>
constexpr auto stop_at(std::initializer_list<T> times) {
    return detail::with_times<detail::extra_kind::stop_at>(times);
}
/// Ends a step exactly on each time of a braced list. f may jump there.
constexpr auto stop_at(std::initializer_list<double> times) {
    return detail::with_times<detail::extra_kind::stop_at>(times);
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

/// Calls fn(t, y) after each accepted step, to correct y: for example, to give a quaternion unit length again.
template <class Fn>
constexpr detail::callable_extra<detail::extra_kind::project, Fn> project(Fn&& fn) {
    return {std::forward<Fn>(fn)};
}

} // namespace runge
