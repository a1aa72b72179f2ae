#pragma once

// The problems and methods on which accuracy is measured.

#include <runge/runge.hpp>

#include <functional>
#include <variant>
#include <vector>

namespace studied {

using vector = std::vector<double>;
using vector_rhs = std::function<void(double, const vector&, vector&)>;
using scalar_rhs = double (*)(double, double);
using any_method =
    std::variant<runge::detail::euler_method, runge::detail::rk4_method, runge::detail::fehlberg45_method,
                 runge::detail::two_step_midpoint_method, runge::detail::theta_method>;

constexpr scalar_rhs lorentzian = [](double t, double y) { return -2 * t * y * y; };
constexpr scalar_rhs decay = [](double /*t*/, double y) { return -y; };

inline double lorentzian_at(double t) {
    return 1 / (1 + t * t);
}

template <class Problem>
vector start_of(const Problem& /*problem*/) {
    return {Problem::start.begin(), Problem::start.end()};
}

} // namespace studied
