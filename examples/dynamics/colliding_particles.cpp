// Hundreds of events from one function: 20 discs that collide with each other and with the walls of a box.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

struct disc {
    double x, y, vx, vy;
    static constexpr auto members = std::tuple{&disc::x, &disc::y, &disc::vx, &disc::vy};
};
using state = std::vector<disc>;

constexpr double radius = 0.04;
constexpr double reach = 0.5 - radius; // how far a centre can be from the middle of the unit box, along each axis

void free_flight(double /*t*/, const state& discs, state& rates) {
    for (std::size_t i = 0; i < discs.size(); ++i) {
        rates[i] = {discs[i].vx, discs[i].vy, 0, 0};
    }
}

/// Two events for each disc: one for the side walls, and one for the floor and the ceiling.
void wall_gaps(double /*t*/, const state& discs, std::span<double> out) {
    for (std::size_t i = 0; i < discs.size(); ++i) {
        out[2 * i] = reach * reach - discs[i].x * discs[i].x;
        out[2 * i + 1] = reach * reach - discs[i].y * discs[i].y;
    }
}

void reflect(double /*t*/, state& discs, std::size_t k) {
    disc& one = discs[k / 2];
    (k % 2 == 0 ? one.vx : one.vy) *= -1;
}

double squared_distance(const disc& a, const disc& b) {
    return (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y);
}

/// Equal masses exchange the parts of their velocities along the line between their centres.
void collide(disc& a, disc& b) {
    const double dx = a.x - b.x;
    const double dy = a.y - b.y;
    const double exchange = ((a.vx - b.vx) * dx + (a.vy - b.vy) * dy) / squared_distance(a, b);
    a = {a.x, a.y, a.vx - exchange * dx, a.vy - exchange * dy};
    b = {b.x, b.y, b.vx + exchange * dx, b.vy + exchange * dy};
}

int main() {
    state start; // a grid of discs, all of speed 1
    std::vector<std::pair<std::size_t, std::size_t>> pairs;
    for (int i = 0; i < 20; ++i) {
        for (std::size_t other = 0; other < start.size(); ++other) {
            pairs.emplace_back(start.size(), other);
        }
        const int row = i / 5;
        start.push_back({0.2 * (i % 5 - 2), 0.2 * (row - 1.5), std::cos(i + 1), std::sin(i + 1)});
    }
    const auto pair_gaps = [&pairs](double /*t*/, const state& discs, std::span<double> out) {
        for (std::size_t k = 0; k < out.size(); ++k) {
            out[k] = squared_distance(discs[pairs[k].first], discs[pairs[k].second]) - 4 * radius * radius;
        }
    };
    const auto bounce = [&pairs](double /*t*/, state& discs, std::size_t k) {
        collide(discs[pairs[k].first], discs[pairs[k].second]);
    };
    const auto solution =
        runge::solve(free_flight, start, 0.0, 5.0, runge::events(pairs.size(), pair_gaps).falling().then(bounce),
                     runge::events(2 * start.size(), wall_gaps).falling().then(reflect));

    double closest = 1;
    double farthest = 0;
    double mean_speed = 0;
    constexpr int samples = 500;
    for (int sample = 1; sample <= samples; ++sample) {
        const state discs = solution(solution.final_t * sample / samples);
        for (const auto& [i, j] : pairs) {
            closest = std::min(closest, std::sqrt(squared_distance(discs[i], discs[j])));
        }
        for (const disc& one : discs) {
            farthest = std::max({farthest, std::abs(one.x), std::abs(one.y)});
            mean_speed += std::hypot(one.vx, one.vy) / static_cast<double>(samples * discs.size());
        }
    }
    double energy = 0;
    for (const disc& one : solution.final_y) {
        energy += (one.vx * one.vx + one.vy * one.vy) / 2;
    }

    example::comparison table;
    table.heading(example::text("After %zu collisions", solution.events.size()).c_str());
    table.agree("energy", static_cast<double>(start.size()) / 2, energy, {.relative = 1e-12});
    table.at_least("distance between two centres", 2 * radius, closest);
    table.at_most("distance of a centre along an axis", reach, farthest);
    // Collisions spread the speeds into Maxwell's distribution. In so short a run, the mean scatters by about 0.01.
    table.agree("mean speed", std::sqrt(std::numbers::pi) / 2, mean_speed, {.absolute = 0.07});

    example::figure figure("colliding_particles");
    auto& box = figure.add({.title = "The discs at the end, and the path of one",
                            .settings = "set size square; set border 15; unset grid; set xrange [-0.5:0.5]; "
                                        "set yrange [-0.5:0.5]"});
    for (const disc& one : solution.final_y) {
        auto& outline = box.add("", example::area, &one == &solution.final_y.front() ? 2 : 1);
        for (int corner = 0; corner <= 24; ++corner) {
            const double angle = corner * std::numbers::pi / 12;
            outline.add(one.x + radius * std::cos(angle), one.y + radius * std::sin(angle));
        }
    }
    auto& path = box.add("", example::thin_line, 2);
    for (const state& discs : solution.y) {
        path.add(discs.front().x, discs.front().y);
    }
    figure.draw();
    return table.exit_code();
}
