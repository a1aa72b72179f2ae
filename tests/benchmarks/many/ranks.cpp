// Sweeps of 10,000 members on one rank and over all. Run it as `mpirun -n 2 bench_ranks`.

#include "sweeps.hpp"

#include <runge/mpi.hpp>
#include <runge/simd.hpp>

#include <cstdio>

namespace {

using namespace sweeps;

template <class System>
void compare(bool is_first, double end, double tolerance) {
    const sweep<System> task(10'000, end);
    auto kept = task.solve(tolerance);
    const auto alone = [&](const auto&... extras) {
        if (is_first) {
            kept = task.solve(tolerance, extras...);
        }
        MPI_Barrier(MPI_COMM_WORLD);
    };
    const auto together = [&](const auto&... extras) {
        kept = task.solve(tolerance, runge::over(MPI_COMM_WORLD), extras...);
        MPI_Barrier(MPI_COMM_WORLD);
    };
    const auto [plain, plain_all, lanes, lanes_all] =
        best_times(7, alone, together, [&] { alone(runge::simd); }, [&] { together(runge::simd); });
    if (is_first) {
        std::printf("| %s to %g | %.0e | %.1f | %.2f | %.2f | %.2f |\n", System::name, end, tolerance, plain,
                    plain / plain_all, lanes, lanes / lanes_all);
    }
}

} // namespace

int main(int argc, char** argv) {
    MPI_Init(&argc, &argv);
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) {
        std::puts("| sweep | tolerance | plain, ms | gain | simd, ms | gain |\n|---|---|---|---|---|---|");
    }
    compare<lorenz>(rank == 0, 1, 1e-6);
    compare<lorenz>(rank == 0, 10, 1e-6);
    compare<lorenz>(rank == 0, 10, 1e-9);
    compare<lotka_volterra>(rank == 0, 10, 1e-6);
    compare<lotka_volterra>(rank == 0, 10, 1e-9);
    MPI_Finalize();
}
