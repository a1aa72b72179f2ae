#pragma once

// Catch2, in version 2 or 3, and the few checks that all tests share.

#if __has_include(<catch2/catch_test_macros.hpp>)
#include <catch2/catch_template_test_macros.hpp>
#include <catch2/catch_test_macros.hpp>
#include <catch2/generators/catch_generators.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <cmath>
#include <exception>
#include <string>

/// |actual − expected| <= tolerance.
#define CHECK_NEAR(actual, expected, tolerance) CHECK(std::abs((actual) - (expected)) <= (tolerance))

namespace testing {

/// The message of the Exception that `call` throws, or "nothing was thrown".
template <class Exception = std::exception, class Call>
std::string thrown_by(const Call& call) {
    try {
        call();
    } catch (const Exception& error) {
        return error.what();
    }
    return "nothing was thrown";
}

} // namespace testing

#define CHECK_MENTIONS(text, words)                                                                                    \
    do {                                                                                                               \
        const std::string& message_checked = (text);                                                                   \
        INFO(message_checked);                                                                                         \
        CHECK(message_checked.find(words) != std::string::npos);                                                       \
    } while (false)

/// The call throws std::invalid_argument, with these words in its message.
#define CHECK_REFUSED(words, ...)                                                                                      \
    CHECK_MENTIONS(testing::thrown_by<std::invalid_argument>([&] { static_cast<void>(__VA_ARGS__); }), words)
