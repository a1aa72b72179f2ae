// A diode rectifier as a DAE: node equations with a singular mass matrix.

#include <runge/runge.hpp>
#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <numbers>

namespace {

// source --- 10 Ω --- anode --- diode --- output --- 1 kΩ beside 100 µF --- ground
constexpr double source_resistance = 10;
constexpr double load = 1e3;
constexpr double capacitance = 100e-6;

double source(double t) {
    return 10 * std::sin(2 * std::numbers::pi * 50 * t);
}

double diode(double voltage) {
    return 1e-12 * std::expm1(voltage / 0.026);
}

/// The current into each node. The anode has no capacitor, so its currents must balance at all times.
Eigen::Vector2d currents(double t, const Eigen::Vector2d& v) {
    const double through = diode(v[0] - v[1]);
    return {(source(t) - v[0]) / source_resistance - through, through - v[1] / load};
}

} // namespace

int main() {
    const Eigen::Matrix2d capacitances{{0, 0}, {0, capacitance}};
    // While the diode blocks, nothing hints at the next pulse, so max_step keeps it from being stepped over.
    const auto sol = runge::solve(currents, Eigen::Vector2d(0, 0), 0.0, 0.06, runge::radau_iia5, {.max_step = 1e-3},
                                  runge::mass(capacitances));

    // What flows in from the source is stored, or has left through the load.
    const int parts = 6000;
    double charge = 0;
    for (int i = 0; i < parts; ++i) {
        const double t = (i + 0.5) * 0.06 / parts;
        charge += ((source(t) - sol(t)[0]) / source_resistance - sol(t)[1] / load) * 0.06 / parts;
    }
    example::comparison results;
    results.heading("Half-wave rectifier");
    results.agree("decay while the diode blocks, over 10 ms", std::exp(-0.01 / (load * capacitance)),
                  sol(0.04)[1] / sol(0.03)[1], {.relative = 1e-5});
    results.agree("voltage at the end, from the balance of charge", charge / capacitance, sol.final_y[1],
                  {.relative = 1e-4});
    results.at_most("current missing at the anode, in A", 1e-6, std::abs(currents(0.0245, sol(0.0245))[0]));

    example::figure figure("rectifier");
    auto& panel = figure.add({.title = "A half-wave rectifier", .x = "time in ms", .y = "volts", .key = "below"});
    panel.add("output").sample(0, 60, [&](double ms) { return sol(ms / 1000)[1]; }, 600);
    panel.add("anode (algebraic)").sample(0, 60, [&](double ms) { return sol(ms / 1000)[0]; }, 600);
    panel.add("source", example::dashed, example::grey).sample(0, 60, [](double ms) { return source(ms / 1000); }, 600);
    figure.draw();
    return results.exit_code();
}
