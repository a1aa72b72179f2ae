#pragma once

// The explicit methods, the driver and the analysis. They need the standard library alone.
// The implicit methods are declared too, so that a run with one gets a message that asks for <runge/runge.hpp>.

#include <runge/accuracy/convergence.hpp>
#include <runge/accuracy/estimate_error.hpp>
#include <runge/analysis/all.hpp>
#include <runge/core/from_c.hpp>
#include <runge/core/split.hpp>
#include <runge/drive/entry/any_integrator.hpp>
#include <runge/drive/entry/integrator.hpp>
#include <runge/drive/entry/solve.hpp>
#include <runge/drive/entry/step.hpp>
#include <runge/drive/output/csv.hpp>
#include <runge/events/any_event.hpp>
#include <runge/events/timed/at_times.hpp>
#include <runge/jacobian/source.hpp>
#include <runge/methods/automatic.hpp>
#include <runge/methods/bdf.hpp>
#include <runge/methods/bogacki_shampine32.hpp>
#include <runge/methods/cash_karp54.hpp>
#include <runge/methods/choose.hpp>
#include <runge/methods/classical.hpp>
#include <runge/methods/classical_implicit.hpp>
#include <runge/methods/dop853.hpp>
#include <runge/methods/dormand_prince54.hpp>
#include <runge/methods/fehlberg45.hpp>
#include <runge/methods/gauss.hpp>
#include <runge/methods/kencarp4.hpp>
#include <runge/methods/low_order_pairs.hpp>
#include <runge/methods/radau.hpp>
#include <runge/methods/rk2.hpp>
#include <runge/methods/rodas.hpp>
#include <runge/methods/sdirk4.hpp>
#include <runge/methods/ssprk.hpp>
#include <runge/methods/theta.hpp>
#include <runge/methods/tr_bdf2.hpp>
#include <runge/methods/tsitouras54.hpp>
#include <runge/methods/verner76.hpp>
#include <runge/methods/verner98.hpp>
#include <runge/steppers/composition.hpp>
#include <runge/steppers/explicit_rk.hpp>
#include <runge/steppers/halving.hpp>
#include <runge/steppers/stabilised/chebyshev_bdf.hpp>
#include <runge/steppers/stabilised/rkc.hpp>
#include <runge/steppers/two_step.hpp>
#include <runge/steppers/variant.hpp>
