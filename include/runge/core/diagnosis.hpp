#pragma once

// Why a run ended. A diagnosis is plain data whose message is formatted on demand, so that runs need no heap.

#include <runge/core/status.hpp>
#include <runge/state/number.hpp>

#include <array>
#include <charconv>
#include <cstdint>
#include <string>
#include <string_view>

namespace runge::inline RUNGE_BUILD::detail {

/// The shortest text that reads back as x, whatever the locale. Integers below 1e9 are written in full.
template <std::floating_point T>
std::string to_text(T x) {
    std::array<char, 64> buffer{};
    char* const end = buffer.data() + buffer.size();
    const bool is_integer = is_finite(x) && absolute(x) >= 1 && absolute(x) < T(1e9) && std::floor(x) == x;
    const auto written =
        is_integer ? std::to_chars(buffer.data(), end, static_cast<long>(x)) : std::to_chars(buffer.data(), end, x);
    return {buffer.data(), written.ptr};
}

/// Lists `first` + k for each bit k that is set in `bits`, as in "component 4" or "components 2, 3".
inline std::string list_components(double bits, double first) {
    const auto set = static_cast<std::uint64_t>(bits);
    std::string result = (set & (set - 1)) == 0 ? "component" : "components";
    const char* separator = " ";
    for (unsigned k = 0; k < 53; ++k) {
        if ((set >> k & 1U) != 0) {
            result.append(separator).append(to_text(first + k));
            separator = ", ";
        }
    }
    return result;
}

struct diagnosis {
    status code = status::success;
    // Each # stands for the next value, and @ for the name.
    // $ stands for a list of components: the next value has its bits, and the last value is its first component.
    const char* text = "success";
    std::array<double, 3> values{};
    const char* name = "";
    bool has_time = false;
    double t = 0;

    [[nodiscard]] constexpr bool failed() const { return code != status::success && code != status::stopped; }

    [[nodiscard]] constexpr diagnosis at(const auto& time) const {
        return {code, text, values, name, true, static_cast<double>(time)};
    }

    [[nodiscard]] constexpr diagnosis with_name(const char* subject) const {
        return {code, text, values, subject, has_time, t};
    }

    [[nodiscard]] RUNGE_COLD std::string message() const {
        std::string result = failed() ? "runge: " : "";
        if (has_time) {
            result.append("at t = ").append(to_text(t)).append(", ");
        }
        const double* value = values.data();
        for (const char letter : std::string_view(text)) {
            if (letter == '#') {
                result.append(to_text(*value++));
            } else if (letter == '$') {
                result.append(list_components(*value++, values.back()));
            } else if (letter == '@') {
                result.append(name);
            } else {
                result.push_back(letter);
            }
        }
        return result;
    }
};

constexpr diagnosis diagnose(status code, const char* text, const auto&... values) {
    return {.code = code, .text = text, .values = {static_cast<double>(values)...}};
}

constexpr diagnosis bad_input(const char* text, const auto&... values) {
    return diagnose(status::invalid_argument, text, values...);
}

} // namespace runge::inline RUNGE_BUILD::detail
