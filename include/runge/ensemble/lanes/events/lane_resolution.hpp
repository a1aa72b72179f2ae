#pragma once

// The tests of events/resolution.hpp for lanes: whether the samples of one g on a panel show all its zeros there.
// They are stricter, since they allow nothing for noise, and take the largest curvature for the whole panel.

#include <runge/events/resolution.hpp>
#include <runge/numbers/lanes.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Lanes>
class lane_resolution : panel_constants {
public:
    using mask = typename Lanes::mask;

    /// The samples must outlive this object.
    RUNGE_INLINE explicit lane_resolution(const std::array<Lanes, panel_size>& g)
        : g_(g), later_lowest_(g[1]), later_highest_(g[1]) {
        Lanes early = early_weights[0] * g[0];
        Lanes late = 0;
        unrolled<1, panel_size>([&](auto i) RUNGE_INLINE_LAMBDA {
            later_lowest_ = smaller(later_lowest_, g[i]);
            later_highest_ = larger(later_highest_, g[i]);
            early = add_scaled(early, Lanes(early_weights[i]), g[i]);
            late = add_scaled(late, Lanes(late_weights[i]), g[i]);
        });
        unrolled<1, gaps>([&](auto i) RUNGE_INLINE_LAMBDA {
            constexpr double factor = 2 / (width(i) + width(i - 1));
            const Lanes after = (g[i + 1] - g[i]) * (factor / width(i));
            curvature_ = larger(curvature_, absolute(add_scaled(after, Lanes(factor / width(i - 1)), g[i - 1] - g[i])));
        });
        lowest_ = smaller(later_lowest_, g[0]);
        highest_ = larger(later_highest_, g[0]);
        scale_ = larger(highest_, -lowest_);
        error_ = absolute(early) + absolute(late);
    }

    /// Whether g keeps its sign, and stays too far from zero to reach it between two samples. This is the cheap test.
    [[nodiscard]] RUNGE_INLINE mask stays_clear() const {
        const Lanes nearest = larger(lowest_, -highest_); // positive only if all samples have one sign
        return is_smooth() & (nearest > 64 * error_) & (nearest > (widest * widest / 4) * curvature_);
    }

    /// Whether g has one zero between neighbouring samples of opposite sign, and no others. No sample may be below the
    /// fraction `least` of the largest, but for the first where that is on a zero.
    [[nodiscard]] RUNGE_INLINE mask shows_all_zeros(const mask& starts_on_zero, const Lanes& least) const {
        Lanes nearest = select(starts_on_zero, scale_, absolute(g_[0]));
        mask may_dip = mask::none();
        for (std::size_t i = 0; i < gaps; ++i) {
            const Lanes bend = curvature_ * (width(i) * width(i));
            const mask is_close = (g_[i] * g_[i + 1] <= 0) | (4 * smaller(absolute(g_[i]), absolute(g_[i + 1])) < bend);
            may_dip = may_dip | (is_close & (absolute(g_[i + 1] - g_[i]) < bend));
            nearest = smaller(nearest, absolute(g_[i + 1]));
        }
        return is_smooth() & (nearest > 64 * error_ + least * scale_) & !may_dip;
    }

    /// Whether all samples have one sign. Where the first is on a zero, the second must exceed `clearance` instead.
    [[nodiscard]] RUNGE_INLINE mask keeps_sign(const mask& starts_on_zero, const Lanes& clearance) const {
        return (starts_on_zero & (larger(later_lowest_, -later_highest_) > 0) & (absolute(g_[1]) > clearance)) |
               ((larger(lowest_, -highest_) > 0) & !starts_on_zero);
    }

    [[nodiscard]] RUNGE_INLINE mask is_flat() const { return 1000 * (highest_ - lowest_) < scale_; }

    /// How many times longer the next panel may be. The error grows as the 7th power of the length.
    [[nodiscard]] RUNGE_INLINE Lanes growth() const {
        const Lanes spread = highest_ - lowest_;
        const Lanes allowed = allowed_error * scale_;
        const Lanes if_large =
            select(2300 * error_ < allowed, Lanes(2.25), select(30 * error_ < allowed, Lanes(1.2), Lanes(0.9)));
        const Lanes by_error =
            select(1e8 * error_ < allowed, Lanes(10), select(1.7e5 * error_ < allowed, Lanes(4), if_large));
        return select(5 * spread < scale_, select(1e12 * spread > scale_, Lanes(4), Lanes(3)), by_error);
    }

private:
    static constexpr double widest = [] {
        double found = 0;
        for (std::size_t gap = 0; gap < gaps; ++gap) {
            found = larger(found, width(gap));
        }
        return found;
    }();

    [[nodiscard]] RUNGE_INLINE mask is_smooth() const { return is_finite(error_) & (error_ < allowed_error * scale_); }

    const std::array<Lanes, panel_size>& g_;
    Lanes later_lowest_; // this and later_highest_ leave out the first sample
    Lanes later_highest_;
    Lanes lowest_;
    Lanes highest_;
    Lanes scale_;         // the largest magnitude of a sample
    Lanes error_;         // the estimated error of a polynomial through the samples
    Lanes curvature_ = 0; // the largest second derivative, with the panel's length as the unit of time
};

} // namespace runge::inline RUNGE_BUILD::detail
