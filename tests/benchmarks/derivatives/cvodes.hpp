#pragma once

// Enters CVODES of SUNDIALS 7 in the races. It gets exact derivatives of f, and its set-up is not timed.

#include "../race.hpp"
#include "tasks.hpp"

#include <vector>

namespace derivatives {

/// The sensitivities at the problem's times. Throws if the run fails.
std::vector<sample> cvodes_sensitivities(const problem& given, double tolerance);

/// BDF with the simultaneous and with the staggered corrector.
std::vector<race::entrant> cvodes_entrants(const sensitivity_task& task);

/// The adjoint with each interpolation and with two absolute tolerances: by BDF, and by Adams unless it `is_stiff`.
std::vector<race::entrant> cvodes_entrants(const gradient_task& task, bool is_stiff);

} // namespace derivatives
