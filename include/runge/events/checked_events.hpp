#pragma once

// An event set that checks the results of the user's functions, and keeps the first fault.

#include <runge/events/event_set.hpp>

namespace runge::inline RUNGE_BUILD::detail {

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
        fail(diagnose(status::not_finite, "the function of event # gave NaN or infinity for t = #", index, t).at(t));
        return 0;
    }

    constexpr number checked_value(std::size_t index, const time& t, const state& y) {
        return checked(index, t, this->value(index, t, y));
    }

    constexpr void checked_act(const auto& workers, std::size_t index, const time& t, const state& before, state& y) {
        this->act(index, t, before, y);
        if (ranks_of(before).any(!same_shape(y, before))) {
            y = before;
            fail(bad_input("the action of event # changed the size of y; use .stop() and integrator::reset", index));
        } else if (!all_finite(workers, y)) {
            fail(diagnose(status::not_finite, "the action of event # left NaN or infinity in component #", index,
                          first_not_finite(y)));
        }
    }

private:
    diagnosis fault_;
};

} // namespace runge::inline RUNGE_BUILD::detail
