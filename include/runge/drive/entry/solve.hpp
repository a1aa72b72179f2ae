#pragma once

// solve and integrate: a whole run in one call. The method and the options may each be left out.

#include <runge/drive/driver.hpp>
#include <runge/drive/entry/check_types.hpp>
#include <runge/drive/entry/default_method.hpp>
#include <runge/drive/entry/wrong_calls.hpp>
#include <runge/drive/extras.hpp>

#include <utility>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

/// Time is the widest of the given times and the state's underlying real type.
template <class State, class T0, class T1 = T0>
using time_for = wider_t<wider_t<real_of_t<plain_t<T0>>, real_of_t<plain_t<T1>>>, real_t<plain_t<State>>>;

/// The body of solve (with Store) and of integrate. MayFixSteps is false if options::step is known to be 0.
template <bool Store, bool MayFixSteps = true, class F, class Y, class T0, class T1, class Method, class... Extras>
constexpr auto run(F& f, Y&& y0, const T0& t0, const T1& t1, const Method& method, const options& given,
                   Extras&&... extras) {
    using state = plain_t<Y>;
    using time = time_for<state, T0, T1>;
    if constexpr (check_types<Store, time, state, F, Method, Extras...>()) {
        driver_for<whole_run_kind(Store), time, state, F&, Method, Extras...> whole(
            f, to_state<state>(std::forward<Y>(y0)), static_cast<time>(t0), method, given,
            std::forward<Extras>(extras)...);
        constexpr bool may_fix_steps = MayFixSteps && !std::same_as<Method, default_pairs>;
        whole.template advance<may_fix_steps>(static_cast<time>(t1), call_kind::whole_run);
        auto output = whole.take_result(static_cast<time>(t0));
        throw_if_failed(whole.outcome(), given.throw_on_failure, output);
        return output;
    }
}

} // namespace detail

/// Solves y' = f(t, y) from (t0, y0) to t1, and returns a `solution`: every step, and the state at any time between.
/// f is f(t, y, dydt) or dydt = f(t, y). A bad argument throws std::invalid_argument, and a failed run runge::failure.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method, extra... Extras>
auto solve(F&& f, Y&& y0, const T0& t0, const T1& t1, const Method& method, const options& given, Extras&&... extras) {
    return detail::run<true>(f, std::forward<Y>(y0), t0, t1, method, given, std::forward<Extras>(extras)...);
}
/// Solves y' = f(t, y) from (t0, y0) to t1 with the default options, and returns a `solution`.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method, extra... Extras>
auto solve(F&& f, Y&& y0, const T0& t0, const T1& t1, const Method& method, Extras&&... extras) {
    return detail::run<true, false>(f, std::forward<Y>(y0), t0, t1, method, options{}, std::forward<Extras>(extras)...);
}
/// Solves y' = f(t, y) from (t0, y0) to t1 by the default method for these options, and returns a `solution`.
template <class F, class Y, detail::time_value T0, detail::time_value T1, extra... Extras>
RUNGE_INLINE auto solve(F&& f, Y&& y0, const T0& t0, const T1& t1, const options& given, Extras&&... extras) {
    return detail::with_default_method<detail::plain_t<Y>, Extras...>(
        given, [&](const auto& method) RUNGE_INLINE_LAMBDA {
            return detail::run<true>(f, std::forward<Y>(y0), t0, t1, method, given, std::forward<Extras>(extras)...);
        });
}
/// Solves y' = f(t, y) from (t0, y0) to t1 by the default method and options, and returns a `solution`.
template <class F, class Y, detail::time_value T0, detail::time_value T1, extra... Extras>
auto solve(F&& f, Y&& y0, const T0& t0, const T1& t1, Extras&&... extras) {
    return detail::run<true, false>(f, std::forward<Y>(y0), t0, t1, tsitouras54, options{},
                                    std::forward<Extras>(extras)...);
}

/// Solves y' = f(t, y) from (t0, y0) to t1, and returns only the `result` at the end. It stores nothing on the way. A
/// bad argument throws std::invalid_argument, and a failed run runge::failure.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method, extra... Extras>
constexpr auto integrate(F&& f, Y&& y0, const T0& t0, const T1& t1, const Method& method, const options& given,
                         Extras&&... extras) {
    return detail::run<false>(f, std::forward<Y>(y0), t0, t1, method, given, std::forward<Extras>(extras)...);
}
/// Solves y' = f(t, y) from (t0, y0) to t1 with the default options, and returns the `result` at the end.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method, extra... Extras>
constexpr auto integrate(F&& f, Y&& y0, const T0& t0, const T1& t1, const Method& method, Extras&&... extras) {
    return detail::run<false, false>(f, std::forward<Y>(y0), t0, t1, method, options{},
                                     std::forward<Extras>(extras)...);
}
/// Solves y' = f(t, y) from (t0, y0) to t1 by the default method for these options, and returns the `result` at the
/// end.
template <class F, class Y, detail::time_value T0, detail::time_value T1, extra... Extras>
RUNGE_INLINE constexpr auto integrate(F&& f, Y&& y0, const T0& t0, const T1& t1, const options& given,
                                      Extras&&... extras) {
    return detail::with_default_method<detail::plain_t<Y>, Extras...>(
        given, [&](const auto& method) RUNGE_INLINE_LAMBDA {
            return detail::run<false>(f, std::forward<Y>(y0), t0, t1, method, given, std::forward<Extras>(extras)...);
        });
}
/// Solves y' = f(t, y) from (t0, y0) to t1 by the default method and options, and returns the `result` at the end.
template <class F, class Y, detail::time_value T0, detail::time_value T1, extra... Extras>
constexpr auto integrate(F&& f, Y&& y0, const T0& t0, const T1& t1, Extras&&... extras) {
    return detail::run<false, false>(f, std::forward<Y>(y0), t0, t1, tsitouras54, options{},
                                     std::forward<Extras>(extras)...);
}

RUNGE_REFUSE_WRONG_CALLS(solve, (solution<double, double>{}))
RUNGE_REFUSE_WRONG_CALLS(integrate, (result<double, double>{}))

} // namespace RUNGE_BUILD
} // namespace runge
