// The race of gradients on a stiff grid of 200 cells, with a parameter for each.

#include "adjoint_race.hpp"
#include "large_models.hpp"

#include <tuple>

int main() {
    derivatives::adjoint_race contest("derivatives_adjoint_grid");
    contest.run(derivatives::reaction_diffusion(200, 2000), std::tuple{runge::radau_iia5, runge::rodas5p, runge::bdf},
                runge::autodiff, runge::banded(1, 1));
    return contest.conclude();
}
