#pragma once

// `gradient`: the derivatives of one cost by any number of parameters, by the adjoint method.

#include <runge/sensitivity/adjoint/solver.hpp>

#include <initializer_list>
#include <type_traits>

namespace runge {
inline namespace RUNGE_BUILD {

/// Solves y' = f(t, y, p), and returns the .value of cost(t, y, p) at t1, with its derivatives .d_dp and .d_dy0. With
/// save_at, the cost is summed over those times, and may take the index of the time last. The cost must be generic in
/// y and p, and so must f(t, y, dydt, p) unless a pullback is given.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          class Cost, integration_method Method, extra... Extras>
auto gradient(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, Cost&& cost, const Method& method,
              const options& given, Extras&&... extras) {
    using state = detail::plain_t<Y>;
    using time = detail::time_for<state, T0, T1>;
    auto copied = detail::copy_parameters<detail::real_t<state>>(p);
    using solver = detail::adjoint_gradient<time, state, decltype(copied), std::remove_reference_t<F>,
                                            std::remove_reference_t<Cost>, Method, Extras...>;
    if constexpr (solver::check_types()) {
        const auto start = detail::to_state<state>(y0);
        return solver(f, start, copied, cost, method, given, extras...)
            .run(static_cast<time>(t0), static_cast<time>(t1));
    }
}
/// The .value of cost(t, y, p) and its derivatives .d_dp and .d_dy0, with the default options.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          class Cost, integration_method Method, extra... Extras>
auto gradient(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, Cost&& cost, const Method& method,
              Extras&&... extras) {
    return runge::gradient(f, y0, p, t0, t1, cost, method, options{}, extras...);
}
/// The .value of cost(t, y, p) and its derivatives .d_dp and .d_dy0, by the default method for these options.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          class Cost, extra... Extras>
auto gradient(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, Cost&& cost, const options& given,
              Extras&&... extras) {
    return detail::with_default_method<detail::plain_t<Y>, Extras...>(
        given, [&](const auto& method) { return runge::gradient(f, y0, p, t0, t1, cost, method, given, extras...); });
}
/// The .value of cost(t, y, p) and its derivatives .d_dp and .d_dy0, by the default method and options.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          class Cost, extra... Extras>
auto gradient(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, Cost&& cost, Extras&&... extras) {
    return runge::gradient(f, y0, p, t0, t1, cost, detail::default_method{}, options{}, extras...);
}

} // namespace RUNGE_BUILD
} // namespace runge
