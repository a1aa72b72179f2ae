#pragma once

// DAEs with reference values, and the builds of the driver that the tests of DAEs share.

#include "support/stiff_runs.hpp"

#include <cmath>
#include <functional>
#include <numbers>
#include <utility>
#include <vector>

namespace dae {

using stiff::name_of, stiff::rhs, stiff::solution, stiff::surroundings, stiff::vec;
using equations = std::function<void(double, const vec&, const vec&, vec&)>;
using method = stiff::one_of<runge::radau_iia5, runge::radau_iia9, runge::radau, runge::bdf, runge::automatic>;

inline const std::vector<method> radau_methods{runge::radau_iia5, runge::radau_iia9, runge::radau, runge::automatic};
inline const std::vector<method> all_methods{runge::radau_iia5, runge::radau_iia9, runge::radau, runge::automatic,
                                             runge::bdf};

/// M y' = f with a constant M.
struct model {
    rhs f;
    Eigen::MatrixXd mass;
    std::vector<int> indices;
    vec y0;

    [[nodiscard]] model from(const vec& start) const { return {f, mass, indices, start}; }
    [[nodiscard]] model with_indices(const std::vector<int>& others) const { return {f, mass, others, y0}; }

    [[nodiscard]] equations as_residual() const {
        return [*this](double t, const vec& y, const vec& dydt, vec& r) {
            f(t, y, r);
            Eigen::VectorXd::Map(r.data(), mass.rows()) -= mass * Eigen::VectorXd::Map(dydt.data(), mass.rows());
        };
    }
};

inline Eigen::MatrixXd diagonal(const vec& entries) {
    return Eigen::VectorXd::Map(entries.data(), std::ssize(entries)).asDiagonal();
}

inline solution run(const method& chosen, const model& m, double t0, double t1, const runge::options& options = {},
                    const surroundings& extras = {}) {
    return runge::solve(m.f, m.y0, t0, t1, chosen, options, runge::mass(m.mass), runge::dae_index(m.indices),
                        runge::stop_at(extras.stops), runge::event(extras.event).then(extras.action));
}

/// In residual form, with find_consistent. `guess` is for y', and is zero if it is empty.
inline solution run(const method& chosen, const equations& residual, const std::vector<int>& indices, const vec& y0,
                    double t0, double t1, const runge::options& options = {}, const surroundings& extras = {},
                    const vec& guess = {}) {
    return runge::solve(runge::residual(residual), y0, t0, t1, chosen, options, runge::dae_index(indices),
                        runge::find_consistent, runge::slope_guess(guess.empty() ? vec(y0.size()) : guess),
                        runge::stop_at(extras.stops), runge::event(extras.event).then(extras.action));
}

inline solution run_as_residual(const method& chosen, const model& m, double t0, double t1,
                                const runge::options& options = {}, const surroundings& extras = {}) {
    return run(chosen, m.as_residual(), m.indices, m.y0, t0, t1, options, extras);
}

/// The largest error among the components from `first` up to, but not including, `last`.
inline double error_in(const vec& y, const vec& reference, std::size_t first, std::size_t last) {
    double worst = 0;
    for (std::size_t i = first; i < last; ++i) {
        worst = std::abs(y[i] - reference[i]) <= worst ? worst : std::abs(y[i] - reference[i]);
    }
    return worst;
}

/// Mass, length and gravity are 1. The state is (x, y, u, v, λ), and the bob is let go from the horizontal.
inline const model pendulum{[](double, const vec& y, vec& d) {
                                d = {y[2], y[3], -y[4] * y[0], -y[4] * y[1] - 1, y[0] * y[0] + y[1] * y[1] - 1};
                            },
                            diagonal({1, 1, 1, 1, 0}),
                            {1, 1, 2, 2, 3},
                            {1, 0, 0, 0, 0}};

// From the closed form in Jacobi's elliptic functions. At all times, λ = −3 y.
inline constexpr double pendulum_period = 7.4162987092054877;
inline const vec pendulum_at_1{0.8795481324119, -0.4758099229427, -0.4641573588510, -0.8580080373224, 1.4274297688282};
inline const vec pendulum_at_10{-0.8115864461913, -0.5842323513454, -0.6315291490650, 0.8772887988411, 1.7526970540362};

/// A source that ramps at 2e9 V/s from 50 ns drives a capacitor of 0.1 pF, and another through a resistor. The state is
/// (q, v, i, q2, v2), and i has index 2.
inline const model ramped_capacitor{[](double t, const vec& y, vec& d) {
                                        const double source = t < 50e-9 ? 0 : 2e9 * (t - 50e-9);
                                        d = {-y[2], source - y[1], y[0] - 1e-13 * (1 + y[1]), (y[1] - y[4]) / 1000,
                                             y[3] - 1e-12 * y[4]};
                                    },
                                    diagonal({1, 0, 0, 1, 0}),
                                    {1, 1, 2, 1, 1},
                                    {1e-13, 0, 0, 0, 0}};

// The next two problems and their references are from the Test Set for IVP Solvers, by F. Mazzia, C. Magherini and
// F. Iavernaro.

inline const model car_axis{[](double t, const vec& y, vec& d) {
                                const double road_y = 0.1 * std::sin(10 * t);
                                const double road_x = std::sqrt(1 - road_y * road_y);
                                const double left = 0.5 / std::hypot(y[0], y[1]) - 1;
                                const double right = 0.5 / std::hypot(y[2] - road_x, y[3] - road_y) - 1;
                                const double dx = y[0] - y[2];
                                const double dy = y[1] - y[3];
                                d = {y[4],
                                     y[5],
                                     y[6],
                                     y[7],
                                     left * y[0] + y[8] * road_x + 2 * y[9] * dx,
                                     left * y[1] + y[8] * road_y + 2 * y[9] * dy - 5e-4,
                                     right * (y[2] - road_x) - 2 * y[9] * dx,
                                     right * (y[3] - road_y) - 2 * y[9] * dy - 5e-4,
                                     road_x * y[0] + road_y * y[1],
                                     dx * dx + dy * dy - 1};
                            },
                            diagonal({1, 1, 1, 1, 5e-4, 5e-4, 5e-4, 5e-4, 0, 0}),
                            {1, 1, 1, 1, 2, 2, 2, 2, 3, 3},
                            {0, 0.5, 1, 0.5, -0.5, 0, -0.5, 0, 0, 0}};

inline const vec car_axis_at_3{0.0493455784275402809,  0.496989460230171154,   1.04174252488542152,
                               0.373911027265361257,   -0.0770583684040972358, 0.00744686658723778553,
                               0.0175568157537232222,  0.770341043779251976,   -0.00473688659084893325,
                               -0.00110468033125734369};

inline model transistor_amplifier() {
    Eigen::MatrixXd mass = diagonal({0, 0, -2e-6, 0, 0, -4e-6, 0, 0});
    for (const auto& [first, capacitance] : {std::pair{0, 1e-6}, std::pair{3, 3e-6}, std::pair{6, 5e-6}}) {
        mass.block<2, 2>(first, first) << -capacitance, capacitance, capacitance, -capacitance;
    }
    const auto currents = [](double t, const vec& y, vec& d) {
        const double a = 1e-6 * std::expm1((y[1] - y[2]) / 0.026);
        const double b = 1e-6 * std::expm1((y[4] - y[5]) / 0.026);
        const double input = 0.1 * std::sin(200 * std::numbers::pi * t);
        d = {(y[0] - input) / 1000,
             (2 * y[1] - 6) / 9000 + 0.01 * a,
             y[2] / 9000 - a,
             (y[3] - 6) / 9000 + 0.99 * a,
             (2 * y[4] - 6) / 9000 + 0.01 * b,
             y[5] / 9000 - b,
             (y[6] - 6) / 9000 + 0.99 * b,
             y[7] / 9000};
    };
    return {currents, mass, std::vector(8, 1), {0, 3, 3, 6, 3, 3, 6, 0}};
}

inline const vec amplifier_at_end{-0.005562145012262709, 3.006522471903042, 2.849958788608128, 2.926422536206241,
                                  2.704617865010554,     2.761837778393145, 4.770927631616772, 1.236995868091548};

/// The Test Set's mixed correct digits, for rtol = atol: those of the worst component, relative to 1 + |reference|.
inline double digits(const vec& y, const vec& reference) {
    vec mixed(y.size());
    for (std::size_t i = 0; i < y.size(); ++i) {
        mixed[i] = (y[i] - reference[i]) / (1 + std::abs(reference[i]));
    }
    return -std::log10(error_in(mixed, vec(y.size()), 0, y.size()));
}

} // namespace dae
