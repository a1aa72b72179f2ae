// Events that record: a Poincaré section of the Hénon-Heiles system, with islands and chaos.
//
// A star moves in the potential (x² + y²)/2 + x²y − y³/3. Each time it crosses x = 0 to the right, (y, vy) is marked.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <array>
#include <cmath>

using state = std::array<double, 4>; // x, y, and their velocities

void star(double /*t*/, const state& s, state& dsdt) {
    const auto [x, y, vx, vy] = s;
    dsdt = {vx, vy, -x - 2 * x * y, -y - x * x + y * y};
}

double energy(const state& s) {
    const auto [x, y, vx, vy] = s;
    return (vx * vx + vy * vy + x * x + y * y) / 2 + x * x * y - y * y * y / 3;
}

int main() {
    constexpr double level = 1.0 / 8;
    const auto crossing = runge::event([](double /*t*/, const state& s) { return s[0]; }).rising();

    example::figure figure("poincare_section");
    auto& panel =
        figure.add({.title = "Hénon-Heiles at energy 1/8: one colour per orbit", .x = "y", .y = "dy/dt", .key = "off"});
    double off_plane = 0;
    double off_level = 0;
    double slowest = 1;
    double crossings = 0;
    const auto follow = [&](double y, double vy, double duration) {
        const state start{0, y, std::sqrt(2 * (level - energy({0, y, 0, vy}))), vy};
        const auto end =
            runge::integrate(star, start, 0.0, duration, runge::verner76, {.rtol = 1e-8, .atol = 1e-10}, crossing);
        auto& marks = panel.add(example::text("from (%g, %g)", y, vy), example::dots);
        for (const auto& event : end.events) {
            marks.add(event.y[1], event.y[3]);
            off_plane = std::fmax(off_plane, std::abs(event.y[0]));
            off_level = std::fmax(off_level, std::abs(energy(event.y) - level));
            slowest = std::fmin(slowest, event.y[2]);
            ++crossings;
        }
    };
    follow(-0.1, 0, 12'000); // chaotic
    for (const double y : {0.1, 0.2, 0.25, 0.0}) {
        follow(y, 0, 1500);
    }
    follow(0, 0.2, 1500);
    follow(0, -0.2, 1500);

    example::comparison table;
    table.heading("Over all crossings");
    table.at_least("their number", 21'000 / 7.5, crossings); // an orbit takes a little over 2π
    table.at_most("distance from x = 0", 1e-10, off_plane);
    table.at_least("dx/dt", 0, slowest);
    table.at_most("change of energy", 1e-6, off_level);
    figure.draw();
    return table.exit_code();
}
