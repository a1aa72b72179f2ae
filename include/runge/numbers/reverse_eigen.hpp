#pragma once

// Reverse-mode numbers with their tape, the functions of <cmath> and support for Eigen.

#include <runge/numbers/dual_eigen.hpp>
#include <runge/numbers/tape.hpp>
