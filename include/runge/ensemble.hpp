#pragma once

// Ensembles, and threads where OpenMP is enabled. For implicit methods, also include <runge/runge.hpp>.

#include <runge/ensemble/ensemble.hpp>
#include <runge/explicit.hpp>
