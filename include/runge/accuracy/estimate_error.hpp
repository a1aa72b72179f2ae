#pragma once

// Estimates the global error, which the tolerances do not bound, by solving again more accurately.

#include <runge/drive/entry/solve.hpp>

#include <array>
#include <cmath>
#include <type_traits>
#include <utility>

namespace runge {

/// The result of `integrate`, with its global error. If either run failed, the status says so and `error` is NaN.
template <class Time, class State>
struct result_with_error : result<Time, State> {
    State error; ///< estimates y minus the exact solution, component by component
};

inline namespace RUNGE_BUILD {
namespace detail {

inline constexpr double tightening = 1e-3; // multiplies the tolerances of the second run

/// The options of the second adaptive run. Its steps are also capped, because tighter tolerances do not shorten
/// steps that something else limits.
template <class State>
options tightened(options given, double mean_step) {
    const double finest = 16 * static_cast<double>(epsilon<typename layout<State>::narrowest>());
    // rtol is made positive even if it was 0, because atol alone could fall below the rounding of y.
    given.rtol = larger(given.rtol * tightening, given.rtol == 0 ? finest : smaller(given.rtol, finest));
    given.atol *= tightening;
    given.first_step = 0;
    given.max_step = mean_step / 2;
    // A method of order 1 takes √1000 times the steps. larger() guards against overflow.
    given.max_attempts = larger(given.max_attempts, given.max_attempts * 64);
    return given;
}

/// The extra for one of the two runs. With `tighter`, the tolerances of atol_each are tightened. Each run gets its own
/// copy of a temporary, so that a mutable action starts afresh.
template <class Extra>
decltype(auto) tightened_extra(std::remove_reference_t<Extra>& given, [[maybe_unused]] bool tighter) {
    if constexpr (kind_of<Extra> == extra_kind::atol_each) {
        atol_each_extra result = given;
        for (double& atol : result.values) {
            atol *= tighter ? tightening : 1;
        }
        return result;
    } else if constexpr (!std::is_reference_v<Extra> && std::copy_constructible<Extra>) {
        return Extra(given);
    } else {
        return (given);
    }
}

} // namespace detail

/// Integrates as `integrate` does, and estimates the global error from a second run: with tolerances 1000 times
/// tighter, or with half the fixed step. The statistics are those of the first run.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method, extra... Extras>
auto estimate_error(F&& f, const Y& y0, const T0& t0, const T1& t1, const Method& method, const options& given,
                    Extras&&... extras) {
    using namespace detail;
    using state = plain_t<Y>;
    using time = time_for<state, T0, T1>;
    static_assert(count_of<extra_kind::save_at, Extras...> + count_of<extra_kind::observe, Extras...> == 0,
                  "runge: estimate_error runs twice and tells of the end alone; give save_at and observe to solve");
    const bool adaptive = given.step == 0;
    const auto run = [&](const options& settings, [[maybe_unused]] bool tighter) {
        return runge::integrate(f, y0, t0, t1, method, settings, tightened_extra<Extras>(extras, tighter)...);
    };
    result<time, state> first = run(given, false);
    state error = first.y;
    if (first.ok()) {
        const auto covered = static_cast<double>(absolute<time>(first.t - static_cast<time>(t0)));
        const double mean_step = covered / larger(static_cast<double>(first.stats.accepted), 1.0);
        options finer = adaptive ? tightened<state>(given, mean_step) : given;
        finer.step = (covered == 0 ? given.step : smaller(given.step, covered)) / 2; // stays 0 if adaptive
        finer.min_step = 0;
        auto second = run(finer, adaptive);
        const double weight = adaptive ? 1 : 1 / (1 - std::exp2(-order(method))); // Richardson's estimate
        combine(serial{}, error, first.y, std::array{-1.0}, second.y);
        weighted_sum(serial{}, error, std::array{weight}, error);
        if (!second.ok()) {
            static_cast<report<time, state>&>(first) = std::move(second);
        }
    }
    if (!first.ok()) {
        fill_with_nan(error);
    }
    return result_with_error<time, state>{std::move(first), std::move(error)};
}
/// Integrates with the default options, and estimates the global error from a second, more accurate run.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method, extra... Extras>
auto estimate_error(F&& f, const Y& y0, const T0& t0, const T1& t1, const Method& method, Extras&&... extras) {
    return runge::estimate_error(f, y0, t0, t1, method, options{}, std::forward<Extras>(extras)...);
}
/// Integrates by the default method, and estimates the global error from a second, more accurate run.
template <class F, class Y, detail::time_value T0, detail::time_value T1, extra... Extras>
auto estimate_error(F&& f, const Y& y0, const T0& t0, const T1& t1, const options& given, Extras&&... extras) {
    return detail::with_default_method<detail::plain_t<Y>, Extras...>(given, [&](const auto& method) {
        return runge::estimate_error(f, y0, t0, t1, method, given, std::forward<Extras>(extras)...);
    });
}
/// Integrates by the default method and options, and estimates the global error from a second, more accurate run.
template <class F, class Y, detail::time_value T0, detail::time_value T1, extra... Extras>
auto estimate_error(F&& f, const Y& y0, const T0& t0, const T1& t1, Extras&&... extras) {
    return runge::estimate_error(f, y0, t0, t1, detail::default_method{}, options{}, std::forward<Extras>(extras)...);
}

RUNGE_REFUSE_WRONG_CALLS(estimate_error, (result_with_error<double, double>{}))

} // namespace RUNGE_BUILD
} // namespace runge
