#pragma once

// A work state that takes memory only once it is used.

#include <runge/state/components.hpp>

#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class State>
class work_state {
public:
    /// The state. On first use it is a copy of y with NaN in all components, so that one that is not set is noticed.
    State& like(const State& y) {
        if (!state_) [[unlikely]] {
            fill_with_nan(state_.emplace(y));
        }
        return *state_;
    }

    /// The state, after like() has made it.
    State& operator*() { return *state_; } // NOLINT(bugprone-unchecked-optional-access)

    /// Takes y's shape, and its data that are not components.
    void reshape(const State& y) {
        if (state_) {
            *state_ = y;
            fill_with_nan(*state_);
        }
    }

private:
    std::optional<State> state_;
};

} // namespace runge::inline RUNGE_BUILD::detail
