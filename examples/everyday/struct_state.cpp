// A struct of your own as the state: a rocket that burns its fuel.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>

#include <array>
#include <cmath>
#include <tuple>

struct rocket {
    std::array<double, 2> position; // m
    std::array<double, 2> velocity; // m/s
    double mass;                    // kg
    double exhaust_speed;           // m/s; not among the members below, so it is only carried along

    static constexpr auto members = std::tuple{&rocket::position, &rocket::velocity, &rocket::mass};
};

constexpr double gravity = 9.81;
constexpr double burn_rate = 10; // kg/s

void climb(double /*t*/, const rocket& now, rocket& rate) {
    rate.position = now.velocity;
    rate.velocity = {0, now.exhaust_speed * burn_rate / now.mass - gravity};
    rate.mass = -burn_rate;
}

int main() {
    const rocket start{.position = {0, 0}, .velocity = {5, 0}, .mass = 1000, .exhaust_speed = 2500};
    const rocket end = runge::integrate(climb, start, 0.0, 60.0, {.rtol = 1e-10}).y;

    example::comparison table;
    table.heading("After 60 s", "closed form", "computed");
    table.agree("mass", 400, end.mass, {.relative = 1e-12});
    table.agree("drift sideways", 300, end.position[0], {.relative = 1e-12});
    table.agree("speed upward, by Tsiolkovsky's equation", 2500 * std::log(1000.0 / 400) - 60 * gravity,
                end.velocity[1], {.relative = 1e-9});
    return table.exit_code();
}
