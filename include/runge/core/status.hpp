#pragma once

// The ways in which a run can end, and their names.

#include <array>
#include <cstddef>
#include <iosfwd>

namespace runge {

/// How a run ended. All values but `success` and `stopped` are failures.
enum class status : unsigned char {
    success,           ///< the run reached its end
    stopped,           ///< an event or an observer ended the run
    not_finite,        ///< f, an event or an action gave NaN or infinity
    step_too_small,    ///< even the shortest step allowed missed the tolerance
    too_many_steps,    ///< the run used up options::max_attempts
    no_convergence,    ///< the equations of an implicit step could not be solved
    events_accumulate, ///< events came faster than time can resolve
    output_too_large,  ///< the output would exceed options::max_bytes
    invalid_argument,  ///< a misuse that was found during the run, or in a build without exceptions
    rhs_failed         ///< f returned rhs_result::fail, or a retry that no step cured
};

/// The name of a status, such as "step_too_small".
constexpr const char* to_string(status code) {
    constexpr std::array names{"success",          "stopped",        "not_finite",        "step_too_small",
                               "too_many_steps",   "no_convergence", "events_accumulate", "output_too_large",
                               "invalid_argument", "rhs_failed"};
    return names[static_cast<std::size_t>(code)];
}

/// Writes the name of a status.
template <class Traits>
std::basic_ostream<char, Traits>& operator<<(std::basic_ostream<char, Traits>& stream, status code) {
    return stream << to_string(code);
}

} // namespace runge
