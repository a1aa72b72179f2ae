#pragma once

// The interface to a run's events. given_events.hpp implements it.

#include <runge/core/piecewise.hpp>
#include <runge/events/event.hpp>

#include <concepts>
#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Holds one T for each event of a set, in a container that the set chooses.
template <class Events, class T>
struct per_event : Events::template container<T> {
    constexpr explicit per_event([[maybe_unused]] std::size_t size) : Events::template container<T>{} {
        if constexpr (requires(typename Events::template container<T> list) { list.resize(size); }) {
            this->resize(size);
        }
    }
};

/// The events of one step or jump. They join the run's output only once it is accepted.
template <class Time, class State>
struct event_log {
    std::vector<event_record<Time, State>> records;
    bool has_acted = false;
    bool stops = false;

    constexpr void add(std::size_t user_index, const event_settings& settings, const Time& t, const State& y) {
        records.push_back({user_index, t, y});
        has_acted = has_acted || settings.acts;
        stops = stops || settings.stops;
    }

    constexpr void clear() {
        records.clear();
        has_acted = stops = false;
    }
};

/// How the run has come to an event whose action is due. Derivatives through the event need this.
template <class Time, class State>
struct event_arrival {
    int side = 0; // the sign of g before its zero, or 0 if a jump has fired the event; the rest is then unset
    const piecewise<Time, State>* curve = nullptr; // its pieces from `first_piece` on cover the step
    std::size_t first_piece = 0;
    Time place{}; // where the zero lies on the curve
    Time h{};     // the step
};

inline constexpr auto all_events = [](std::size_t /*index*/) { return true; };

/// The events of a run. A set is built as Events(problem, work_space) for each use, so it must be a cheap view. Its
/// indices count from 0. It only calls the user's functions: checked_events checks the results.
template <class Events, class Time = typename Events::time, class State = typename Events::state>
concept event_set = requires(const Events& events, std::size_t index, const Time& t, const State& y, State& y_new,
                             bool (&wanted)(std::size_t), void (&out)(std::size_t, const event_value_t<Time>&)) {
    typename Events::work_space;
    // The number of events, which is the same throughout a run.
    { events.size() } -> std::same_as<std::size_t>;
    { events.settings(index) } -> std::same_as<event_settings>;
    // The event's index as the user sees it, which also counts each at_times.
    { events.user_index(index) } -> std::same_as<std::size_t>;
    // One event's g(t, y). It may be NaN or infinite, and all ranks get the same number. It may cost as much as the
    // values of all events, so a loop over events must call values().
    { events.value(index, t, y) } -> std::same_as<event_value_t<Time>>;
    // Calls out(index, g) with that value for each event that is wanted, in order.
    events.values(t, y, wanted, out);
    // 0 if a step may be cut at this zero, or else the h_new / h with which to try it again. Only derivatives refuse
    // one.
    { events.retry_ratio(index, t, y, event_arrival<Time, State>{}) } -> std::same_as<double>;
    // Runs the event's action on y_new, if it has one. y is the state before all actions at t.
    events.act(index, t, y, y_new, event_arrival<Time, State>{});
};

} // namespace runge::inline RUNGE_BUILD::detail
