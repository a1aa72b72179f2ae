#pragma once

// The explicit methods, the driver and the analysis. They need the standard library alone.

#include <runge/accuracy/convergence.hpp>
#include <runge/accuracy/estimate_error.hpp>
#include <runge/analysis/all.hpp>
#include <runge/core/split.hpp>
#include <runge/drive/integrator.hpp>
#include <runge/drive/output/csv.hpp>
#include <runge/drive/solve.hpp>
#include <runge/drive/step.hpp>
#include <runge/methods/bogacki_shampine32.hpp>
#include <runge/methods/cash_karp54.hpp>
#include <runge/methods/classical.hpp>
#include <runge/methods/classical_implicit.hpp>
#include <runge/methods/dop853.hpp>
#include <runge/methods/dormand_prince54.hpp>
#include <runge/methods/fehlberg45.hpp>
#include <runge/methods/gauss.hpp>
#include <runge/methods/low_order_pairs.hpp>
#include <runge/methods/rk2.hpp>
#include <runge/methods/ssprk.hpp>
#include <runge/methods/theta.hpp>
#include <runge/methods/tsitouras54.hpp>
#include <runge/methods/verner76.hpp>
#include <runge/methods/verner98.hpp>
#include <runge/steppers/composition.hpp>
#include <runge/steppers/explicit_rk.hpp>
#include <runge/steppers/halving.hpp>
#include <runge/steppers/two_step.hpp>
#include <runge/steppers/variant.hpp>
