#pragma once

// Follows a transient that is faster than the rounding of t. The gap between two neighbouring times is crossed in
// substeps. Each has an interval that starts at 0, so it may be of any length, and f sees the time at the gap's end.

#include <runge/steppers/stepper.hpp>

#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time>
class substeps {
public:
    [[nodiscard]] RUNGE_INLINE constexpr bool is_active() const { return is_active_; }
    [[nodiscard]] constexpr const Time& gap_end() const { return gap_.end; }

    /// `gap` is a step of one rounding that was too long.
    constexpr void begin(const interval<Time>& gap) {
        attempts_ = gap.t == gap_.end ? attempts_ : 0;
        gap_ = gap;
        rest_ = absolute(gap.h);
        is_active_ = true;
    }

    constexpr void end() { is_active_ = false; }

    /// Whether the solution has become so fast, or has stayed fast for so long, that it is taken to blow up.
    /// One that has grown a millionfold gets less room. `has_grown(factor)` tells.
    template <class Growth>
    [[nodiscard]] constexpr bool is_exhausted(const Time& length, const Growth& has_grown) const {
        const Time square = epsilon<Time>() * epsilon<Time>();
        const Time very_short = absolute(gap_.h) * square;
        return attempts_ >= 100'000 || length <= larger<Time>(very_short * square, tiny<Time>()) ||
               (length <= very_short && has_grown(1e6));
    }

    constexpr interval<Time> plan(const Time& length) {
        ++attempts_;
        const Time taken = length > rest_ * static_cast<Time>(0.99) ? rest_ : length;
        const Time h = gap_.h > 0 ? taken : Time(-taken);
        return {Time(0), h, h, gap_.last, gap_.last, taken < length};
    }

    /// Counts an accepted substep, and returns whether it has reached the end of the gap.
    constexpr bool advance(const Time& h) {
        rest_ -= absolute(h);
        return rest_ == 0;
    }

private:
    interval<Time> gap_{};
    Time rest_{};                // of the gap
    std::uint64_t attempts_ = 0; // in this gap and in those that lead up to it without a break
    bool is_active_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
