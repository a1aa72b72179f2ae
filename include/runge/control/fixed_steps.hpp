#pragma once

// The step control for fixed steps. They end on the grid origin + n h, because a running sum would drift.
// The step loop runs once for the full steps and again for the last step, so that h is constant in the loop.

#include <runge/control/step_control.hpp>

#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time>
class fixed_steps {
public:
    constexpr explicit fixed_steps(const options& given) : length_(static_cast<wide>(given.step)) {}

    /// Plans the full steps toward `limit`, or the last step if none is left. A restart begins a new grid at t.
    constexpr diagnosis begin_segment(const Time& t, const Time& limit, bool has_restarted) {
        if (has_restarted || (is_last_ && !has_steps_left(t, limit))) {
            origin_ = static_cast<wide>(t);
            steps_taken_ = 0;
        }
        const auto end = static_cast<wide>(limit);
        const wide largest_time = larger(absolute(origin_), absolute(end));
        if (length_ < static_cast<wide>(epsilon<Time>()) * largest_time || length_ < static_cast<wide>(tiny<Time>())) {
            return diagnose(status::step_too_small,
                            "step = # is below the resolution of time near #; use a longer step, or a wider type "
                            "for t0 and t1",
                            length_, largest_time)
                .at(t);
        }
        // The last step absorbs a remainder below `rounding`, which includes that of options::step, a double.
        const auto precision = larger(static_cast<wide>(epsilon<Time>()), static_cast<wide>(epsilon<double>()));
        const wide rounding = smaller<wide>(4 * precision * largest_time, length_ / 4);
        const wide h = limit > t ? length_ : wide(-length_);
        const wide steps = smaller<wide>((absolute<wide>(end - origin_) - rounding) / length_, 0x1p53);
        steps_to_end_ = static_cast<wide>(static_cast<std::int64_t>(larger<wide>(steps, 0)));
        steps_to_end_ -= static_cast<Time>(origin_ + steps_to_end_ * h) == limit ? 1 : 0; // exclude the last step

        is_last_ = steps_to_end_ <= steps_taken_;
        // Measure from the grid point, since t may be rounded.
        const wide rest = end - (origin_ + steps_taken_ * h);
        h_ = static_cast<Time>(is_last_ ? rest : h);
        base_ = is_last_ ? end : origin_;
        stride_ = is_last_ ? wide(0) : h;
        is_shortened_ = is_last_ && absolute(rest) < length_ - rounding;
        steps_to_end_ = is_last_ ? wide(steps_taken_ + 1) : steps_to_end_;
        return {};
    }

    [[nodiscard]] RUNGE_INLINE constexpr interval<Time> plan(const Time& t, const Time& /*limit*/) const {
        return interval_of(t, h_, static_cast<Time>(base_ + (steps_taken_ + 1) * stride_), is_shortened_);
    }

    RUNGE_INLINE constexpr void count_step() { steps_taken_ += 1; }

    [[nodiscard]] RUNGE_INLINE constexpr bool has_steps_left(const Time& /*t*/, const Time& /*limit*/) const {
        return steps_taken_ < steps_to_end_;
    }

private:
    using wide = wider_t<double, Time>;

    wide length_;
    wide origin_{};
    wide steps_taken_{};  // counts exactly up to 2^53, which is as many steps as time can resolve
    wide steps_to_end_{}; // the value of steps_taken_ after the planned steps
    Time h_{};
    wide base_{}; // step n ends at base_ + n stride_; for the last step, that is the limit itself
    wide stride_{};
    bool is_last_ = false;
    bool is_shortened_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
