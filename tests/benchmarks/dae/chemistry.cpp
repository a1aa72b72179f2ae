// Builds runge's entrants for the chemical problems.

#include "runge_entrants.hpp"

std::vector<dae::contest> dae::chemistry() {
    return {contest_of<robertson>(), contest_of<akzo_nobel>(), contest_of<distillation>()};
}
