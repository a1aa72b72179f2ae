// The heat equation split across MPI ranks, with halo exchange, against one process.
//
// u_t = u_xx on [0, 1], with u = 0 at both ends. Run it as `mpirun -n 4 distributed_heat`.

#include <runge/mpi.hpp>

#include <support/comparison.hpp>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <vector>

namespace {

constexpr int points = 100;
constexpr double dx = 1.0 / (points + 1);
constexpr double end_time = 0.05;
constexpr runge::options tolerances{.rtol = 1e-8, .atol = 1e-10};

/// The exact solution on the grid, for a start made of the first and the fifth sine.
std::vector<double> exact(double t, int first, int last) {
    std::vector<double> u;
    for (int i = first; i < last; ++i) {
        const auto mode = [&](int k) {
            const double angle = k * std::numbers::pi * dx;
            return std::sin(angle * (i + 1)) * std::exp(2 * (std::cos(angle) - 1) / (dx * dx) * t);
        };
        u.push_back(mode(1) + mode(5) / 2);
    }
    return u;
}

/// `left` and `right` are the values just outside u.
void diffuse(double left, const std::vector<double>& u, double right, std::vector<double>& dudt) {
    for (std::size_t i = 0; i < u.size(); ++i) {
        dudt[i] = ((i > 0 ? u[i - 1] : left) - 2 * u[i] + (i + 1 < u.size() ? u[i + 1] : right)) / (dx * dx);
    }
}

/// Sends a value to one neighbour, and returns the other's. Past the ends of the rod, that is 0.
double shifted(double value, int to, int from, MPI_Comm comm) {
    double received = 0;
    MPI_Sendrecv(&value, 1, MPI_DOUBLE, to, 0, &received, 1, MPI_DOUBLE, from, 0, comm, MPI_STATUS_IGNORE);
    return received;
}

double largest_difference(const std::vector<double>& u, const double* other) {
    double largest = 0;
    for (const double value : u) {
        largest = std::max(largest, std::abs(value - *other++));
    }
    MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return largest;
}

int compare(int rank, int ranks) {
    const int first = points * rank / ranks;
    const int last = points * (rank + 1) / ranks;
    const int before = rank > 0 ? rank - 1 : MPI_PROC_NULL;
    const int after = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;

    const auto part = [&](double /*t*/, const auto& u, auto& dudt) {
        const double left = shifted(u.local.back(), after, before, u.comm);
        const double right = shifted(u.local.front(), before, after, u.comm);
        diffuse(left, u.local, right, dudt.local);
    };
    const runge::distributed u0(exact(0, first, last), MPI_COMM_WORLD);
    const auto whole = [](double /*t*/, const auto& u, auto& dudt) { diffuse(0, u, 0, dudt); };

    const auto split = runge::integrate(part, u0, 0.0, end_time, tolerances);
    const auto serial = runge::integrate(whole, exact(0, 0, points), 0.0, end_time, tolerances);
    const double from_serial = largest_difference(split.y.local, serial.y.data() + first);
    const double from_exact = largest_difference(split.y.local, exact(end_time, first, last).data());

    // Adaptive steps differ by the rounding of the error norm's sum. Fixed steps need no norm.
    const auto split_fixed = runge::integrate(part, u0, 0.0, end_time, runge::rk4, {.step = 5e-5});
    const auto serial_fixed = runge::integrate(whole, exact(0, 0, points), 0.0, end_time, runge::rk4, {.step = 5e-5});
    const double with_fixed_steps = largest_difference(split_fixed.y.local, serial_fixed.y.data() + first);

    example::comparison table;
    if (rank == 0) {
        table.heading(example::text("%d points on %d ranks", points, ranks).c_str());
        table.agree("steps, as in one process", static_cast<double>(serial.stats.accepted),
                    static_cast<double>(split.stats.accepted), {.relative = 0.02});
        table.at_most("difference from one process", 1e-7, from_serial);
        table.at_most("the same with fixed steps", 1e-14, with_fixed_steps);
        table.at_most("difference from the exact solution", 1e-7, from_exact);
    }
    return table.exit_code();
}

} // namespace

int main(int argc, char** argv) {
    MPI_Init(&argc, &argv);
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (ranks > points) {
        std::fprintf(stderr, "Each rank needs a point, so use at most %d.\n", points);
    }
    const int code = ranks > points ? EXIT_FAILURE : compare(rank, ranks);
    MPI_Finalize();
    return code;
}
