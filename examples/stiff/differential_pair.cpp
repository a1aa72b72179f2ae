// A transistor pair from Kirchhoff's current law as a residual, started from guessed voltages.

#include <runge/runge.hpp>
#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

namespace {

// The emitters of two transistors share a current sink. Each collector has a resistor to the supply, and a capacitor
// joins the two collectors. The input drives the left base, and the right base is grounded.
constexpr double supply = 10;
constexpr double resistance = 4.7e3;
constexpr double capacitance = 2.2e-9;
constexpr double tail_current = 1e-3;
constexpr double saturation_current = 1e-14;
constexpr double thermal_voltage = 0.026;
constexpr double alpha = 0.99;

/// At the emitters, the left collector and the right collector.
using voltages = std::array<double, 3>;

/// A tone of 1 kHz whose amplitude grows by 40 mV in each period.
double input(double t) {
    return 40 * t * std::sin(2 * std::numbers::pi * 1e3 * t);
}

double emitter_current(double base_to_emitter) {
    return saturation_current * std::expm1(base_to_emitter / thermal_voltage);
}

/// The currents into each node add up to zero. Only the difference of the collectors' voltages has a slope here, so
/// their mean and the emitters' voltage are algebraic.
void kirchhoff(double t, const voltages& v, const voltages& dvdt, voltages& sum) {
    const double left = emitter_current(input(t) - v[0]);
    const double right = emitter_current(-v[0]);
    const double through_capacitor = capacitance * (dvdt[1] - dvdt[2]);
    sum[0] = left + right - tail_current;
    sum[1] = (supply - v[1]) / resistance - alpha * left - through_capacitor;
    sum[2] = (supply - v[2]) / resistance - alpha * right + through_capacitor;
}

/// The output for a constant input.
double static_output(double voltage) {
    return alpha * tail_current * resistance * std::tanh(voltage / (2 * thermal_voltage));
}

} // namespace

int main() {
    constexpr double end = 5e-3;
    const runge::options options{.rtol = 1e-7, .atol = 1e-7};
    // The guess of 0 V everywhere is wrong at every node. Only the capacitor's voltage is kept from it.
    const auto sol = runge::solve(runge::residual(kirchhoff), voltages{0, 0, 0}, 0.0, end, runge::radau_iia5, options,
                                  runge::find_consistent);
    const auto output = [&](double t) { return sol(t)[2] - sol(t)[1]; };

    // Eliminating the algebraic unknowns by hand leaves one ODE, in which the output lags behind its static value.
    const auto lag = [](double t, double v) { return (static_output(input(t)) - v) / (2 * resistance * capacitance); };
    const auto reduced = runge::solve(lag, 0.0, 0.0, end, runge::tsitouras54, {.rtol = 1e-9, .atol = 1e-9});
    double worst = 0;
    for (int i = 0; i <= 1000; ++i) {
        const double t = end * (i / 1000.0);
        worst = std::max(worst, std::abs(output(t) - reduced(t)));
    }

    const voltages& start = sol.y.front();
    const double collector = supply - alpha * tail_current / 2 * resistance;
    example::comparison results;
    results.heading("Differential pair");
    results.agree("emitters at the start, in V", -thermal_voltage * std::log1p(tail_current / 2 / saturation_current),
                  start[0], {.absolute = 1e-7});
    results.agree("left collector at the start, in V", collector, start[1], {.absolute = 1e-7});
    results.agree("right collector at the start, in V", collector, start[2], {.absolute = 1e-7});
    results.at_most("output's distance from the ODE's, in V", 1e-4, worst);

    example::figure figure("differential_pair");
    auto& nodes =
        figure.add({.title = "From a guess of 0 V at every node", .x = "time in ms", .y = "volts", .key = "below"});
    const std::array names{"emitters", "left collector", "right collector"};
    for (std::size_t i = 0; i < names.size(); ++i) {
        nodes.add(names[i]).sample(0, 1000 * end, [&](double ms) { return sol(ms / 1000)[i]; }, 500);
        nodes.add("", example::points).add(0, start[i]);
    }
    auto& transfer = figure.add({.title = "The pair limits large inputs",
                                 .x = "input in mV",
                                 .y = "output between the collectors, in V",
                                 .key = "top left"});
    auto& trace = transfer.add("at 1 kHz", example::thin_line);
    for (int i = 0; i <= 800; ++i) {
        const double t = end * (i / 800.0);
        trace.add(1000 * input(t), output(t));
    }
    transfer.add("static: tanh", example::dashed).sample(-200, 200, [](double mv) { return static_output(mv / 1000); });
    figure.draw();
    return results.exit_code();
}
