#pragma once

// The ways in which a run can end, and their names.

#include <array>
#include <cstddef>
#include <iosfwd>

namespace runge {

enum class status : unsigned char {
    success,
    stopped, ///< by an event or an observer
    not_finite,
    step_too_small,
    too_many_steps,
    no_convergence,
    events_accumulate,
    output_too_large,
    invalid_argument, ///< where std::invalid_argument cannot be thrown
    rhs_failed        ///< f returned rhs_result::fail, or a retry that no step cured
};

constexpr const char* to_string(status code) {
    constexpr std::array names{"success",          "stopped",        "not_finite",        "step_too_small",
                               "too_many_steps",   "no_convergence", "events_accumulate", "output_too_large",
                               "invalid_argument", "rhs_failed"};
    return names[static_cast<std::size_t>(code)];
}

template <class Traits>
std::basic_ostream<char, Traits>& operator<<(std::basic_ostream<char, Traits>& stream, status code) {
    return stream << to_string(code);
}

} // namespace runge
