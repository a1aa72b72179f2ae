#pragma once

// The extra event(g) with its chain of settings, and the record of an event that happened.

#include <runge/core/extra.hpp>
#include <runge/state/number.hpp>

#include <concepts>
#include <cstddef>
#include <utility>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

/// The type in which values of g are kept.
template <class Time>
using event_value_t = wider_t<double, Time>;

struct no_action {};

template <class G, class Action = no_action>
struct event_extra {
    static constexpr extra_kind kind = extra_kind::event;
    static constexpr bool acts = !std::same_as<Action, no_action>;

    G fn;
    Action action{};
    int direction = 0; // 1 for rising zeros only, -1 for falling ones, 0 for both
    bool stops = false;

    /// Only zeros where g goes from negative to positive, in the direction of integration.
    [[nodiscard]] constexpr event_extra rising() && { return std::move(*this).with(1, stops); }
    [[nodiscard]] constexpr event_extra rising() const& { return event_extra(*this).rising(); }

    [[nodiscard]] constexpr event_extra falling() && { return std::move(*this).with(-1, stops); }
    [[nodiscard]] constexpr event_extra falling() const& { return event_extra(*this).falling(); }

    /// Ends the run at the zero, with the status `stopped`.
    [[nodiscard]] constexpr event_extra stop() && { return std::move(*this).with(direction, true); }
    [[nodiscard]] constexpr event_extra stop() const& { return event_extra(*this).stop(); }

    /// Calls act(t, y), which may change y or f's parameters, just before the zero.
    template <class Act>
    [[nodiscard]] constexpr event_extra<G, Act> then(Act&& act) && {
        static_assert(!acts || never<Act>, "runge: an event takes one .then; do both things in one function");
        return {std::forward<G>(fn), std::forward<Act>(act), direction, stops};
    }
    template <class Act>
    [[nodiscard]] constexpr event_extra<G, Act> then(Act&& act) const& {
        return event_extra(*this).then(std::forward<Act>(act));
    }

private:
    constexpr event_extra with(int new_direction, bool new_stops) && {
        return {std::forward<G>(fn), std::forward<Action>(action), new_direction, new_stops};
    }
};

} // namespace detail
} // namespace RUNGE_BUILD

/// Finds the zeros of g(t, y). Chain .rising(), .falling(), .stop() and .then(fn).
template <class G>
constexpr detail::event_extra<G> event(G&& g) {
    return {std::forward<G>(g)};
}

/// An event that happened.
template <class Time, class State>
struct event_record {
    std::size_t index; ///< the position of the event among those given
    Time t;
    State y; ///< the state before any action changed it
};

} // namespace runge
