#pragma once

// `sensitivities`: the derivatives of the whole solution by the parameters and by the start.

#include <runge/sensitivity/forward/solver.hpp>

#include <initializer_list>

namespace runge {
inline namespace RUNGE_BUILD {

/// Solves y' = f(t, y, p) with a generic f(t, y, dydt, p), and returns .y at t1 with the matrices .dy_dp and .dy_dy0.
/// With save_at, .saved holds the same for each of its times.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          integration_method Method, extra... Extras>
auto sensitivities(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, const Method& method,
                   const options& given, Extras&&... extras) {
    using state = detail::plain_t<Y>;
    using time = detail::time_for<state, T0, T1>;
    auto copied = detail::copy_parameters<detail::real_t<state>>(p);
    using solver =
        detail::forward_sensitivities<time, state, decltype(copied), std::remove_reference_t<F>, Method, Extras...>;
    if constexpr (solver::check_types()) {
        const auto start = detail::to_state<state>(y0);
        return solver::run(f, start, copied, static_cast<time>(t0), static_cast<time>(t1), method, given, extras...);
    }
}
/// Solves y' = f(t, y, p) with the default options, and returns .y at t1 with its derivatives .dy_dp and .dy_dy0.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          integration_method Method, extra... Extras>
auto sensitivities(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, const Method& method,
                   Extras&&... extras) {
    return runge::sensitivities(f, y0, p, t0, t1, method, options{}, extras...);
}
/// Solves y' = f(t, y, p) by the default method, and returns .y at t1 with its derivatives .dy_dp and .dy_dy0.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          extra... Extras>
auto sensitivities(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, const options& given,
                   Extras&&... extras) {
    return detail::with_default_method<detail::plain_t<Y>, Extras...>(
        given, [&](const auto& method) { return runge::sensitivities(f, y0, p, t0, t1, method, given, extras...); });
}
/// Solves y' = f(t, y, p) by the default method and options, and returns .y at t1 with .dy_dp and .dy_dy0.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          extra... Extras>
auto sensitivities(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, Extras&&... extras) {
    return runge::sensitivities(f, y0, p, t0, t1, detail::default_method{}, options{}, extras...);
}

} // namespace RUNGE_BUILD
} // namespace runge
