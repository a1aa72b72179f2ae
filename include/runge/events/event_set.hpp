#pragma once

// The interface to a run's events, and its implementation for events given as extras.

#include <runge/core/problem.hpp>
#include <runge/events/event.hpp>
#include <runge/steppers/columns.hpp>

#include <array>
#include <concepts>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// What the user chained to an event.
struct event_settings {
    int direction = 0;
    bool acts = false;
    bool stops = false;
};

/// Holds one T for each event of a set. The set chooses the container.
template <class Events, class T>
using per_event = typename Events::template container<T>;

/// The events of a run. A set is built as Events(problem) for each use, so it must be a cheap view. It numbers its
/// events from 0, and only calls the user's functions: checked_events checks the results.
template <class Events, class Time = typename Events::time, class State = typename Events::state>
concept event_set = requires(const Events& events, std::size_t index, const Time& t, const State& y, State& y_new,
                             void (&out)(std::size_t, const event_value_t<Time>&), per_event<Events, Time>& times) {
    // The number of events, which is the same throughout a run.
    { events.size() } -> std::same_as<std::size_t>;
    { times[index] } -> std::same_as<Time&>;
    { events.settings(index) } -> std::same_as<event_settings>;
    // One event's g(t, y). It may be NaN or infinite, and all ranks get the same number.
    { events.value(index, t, y) } -> std::same_as<event_value_t<Time>>;
    // Calls out(index, g) with that value for each event, in order.
    events.values(t, y, out);
    // Runs the event's action on y_new, if it has one. y is the state before all actions at t.
    events.act(index, t, y, y_new);
};

/// The events among a problem's extras. Their number is a constant, so nothing is allocated for them.
template <class Problem>
class event_tuple {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    template <class T>
    using container = std::array<T, Problem::template count<extra_kind::event>>;

    constexpr explicit event_tuple(Problem& problem) : problem_(problem) {}

    static constexpr std::size_t size() { return Problem::template count<extra_kind::event>; }

    [[nodiscard]] constexpr event_settings settings(std::size_t index) const {
        event_settings result;
        with_event(index, [&](const auto& event) { result = {event.direction, event.acts, event.stops}; });
        return result;
    }

    [[nodiscard]] constexpr event_value_t<time> value(std::size_t index, const time& t, const state& y) const {
        using number = event_value_t<time>;
        number result{};
        with_event(index, [&](auto& event) {
            using given = std::remove_cvref_t<decltype(event.fn(t, y))>;
            static_assert(!std::same_as<given, bool> && !std::is_void_v<given>,
                          "runge: an event's g(t, y) must return a number that changes sign, such as y[0] - 1");
            result = ranks_of(y).agree([&] { return number(value_of(static_cast<plain_t<given>>(event.fn(t, y)))); });
        });
        return result;
    }

    RUNGE_INLINE constexpr void values(const time& t, const state& y, const auto& out) const {
        for (std::size_t i = 0; i < size(); ++i) {
            out(i, value(i, t, y));
        }
    }

    constexpr void act(std::size_t index, const time& t, const state& before, state& y) const {
        with_event(index, [&]<class Event>(Event& event) {
            if constexpr (Event::acts) {
                ranks_of(before).agree([&] { event.action(t, y); });
            }
        });
    }

private:
    constexpr void with_event(std::size_t index, const auto& visit) const {
        unrolled<0, size()>([&](auto i) {
            if (i == index) {
                visit(problem_.template get<extra_kind::event, i>());
            }
        });
    }

    Problem& problem_;
};

} // namespace runge::inline RUNGE_BUILD::detail
