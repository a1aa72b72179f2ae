// A four-bar linkage in Cartesian coordinates: a DAE of index 3, whose multipliers are the forces in the rods.

#include <runge/runge.hpp>
#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <algorithm>
#include <cmath>

namespace {

// A crank joins the origin to A, a coupler joins A to B, and a rocker joins B to a fixed pivot. With Hoecken's
// proportions, the tip of the coupler's extension moves almost straight for half of each turn. The linkage lies flat,
// its rods have no mass, and A and B carry 1 kg each.
const Eigen::Vector3d lengths(0.1, 0.25, 0.25);
const Eigen::Vector2d pivot(0.2, 0);

/// The places of A and B, their velocities, each rod's tension over its length, and the work done by the motor.
using state = Eigen::Matrix<double, 12, 1>;

/// The rods' vectors, as columns. Given velocities and a `fixed_end` of zero, it returns their rates of change.
Eigen::Matrix<double, 2, 3> rods(const Eigen::Vector4d& joints, const Eigen::Vector2d& fixed_end = pivot) {
    Eigen::Matrix<double, 2, 3> result;
    result << joints.head<2>(), joints.tail<2>() - joints.head<2>(), joints.tail<2>() - fixed_end;
    return result;
}

/// The gradients of the constraints (|rod|² - length²) / 2 = 0, as columns.
Eigen::Matrix<double, 4, 3> gradients(const state& y) {
    const auto rod = rods(y.head<4>());
    const Eigen::Vector2d zero(0, 0);
    Eigen::Matrix<double, 4, 3> result;
    result << rod.col(0), -rod.col(1), zero, zero, rod.col(1), rod.col(2);
    return result;
}

/// The motor starts softly, so that the state of rest with no forces is consistent. Its torque is zero at 10 rad/s.
Eigen::Vector4d motor_force(double t, const state& y) {
    const Eigen::Vector2d tangent = Eigen::Vector2d(-y[1], y[0]) / (lengths[0] * lengths[0]);
    const double torque = 0.3 * -std::expm1(-10 * t) * (1 - tangent.dot(y.segment<2>(4)) / 10);
    return {torque * tangent.x(), torque * tangent.y(), 0, 0};
}

state linkage(double t, const state& y) {
    const Eigen::Vector4d force = motor_force(t, y);
    state f;
    f << y.segment<4>(4), force - gradients(y) * y.segment<3>(8),
        (rods(y.head<4>()).colwise().squaredNorm().transpose() - lengths.cwiseAbs2()) / 2, force.dot(y.segment<4>(4));
    return f;
}

/// The tensions that keep the constraints' second derivatives at zero. The solver never sees this formula.
Eigen::Vector3d predicted_tensions(double t, const state& y) {
    const auto g = gradients(y);
    const Eigen::Vector3d centripetal = rods(y.segment<4>(4), {0, 0}).colwise().squaredNorm();
    return ((g.transpose() * g).inverse() * (g.transpose() * motor_force(t, y) + centripetal)).cwiseProduct(lengths);
}

Eigen::Vector3d tensions(const state& y) {
    return y.segment<3>(8).cwiseProduct(lengths);
}

double length_error(const state& y) {
    return (rods(y.head<4>()).colwise().norm().transpose() - lengths).cwiseAbs().maxCoeff();
}

Eigen::Vector2d tip(const state& y) {
    return 2 * y.segment<2>(2) - y.head<2>();
}

} // namespace

int main() {
    constexpr double end = 2;
    const state y0{-0.1, 0, 0.05, 0.2, 0, 0, 0, 0, 0, 0, 0, 0};
    const state diagonal{1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 1};
    const auto sol =
        runge::solve(linkage, y0, 0.0, end, runge::radau_iia5, {.rtol = 1e-9, .atol = 1e-9},
                     runge::mass(diagonal.asDiagonal()), runge::dae_index({1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 1}));

    double worst_length = 0;
    double worst_tension = 0;
    double bulge = 0;
    for (int i = 0; i <= 2000; ++i) {
        const double t = end * i / 2000;
        const state y = sol(t);
        worst_length = std::max(worst_length, length_error(y));
        worst_tension = std::max(worst_tension, (tensions(y) - predicted_tensions(t, y)).cwiseAbs().maxCoeff());
        bulge = y[0] < 0 ? std::max(bulge, tip(y).y() - 0.4) : bulge;
    }
    example::comparison results;
    results.heading("Hoecken's linkage");
    results.agree("kinetic energy in J, from the motor's work", sol.final_y[11],
                  sol.final_y.segment<4>(4).squaredNorm() / 2, {.relative = 1e-5});
    results.at_most("error in a rod's length, in m", 1e-8, worst_length);
    results.at_most("error in a rod's tension, in N", 0.1, worst_tension);
    results.agree("bulge of the straight stroke, in mm", 0.975, 1000 * bulge, {.absolute = 1e-3});

    example::figure figure("four_bar_linkage", 3);
    auto& plan = figure.add({.title = "The linkage, and the path of its tip",
                             .x = "x in m",
                             .y = "y in m",
                             .key = "off",
                             .settings = "set size ratio -1; set xrange [-0.15:0.5]; set yrange [-0.13:0.52]"});
    auto& tip_path = plan.add("tip");
    auto& crank_path = plan.add("A", example::thin_line, example::grey);
    for (int i = 0; i <= 400; ++i) {
        const state y = sol(end / 2 * (1 + i / 400.0));
        tip_path.add(tip(y).x(), tip(y).y());
        crank_path.add(y[0], y[1]);
    }
    const state pose = sol(0.25);
    plan.add("rods", example::line_points).add(0, 0).add(pose[0], pose[1]).add(tip(pose).x(), tip(pose).y());
    plan.add("", example::line_points).add(pose[2], pose[3]).add(pivot.x(), pivot.y());
    plan.note("A", pose[0], pose[1] - 0.02);
    plan.note("B", pose[2], pose[3]);

    auto& forces =
        figure.add({.title = "Forces along two rods", .x = "time in s", .y = "tension in N", .key = "below"});
    forces.add("crank").sample(0, end, [&](double t) { return tensions(sol(t))[0]; }, 600);
    forces.add("rocker").sample(0, end, [&](double t) { return tensions(sol(t))[2]; }, 600);

    auto& drift = figure.add({.title = "The constraints do not drift",
                              .x = "time in s",
                              .y = "largest error in a rod's length, in m",
                              .log_y = true,
                              .key = "off"});
    drift.add("error", example::thin_line).sample(0, end, [&](double t) { return length_error(sol(t)); }, 400);
    figure.draw();
    return results.exit_code();
}
