// A loop of your own around an integrator: a thermostat that samples once a minute.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>

#include <cmath>

constexpr double outside = 5;        // °C
constexpr double time_constant = 30; // minutes

int main() {
    double heating = 0; // °C per minute
    const auto room = [&heating](double /*t*/, double temperature) {
        return heating + (outside - temperature) / time_constant;
    };

    runge::integrator simulation(room, 12.0, 0.0, {.rtol = 1e-10});
    double exact = simulation.y();

    example::comparison table;
    table.heading("The temperature", "closed form", "computed");
    for (int minute = 1; minute <= 120; ++minute) {
        heating = simulation.y() < 20 ? 0.8 : 0; // advance_to notices that f has changed
        simulation.advance_to(minute);

        const double steady = outside + heating * time_constant;
        exact = steady + (exact - steady) * std::exp(-1 / time_constant);
        if (minute % 15 == 0) {
            table.agree(example::text("minute %d, heater %s", minute, heating > 0 ? "on" : "off"), exact,
                        simulation.y(), {.absolute = 1e-8});
        }
    }
    return table.exit_code();
}
