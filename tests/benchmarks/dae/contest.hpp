#pragma once

// A problem with runge's entrants. They are built in two files, so that two cores can share the compile time.

#include "../race.hpp"
#include "model.hpp"

#include <vector>

namespace dae {

struct contest {
    const char* name;
    model given;
    std::vector<race::entrant> with_mass;
    std::vector<race::entrant> with_residual;
};

std::vector<contest> chemistry();
std::vector<contest> engineering();

} // namespace dae
