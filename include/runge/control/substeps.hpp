#pragma once

// Follows a transient that is faster than the rounding of t. The gap between two neighbouring times is crossed in
// substeps. A substep's interval starts at 0, so that it can be very short. f gets the time at the gap's end.

#include <runge/steppers/stepper.hpp>

#include <cstdint>
#include <optional>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class State>
class substeps {
public:
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr bool is_active() const { return is_active_; }
    [[nodiscard]] constexpr const Time& gap_end() const { return gap_.end; }

    /// The run's time after a step or substep.
    [[nodiscard]] RUNGE_INLINE constexpr Time time_after(const interval<Time>& step) const {
        if (is_active_) [[unlikely]] {
            return gap_.end;
        }
        return step.end;
    }

    /// `gap` is the failed step from y, one rounding of t long.
    constexpr void begin(const interval<Time>& gap, const State& y) {
        attempts_ = gap.t == gap_.end ? attempts_ : 0;
        gap_ = gap;
        remaining_ = absolute(gap.h);
        is_active_ = true;
        y_at_start_ = y;
    }

    constexpr void end() { is_active_ = false; }

    /// If substeps are active, ends them, sets y back to its value at the start of the gap, and returns true.
    constexpr bool abandon(State& y) {
        if (!is_active_ || !y_at_start_) [[likely]] {
            return false;
        }
        end();
        y = *y_at_start_;
        return true;
    }

    /// Whether substeps are active, and the norm of y has grown by more than `factor` in this gap.
    template <class Workers>
    [[nodiscard]] constexpr bool has_grown(const Workers& workers, const State& y, double factor = 10) const {
        if constexpr (has_components<State>) {
            return is_active_ && y_at_start_ &&
                   !(euclidean_norm(workers, y) <= factor * euclidean_norm(workers, *y_at_start_));
        } else {
            return false;
        }
    }

    /// Whether the substeps have become so short, or so many, that the solution is taken to blow up.
    /// The limit on their length is stricter for a solution that has grown a millionfold.
    template <class Workers>
    [[nodiscard]] constexpr bool is_exhausted(const Workers& workers, const State& y, const Time& next_length) const {
        const Time eps_squared = epsilon<Time>() * epsilon<Time>();
        const Time very_short = absolute(gap_.h) * eps_squared;
        return attempts_ > 100'000 || next_length <= larger<Time>(very_short * eps_squared, tiny<Time>()) ||
               (next_length <= very_short && has_grown(workers, y, 1e6));
    }

    constexpr interval<Time> plan(const Time& next_length) {
        ++attempts_;
        const Time taken = next_length > remaining_ * static_cast<Time>(0.99) ? remaining_ : next_length;
        const Time h = gap_.h > 0 ? taken : Time(-taken);
        return {Time(0), h, h, gap_.last_call, gap_.last_call, taken < next_length};
    }

    /// Counts an accepted substep, and returns whether it has reached the end of the gap.
    constexpr bool advance(const Time& h) {
        remaining_ -= absolute(h);
        return remaining_ == 0;
    }

private:
    interval<Time> gap_{};
    Time remaining_{};           // the length still to be crossed
    std::uint64_t attempts_ = 0; // in this gap, and in the gaps that directly precede it
    bool is_active_ = false;
    // A fixed-size state is there from the start, or g++ would warn that it may be used uninitialised.
    std::optional<State> y_at_start_ = [] {
        if constexpr (std::is_trivially_default_constructible_v<State>) {
            return std::optional<State>(std::in_place);
        } else {
            return std::optional<State>();
        }
    }();
};

} // namespace runge::inline RUNGE_BUILD::detail
