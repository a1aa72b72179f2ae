// The stiff race on the Brusselators, against CVODE with its band solver and with KLU.

#include "ours.hpp"

int main() {
    using line = problems::brusselator_1d;
    using grid = problems::brusselator_2d;
    race::table table("stiff_large_race",
                      {.errors = {1e-4, 1e-6, 1e-9},
                       .loosest = 1e-3,
                       .tightest = 1e-13,
                       .per_decade = 2,
                       .rounds = 2,
                       .longest_solve = 10},
                      2);
    const auto band = runge::banded(2, 2);
    table.run(line::name, {ours<line>(runge::bdf, band), ours<line>(runge::rodas5p, band, runge::autodiff),
                           ours<line>(runge::radau_iia5, band), ours<line>(runge::radau_iia9, band),
                           peers::cvode<line, peers::matrix::band>("CVODE band")});
    table.summarise("banded");
    table.run(grid::name,
              {ours<grid>(runge::bdf, runge::sparse()), peers::cvode<grid, peers::matrix::klu>("CVODE KLU")});
    table.summarise("sparse");
    table.draw();
}
