#pragma once

// An event set that checks the results of the user's functions, and keeps the first fault.

#include <runge/events/event_set.hpp>
#include <runge/state/combine.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// Checks the state y that an action has made of `before`. If it has another shape, it is set back.
template <class State>
constexpr diagnosis check_action(const auto& workers, std::size_t user_index, const State& before, State& y) {
    if (ranks_of(before).any(!same_shape(y, before))) {
        y = before;
        return bad_input("the action of event # changed the size of y; use .stop() and integrator::reset", user_index);
    }
    return all_finite(workers, y)
               ? diagnosis{}
               : diagnose(status::not_finite, "the action of event # left NaN or infinity in component #", user_index,
                          first_not_finite(y));
}

template <event_set Events>
class checked_events : public Events {
public:
    using typename Events::state;
    using typename Events::time;
    using number = event_value_t<time>;
    using Events::Events;

    [[nodiscard]] constexpr const diagnosis& fault() const { return fault_; }
    [[nodiscard]] constexpr bool failed() const { return fault_.failed(); }
    constexpr void fail(const diagnosis& cause) { fault_ = failed() ? fault_ : cause; }

    /// Returns g if it is finite. Otherwise it notes a fault, and returns 0.
    /// Do not use it at a point that the run may never reach: g may be undefined there.
    constexpr number checked(std::size_t index, const time& t, const number& g) {
        if (is_finite(g)) [[likely]] {
            return g;
        }
        fail(diagnose(status::not_finite, "the function of event # gave NaN or infinity for t = #, or was not set",
                      this->user_index(index), t)
                 .at(t));
        return 0;
    }

    constexpr number checked_value(std::size_t index, const time& t, const state& y) {
        return checked(index, t, this->value(index, t, y));
    }

    constexpr void checked_values(const time& t, const state& y, const auto& wanted, const auto& out) {
        this->values(t, y, wanted, [&](std::size_t index, const number& g) { out(index, checked(index, t, g)); });
    }

    constexpr void checked_act(const auto& workers, std::size_t index, const time& t, const state& before, state& y,
                               const event_arrival<time, state>& arrival = {}) {
        this->act(index, t, before, y, arrival);
        fail(check_action(workers, this->user_index(index), before, y));
    }

private:
    diagnosis fault_;
};

} // namespace runge::inline RUNGE_BUILD::detail
