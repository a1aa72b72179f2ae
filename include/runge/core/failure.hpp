#pragma once

// The exceptions of a failed run, and the rule for when they are thrown.

#include <runge/core/diagnosis.hpp>

#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <utility>

namespace runge {

/// A run that could not go on. what() gives the time, the cause and what to try.
class failure : public std::runtime_error {
public:
    runge::status status; ///< why the run ended
    double t;             ///< the last time reached

    /// Internal: runge constructs failures.
    explicit failure(const detail::diagnosis& why) : std::runtime_error(why.message()), status(why.code), t(why.t) {}
};

/// The failure of `solve` or `integrate`, with what they would have returned.
template <class Result>
class failure_with : public failure {
public:
    Result partial; ///< everything up to the last good step

    /// Internal: runge constructs failures.
    failure_with(const detail::diagnosis& why, Result&& so_far) : failure(why), partial(std::move(so_far)) {}
};

inline namespace RUNGE_BUILD {
namespace detail {

/// For calls that have no status to return: throws, or in a build without exceptions prints the message and aborts.
template <class Exception = std::invalid_argument>
[[noreturn]] RUNGE_COLD void raise(const diagnosis& why) {
#if RUNGE_EXCEPTIONS
    throw Exception(why.message());
#else
    std::fprintf(stderr, "%s\n", why.message().c_str());
    std::abort();
#endif
}

/// Throws if the run failed and throw_on_failure is set. A bad argument found before any step always throws.
template <class... Result>
constexpr void throw_if_failed([[maybe_unused]] const diagnosis& why, [[maybe_unused]] bool throw_on_failure,
                               [[maybe_unused]] Result&... partial) {
#if RUNGE_EXCEPTIONS
    if (why.code == status::invalid_argument && !why.has_time) {
        raise(why);
    }
    if (why.failed() && throw_on_failure) {
        if constexpr (sizeof...(Result) == 0) {
            throw failure(why);
        } else {
            throw failure_with<Result...>(why, std::move(partial)...);
        }
    }
#endif
}

} // namespace detail
} // namespace RUNGE_BUILD
} // namespace runge
