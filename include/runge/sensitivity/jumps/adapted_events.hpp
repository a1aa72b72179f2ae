#pragma once

// Turns the user's events and at_times into those of a run that carries derivatives. Each of them then acts, even one
// that the user only wants recorded, because f may jump at its zero.

#include <runge/sensitivity/jumps/event_context.hpp>

#include <cstddef>
#include <span>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

// A Host has these members, where z is the state of its run:
//
//     events()                       its event_context
//     head_state(z)                  the y in z
//     carry(jump, z, follows_jump)   gets the optional state_jump of each event, after y has changed in z
//     before_event(t, z, has_action)

template <class Host, class Event>
struct adapted_function {
    Host* host;
    Event* event;

    template <class Time, class Z, class... Out>
        requires(sizeof...(Out) == (Event::is_batch ? 1 : 0))
    auto operator()(const Time& t, const Z& z, Out&... out) const {
        const auto& y = host->head_state(z);
        host->events().note_sizes(y);
        return bind_function<false>(event->fn, host->events().parameters())(t, y, out...);
    }
};

template <class Host, class Extra>
struct adapted_action {
    using is_adapted = void;

    Host* host;
    Extra* extra;

    /// For at_times. Events call act().
    template <class Time, class Z>
    void operator()(const Time& t, Z& z, [[maybe_unused]] std::size_t k = 0) const {
        if constexpr (kind_of<Extra> == extra_kind::at_times) {
            host->before_event(t, z, extra->acts);
            host->carry(host->events().act(*extra, k, t, z), z, false);
        }
    }

    template <class Time, class Z>
    [[nodiscard]] double retry_ratio(const Time& t, const Z& z, std::size_t i,
                                     const event_arrival<Time, Z>& arrival) const {
        return host->events().retry_ratio(*extra, i, t, z, arrival);
    }

    template <class Time, class Z>
    void act(const Time& t, const Z& before, Z& z, std::size_t i, std::size_t user_index,
             const event_arrival<Time, Z>& arrival) const {
        host->before_event(t, z, extra->acts);
        host->carry(host->events().act(*extra, i, user_index, t, before, z, arrival), z, arrival.side == 0);
    }
};

/// The adapted copy of an event, a batch, a list or at_times. It refers to the host and to the extra.
template <class Host, class Extra>
auto adapt_events(Host& host, Extra& given) {
    using action = adapted_action<Host, Extra>;
    if constexpr (event_list<Extra>) {
        std::vector<decltype(adapt_events(host, given.front()))> list;
        for (auto& event : given) {
            list.push_back(adapt_events(host, event));
        }
        return list;
    } else if constexpr (kind_of<Extra> == extra_kind::at_times) {
        using times = typename decltype(given.times)::value_type;
        return at_times_extra<times, action>{given, given.times, {&host, &given}};
    } else {
        event_settings settings = given;
        settings.acts = true;
        return event_extra<adapted_function<Host, Extra>, action, Extra::is_batch>{
            settings, {&host, &given}, {&host, &given}, index_count(given)};
    }
}

/// Whether an extra is no event, or its functions take both plain and reverse-mode numbers.
template <class Extra, class Time, class State, class Parameters>
constexpr bool is_differentiable_event() {
    using taped = taped_arguments<State, Parameters>;
    if constexpr (event_list<Extra>) {
        return is_differentiable_event<typename Extra::value_type, Time, State, Parameters>();
    } else if constexpr (kind_of<Extra> == extra_kind::event) {
        using g = decltype(bind_function<false>(std::declval<Extra&>().fn,
                                                std::declval<const typename taped::parameters&>()));
        if constexpr (Extra::is_batch) {
            return fills_span<g, Time, typename taped::state, typename taped::number> &&
                   acts_on<Extra, Time, typename taped::state, typename taped::parameters>;
        } else if constexpr (std::invocable<g&, const Time&, const typename taped::state&>) {
            return !std::same_as<std::invoke_result_t<g&, const Time&, const typename taped::state&>, bool> &&
                   acts_on<Extra, Time, typename taped::state, typename taped::parameters>;
        } else {
            return false;
        }
    } else if constexpr (kind_of<Extra> == extra_kind::at_times) {
        return acts_on<Extra, Time, typename taped::state, typename taped::parameters>;
    } else {
        return true;
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
