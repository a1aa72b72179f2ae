#pragma once

// Copies an extra with all its callables, for an any_integrator.

#include <runge/core/owned.hpp>
#include <runge/events/given_events.hpp>
#include <runge/events/timed/at_times.hpp>

#include <type_traits>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Extra>
constexpr auto owned_extra(Extra&& given) {
    using plain = std::remove_cvref_t<Extra>;
    if constexpr (event_list<Extra>) {
        std::vector<decltype(owned_extra(given.front()))> list;
        list.reserve(given.size());
        for (auto& event : given) {
            list.push_back(owned_extra(event));
        }
        return list;
    } else if constexpr (!holds_callable<Extra>) {
        return plain(std::forward<Extra>(given));
    } else if constexpr (plain::kind == extra_kind::at_times) {
        auto action = owned_callable(forward_member<Extra, decltype(given.action)>(given.action));
        using time = typename decltype(given.times)::value_type;
        return at_times_extra<time, decltype(action)>{given, given.times, std::move(action)};
    } else {
        auto fn = owned_callable(forward_member<Extra, decltype(given.fn)>(given.fn));
        if constexpr (plain::kind == extra_kind::event) {
            auto action = owned_callable(forward_member<Extra, decltype(given.action)>(given.action));
            return event_extra<decltype(fn), decltype(action), plain::is_batch>{given, std::move(fn), std::move(action),
                                                                                index_count(given)};
        } else {
            return callable_extra<plain::kind, decltype(fn)>{std::move(fn)};
        }
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
