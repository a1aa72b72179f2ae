#pragma once

// A half-wave rectifier. While its diode is off, no error estimate at a step's end sees the source.

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

namespace rectifier {

constexpr double end = 0.2; // ten periods
constexpr std::array capacitors{1e-3, 2.2e-3, 4.7e-3, 1e-2};

/// The currents into the node before the diode, and into the capacitor. The source and the diode have 0.5 Ω each, and
/// the load has 100 Ω.
auto currents(const auto& t, const auto& v) {
    using std::abs, std::sin;
    const auto diode = (v[0] - v[1]) + abs(v[0] - v[1]);
    return std::array{2 * (12 * sin(100 * std::numbers::pi * t) - v[0]) - diode, diode - v[1] / 100};
}

/// The capacitor's voltage at the end, by the midpoint rule on the equation without the first node.
inline double reference(double capacitor) {
    const auto slope = [&](double t, double v) {
        return (std::max(12 * std::sin(100 * std::numbers::pi * t) - v, 0.0) - v / 100) / capacitor;
    };
    const int steps = 100'000;
    const double h = end / steps;
    double v = 0;
    for (int k = 0; k < steps; ++k) {
        v += h * slope((k + 0.5) * h, v + h / 2 * slope(k * h, v));
    }
    return v;
}

} // namespace rectifier
