#pragma once

// Narrows a change of sign down to neighbouring times. Only signs and ratios of g are used, so its scale is irrelevant.

#include <runge/state/number.hpp>

#include <limits>

namespace runge::inline RUNGE_BUILD::detail {

template <class Value>
constexpr int sign_of(const Value& g) {
    return static_cast<int>(g > 0) - static_cast<int>(g < 0);
}

/// Zeros this close together are one, as far as rounding can tell.
template <class Time>
constexpr Time simultaneity(const Time& t) {
    return 16 * epsilon<Time>() * absolute(t);
}

/// g has its old sign at `before`, and at `after` is zero or has the other.
template <class Time, class Value>
struct bracket {
    Time before{};
    Time after{};
    Value g_before{};
    Value g_after{};
};

/// The Illinois variant of regula falsi. It bisects whenever three tries have not halved the bracket.
/// It ends early if the bracket gets as narrow as `enough`.
template <class Time, class Value, class G>
constexpr bracket<Time, Value> narrowed(bracket<Time, Value> b, const G& g, const Time& enough = Time(0)) {
    const int old_sign = sign_of(b.g_before);
    const Time finest = larger<Time>(epsilon<Time>() * epsilon<Time>() * absolute<Time>(b.after - b.before), enough);
    Value pull_before = b.g_before;
    Value pull_after = b.g_after;
    Time checked_width = absolute<Time>(b.after - b.before);
    int last_moved = 0;
    for (int i = 1; i <= 32 * (std::numeric_limits<Time>::digits10 + 1); ++i) {
        const Time gap = b.after - b.before;
        const Time width = absolute(gap);
        Time t = b.before + gap / 2;
        if (t == b.before || t == b.after || width <= finest) {
            break;
        }
        const Time margin =
            larger<Time>(epsilon<Time>() * larger(absolute(b.before), absolute(b.after)), finest) / width;
        const bool slow = i % 4 == 0 && width > checked_width / 2;
        checked_width = i % 4 == 0 ? width : checked_width;
        if (!slow && 4 * margin < 1 && pull_before != 0) {
            const auto share = static_cast<Time>(1 / (1 - pull_after / pull_before));
            t = b.before + gap * clamped<Time>(share, margin, 1 - margin);
        }
        const Value value = g(t);
        if (sign_of(value) == old_sign) {
            b.before = t;
            b.g_before = pull_before = value;
            pull_after /= last_moved < 0 ? 2 : 1;
            last_moved = -1;
        } else {
            b.after = t;
            b.g_after = pull_after = value;
            pull_before /= last_moved > 0 ? 2 : 1;
            last_moved = 1;
        }
    }
    return b;
}

} // namespace runge::inline RUNGE_BUILD::detail
