// Sweeps of 10,000 members on one rank and over all. Run it as `mpirun -n 2 bench_ranks`.

#include "sweeps.hpp"

#include <runge/mpi.hpp>
#include <runge/simd.hpp>

#include <cstdio>

namespace {

using namespace sweeps;

/// Shares are equal, so the slowest core sets the pace. The first and the last rank are therefore each timed alone.
template <class System, class... Extras>
void compare(double end, double tolerance, const Extras&... extras) {
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const sweep<System> task(10'000, end);
    auto kept = task.solve(tolerance, extras...);
    const auto alone = [&](int chosen) {
        if (rank == chosen) {
            kept = task.solve(tolerance, extras...);
        }
        MPI_Barrier(MPI_COMM_WORLD);
    };
    const auto together = [&] {
        kept = task.solve(tolerance, runge::over(MPI_COMM_WORLD), extras...);
        MPI_Barrier(MPI_COMM_WORLD);
    };
    const auto [first, last, all] = best_times(7, [&] { alone(0); }, [&] { alone(ranks - 1); }, together);
    if (rank == 0) {
        std::printf("| %s to %g | %.0e | %s | %.2f | %.2f | %.2f |\n", System::name, end, tolerance,
                    sizeof...(Extras) == 0 ? "plain" : "simd", all, first / all, last / all);
    }
}

void compare_all(const auto&... extras) {
    compare<lorenz>(1, 1e-6, extras...);
    compare<lorenz>(10, 1e-6, extras...);
    compare<lorenz>(10, 1e-9, extras...);
    compare<lotka_volterra>(10, 1e-6, extras...);
    compare<lotka_volterra>(10, 1e-9, extras...);
}

} // namespace

int main(int argc, char** argv) {
    MPI_Init(&argc, &argv);
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) {
        std::puts("| sweep | tolerance | path | all ranks, ms | gain on the first alone | on the last alone "
                  "|\n|---|---|---|---|---|---|");
    }
    compare_all();
    compare_all(runge::simd);
    MPI_Finalize();
}
