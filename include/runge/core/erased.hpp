#pragma once

// Owners of objects whose type is erased. <memory> and <functional> would add a quarter to the time that every program
// takes to parse runge, so these two small classes stand in for std::unique_ptr and std::function.

#include <runge/state/build.hpp>

#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Owns an object through an Interface that has a virtual destructor. A copy owns the result of its `clone()`.
template <class Interface>
class cloning_pointer {
public:
    cloning_pointer() = default;
    constexpr explicit cloning_pointer(Interface* owned) : owned_(owned) {}
    constexpr cloning_pointer(const cloning_pointer& other)
        : owned_(other.owned_ != nullptr ? other.owned_->clone() : nullptr) {}
    constexpr cloning_pointer(cloning_pointer&& other) noexcept : owned_(std::exchange(other.owned_, nullptr)) {}
    constexpr ~cloning_pointer() { delete owned_; }

    constexpr cloning_pointer& operator=(cloning_pointer other) noexcept {
        std::swap(owned_, other.owned_);
        return *this;
    }

    [[nodiscard]] constexpr Interface* get() const { return owned_; }

private:
    Interface* owned_ = nullptr;
};

/// Owns a copy of any function with this result and these arguments.
template <class Result, class... Arguments>
class erased_function {
public:
    template <class Fn>
    void assign(Fn fn) {
        target_ = cloning_pointer<any_target>(new target<Fn>(std::move(fn)));
    }

    Result operator()(Arguments... arguments) const { return target_.get()->call(arguments...); }

private:
    struct any_target {
        virtual ~any_target() = default;
        [[nodiscard]] virtual any_target* clone() const = 0;
        virtual Result call(Arguments... arguments) = 0;
    };

    template <class Fn>
    struct target final : any_target {
        Fn fn;

        explicit target(Fn&& given) : fn(std::move(given)) {}
        [[nodiscard]] any_target* clone() const override { return new target(*this); }
        Result call(Arguments... arguments) override { return fn(arguments...); }
    };

    cloning_pointer<any_target> target_;
};

} // namespace runge::inline RUNGE_BUILD::detail
