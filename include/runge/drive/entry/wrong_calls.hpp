#pragma once

// Overloads that catch a call with its arguments in the wrong order, or with a time that has a unit. Each gives one
// message in place of the compiler's list of candidates.
//
// They must lose against every function that fits, even one of the user's that has the same name. So their leading
// arguments need a conversion, and later ones match only what a run takes. An argument in braces counts as options.

#include <runge/core/extra.hpp>
#include <runge/core/options.hpp>
#include <runge/core/times.hpp>
#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct any_argument {
    constexpr any_argument(const auto& /*argument*/) {}
};

template <class T>
concept late_argument = integration_method<T> || extra<T> || std::same_as<T, options>;

/// A constructor has no rival of the user's, so it also catches a number, such as a t1 that it does not take.
template <class T>
concept late_argument_or_number = late_argument<T> || std::floating_point<T>;

template <class... Arguments>
constexpr bool refuse_order() {
    static_assert(never<Arguments...>,
                  "runge: the arguments are in the wrong order; it is f, y0, t0, t1 (but no t1 for "
                  "an integrator), then any of: the method, the options, and last the extras");
    return false;
}

} // namespace runge::inline RUNGE_BUILD::detail

// The template parameters for the arguments after the times.
#define RUNGE_LATE_TYPES(kind)                                                                                         \
    detail::kind A = runge::options, detail::kind B = runge::options, detail::kind C = runge::options,                 \
                 detail::kind D = runge::options, detail::kind... Rest
#define RUNGE_LATE_ARGUMENTS const A& = {}, const B& = {}, const C& = {}, const D& = {}, const Rest & ...

// `placeholder` is returned, so that the use of the result causes no second error.
#define RUNGE_REFUSE_WRONG_CALLS(name, placeholder)                                                                    \
    template <RUNGE_LATE_TYPES(late_argument)>                                                                         \
    auto name(detail::any_argument, detail::any_argument, detail::any_argument, detail::any_argument,                  \
              RUNGE_LATE_ARGUMENTS) {                                                                                  \
        detail::refuse_order<A>();                                                                                     \
        return placeholder;                                                                                            \
    }                                                                                                                  \
    template <class Never = void>                                                                                      \
    auto name(detail::any_argument, detail::any_argument, detail::any_argument, detail::any_argument,                  \
              detail::any_argument, detail::any_argument = 0) {                                                        \
        detail::refuse_order<Never>();                                                                                 \
        return placeholder;                                                                                            \
    }                                                                                                                  \
    template <detail::time_or_unit T0, detail::time_or_unit T1, RUNGE_LATE_TYPES(late_argument)>                       \
        requires detail::unit_value<T0> || detail::unit_value<T1>                                                      \
    auto name(detail::any_argument, detail::any_argument, const T0&, const T1&, RUNGE_LATE_ARGUMENTS) {                \
        detail::check_time_types<T0, T1>();                                                                            \
        return placeholder;                                                                                            \
    }
