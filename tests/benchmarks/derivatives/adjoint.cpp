// The race of gradients of small models.

#include "adjoint_race.hpp"
#include "small_models.hpp"

#include <tuple>

int main() {
    derivatives::adjoint_race contest("derivatives_adjoint");
    const std::tuple implicit_methods{runge::radau_iia5, runge::rodas5p};
    contest.run(derivatives::hires{}, implicit_methods, runge::autodiff);
    contest.run(derivatives::drug_binding{}, implicit_methods, runge::autodiff);
    contest.run(derivatives::lotka_volterra{}, std::tuple{runge::tsitouras54});
    return contest.conclude();
}
