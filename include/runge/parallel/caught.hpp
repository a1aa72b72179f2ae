#pragma once

#include <runge/state/compiler.hpp>

#include <exception>

namespace runge::inline RUNGE_BUILD::detail {

/// Runs `call`, and returns what it throws, so that other threads or processes can learn of it first.
template <class Call>
std::exception_ptr caught(const Call& call) noexcept {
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
