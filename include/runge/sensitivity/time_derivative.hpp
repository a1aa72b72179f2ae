#pragma once

// The derivative of a function by time, from differences. The user's functions need not be generic in t.

#include <runge/sensitivity/directional_difference.hpp>

#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A step of about `length`, with few digits, so that t plus any of its halves is exact. It is no simple fraction of a
/// unit of time, since a periodic function would look constant on such steps.
template <class Time>
Time difference_step(const Time& t, const Time& length) {
    const auto size = static_cast<double>(larger<Time>(absolute(length), 4096 * epsilon<Time>() * absolute(t)));
    const auto step = static_cast<Time>(size > 0 ? 189.0 / 256 * std::exp2(std::ilogb(size)) : 1.0);
    return length < 0 ? Time(-step) : step;
}

/// Sets `rates` to the derivatives of function(time, out) at t, where it has these `values`. It is called between t and
/// about t + reach. `terms` is the size of any terms that cancel in it. Returns false if a derivative does not
/// converge.
template <class Time, class Real>
bool time_derivative(const auto& function, const Time& t, const Time& reach, const std::vector<Real>& values,
                     const Real& terms, std::vector<Real>& rates) {
    constexpr int max_halvings = 24;
    std::vector<std::optional<extrapolated_difference<Real>>> differences(values.size());
    std::vector<Real> moved(values.size());
    std::vector<Real> offsets(values.size()); // added to the function, so that its size shows its rounding
    Time step = difference_step(t, Time(reach / 8));
    bool is_done = false;
    for (int n = 0; n < max_halvings && !is_done && t + step != t; ++n, step /= 2) {
        function(Time(t + step), moved);
        const auto exact_step = static_cast<Real>(Time(t + step) - t);
        is_done = n > 0;
        for (std::size_t i = 0; i < values.size(); ++i) {
            auto& difference = differences[i];
            const Real change = moved[i] - values[i];
            if (!difference && (change != 0 || !is_finite(change))) {
                offsets[i] = terms + absolute(values[i]) +
                             (is_finite(change) ? absolute<Real>(change / exact_step * static_cast<Real>(t)) : Real(0));
                difference.emplace(offsets[i],
                                   larger(absolute(static_cast<Real>(reach)), absolute(static_cast<Real>(t))),
                                   epsilon<Real>());
            }
            is_done = (!difference || difference->add(exact_step, offsets[i] + change)) && is_done;
        }
    }
    rates.assign(values.size(), Real(0));
    for (std::size_t i = 0; i < values.size(); ++i) {
        if (const auto& difference = differences[i]) {
            if (!difference->has_converged()) {
                return false;
            }
            rates[i] = difference->derivative();
        }
    }
    return true;
}

} // namespace runge::inline RUNGE_BUILD::detail
