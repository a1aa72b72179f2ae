#pragma once

// Problems of the form q'' = a(q). Each takes any container of any real type.

#include "support/nonstiff_problems.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <string>
#include <type_traits>
#include <vector>

namespace orbits {

struct task {
    std::string name;
    std::vector<double> q;
    std::vector<double> v;
    double end;
};

template <class Real>
Real inverse_cube(Real square) {
    return 1 / (square * std::sqrt(square));
}

struct kepler {
    static constexpr std::size_t size = 2;

    /// About ten periods, from the nearest point of the orbit to the farthest.
    static task with_eccentricity(double e) {
        return {"Kepler e = " + std::to_string(e).substr(0, 3),
                {1 - e, 0},
                {0, std::sqrt((1 + e) / (1 - e))},
                21 * std::numbers::pi};
    }

    void operator()(auto /*t*/, const auto& q, auto& a) const {
        const auto pull = -inverse_cube(q[0] * q[0] + q[1] * q[1]);
        a[0] = pull * q[0];
        a[1] = pull * q[1];
    }
};

struct henon_heiles {
    static constexpr std::size_t size = 2;

    static task standard() { return {"Henon-Heiles", {0, 0.1}, {0.4, 0.1}, 100}; }

    void operator()(auto /*t*/, const auto& q, auto& a) const {
        const auto x = q[0];
        const auto y = q[1];
        a[0] = -x - 2 * x * y;
        a[1] = -y - x * x + y * y;
    }
};

/// The accelerations of bodies whose coordinates are stored body by body. `mass` includes the constant of gravity.
template <std::size_t Dimensions, std::size_t Bodies>
void attract(const std::array<double, Bodies>& mass, const auto& q, auto& a) {
    using real = std::remove_cvref_t<decltype(q[0])>;
    std::array<real, Dimensions * Bodies> sum{};
    for (std::size_t i = 0; i < Bodies; ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            std::array<real, Dimensions> distance{};
            real square = 0;
            for (std::size_t d = 0; d < Dimensions; ++d) {
                distance[d] = q[Dimensions * j + d] - q[Dimensions * i + d];
                square += distance[d] * distance[d];
            }
            const real pull = inverse_cube(square);
            for (std::size_t d = 0; d < Dimensions; ++d) {
                sum[Dimensions * i + d] += mass[j] * pull * distance[d];
                sum[Dimensions * j + d] -= mass[i] * pull * distance[d];
            }
        }
    }
    std::copy(sum.begin(), sum.end(), a.begin());
}

struct pleiades {
    static constexpr std::size_t size = 14;

    static task standard() {
        const auto& start = problems::pleiades::start;
        task result{"Pleiades", {}, {}, problems::pleiades::end};
        for (std::size_t i = 0; i < 7; ++i) {
            result.q.insert(result.q.end(), {start[i], start[7 + i]});
            result.v.insert(result.v.end(), {start[14 + i], start[21 + i]});
        }
        return result;
    }

    void operator()(auto /*t*/, const auto& q, auto& a) const { attract<2, 7>({1, 2, 3, 4, 5, 6, 7}, q, a); }
};

/// The sun, the four giant planets and Pluto over 270 years, in astronomical units and days.
struct outer_solar_system {
    static constexpr std::size_t size = 18;

    static task standard() {
        return {"outer solar system",
                {0, 0, 0, -3.5023653, -3.8169847, -1.5507963, 9.0755314, -3.0458353, -1.6483708, 8.3101420, -16.2901086,
                 -7.2521278, 11.4707666, -25.7294829, -10.8169456, -15.5387357, -25.2225594, -3.1902382},
                {0, 0, 0, 0.00565429, -0.00412490, -0.00190589, 0.00168318, 0.00483525, 0.00192462, 0.00354178,
                 0.00137102, 0.00055029, 0.00288930, 0.00114527, 0.00039677, 0.00276725, -0.00170702, -0.00136504},
                1e5};
    }

    void operator()(auto /*t*/, const auto& q, auto& a) const {
        constexpr double g = 2.95912208286e-4;
        attract<3, 6>({g * 1.00000597682, g * 9.54786104043e-4, g * 2.85583733151e-4, g * 4.37273164546e-5,
                       g * 5.17759138449e-5, g / 1.3e8},
                      q, a);
    }
};

/// The chain of Fermi, Pasta, Ulam and Tsingou with cubic springs, between two walls.
struct chain {
    static constexpr std::size_t size = 32;

    /// One mass is struck, which excites all modes.
    static task standard() {
        task result{"chain of 32", std::vector<double>(size), std::vector<double>(size), 50};
        result.v[size / 3] = 1;
        return result;
    }

    void operator()(auto /*t*/, const auto& q, auto& a) const {
        const auto force = [](auto stretch) { return stretch + stretch * stretch * stretch; };
        const std::size_t last = q.size() - 1;
        a[0] = force(q[1] - q[0]) - force(q[0]);
        for (std::size_t i = 1; i < last; ++i) {
            a[i] = force(q[i + 1] - q[i]) - force(q[i] - q[i - 1]);
        }
        a[last] = force(-q[last]) - force(q[last] - q[last - 1]);
    }
};

} // namespace orbits
