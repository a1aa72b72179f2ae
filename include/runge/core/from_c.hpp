#pragma once

// Adapts a right-hand side that is written in C.

#include <runge/core/failure.hpp>
#include <runge/core/rhs.hpp>

#include <concepts>
#include <cstddef>
#include <type_traits>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

/// A state that is one Real, or an array of them.
template <class State, class Real>
concept array_of = std::same_as<State, Real> || (contiguous<State> && std::same_as<element_t<State>, Real>);

template <class Real, class Data>
struct c_rhs {
    int (*function)(Real, const Real*, Real*, Data*);
    Data* data;

    template <std::floating_point Time, array_of<Real> State>
    rhs_result operator()(const Time& t, const State& y, State& dydt) const {
        const int code = function(static_cast<Real>(t), first_number(y), first_number(dydt), data);
        return code == 0 ? rhs_result::ok : code > 0 ? rhs_result::retry : rhs_result::fail;
    }

private:
    template <class State>
    static auto* first_number(State& y) {
        if constexpr (contiguous<State>) {
            return traits_of<State>::size(y) > 0 ? &traits_of<State>::at(y, 0) : nullptr;
        } else {
            return &y;
        }
    }
};

template <class Real, class Data>
inline constexpr bool is_from_c<c_rhs<Real, Data>> = true;

} // namespace detail

/// Adapts int function(t, y, dydt, data). Its codes 0, positive and negative mean rhs_result::ok, retry and fail.
/// The run holds the pointer `data`, so copies of an integrator share what it points to.
template <std::floating_point Real, class Data>
detail::c_rhs<Real, Data> from_c(int (*function)(Real, const Real*, Real*, Data*),
                                 std::type_identity_t<Data>* data = nullptr) {
    if (function == nullptr) {
        detail::raise(detail::bad_input("the function of from_c is a null pointer"));
    }
    return {function, data};
}

/// The same for a lambda that captures nothing.
template <class Lambda>
    requires std::is_class_v<Lambda> && requires(const Lambda& lambda) { runge::from_c(+lambda); }
/// Adapts a lambda that captures nothing, and has the form int (t, y, dydt, data) of a C function.
auto from_c(const Lambda& lambda, decltype(runge::from_c(+lambda).data) data = nullptr) {
    return runge::from_c(+lambda, data);
}

} // namespace RUNGE_BUILD
} // namespace runge
