#pragma once

// Compares runs to the bit, and spreads the parameters of an ensemble.

#include <algorithm>
#include <vector>

namespace testing {

/// Whether two runs agree to the bit, in all that they report.
template <class Run>
bool same_run(const Run& a, const Run& b) {
    const auto same_event = [](const auto& x, const auto& y) { return x.index == y.index && x.t == y.t && x.y == y.y; };
    bool same = a.message() == b.message() && a.status == b.status && a.stats == b.stats && a.t == b.t && a.y == b.y &&
                std::equal(a.events.begin(), a.events.end(), b.events.begin(), b.events.end(), same_event);
    if constexpr (requires { a.final_y; }) {
        same = same && a.final_t == b.final_t && a.final_y == b.final_y;
    }
    return same;
}

template <class Run>
bool same_runs(const std::vector<Run>& a, const std::vector<Run>& b) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), same_run<Run>);
}

inline std::vector<double> spread(std::size_t count, double from, double to) {
    std::vector<double> values(count);
    for (std::size_t i = 0; i < count; ++i) {
        values[i] = from + (to - from) * static_cast<double>(i) / static_cast<double>(count);
    }
    return values;
}

} // namespace testing
