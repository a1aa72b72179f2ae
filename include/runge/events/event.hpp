#pragma once

// The extras event(g) and events(n, g) with their chain of settings, and the record of an event that happened.

#include <runge/core/extra.hpp>
#include <runge/core/failure.hpp>
#include <runge/state/plain.hpp>

#include <concepts>
#include <cstddef>
#include <tuple>
#include <utility>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

/// The type in which values of g are kept.
template <class Time>
using event_value_t = wider_t<double, Time>;

/// What the user chained to an event.
struct event_settings {
    int direction = 0; // 1 for rising zeros only, -1 for falling ones, 0 for both
    bool acts = false;
    bool stops = false;
    bool sees_jumps = false;
};

template <class OldAction, class NewAction>
constexpr event_settings with_action(event_settings settings) {
    static_assert(std::same_as<OldAction, no_action> || never<NewAction>,
                  "runge: an event takes one .then; do both things in one function");
    settings.acts = true;
    return settings;
}

/// With IsBatch, one call of `fn` gives the values of `count` events, which share the settings and the action.
template <class G, class Action = no_action, bool IsBatch = false>
struct event_extra : event_settings {
    static constexpr extra_kind kind = extra_kind::event;
    static constexpr bool is_batch = IsBatch;

    G fn;
    Action action;
    std::size_t count = 1;

    /// Only zeros where g goes from negative to positive, in the direction of integration.
    [[nodiscard]] constexpr event_extra rising() && { return std::move(*this).with(&event_settings::direction, 1); }
    /// Only zeros where g goes from negative to positive, in the direction of integration.
    [[nodiscard]] constexpr event_extra rising() const& { return event_extra(*this).rising(); }

    /// Only zeros where g goes from positive to negative, in the direction of integration.
    [[nodiscard]] constexpr event_extra falling() && { return std::move(*this).with(&event_settings::direction, -1); }
    /// Only zeros where g goes from positive to negative, in the direction of integration.
    [[nodiscard]] constexpr event_extra falling() const& { return event_extra(*this).falling(); }

    /// Ends the run at the zero, with the status `stopped`.
    [[nodiscard]] constexpr event_extra stop() && { return std::move(*this).with(&event_settings::stops, true); }
    /// Ends the run at the zero, with the status `stopped`.
    [[nodiscard]] constexpr event_extra stop() const& { return event_extra(*this).stop(); }

    /// Also fires when another action, or set_state, carries g over zero.
    [[nodiscard]] constexpr event_extra across_jumps() && {
        return std::move(*this).with(&event_settings::sees_jumps, true);
    }
    /// Also fires when another action, or set_state, carries g over zero.
    [[nodiscard]] constexpr event_extra across_jumps() const& { return event_extra(*this).across_jumps(); }

    /// Calls act(t, y), which may change y or f's parameters, just before the zero. For events(n, g), it may be
    /// act(t, y, i), where i counts from 0 among those n.
    template <class Act>
    [[nodiscard]] constexpr event_extra<G, Act, IsBatch> then(Act&& act) && {
        return {with_action<Action, Act>(*this), std::forward<G>(fn), std::forward<Act>(act), count};
    }
    /// Calls act(t, y), which may change y or f's parameters, just before the zero. For events(n, g), it may be act(t,
    /// y, i), where i counts from 0 among those n.
    template <class Act>
    [[nodiscard]] constexpr event_extra<G, Act, IsBatch> then(Act&& act) const& {
        return event_extra(*this).then(std::forward<Act>(act));
    }

private:
    template <class T>
    constexpr event_extra with(T event_settings::* setting, T value) && {
        this->*setting = value;
        return std::move(*this);
    }
};

/// The number of a batch's event, or of a time of at_times, is passed to an action that takes it.
template <class Action, class Time, class State>
concept takes_index = std::invocable<Action&, const Time&, State&, const std::size_t&>;

template <class Action, class Time, class State, bool MayTakeIndex>
concept action_for = std::same_as<std::remove_cvref_t<Action>, no_action> ||
                     (MayTakeIndex && takes_index<Action, Time, State>) || std::invocable<Action&, const Time&, State&>;

template <bool MayTakeIndex, class Action, class Time, class State>
constexpr void run_action([[maybe_unused]] Action& action, [[maybe_unused]] const Time& t, [[maybe_unused]] State& y,
                          [[maybe_unused]] const std::size_t& index) {
    if constexpr (requires { requires MayTakeIndex && takes_index<Action, Time, State>; }) {
        std::apply(action, std::tie(t, y, index)); // a direct call would warn of a conversion to `int`
    } else if constexpr (!std::same_as<std::remove_cv_t<Action>, no_action>) {
        action(t, y);
    }
}

/// g(t, y) as a plain number.
template <class G, class Time, class State>
constexpr event_value_t<Time> event_value(G& g, const Time& t, const State& y) {
    using given = std::remove_cvref_t<decltype(g(t, y))>;
    static_assert(!std::same_as<given, bool> && !std::is_void_v<given>,
                  "runge: an event's g(t, y) must return a number that changes sign, such as y[0] - 1");
    return event_value_t<Time>(value_of(static_cast<plain_t<given>>(g(t, y))));
}

} // namespace detail

/// Finds the zeros of `count` functions, which g(t, y, out) writes to a std::span. It has the chain of event(g).
template <std::integral Count, class G>
constexpr detail::event_extra<G, detail::no_action, true> events(Count count, G&& g) {
    if (std::cmp_less(count, 0)) {
        detail::raise(detail::bad_input("events(n, g) needs an n that is not negative, but it is #", count));
    }
    return {{}, std::forward<G>(g), {}, static_cast<std::size_t>(count)};
}

} // namespace RUNGE_BUILD

/// Finds the zeros of g(t, y). Chain .rising(), .falling(), .stop(), .across_jumps() and .then(fn).
template <class G>
constexpr detail::event_extra<G> event(G&& g) {
    return {{}, std::forward<G>(g), {}};
}

/// An event that happened.
template <class Time, class State>
struct event_record {
    std::size_t index; ///< the position of the event among those given; a list or events(n, g) takes n positions
    Time t;            ///< the time of the event
    State y;           ///< the state before any action changed it
};

} // namespace runge
