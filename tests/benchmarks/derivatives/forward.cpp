// The race of forward sensitivities by the parameters of small stiff models, against CVODES.

#include "cvodes.hpp"
#include "race_setup.hpp"
#include "small_models.hpp"

#include <runge/runge.hpp>

#include <vector>

namespace {

/// runge gets the generic f alone, and its set-up is part of its time.
template <class Model>
race::entrant ours(const derivatives::sensitivity_task& task, auto method) {
    return {method.name, true, [&task, method](double tolerance) -> race::trial {
                return [&task, method, options = derivatives::options_for(tolerance, Model::scale)] {
                    const auto found =
                        runge::sensitivities(Model{}, Model::start, Model::parameters, 0.0, Model::end, method, options,
                                             runge::parameters_only, runge::save_at(task.given.times));
                    return found.ok() ? task.error(found.saved) : NAN;
                };
            }};
}

template <class Model>
void run(race::table& table, derivatives::cross_check& references) {
    for (const int count : derivatives::time_counts) {
        const auto task = derivatives::sensitivity_task_of(derivatives::problem_of(Model{}, count));
        std::vector field{ours<Model>(task, runge::radau_iia5), ours<Model>(task, runge::rodas5p),
                          ours<Model>(task, runge::bdf)};
        references.add(task.given.name, field.front());
        for (const race::entrant& peer : cvodes_entrants(task)) {
            field.push_back(peer);
        }
        table.run(task.given.name, field);
    }
}

} // namespace

int main() {
    race::table table("derivatives_forward", derivatives::race_rules(), 2);
    derivatives::cross_check references;
    run<derivatives::robertson>(table, references);
    run<derivatives::hires>(table, references);
    run<derivatives::drug_binding>(table, references);
    table.summarise("forward sensitivities");
    table.draw();
    return references.conclude();
}
