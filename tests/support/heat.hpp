#pragma once

// The heat equation on the n inner points of [0, 1], with zero at both ends. Its modes are known in closed form.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <vector>

namespace testing {

struct heat_rod {
    std::size_t n;

    /// The weight of each neighbour in the second difference.
    [[nodiscard]] double coupling() const { return static_cast<double>((n + 1) * (n + 1)); }

    /// The rate at which a mode decays.
    [[nodiscard]] double rate(int mode) const { return 4 * coupling() * std::pow(std::sin(angle(mode) / 2), 2); }

    /// The sum of the modes 1, 2 and 7, each multiplied by factor(its rate).
    [[nodiscard]] std::vector<double> modes(const auto& factor) const {
        std::vector<double> u(n);
        for (const int mode : {1, 2, 7}) {
            for (std::size_t i = 0; i < n; ++i) {
                u[i] += factor(rate(mode)) * std::sin(angle(mode) * static_cast<double>(i + 1));
            }
        }
        return u;
    }

    [[nodiscard]] std::vector<double> exact(double t) const {
        return modes([t](double decay) { return std::exp(-decay * t); });
    }

    /// dudt = speed times the second difference of u.
    template <class State, class Real = double>
    void slope(const State& u, State& dudt, Real speed = 1) const {
        using number = typename State::value_type;
        const auto k = static_cast<Real>(speed * static_cast<Real>(coupling()));
        const auto size = static_cast<decltype(u.size())>(n);
        for (decltype(u.size()) i = 0; i < size; ++i) {
            dudt[i] = k * ((i > 0 ? u[i - 1] : number(0)) - u[i] - u[i] + (i + 1 < size ? u[i + 1] : number(0)));
        }
    }

private:
    [[nodiscard]] double angle(int mode) const { return mode * std::numbers::pi / static_cast<double>(n + 1); }
};

/// Solves the system with `middle` on the diagonal and `side` next to it, by elimination without pivoting.
inline std::vector<double> solve_tridiagonal(double middle, double side, std::vector<double> x) {
    std::vector<double> pivots(x.size(), middle);
    for (std::size_t i = 1; i < x.size(); ++i) {
        pivots[i] -= side * side / pivots[i - 1];
        x[i] -= side * x[i - 1] / pivots[i - 1];
    }
    for (std::size_t i = x.size(); i-- > 0;) {
        x[i] = (x[i] - (i + 1 < x.size() ? side * x[i + 1] : 0)) / pivots[i];
    }
    return x;
}

/// The largest difference between `found` and `exact`, or infinity if one is NaN.
double largest_difference(const auto& found, const std::vector<double>& exact) {
    double largest = 0;
    auto expected = exact.begin();
    for (const auto x : found) {
        const double difference = std::abs(static_cast<double>(x) - *expected++);
        largest = std::isnan(difference) ? HUGE_VAL : std::max(largest, difference);
    }
    return largest;
}

} // namespace testing
