#pragma once

// Starts MPI once for all files of the program, and ends it at exit.

#include <runge/mpi.hpp>

#include "support/test.hpp"

#include <stdexcept>
#include <string>

namespace testing {

struct session {
    std::string before_init = thrown_by<std::invalid_argument>([] { runge::over(MPI_COMM_WORLD); });
    int rank = 0;
    int size = 0;

    session() {
        MPI_Init(nullptr, nullptr);
        MPI_Comm_rank(MPI_COMM_WORLD, &rank);
        MPI_Comm_size(MPI_COMM_WORLD, &size);
    }
    ~session() { MPI_Finalize(); }

    [[nodiscard]] bool is_last() const { return rank + 1 == size; }
};

inline const session& world() {
    static const session running;
    return running;
}

inline bool is_everywhere_the_same(double value) {
    double least = value;
    MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
    return least == value;
}

} // namespace testing
