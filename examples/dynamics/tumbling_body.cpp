// A body that spins about its middle axis keeps flipping over. project holds its quaternion at unit length.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <Eigen/Geometry>

#include <cmath>
#include <cstddef>
#include <numbers>
#include <tuple>

struct body {
    Eigen::Quaterniond attitude; // turns a vector from the body's axes into those of space
    Eigen::Vector3d spin;        // the angular velocity, in the body's axes
    static constexpr auto members = std::tuple{&body::attitude, &body::spin};
};

const Eigen::Vector3d inertia{1, 2, 3}; // the principal moments

Eigen::Vector3d momentum(const body& y) {
    return inertia.cwiseProduct(y.spin);
}
double energy(const body& y) {
    return y.spin.dot(momentum(y)) / 2;
}

void free_rotation(double /*t*/, const body& y, body& dydt) {
    dydt.attitude = y.attitude * Eigen::Quaterniond(0, y.spin.x() / 2, y.spin.y() / 2, y.spin.z() / 2);
    dydt.spin = momentum(y).cross(y.spin).cwiseQuotient(inertia); // Euler's equations
}

/// The spin about the middle axis is a multiple of Jacobi's sn(rate t, m), whose zeros are 2 K(m) / rate apart.
/// These formulas are for a body whose spin about the third axis never changes sign.
double time_between_flips(const body& y) {
    const double above = (inertia[2] - inertia[1]) * (momentum(y).squaredNorm() - 2 * energy(y) * inertia[0]);
    const double below = (inertia[1] - inertia[0]) * (2 * energy(y) * inertia[2] - momentum(y).squaredNorm());
    const double rate = std::sqrt(above / inertia.prod());
    // 2 K(m) is π divided by the arithmetic-geometric mean of 1 and √(1 - m).
    double arithmetic = 1;
    double geometric = std::sqrt(1 - below / above);
    for (int round = 0; round < 10; ++round) {
        const double product = arithmetic * geometric;
        arithmetic = (arithmetic + geometric) / 2;
        geometric = std::sqrt(product);
    }
    return std::numbers::pi / arithmetic / rate;
}

double length_error(const body& y) {
    return std::abs(y.attitude.norm() - 1);
}

int main() {
    const body start{Eigen::Quaterniond::Identity(), {0, 1, 0.02}};
    const double end = 100;
    const runge::options options{.rtol = 1e-9, .atol = 1e-12};
    const auto flip = runge::event([](double /*t*/, const body& y) { return y.spin.y(); });
    const auto normalize = runge::project([](double /*t*/, body& y) { y.attitude.normalize(); });

    const auto projected = runge::solve(free_rotation, start, 0.0, end, options, flip, normalize);
    const auto plain = runge::solve(free_rotation, start, 0.0, end, options);

    example::comparison table;
    table.heading("What is conserved", "at the start", "at the end");
    const body& last = projected.final_y;
    const Eigen::Vector3d in_space = last.attitude * momentum(last);
    for (int axis = 0; axis < 3; ++axis) {
        table.agree(example::text("angular momentum in space, along %c", 'x' + axis), momentum(start)[axis],
                    in_space[axis], {.absolute = 1e-7});
    }
    table.agree("energy", energy(start), energy(last), {.relative = 1e-7});
    table.agree("length of the quaternion, with project", 1, last.attitude.norm(), {.absolute = 1e-15});
    table.agree("length of the quaternion, without", 1, plain.final_y.attitude.norm(), {.absolute = 1e-7});

    // The run starts half way between two flips.
    table.heading("The times of the flips", "closed form", "computed");
    const double interval = time_between_flips(start);
    table.agree("number of flips", std::round(end / interval), static_cast<double>(projected.events.size()), {});
    double due = interval / 2;
    for (const auto& found : projected.events) {
        table.agree("flip", due, found.t, {.relative = 1e-5});
        due += interval;
    }

    example::figure figure("tumbling_body");
    auto& spins = figure.add({.title = "Angular velocity in the body's axes", .x = "time t", .key = "below"});
    for (int axis = 0; axis < 3; ++axis) {
        spins.add(example::text("axis %d", axis + 1), axis == 1 ? example::line : example::thin_line)
            .sample(0, end, [&](double t) { return projected(t).spin[axis]; }, 400);
    }
    auto& lengths = figure.add({.title = "Error in the quaternion's length", .x = "time t", .key = "below"});
    const auto plot = [&lengths](const char* label, const auto& solution) {
        auto& curve = lengths.add(label);
        for (std::size_t n = 0; n < solution.t.size(); n += 4) {
            curve.add(solution.t[n], length_error(solution.y[n]));
        }
    };
    plot("without project", plain);
    plot("with project", projected);
    figure.draw();
    return table.exit_code();
}
