#pragma once

// Ensembles and states that are spread over MPI ranks. Needs MPI.

#if !__has_include(<mpi.h>)
#error "runge: <runge/mpi.hpp> needs MPI; compile with mpicxx, or link MPI::MPI_CXX"
#endif

#include <runge/ensemble.hpp>
#include <runge/ensemble/ranks.hpp>
#include <runge/parallel/distributed.hpp>
