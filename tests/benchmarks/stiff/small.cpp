// The stiff race on up to 20 equations, against CVODE, Boost.Odeint and GSL.

#include "ours.hpp"

int main() {
    using runge::autodiff;
    gsl_set_error_handler_off();
    race::table table("stiff_small_race",
                      {.errors = {1e-4, 1e-6, 1e-9}, .loosest = 1e-1, .tightest = 1e-14, .longest_solve = 0.03});
    problems::for_each_small_stiff([&]<class Problem>(Problem /*problem*/) {
        table.run(Problem::name,
                  {ours<Problem>(runge::rodas4, autodiff), ours<Problem>(runge::rodas5p, autodiff),
                   ours<Problem>(runge::radau_iia5, autodiff), ours<Problem>(runge::radau_iia9, autodiff),
                   ours<Problem>(runge::radau, autodiff), ours<Problem>(runge::bdf, autodiff),
                   peers::cvode<Problem>("CVODE"), peers::rosenbrock4<Problem>(),
                   peers::gsl<Problem>("GSL msbdf", gsl_odeiv2_step_msbdf),
                   peers::gsl<Problem>("GSL bsimp", gsl_odeiv2_step_bsimp)});
    });
    table.summarise("stiff, up to 20 equations");
    table.draw();
}
