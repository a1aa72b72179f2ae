#pragma once

// All of runge that runs on one thread: <runge/explicit.hpp> and the implicit methods, which need Eigen.

#include <runge/explicit.hpp>
#include <runge/sensitivity/gradient.hpp>
#include <runge/sensitivity/sensitivities.hpp>
#include <runge/steppers/automatic/switching.hpp>
#include <runge/steppers/bdf.hpp>
#include <runge/steppers/diagonally_implicit.hpp>
#include <runge/steppers/fully_implicit.hpp>
#include <runge/steppers/radau.hpp>
#include <runge/steppers/rosenbrock.hpp>
