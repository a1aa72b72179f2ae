#pragma once

// Picks a method by its name, at run time.

#include <runge/core/failure.hpp>
#include <runge/methods/method.hpp>

#include <array>
#include <concepts>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

/// The position of `name`. It must be among the names exactly once.
template <std::size_t Count>
std::size_t find_name(std::string_view name, const std::array<std::string_view, Count>& names) {
    std::size_t position = 0;
    std::size_t matches = 0;
    for (std::size_t i = 0; i < Count; ++i) {
        position = names[i] == name ? i : position;
        matches += names[i] == name ? 1U : 0U;
    }
    if (matches != 1) {
        std::string text = '"' + std::string(name) + "\"; the names are ";
        for (std::size_t i = 0; i < Count; ++i) {
            text.append(i > 0 ? ", " : "").append(names[i]);
        }
        raise(
            bad_input(matches == 0 ? "choose was given no method named @" : "choose was given several methods named @")
                .with_name(text.c_str()));
    }
    return position;
}

} // namespace detail

/// The one among `methods` that has this name, such as "rodas5p". The result is a std::variant of them all, so it can
/// be assigned. An unknown name throws std::invalid_argument, which lists the names.
template <std::derived_from<detail::method_base>... Methods>
    requires(sizeof...(Methods) > 0)
std::variant<Methods...> choose(std::string_view name, const Methods&... methods) {
    using chosen = std::variant<Methods...>;
    const std::size_t position = detail::find_name<sizeof...(Methods)>(name, {methods.name...});
    return [&]<std::size_t... I>(std::index_sequence<I...>) {
        return std::array{chosen(std::in_place_index<I>, methods)...}[position];
    }(std::index_sequence_for<Methods...>{});
}

} // namespace RUNGE_BUILD
} // namespace runge
