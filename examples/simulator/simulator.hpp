#pragma once

// A DC motor under a digital speed controller. Units are SI.
//
// This header names no method and no event, so a file that includes it compiles no stepper.

#include <runge/explicit.hpp>

#include <array>
#include <cstddef>
#include <string>
#include <vector>

namespace motor {

using state = std::array<double, 2>;
inline constexpr std::size_t current = 0;
inline constexpr std::size_t speed = 1;

inline constexpr double resistance = 1;
inline constexpr double inductance = 1e-3;
inline constexpr double torque_constant = 0.05;
inline constexpr double inertia = 1e-4;
inline constexpr double supply_voltage = 24;
inline constexpr double tick_length = 1e-3;

/// The simulator trips when this component of the state rises to its maximum.
struct limit {
    std::string name;
    std::size_t component = 0;
    double maximum = 0;
};

/// What an application would read from a file.
struct settings {
    std::string method = "tsitouras54"; ///< or "rodas5p"
    double wanted_speed = 0;
    std::vector<limit> limits;
};

/// Starts at rest. All members are values, so a copy is a checkpoint of both the motor and the controller.
class simulator {
public:
    explicit simulator(const settings& given);

    /// Sets the voltage from the present speed, and holds it for one tick. Does nothing once a limit has tripped.
    void tick();
    void set_load(double torque);

    [[nodiscard]] double t() const { return run_.t(); }
    [[nodiscard]] const state& y() const { return run_.y(); }
    /// The name of the limit that has tripped, or an empty string.
    [[nodiscard]] std::string tripped() const;

private:
    settings settings_;
    runge::any_integrator<state> run_;
    long ticks_ = 0;
    double error_integral_ = 0;
};

} // namespace motor
