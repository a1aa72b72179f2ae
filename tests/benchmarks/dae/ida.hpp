#pragma once

#include "../race.hpp"
#include "model.hpp"

#include <vector>

namespace dae {

/// IDA with and without the algebraic components in its error test. The list is empty in a build without SUNDIALS 7.
std::vector<race::entrant> ida_entrants(const model& given);

} // namespace dae
