#pragma once

// A part of the forward solution, with all that the adjoint needs of it.

#include <runge/core/piecewise.hpp>
#include <runge/sensitivity/jumps/arrival.hpp>
#include <runge/sensitivity/jumps/jump.hpp>

#include <cstddef>
#include <optional>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A run that starts here always takes the same steps.
template <class Time, class State>
struct checkpoint {
    std::size_t index = 0; // of the part that starts here
    Time t;
    State y;
    double first_step = 0;
    event_history<Time, real_t<State>> history{t};
};

template <class Time, class State>
struct stored_jump : state_jump<Time, real_t<State>> {
    std::optional<State> consistent_before; // with a mass matrix, y before the jump, if the run has solved for it
};

template <class Time, class State>
struct stored_part {
    checkpoint<Time, State> start;
    checkpoint<Time, State> end;
    bool ends_run = false;
    piecewise<Time, State> curve{};
    std::vector<stored_jump<Time, State>> jumps{};

    /// The state at t. At a jump, it is the state after it.
    [[nodiscard]] State operator()(const Time& t) const {
        State y = end.y;
        if (t != end.t) {
            curve.copy_state_at(t, y);
        }
        return y;
    }

    /// The state with which the run arrived at t. It differs from the other if a constraint of a DAE jumps there.
    [[nodiscard]] State on_arrival(const Time& t, const Time& just_before) const {
        State y = t == end.t ? end.y : start.y;
        if (t != start.t && t != end.t) {
            curve.evaluate_piece(curve.find(just_before), t, y);
        }
        return y;
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
