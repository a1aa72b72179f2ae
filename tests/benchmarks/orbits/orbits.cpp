// The Nyström pairs against runge's own first-order pairs, at equal error. The "peer" of the table is the best of
// those.

#include "benchmarks/orbits/contest.hpp"

namespace {

template <class Visit>
void for_each_problem(const Visit& visit) {
    for (const double eccentricity : {0.1, 0.5, 0.9}) {
        visit(orbits::kepler{}, orbits::kepler::with_eccentricity(eccentricity));
    }
    visit(orbits::henon_heiles{}, orbits::henon_heiles::standard());
    visit(orbits::pleiades{}, orbits::pleiades::standard());
    visit(orbits::outer_solar_system{}, orbits::outer_solar_system::standard());
    visit(orbits::chain{}, orbits::chain::standard());
}

} // namespace

int main() {
    const race::rules rules{.errors = {1e-4, 1e-6, 1e-8, 1e-10}, .rounds = 4, .longest_solve = 0.01};
    race::table table("orbit_race", rules);
    for_each_problem([&]<class A>(A acceleration, const orbits::task& job) {
        const auto exact = orbits::reference(orbits::as_function<A, long double>, job);
        table.run(job.name, orbits::field<std::array<double, A::size>>(acceleration, job, exact));
    });
    table.summarise("std::array");
    for_each_problem([&]<class A>(A /*acceleration*/, const orbits::task& job) {
        const auto exact = orbits::reference(orbits::as_function<A, long double>, job);
        table.run(job.name, orbits::field<std::vector<double>>(orbits::as_function<A, double>, job, exact));
    });
    table.summarise("std::vector");
}
