#pragma once

// Runs one test over several methods with one build of the driver.

#include <variant>
#include <vector>

namespace testing {

template <class... Methods>
std::vector<std::variant<Methods...>> each_of(const Methods&... methods) {
    return {methods...};
}

template <class... Methods>
const char* name_of(const std::variant<Methods...>& method) {
    return std::visit([](const auto& chosen) { return chosen.name; }, method);
}

} // namespace testing
