// Builds runge's entrants for the electrical and hydraulic problems.

#include "runge_entrants.hpp"

std::vector<dae::contest> dae::engineering() {
    return {contest_of<amplifier>(), contest_of<power_grid>(), contest_of<hydraulic_cylinder>()};
}
