// An Eigen matrix as the state: a body's orientation as it spins about a fixed axis.
//
// Eigen's types need no glue, and an explicit method needs only <runge/explicit.hpp>.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>

#include <Eigen/Core>

#include <cmath>

int main() {
    // Multiplying by this matrix is the cross product with the unit axis (1, 2, 2) / 3.
    const Eigen::Matrix3d spin = Eigen::Matrix3d{{0, -2, 2}, {2, 0, -1}, {-2, 1, 0}} / 3;
    const auto f = [&spin](double /*t*/, const Eigen::Matrix3d& r, Eigen::Matrix3d& drdt) {
        drdt.noalias() = spin * r;
    };

    const auto end = runge::integrate(f, Eigen::Matrix3d::Identity(), 0.0, 10.0, {.rtol = 1e-10, .atol = 1e-12});

    const Eigen::Matrix3d rodrigues =
        Eigen::Matrix3d::Identity() + std::sin(10) * spin + (1 - std::cos(10)) * spin * spin;
    example::comparison table;
    table.heading("The rotation matrix at t = 10", "closed form", "computed");
    for (int row = 0; row < 3; ++row) {
        for (int column = 0; column < 3; ++column) {
            table.agree(example::text("R(%d, %d)", row, column), rodrigues(row, column), end.y(row, column),
                        {.absolute = 1e-8});
        }
    }
    return table.exit_code();
}
