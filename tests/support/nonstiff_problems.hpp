#pragma once

// Classical non-stiff problems, each from t = 0 to `end`, where the solution is `reference`. The references come from
// closed forms, from periodicity, or from a six-stage Radau IIA method in 80-bit arithmetic. That of the Pleiades
// agrees with Mazzia and Magherini's Test Set for IVP Solvers.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>

namespace problems {

struct lotka_volterra {
    static constexpr const char* name = "lotka_volterra";
    static constexpr double end = 10;
    static constexpr std::array start{1.0, 1.0};
    static constexpr std::array reference{1.026344767575089, 0.9096910781360417};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        dydt[0] = 1.5 * y[0] - y[0] * y[1];
        dydt[1] = y[0] * y[1] - 3 * y[1];
    }
};

struct lorenz {
    static constexpr const char* name = "lorenz";
    static constexpr double end = 10;
    static constexpr std::array start{1.0, 0.0, 0.0};
    static constexpr std::array reference{-5.85768538242409, -5.831082486426101, 23.93213298702756};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        dydt[0] = 10 * (y[1] - y[0]);
        dydt[1] = y[0] * (28 - y[2]) - y[1];
        dydt[2] = y[0] * y[1] - (8.0 / 3) * y[2];
    }
};

/// The cube of the length of (x, y).
inline double cubed_distance(double x, double y) {
    const double square = x * x + y * y;
    return square * std::sqrt(square);
}

/// One period of a closed orbit of the restricted three-body problem (Hairer, Nørsett and Wanner).
struct arenstorf {
    static constexpr const char* name = "arenstorf";
    static constexpr double end = 17.0652165601579625588917206249;
    static constexpr std::array start{0.994, 0.0, 0.0, -2.00158510637908252240537862224};
    static constexpr std::array reference = start;

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        constexpr double moon = 0.012277471;
        constexpr double earth = 1 - moon;
        const double to_earth = earth / cubed_distance(y[0] + moon, y[1]);
        const double to_moon = moon / cubed_distance(y[0] - earth, y[1]);
        dydt[0] = y[2];
        dydt[1] = y[3];
        dydt[2] = y[0] + 2 * y[3] - to_earth * (y[0] + moon) - to_moon * (y[0] - earth);
        dydt[3] = y[1] - 2 * y[2] - to_earth * y[1] - to_moon * y[1];
    }
};

/// Seven bodies in a plane, of masses 1 to 7: all x, all y, and then their velocities.
struct pleiades {
    static constexpr const char* name = "pleiades";
    static constexpr double end = 3;
    static constexpr std::array<double, 28> start{3, 3, -1, -3, 2, -2,   2,    3, -3, 2, 0,     0, -4, 4,
                                                  0, 0, 0,  0,  0, 1.75, -1.5, 0, 0,  0, -1.25, 1, 0,  0};
    static constexpr std::array reference{
        0.3706139143970512,  3.237284092057233,   -3.222559032418324,  0.6597091455775308, 0.3425581707156581,
        1.562172101400631,   -0.7003092922212495, -3.943437585517393,  -3.27138097397255,  5.225081843456544,
        -2.59061243497747,   1.198213693392275,   -0.2429682344935823, 1.09144924042898,   3.417003806314314,
        1.354584501625501,   -2.590065597810776,  2.025053734714241,   -1.155815100160449, -0.8072988170223021,
        0.5952396354208717,  -3.741244961234009,  0.3773459685750629,  0.9386858869551078, 0.366792222720057,
        -0.3474046353808494, 2.344915448180937,   -1.947020434263292};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        for (std::size_t i = 0; i < 14; ++i) {
            dydt[i] = y[14 + i];
            dydt[14 + i] = 0;
        }
        for (std::size_t i = 0; i < 7; ++i) {
            for (std::size_t j = 0; j < i; ++j) {
                const double dx = y[j] - y[i];
                const double dy = y[7 + j] - y[7 + i];
                const double pull = 1 / cubed_distance(dx, dy);
                dydt[14 + i] += static_cast<double>(j + 1) * pull * dx;
                dydt[21 + i] += static_cast<double>(j + 1) * pull * dy;
                dydt[14 + j] -= static_cast<double>(i + 1) * pull * dx;
                dydt[21 + j] -= static_cast<double>(i + 1) * pull * dy;
            }
        }
    }
};

/// Euler's equations, whose solution is (sn, cn, dn) with the parameter 0.51.
struct rigid_body {
    static constexpr const char* name = "rigid_body";
    static constexpr double end = 20;
    static constexpr std::array start{0.0, 1.0, 1.0};
    static constexpr std::array reference{-0.9396570798729204, -0.3421177754000749, 0.7414126596199953};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        dydt[0] = y[1] * y[2];
        dydt[1] = -y[0] * y[2];
        dydt[2] = -0.51 * y[0] * y[1];
    }
};

/// Ten periods at eccentricity 0.9.
struct kepler {
    static constexpr const char* name = "kepler";
    static constexpr double end = 20 * std::numbers::pi;
    static constexpr std::array start{0.1, 0.0, 0.0, 4.358898943540673552236981983859};
    static constexpr std::array reference = start;

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        const double pull = -1 / cubed_distance(y[0], y[1]);
        dydt[0] = y[2];
        dydt[1] = y[3];
        dydt[2] = pull * y[0];
        dydt[3] = pull * y[1];
    }
};

/// The largest |y − reference| / (1 + |reference|).
template <class Problem>
double error_at_end(const auto& y) {
    double worst = 0;
    for (std::size_t i = 0; i < Problem::reference.size(); ++i) {
        const double error = std::abs(y[i] - Problem::reference[i]) / (1 + std::abs(Problem::reference[i]));
        worst = std::isnan(error) ? error : std::max(worst, error);
    }
    return worst;
}

void for_each_nonstiff(const auto& visit) {
    visit(lotka_volterra{});
    visit(lorenz{});
    visit(arenstorf{});
    visit(pleiades{});
    visit(rigid_body{});
    visit(kepler{});
}

} // namespace problems
