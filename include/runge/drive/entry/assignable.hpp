#pragma once

// Makes a type assignable that can only be copied or moved, because it holds a reference or a lambda.

#include <runge/core/failure.hpp>

#include <concepts>
#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Assignment builds the value anew, so a reference in it is bound again, and nothing is assigned through it.
template <class T>
class assignable {
public:
    template <class... Arguments>
    constexpr explicit assignable(std::in_place_t /*tag*/, Arguments&&... arguments)
        : value_(std::in_place, std::forward<Arguments>(arguments)...) {}

    constexpr assignable(const assignable&) = default;
    constexpr assignable(assignable&&) = default; // NOLINT(performance-noexcept-move-constructor): as that of T
    constexpr ~assignable() = default;

    constexpr assignable& operator=(const assignable& other)
        requires std::copy_constructible<T>
    {
        if (this != &other) {
            value_.emplace(*other);
        }
        return *this;
    }

    constexpr assignable&
    operator=(assignable&& other) { // NOLINT(performance-noexcept-move-constructor): T's may throw
        if (this != &other) {
            value_.emplace(std::move(*other));
        }
        return *this;
    }

    RUNGE_INLINE constexpr T& operator*() { return checked(value_); }
    RUNGE_INLINE constexpr const T& operator*() const { return checked(value_); }
    RUNGE_INLINE constexpr T* operator->() { return &checked(value_); }
    RUNGE_INLINE constexpr const T* operator->() const { return &checked(value_); }

private:
    RUNGE_INLINE static constexpr auto& checked(auto& value) {
        if (!value) [[unlikely]] {
            raise(bad_input("an exception has interrupted the assignment to this integrator; assign to it again"));
        }
        return *value;
    }

    std::optional<T> value_;
};

} // namespace runge::inline RUNGE_BUILD::detail
