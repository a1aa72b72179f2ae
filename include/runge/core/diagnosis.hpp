#pragma once

// Why a run ended. A diagnosis is plain data whose message is formatted on demand, so that runs need no heap.

#include <runge/core/status.hpp>
#include <runge/state/number.hpp>

#include <array>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace runge::inline RUNGE_BUILD::detail {

/// Writes, from `first` on, the shortest text that reads back as x, whatever the locale. Returns the text's end.
/// Integers below 1e9 are written in full.
template <std::floating_point T>
char* write_number(char* first, char* last, T x) {
    const bool is_integer = is_finite(x) && absolute(x) >= 1 && absolute(x) < T(1e9) && std::floor(x) == x;
    return (is_integer ? std::to_chars(first, last, x, std::chars_format::fixed) : std::to_chars(first, last, x)).ptr;
}

template <std::floating_point T>
std::string to_text(T x) {
    std::array<char, 64> buffer{};
    const char* const end = write_number(buffer.data(), buffer.data() + buffer.size(), x);
    return {buffer.data(), static_cast<std::size_t>(end - buffer.data())};
}

/// Writes a message, or without a target only measures it. Every program compiles this, and std::string's members
/// would take several times as long.
struct message_writer {
    char* target = nullptr;
    std::size_t size = 0;

    RUNGE_COLD void add(const char* words, std::size_t length) {
        if (target != nullptr) {
            std::memcpy(target + size, words, length);
        }
        size += length;
    }

    RUNGE_COLD void add(const char* words) { add(words, std::strlen(words)); }

    RUNGE_COLD void add_number(double x) {
        char digits[32]; // NOLINT(modernize-avoid-c-arrays): quicker to compile
        add(digits, static_cast<std::size_t>(write_number(digits, digits + sizeof digits, x) - digits));
    }

    /// Lists `first` + k for each bit k that is set in `bits`, as in "component 4" or "components 2, 3".
    void add_components(double bits, double first) {
        const auto set = static_cast<std::uint64_t>(bits);
        add((set & (set - 1)) == 0 ? "component" : "components");
        const char* separator = " ";
        for (unsigned k = 0; k < 53; ++k) {
            if ((set >> k & 1U) != 0) {
                add(separator);
                add_number(first + k);
                separator = ", ";
            }
        }
    }
};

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
        std::string result(write(nullptr), ' ');
        write(result.data());
        return result;
    }

    /// Writes the message, unless `target` is null. Returns its length.
    RUNGE_COLD std::size_t write(char* target) const {
        message_writer out{target};
        out.add(failed() ? "runge: " : "");
        if (has_time) {
            out.add("at t = ");
            out.add_number(t);
            out.add(", ");
        }
        const double* value = data_of(values);
        for (const char* letter = text; *letter != '\0'; ++letter) {
            if (*letter == '#') {
                out.add_number(*value++);
            } else if (*letter == '$') {
                out.add_components(*value++, data_of(values)[2]);
            } else if (*letter == '@') {
                out.add(name);
            } else {
                out.add(letter, 1);
            }
        }
        return out.size;
    }
};

constexpr diagnosis diagnose(status code, const char* text, const auto&... values) {
    return {.code = code, .text = text, .values = {static_cast<double>(values)...}};
}

constexpr diagnosis bad_input(const char* text, const auto&... values) {
    return diagnose(status::invalid_argument, text, values...);
}

} // namespace runge::inline RUNGE_BUILD::detail
