// A simulator class that holds a run: a motor controlled at 1 kHz, with settings, limits and checkpoints.
//
// The class is in simulator.hpp and simulator.cpp.

#include "simulator.hpp"

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <vector>

constexpr double wanted_speed = 100; // rad/s
constexpr double most_current = 15;  // A
constexpr double light_load = 0.3;   // N m, which takes 6 A
constexpr double heavy_load = 0.9;   // N m, which would take 18 A

motor::settings settings_for(const char* method, double speed) {
    return {.method = method,
            .wanted_speed = speed,
            .limits = {{"overspeed", motor::speed, 450}, {"overcurrent", motor::current, most_current}}};
}

struct sample {
    double t;
    motor::state y;
    bool operator==(const sample&) const = default;
};

std::vector<sample> record(motor::simulator& simulator, double load, int ticks) {
    simulator.set_load(load);
    std::vector<sample> samples{{simulator.t(), simulator.y()}};
    for (int tick = 0; tick < ticks; ++tick) {
        simulator.tick();
        samples.push_back({simulator.t(), simulator.y()});
    }
    return samples;
}

/// The current of a motor without load that starts from rest at the full supply voltage.
double inrush(double t) {
    const double damping = motor::resistance / (2 * motor::inductance);
    const double stiffness = motor::torque_constant * motor::torque_constant / (motor::inductance * motor::inertia);
    const double rate = std::sqrt(damping * damping - stiffness);
    return motor::supply_voltage / motor::inductance * std::exp(-damping * t) * std::sinh(rate * t) / rate;
}

int main() {
    example::comparison table;
    for (const char* method : {"tsitouras54", "rodas5p"}) {
        table.heading(method);
        // The controller's integral removes all error in the speed, and the motor's torque then equals the load.
        motor::simulator steady(settings_for(method, wanted_speed));
        record(steady, light_load, 1000);
        table.agree("speed after a second", wanted_speed, steady.y()[motor::speed], {.relative = 1e-7});
        table.agree("current after a second", light_load / motor::torque_constant, steady.y()[motor::current],
                    {.relative = 1e-7});

        // Asked for a high speed, the controller applies the full voltage. The limit trips between two ticks.
        motor::simulator hasty(settings_for(method, 400));
        record(hasty, 0, 10);
        table.same_answer("does a fast start trip on overcurrent?", true, hasty.tripped() == "overcurrent");
        table.agree("current at the time of the trip", inrush(hasty.t()), hasty.y()[motor::current],
                    {.relative = 1e-7});
    }

    table.heading("Going back to a checkpoint");
    motor::simulator simulator(settings_for("tsitouras54", wanted_speed));
    const auto start = record(simulator, 0, 150);
    const motor::simulator checkpoint = simulator;
    const auto original = record(simulator, light_load, 250);

    simulator = checkpoint;
    const auto trial = record(simulator, heavy_load, 250);
    table.same_answer("does the heavy load trip on overcurrent?", true, simulator.tripped() == "overcurrent");

    simulator = checkpoint;
    const auto replay = record(simulator, light_load, 250);
    table.same_answer("is the replay identical to the original?", true, replay == original);

    example::figure figure("motor_control");
    auto& panel = figure.add({.title = "Two loads, tried from one checkpoint", .x = "time (s)", .y = "current (A)"});
    const auto plot = [&panel](const char* label, const std::vector<sample>& samples) {
        auto& curve = panel.add(label);
        for (const auto& [t, y] : samples) {
            curve.add(t, y[motor::current]);
        }
    };
    plot("start without load", start);
    plot("heavy load", trial);
    plot("light load", replay);
    panel.add("checkpoint", example::points, 8).add(checkpoint.t(), checkpoint.y()[motor::current]);
    panel.note("trips", trial.back().t, most_current);
    figure.draw();
    return table.exit_code();
}
