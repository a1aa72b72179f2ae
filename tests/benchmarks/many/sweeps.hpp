#pragma once

// Parameter sweeps, and a stopwatch for them.

#include <runge/ensemble.hpp>

#include <algorithm>
#include <array>
#include <chrono>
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
        return runge::ensemble(System{}, starts, 0.0, end, runge::dormand_prince54,
                               {.rtol = tolerance, .atol = tolerance}, runge::parameters(values), extras...);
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
