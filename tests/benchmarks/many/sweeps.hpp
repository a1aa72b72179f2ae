#pragma once

// Parameter sweeps, and a stopwatch for them.

#include <runge/ensemble.hpp>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <vector>

namespace sweeps {

/// The Lorenz system with ρ from 0 to 21: members that die out, and members that circle for long.
struct lorenz {
    using state = std::array<double, 3>;
    static constexpr const char* name = "Lorenz";
    static constexpr state start{1, 0, 0};
    static constexpr double lowest = 0;
    static constexpr double highest = 21;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& rho) const {
        dydt[0] = 10.0 * (y[1] - y[0]);
        dydt[1] = y[0] * (rho - y[2]) - y[1];
        dydt[2] = y[0] * y[1] - (8.0 / 3) * y[2];
    }
};

/// Lotka-Volterra, with the prey's birth rate from 0.5 to 2.5.
struct lotka_volterra {
    using state = std::array<double, 2>;
    static constexpr const char* name = "Lotka-Volterra";
    static constexpr state start{1, 1};
    static constexpr double lowest = 0.5;
    static constexpr double highest = 2.5;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& birth) const {
        dydt[0] = y[0] * (birth - y[1]);
        dydt[1] = y[1] * (y[0] - 3.0);
    }
};

/// A damped pendulum under a periodic torque of amplitude 0.1 to 0.9. Its f is mostly sines.
struct pendulum {
    using state = std::array<double, 2>;
    static constexpr const char* name = "pendulum";
    static constexpr state start{1, 0};
    static constexpr double lowest = 0.1;
    static constexpr double highest = 0.9;

    void operator()(auto t, const auto& y, auto& dydt, const auto& torque) const {
        using std::cos, std::sin;
        dydt[0] = y[1];
        dydt[1] = torque * cos(0.67 * t) - 0.5 * y[1] - sin(y[0]);
    }
};

/// Van der Pol's oscillator with μ from 0.5 to 4. Many of its steps are rejected.
struct van_der_pol {
    using state = std::array<double, 2>;
    static constexpr const char* name = "Van der Pol";
    static constexpr state start{2, 0};
    static constexpr double lowest = 0.5;
    static constexpr double highest = 4;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& mu) const {
        dydt[0] = y[1];
        dydt[1] = mu * (1.0 - y[0] * y[0]) * y[1] - y[0];
    }
};

/// Orbits about a central mass from 1 to 3. Its f has a root and a division.
struct kepler {
    using state = std::array<double, 4>;
    static constexpr const char* name = "Kepler";
    static constexpr state start{1, 0, 0, 1};
    static constexpr double lowest = 1;
    static constexpr double highest = 3;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& mass) const {
        using std::sqrt;
        const auto square = y[0] * y[0] + y[1] * y[1];
        const auto pull = -mass / (square * sqrt(square));
        dydt[0] = y[2];
        dydt[1] = y[3];
        dydt[2] = pull * y[0];
        dydt[3] = pull * y[1];
    }
};

/// The Lorenz 96 model of the atmosphere on 10 sites, with a forcing from 1 to 4.
struct lorenz96 {
    using state = std::array<double, 10>;
    static constexpr const char* name = "Lorenz 96";
    static constexpr state start{1.5, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    static constexpr double lowest = 1;
    static constexpr double highest = 4;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& forcing) const {
        constexpr std::size_t n = start.size();
        for (std::size_t i = 0; i < n; ++i) {
            dydt[i] = (y[(i + 1) % n] - y[(i + n - 2) % n]) * y[(i + n - 1) % n] - y[i] + forcing;
        }
    }
};

template <class System>
struct sweep {
    std::vector<typename System::state> starts;
    std::vector<double> values;
    double end;

    sweep(std::size_t members, double t1) : starts(members, System::start), end(t1) {
        for (std::size_t i = 0; i < members; ++i) {
            const double share = static_cast<double>(i) / static_cast<double>(members);
            values.push_back(System::lowest + share * (System::highest - System::lowest));
        }
    }

    [[nodiscard]] auto solve(double tolerance, const auto&... extras) const {
        return solve_by(runge::dormand_prince54, {.rtol = tolerance, .atol = tolerance}, extras...);
    }

    [[nodiscard]] auto solve_by(const auto& method, const runge::options& given, const auto&... extras) const {
        return runge::ensemble(System{}, starts, 0.0, end, method, given, runge::parameters(values), extras...);
    }
};

/// The least time of each task, in milliseconds, over rounds in which they take turns.
template <class... Tasks>
std::array<double, sizeof...(Tasks)> best_times(int rounds, const Tasks&... tasks) {
    using clock = std::chrono::steady_clock;
    std::array<double, sizeof...(Tasks)> best{};
    best.fill(1e300);
    for (int round = 0; round < rounds; ++round) {
        double* least = best.data();
        const auto time = [&least](const auto& task) {
            const auto start = clock::now();
            task();
            *least = std::min(*least, std::chrono::duration<double, std::milli>(clock::now() - start).count());
            ++least;
        };
        (time(tasks), ...);
    }
    return best;
}

} // namespace sweeps
