#pragma once

// any_event: an event whose type depends on the state alone, so that a std::vector can hold different ones.

#include <runge/core/erased.hpp>
#include <runge/core/owned.hpp>
#include <runge/events/event.hpp>

#include <utility>

namespace runge {

/// Holds a copy of any event(g) with its chain. It is an extra, and so is a std::vector of them.
template <state State, detail::real_number Time = double>
class any_event : public detail::event_settings {
public:
    static constexpr detail::extra_kind kind = detail::extra_kind::event; ///< Internal: marks this as an event
    static constexpr bool is_batch = false;                               ///< Internal: it holds a single event

    /// Copies an event(g), with its g, its action and its settings.
    template <class G, class Action>
    any_event(detail::event_extra<G, Action> given) // NOLINT(performance-unnecessary-value-param): it is moved from
        : detail::event_settings(given) {
        if constexpr (!std::invocable<G&, const Time&, const State&> ||
                      !detail::action_for<Action, Time, State, false>) {
            static_assert(detail::never<G>,
                          "runge: the g and the .then of an any_event<State> must take (t, y), with y "
                          "a State; only .then may change y");
        } else {
            auto g = detail::owned_callable(std::forward<G>(given.fn));
            auto act = detail::owned_callable(std::forward<Action>(given.action));
            fn.assign(
                [g = std::move(g)](const Time& t, const State& y) mutable { return detail::event_value(g, t, y); });
            action.assign(
                [act = std::move(act)](const Time& t, State& y) mutable { detail::run_action<false>(act, t, y, 0); });
        }
    }

    // The run reads these members as it does those of event(g).
    /// Internal: the run reads g here, as it does in event(g).
    detail::erased_function<detail::event_value_t<Time>, const Time&, const State&> fn;
    /// Internal: the run reads the action here.
    detail::erased_function<void, const Time&, State&> action;
};

} // namespace runge
