// `radau` against the best of runge's other stiff methods, at errors of 1e-9 and below.

#include "benchmarks/race.hpp"
#include "support/more_stiff_problems.hpp"

#include <runge/runge.hpp>

#include <type_traits>

namespace {

/// The race compares the entrants that are "ours" with the others. Here that is `radau` alone.
template <class Problem, class Method>
race::entrant enter(Method method) {
    return {method.name, std::is_same_v<const Method, decltype(runge::radau)>, [=](double tolerance) -> race::trial {
                return [=] {
                    const runge::options options{
                        .rtol = tolerance, .atol = tolerance * Problem::scale, .throw_on_failure = false};
                    const auto end = runge::integrate(Problem{}, Problem::start, 0.0, Problem::end, method, options,
                                                      runge::autodiff);
                    return end.ok() ? problems::scaled_error<Problem>(end.y) : NAN;
                };
            }};
}

} // namespace

int main() {
    race::table table("stiff_tight_race",
                      {.errors = {1e-9, 1e-11}, .loosest = 1e-3, .tightest = 1e-14, .longest_solve = 0.01});
    // Only the two rivals of the highest order run, since each entrant takes long to compile.
    const auto run = [&]<class Problem>(Problem /*problem*/) {
        table.run(Problem::name,
                  {enter<Problem>(runge::radau), enter<Problem>(runge::radau_iia9), enter<Problem>(runge::rodas5p)});
    };
    problems::for_each_small_stiff(run);
    run(problems::e5{});
    run(problems::coupled_cells{});
    run(problems::tunnel_diode{});
    table.summarise("radau against the other methods");
}
