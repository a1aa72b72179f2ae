#pragma once

// Helps to report on a run of a larger system in the user's terms.

#include <runge/core/diagnosis.hpp>
#include <runge/core/statistics.hpp>

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string_view>

namespace runge::inline RUNGE_BUILD::detail {

inline statistics sum_of(const statistics& a, const statistics& b) {
    return {a.accepted + b.accepted,
            a.rejected + b.rejected,
            a.rhs_calls + b.rhs_calls,
            a.jacobians + b.jacobians,
            a.factorizations + b.factorizations,
            a.linear_iterations + b.linear_iterations};
}

/// The index in a message which says that a component is NaN or infinite.
inline std::optional<std::size_t> not_finite_component(const diagnosis& why) {
    const std::string_view text = why.text;
    const std::size_t place = text.find("component #");
    if (why.code != status::not_finite || place == std::string_view::npos) {
        return std::nullopt;
    }
    return static_cast<std::size_t>(
        why.values[static_cast<std::size_t>(std::ranges::count(text.substr(0, place), '#'))]);
}

} // namespace runge::inline RUNGE_BUILD::detail
