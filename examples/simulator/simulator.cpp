// The only file that constructs the run, and so the only one that compiles the methods.

#include "simulator.hpp"

#include <runge/runge.hpp>

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace motor {
namespace {

constexpr double proportional_gain = 0.1;
constexpr double integral_gain = 2.5;

// The inputs are members of f, so that each copy of the run has its own.
struct plant {
    double voltage = 0;
    double load = 0;

    void operator()(double /*t*/, const state& y, state& dydt) const {
        dydt[current] = (voltage - resistance * y[current] - torque_constant * y[speed]) / inductance;
        dydt[speed] = (torque_constant * y[current] - load) / inertia;
    }
};

runge::any_integrator<state> start(const settings& given) {
    std::vector<runge::any_event<state>> trips;
    for (const limit& one : given.limits) {
        // The limit is captured by value, because the run outlives the given settings.
        const auto excess = [one](double /*t*/, const state& y) { return y.at(one.component) - one.maximum; };
        trips.emplace_back(runge::event(excess).rising().stop());
    }
    const auto method = runge::choose(given.method, runge::tsitouras54, runge::rodas5p);
    return runge::any_integrator<state>(plant{}, state{0, 0}, 0.0, method, {.rtol = 1e-8}, trips);
}

} // namespace

simulator::simulator(const settings& given) : settings_(given), run_(start(given)) {}

void simulator::tick() {
    if (!tripped().empty()) {
        return;
    }
    const double error = settings_.wanted_speed - y()[speed];
    const double demand = proportional_gain * error + integral_gain * error_integral_;
    // The integral is held while the supply limits the voltage. Otherwise it would grow and cause an overshoot.
    if (std::abs(demand) < supply_voltage) {
        error_integral_ += error * tick_length;
    }
    run_.rhs<plant>().voltage = std::clamp(demand, -supply_voltage, supply_voltage);

    // The time comes from a count of ticks, because a sum of their lengths would gather rounding errors.
    ++ticks_;
    run_.advance_to(static_cast<double>(ticks_) * tick_length);
}

void simulator::set_load(double torque) {
    run_.rhs<plant>().load = torque;
}

std::string simulator::tripped() const {
    return run_.events().empty() ? "" : settings_.limits[run_.events().back().index].name;
}

} // namespace motor
