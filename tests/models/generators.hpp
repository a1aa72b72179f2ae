#pragma once

// Seeded generators of ordinary models whose solutions are known in closed form.

#include "model.hpp"
#include "support/random.hpp"

namespace models {

struct known_model : model {
    std::function<vec(double)> exact{};
    vec zeros{};             ///< the times of all events, in order
    double zero_slack = 0;   ///< how far from its time an event may be, before it counts as another
    double fastest_rate = 0; ///< if the model is stiff
    double exact_error = 0;  ///< of the closed form, if that is a limit
    std::string description{};
};

struct generator {
    const char* name;
    known_model (*make)(testing::dice& roll, double rtol);
};

const std::vector<generator>& generators();

} // namespace models
