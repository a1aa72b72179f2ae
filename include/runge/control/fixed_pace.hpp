#pragma once

// Fixed steps lie on the grid origin + n h, which does not drift as a running sum would.

#include <runge/core/options.hpp>
#include <runge/steppers/stepper.hpp>

#include <cstdint>

namespace runge::detail {

template <class Time>
class fixed_pace {
public:
    static constexpr bool adaptive = false;

    constexpr explicit fixed_pace(const options& given) : length_(static_cast<wide>(given.step)) {}

    /// Heads for `limit`: on a new grid that starts at t, or on the present one.
    constexpr diagnosis aim(const Time& t, const Time& limit, bool anew) {
        if (anew) {
            origin_ = static_cast<wide>(t);
            taken_ = 0;
        }
        h_ = limit > t ? length_ : wide(-length_);
        const wide reach = larger(absolute(origin_), absolute(static_cast<wide>(limit)));
        if (length_ < static_cast<wide>(epsilon<Time>()) * reach || static_cast<Time>(h_) == 0) {
            return problem_found(status::step_too_small,
                                 "step = # is below the resolution of time near #; use a longer step, or a wider type "
                                 "for t0 and t1",
                                 length_, reach)
                .at(t);
        }
        const auto coarser = larger(static_cast<wide>(epsilon<Time>()), static_cast<wide>(epsilon<double>()));
        slack_ = smaller<wide>(4 * coarser * reach, length_ / 4);
        return {};
    }

    [[nodiscard]] RUNGE_INLINE constexpr interval<Time> plan(const Time& t, const Time& limit) const {
        const wide next = origin_ + static_cast<wide>(taken_ + 1) * h_;
        const wide beyond = h_ > 0 ? next - static_cast<wide>(limit) : static_cast<wide>(limit) - next;
        if (beyond < -slack_ && (std::same_as<wide, Time> || static_cast<Time>(next) != limit)) [[likely]] {
            return interval_of(t, static_cast<Time>(h_), static_cast<Time>(next));
        }
        // The remainder is measured from the grid point, of which t may be a rounding.
        const wide rest = static_cast<wide>(limit) - (origin_ + static_cast<wide>(taken_) * h_);
        return interval_of(t, static_cast<Time>(rest), limit, beyond > slack_);
    }

    RUNGE_INLINE constexpr void count_step() { ++taken_; }

private:
    using wide = wider_t<double, Time>;

    wide length_;
    wide h_{};
    wide origin_{};
    wide slack_{};
    std::int64_t taken_ = 0;
};

} // namespace runge::detail
