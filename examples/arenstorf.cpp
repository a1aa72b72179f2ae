// A closed orbit of the three-body problem by several methods: error and cost side by side.
//
// A satellite flies between the Earth and the Moon, seen from a frame that turns with them. After one period it should
// be back where it started, so the distance from there is the error. The data are Hairer, Nørsett and Wanner's.

#include <runge/explicit.hpp>

#include <support/figure.hpp>

#include <array>
#include <cmath>
#include <cstdio>

using state = std::array<double, 4>; // x, y, and their velocities

constexpr double moon = 0.012277471; // its share of the mass
constexpr double earth = 1 - moon;
constexpr double period = 17.0652165601579625588917206249;
constexpr state start{0.994, 0, 0, -2.00158510637908252240537862224};

void satellite(double /*t*/, const state& s, state& dsdt) {
    const auto [x, y, vx, vy] = s;
    const double to_earth = earth / std::pow(std::hypot(x + moon, y), 3);
    const double to_moon = moon / std::pow(std::hypot(x - earth, y), 3);
    dsdt = {vx, vy, x + 2 * vy - to_earth * (x + moon) - to_moon * (x - earth), y - 2 * vx - (to_earth + to_moon) * y};
}

double miss(const state& end) {
    return std::hypot(end[0] - start[0], end[1] - start[1]);
}

int main() {
    example::figure figure("arenstorf");
    auto& orbit = figure.add({.title = "The Arenstorf orbit",
                              .x = "x",
                              .y = "y",
                              .settings = "set xrange [-1.5:1.5]; set yrange [-1.3:1.3]"});
    auto& work = figure.add({.title = "Error against cost, for tolerances of 1e-5 to 1e-12",
                             .x = "calls of f",
                             .y = "distance from the start after one period",
                             .log_x = true,
                             .log_y = true,
                             .settings = "set xrange [4e2:1e7]"});

    const auto solution = runge::solve(satellite, start, 0.0, period, {.rtol = 1e-9});
    auto& path = orbit.add("satellite");
    for (int i = 0; i <= 600; ++i) {
        const state s = solution(i / 600.0 * period); // the solution is known between the steps too
        path.add(s[0], s[1]);
    }
    orbit.add("Earth and Moon", example::points).add(-moon, 0).add(earth, 0);

    std::printf("The Arenstorf orbit, over one period\n\n%-34s %10s %10s %10s %12s\n", "method", "steps", "rejected",
                "calls of f", "error");
    const auto show = [](const char* name, const char* setting, const runge::result<double, state>& end) {
        std::printf("%-20s %-13s %10.0f %10.0f %10.0f %12.1e\n", name, setting, static_cast<double>(end.stats.accepted),
                    static_cast<double>(end.stats.rejected), static_cast<double>(end.stats.rhs_calls), miss(end.y));
    };
    show("rk4", "fixed steps", runge::integrate(satellite, start, 0.0, period, runge::rk4, {.step = period / 50'000}));

    bool all_return = true;
    const auto compare = [&](const char* name, const auto& method) {
        auto& curve = work.add(name, example::line_points);
        for (int digits = 5; digits <= 12; ++digits) {
            const double tolerance = std::pow(10, -digits);
            const auto end =
                runge::integrate(satellite, start, 0.0, period, method, {.rtol = tolerance, .atol = tolerance});
            curve.add(static_cast<double>(end.stats.rhs_calls), miss(end.y));
            if (digits == 10) {
                show(name, "tol = 1e-10", end);
                all_return = all_return && miss(end.y) < 1e-5;
            }
        }
    };
    compare("bogacki_shampine32", runge::bogacki_shampine32);
    compare("step_halving(rk4)", runge::step_halving(runge::rk4));
    compare("dormand_prince54", runge::dormand_prince54);
    compare("tsitouras54", runge::tsitouras54);
    compare("dop853", runge::dop853);

    figure.draw();
    return all_return ? 0 : 1;
}
