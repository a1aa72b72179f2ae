#pragma once

// Narrows a change of sign down to neighbouring times. It uses only signs and ratios of g, so any scale of g works.

#include <runge/events/event.hpp>

#include <limits>

namespace runge::inline RUNGE_BUILD::detail {

constexpr int sign_of(const auto& g) {
    return static_cast<int>(g > 0) - static_cast<int>(g < 0);
}

/// Times that differ from t by no more than this count as simultaneous with it.
template <class Time>
constexpr Time time_tolerance(const Time& t) {
    return 16 * epsilon<Time>() * absolute(t);
}

/// g has its old sign at `before`. At `after`, g is zero or has the opposite sign.
template <class Time>
struct bracket {
    Time before{};
    Time after{};
    event_value_t<Time> g_before{};
    event_value_t<Time> g_after{};

    [[nodiscard]] constexpr auto residual() const { return larger(absolute(g_before), absolute(g_after)); }
};

/// The Illinois variant of regula falsi, which halves the weight of an end that stays twice in a row. If four
/// iterations do not halve the bracket, it bisects. It stops early at a width of `enough`.
template <class Time>
constexpr bracket<Time> narrow_bracket(bracket<Time> zero, const auto& g, const Time& enough = Time(0)) {
    const int old_sign = sign_of(zero.g_before);
    Time checked_width = absolute<Time>(zero.after - zero.before);
    // The width at which to stop. Near t = 0, neighbouring times would take too long to reach.
    const Time finest = larger<Time>(epsilon<Time>() * epsilon<Time>() * checked_width, enough);
    auto weight_before = zero.g_before;
    auto weight_after = zero.g_after;
    int last_moved = 0; // -1 for `before`, 1 for `after`
    for (int i = 1; i <= 32 * (std::numeric_limits<Time>::digits10 + 1); ++i) {
        const Time gap = zero.after - zero.before;
        const Time width = absolute(gap);
        Time t = zero.before + gap / 2;
        if (t == zero.before || t == zero.after || width <= finest) {
            break;
        }
        const Time margin = // the least distance of t from either end, as a fraction of the bracket
            larger<Time>(epsilon<Time>() * larger(absolute(zero.before), absolute(zero.after)), finest) / width;
        const bool is_slow = i % 4 == 0 && width > checked_width / 2;
        checked_width = i % 4 == 0 ? width : checked_width;
        if (!is_slow && 4 * margin < 1 && weight_before != 0) {
            const auto fraction = static_cast<Time>(1 / (1 - weight_after / weight_before));
            t = zero.before + gap * clamped<Time>(fraction, margin, 1 - margin);
        }
        const event_value_t<Time> value = g(t);
        if (sign_of(value) == old_sign) {
            zero.before = t;
            zero.g_before = weight_before = value;
            weight_after /= last_moved < 0 ? 2 : 1;
            last_moved = -1;
        } else {
            zero.after = t;
            zero.g_after = weight_after = value;
            weight_before /= last_moved > 0 ? 2 : 1;
            last_moved = 1;
        }
    }
    return zero;
}

} // namespace runge::inline RUNGE_BUILD::detail
