#pragma once

// Models with as many parameters as one asks for. The grid has the members of the small models.

#include <cmath>
#include <cstddef>
#include <numbers>
#include <random>
#include <vector>

namespace derivatives {

/// Fisher's equation on a line that is closed on the left and held at 0 on the right. p[i] is the diffusivity between
/// cells i and i + 1. More cells make the line longer and repeat its pattern, so the stiffness stays the same.
struct reaction_diffusion {
    static constexpr const char* name = "reaction-diffusion";
    static constexpr bool is_stiff = true; ///< with the coupling that it has in the race
    static constexpr double end = 2;
    static constexpr double scale = 1e-1;
    static constexpr int bandwidth = 1;

    double coupling; ///< 1 / spacing²
    std::vector<double> start;
    std::vector<double> parameters;

    reaction_diffusion(std::size_t cells, double given_coupling) : coupling(given_coupling) {
        for (std::size_t i = 0; i < cells; ++i) {
            const double angle = std::numbers::pi * static_cast<double>(i) / 100;
            start.push_back(std::sin(angle) * std::sin(angle));
            parameters.push_back(1 + 0.5 * std::sin(8 * angle));
        }
    }

    void operator()(double /*t*/, const auto& y, auto& dydt, const auto& p) const {
        const std::size_t last = start.size() - 1;
        const double c = coupling;
        dydt[0] = c * p[0] * (y[1] - y[0]) + y[0] * (1 - y[0]);
        for (std::size_t i = 1; i < last; ++i) {
            dydt[i] = c * (p[i] * (y[i + 1] - y[i]) - p[i - 1] * (y[i] - y[i - 1])) + y[i] * (1 - y[i]);
        }
        dydt[last] = -c * (p[last] * y[last] + p[last - 1] * (y[last] - y[last - 1])) + y[last] * (1 - y[last]);
    }

    void df_dy(const double* y, const double* p, const auto& set) const {
        const int last = static_cast<int>(start.size()) - 1;
        const double c = coupling;
        set(0, 0, 1 - 2 * y[0] - c * p[0]);
        for (int i = 1; i <= last; ++i) {
            set(i, i, 1 - 2 * y[i] - c * (p[i] + p[i - 1]));
        }
        for (int i = 0; i < last; ++i) {
            set(i, i + 1, c * p[i]);
        }
        for (int i = 0; i < last; ++i) {
            set(i + 1, i, c * p[i]);
        }
    }

    void df_dp(const double* y, const double* /*p*/, const auto& set) const {
        const int last = static_cast<int>(start.size()) - 1;
        const double c = coupling;
        for (int i = 0; i < last; ++i) {
            const double difference = c * (y[i + 1] - y[i]);
            set(i, i, difference), set(i + 1, i, -difference);
        }
        set(last, last, -c * y[last]);
    }
};

/// y' = B tanh(A y + b) with 12 components. Each hidden unit has 25 parameters: a row of A, a bias and a column of B.
struct neural_ode {
    static constexpr double end = 5;
    static constexpr std::size_t size = 12;
    static constexpr std::size_t per_unit = 2 * size + 1;

    std::vector<double> start;
    std::vector<double> parameters;

    explicit neural_ode(std::size_t count) {
        std::mt19937 random(1);
        std::normal_distribution<double> normal;
        for (std::size_t i = 0; i < size; ++i) {
            start.push_back(normal(random));
        }
        const std::size_t units = count / per_unit;
        for (std::size_t j = 0; j < count; ++j) {
            const std::size_t inputs = j % per_unit <= size ? size : units;
            parameters.push_back(normal(random) / std::sqrt(static_cast<double>(inputs)));
        }
    }

    void operator()(double /*t*/, const auto& y, auto& dydt, const auto& p) const {
        using std::tanh;
        for (std::size_t i = 0; i < size; ++i) {
            dydt[i] = 0;
        }
        for (std::size_t first = 0; first < parameters.size(); first += per_unit) {
            auto sum = p[first + size] + p[first] * y[0];
            for (std::size_t i = 1; i < size; ++i) {
                sum += p[first + i] * y[i];
            }
            const auto activation = tanh(sum);
            for (std::size_t i = 0; i < size; ++i) {
                dydt[i] += p[first + size + 1 + i] * activation;
            }
        }
    }
};

} // namespace derivatives
