#pragma once

// Calls the functions and the actions of a run's events by their index, and keeps the first fault that they show.

#include <runge/events/event.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/stepper.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// What the user chained to an event.
struct event_settings {
    int direction = 0;
    bool acts = false;
    bool stops = false;
};

template <class Problem>
class event_set {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using value = wider_t<double, time>;

    static constexpr std::size_t size = Problem::template count<extra_kind::event>;

    constexpr explicit event_set(Problem& p) : p_(p) {}

    [[nodiscard]] constexpr const diagnosis& fault() const { return fault_; }
    [[nodiscard]] constexpr bool failed() const { return fault_.failed(); }
    constexpr void fail(const diagnosis& cause) { fault_ = failed() ? fault_ : cause; }

    [[nodiscard]] constexpr event_settings settings(std::size_t index) const {
        event_settings result;
        with_event(index, [&](const auto& event) { result = {event.direction, event.acts, event.stops}; });
        return result;
    }

    /// g at a point that the run may never reach, where NaN and infinity are no fault.
    [[nodiscard]] constexpr value trial_value(std::size_t index, const time& t, const state& y) const {
        value result{};
        with_event(index, [&](auto& event) {
            using given = std::remove_cvref_t<decltype(event.fn(t, y))>;
            static_assert(!std::same_as<given, bool> && !std::is_void_v<given>,
                          "runge: an event's g(t, y) must return a number that changes sign, such as y[0] - 1");
            result = ranks_of(y).agree([&] { return value(value_of(static_cast<plain_t<given>>(event.fn(t, y)))); });
        });
        return result;
    }

    /// `g` if it is finite. Otherwise 0, and a fault.
    constexpr value checked(std::size_t index, const time& t, const value& g) {
        if (is_finite(g)) [[likely]] {
            return g;
        }
        fail(diagnose(status::not_finite, "the function of event # gave NaN or infinity for t = #", index, t).at(t));
        return 0;
    }

    constexpr value value_at(std::size_t index, const time& t, const state& y) {
        return checked(index, t, trial_value(index, t, y));
    }

    /// Runs the event's action on y, if it has one. `before` is the state before all actions.
    constexpr void act(std::size_t index, const time& t, const state& before, state& y) {
        with_event(index, [&]<class Event>(Event& event) {
            if constexpr (Event::acts) {
                ranks_of(before).agree([&] { event.action(t, y); });
            }
        });
        if (ranks_of(before).any(!same_shape(y, before))) {
            y = before;
            fail(refusal("the action of event # changed the size of y; use .stop() and integrator::reset", index));
        } else if (!all_finite(p_.workers(), y)) {
            fail(diagnose(status::not_finite, "the action of event # left NaN or infinity in component #", index,
                          first_not_finite(y)));
        }
    }

private:
    template <class Visit>
    constexpr void with_event(std::size_t index, const Visit& visit) const {
        unrolled<0, size>([&](auto i) {
            if (i == index) {
                visit(p_.template get<extra_kind::event, i>());
            }
        });
    }

    Problem& p_;
    diagnosis fault_;
};

} // namespace runge::inline RUNGE_BUILD::detail
