#pragma once

// Catches an exception, so that other threads or processes can learn of it before it is rethrown.

#include <runge/state/compiler.hpp>

#include <exception>

namespace runge::inline RUNGE_BUILD::detail {

/// Runs `call`, and returns what it throws, or null.
std::exception_ptr exception_from(const auto& call) noexcept {
#if RUNGE_EXCEPTIONS
    try {
        call();
    } catch (...) {
        return std::current_exception();
    }
#else
    call();
#endif
    return nullptr;
}

} // namespace runge::inline RUNGE_BUILD::detail
