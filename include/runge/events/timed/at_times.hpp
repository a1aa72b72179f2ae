#pragma once

// The extra at_times(times), with its chain of settings.

#include <runge/core/times.hpp>
#include <runge/events/event.hpp>

#include <initializer_list>
#include <utility>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class T, class Action = no_action>
struct at_times_extra : event_settings {
    static constexpr extra_kind kind = extra_kind::at_times;

    std::vector<T> times;
    Action action;

    /// Ends the run at each of the times, with the status `stopped`.
    [[nodiscard]] constexpr at_times_extra stop() && {
        stops = true;
        return std::move(*this);
    }
    /// Ends the run at each of the times, with the status `stopped`.
    [[nodiscard]] constexpr at_times_extra stop() const& { return at_times_extra(*this).stop(); }

    /// Calls act(t, y), or act(t, y, k) for times[k]. It may change y or f's parameters.
    template <class Act>
    [[nodiscard]] constexpr at_times_extra<T, Act> then(Act&& act) && {
        return {with_action<Action, Act>(*this), std::move(times), std::forward<Act>(act)};
    }
    /// Calls act(t, y), or act(t, y, k) for times[k]. It may change y or f's parameters.
    template <class Act>
    [[nodiscard]] constexpr at_times_extra<T, Act> then(Act&& act) const& {
        return at_times_extra(*this).then(std::forward<Act>(act));
    }
};

} // namespace detail
} // namespace RUNGE_BUILD

/// An event at each of these times, which need not be sorted. A step ends on each, as with stop_at. A time equal to t0
/// or t1 counts, and a repeated one acts again. Chain .then(fn) and .stop().
template <detail::time_range Range>
constexpr auto at_times(Range&& times) {
    return detail::at_times_extra<detail::time_item_t<Range>>{{}, detail::copy_times(times), {}};
}
/// An event at each time of a braced list. Chain .then(fn) and .stop().
template <detail::time_or_unit T>
constexpr auto at_times(std::initializer_list<T> times) {
    return detail::at_times_extra<detail::time_item_t<decltype(times)>>{{}, detail::copy_times(times), {}};
}
/// An event at each time of a braced list. Chain .then(fn) and .stop().
constexpr auto at_times(std::initializer_list<double> times) {
    return detail::at_times_extra<double>{{}, detail::copy_times(times), {}};
}

} // namespace runge
