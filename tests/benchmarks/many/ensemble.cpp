// Sweeps of 10,000 members by Dormand-Prince: a loop over odeint, and ensembles that are at least as accurate.
// With the argument "growth", it shows time and memory against the number of members instead.

#include "sweeps.hpp"

#include <runge/simd.hpp>

#include <boost/numeric/odeint.hpp>
#include <sys/resource.h>

#include <cmath>
#include <cstdio>
#include <string_view>

namespace {

namespace odeint = boost::numeric::odeint;
using namespace sweeps;

template <class Stepper, class System>
auto by_odeint(const sweep<System>& task, double tolerance) {
    auto ends = task.starts;
    for (std::size_t i = 0; i < ends.size(); ++i) {
        const auto f = [p = task.values[i]](const auto& y, auto& dydt, double t) { System{}(t, y, dydt, p); };
        odeint::integrate_adaptive(odeint::make_controlled<Stepper>(tolerance, tolerance), f, ends[i], 0.0, task.end,
                                   0.01);
    }
    return ends;
}

/// The root mean square over all members.
template <class State, class End>
double error_of(const std::vector<State>& exact, const End& end_of) {
    double sum = 0;
    for (std::size_t i = 0; i < exact.size(); ++i) {
        for (std::size_t j = 0; j < exact[i].size(); ++j) {
            sum += std::pow(end_of(i)[j] - exact[i][j], 2);
        }
    }
    return std::sqrt(sum / static_cast<double>(exact.size()));
}

template <class System>
void compare(double end, double tolerance) {
    using state = typename System::state;
    using peer = odeint::runge_kutta_dopri5<state>;
    const sweep<System> task(10'000, end);
    const auto exact = by_odeint<odeint::runge_kutta_fehlberg78<state>>(task, 1e-14);
    auto theirs = by_odeint<peer>(task, tolerance);
    const double their_error = error_of(exact, [&](std::size_t i) { return theirs[i]; });

    double own = 8 * tolerance;
    double our_error = their_error;
    for (int i = 0; i < 60 && !(our_error < their_error); ++i) {
        own /= 1.2;
        const auto ours = task.solve(own, runge::simd);
        our_error = error_of(exact, [&](std::size_t j) { return ours[j].y; });
    }

    auto kept = task.solve(own);
    const auto [loop, plain, plain2, lanes, lanes2] = best_times(
        7, [&] { theirs = by_odeint<peer>(task, tolerance); }, [&] { kept = task.solve(own); },
        [&] { kept = task.solve(own, runge::threads(2)); }, [&] { kept = task.solve(own, runge::simd); },
        [&] { kept = task.solve(own, runge::simd, runge::threads(2)); });
    std::printf("| %s to %g | %.1e | %.1e | %.1f | %.1f | %.2f | %.2f | %.1f | %.2f | %.2f |\n", System::name, end,
                their_error, our_error, loop, plain, lanes, loop / plain, loop / lanes, plain / plain2, lanes / lanes2);
}

void growth() {
    std::puts("| members | simd, ns per member | peak memory, bytes per member |\n|---|---|---|");
    const auto peak_bytes = [] {
        rusage usage{};
        getrusage(RUSAGE_SELF, &usage);
        return 1024.0 * static_cast<double>(usage.ru_maxrss);
    };
    const double before = peak_bytes();
    for (const double members : {1e5, 1e6}) {
        const sweep<lorenz> task(static_cast<std::size_t>(members), 10);
        const auto [time] = best_times(3, [&] { static_cast<void>(task.solve(1e-6, runge::simd)); });
        std::printf("| %.0e | %.0f | %.0f |\n", members, 1e6 * time / members, (peak_bytes() - before) / members);
    }
}

} // namespace

int main(int argc, char** argv) {
    if (argc > 1 && std::string_view(argv[1]) == "growth") {
        growth();
        return 0;
    }
    std::printf("%zu doubles to a register\n\n", xsimd::batch<double>::size);
    std::puts("| sweep | odeint's error | ours | odeint, ms | plain, ms | simd, ms | odeint / plain | odeint / simd | "
              "2 threads, plain | 2 threads, simd |\n|---|---|---|---|---|---|---|---|---|---|");
    compare<lorenz>(1, 1e-6);
    compare<lorenz>(10, 1e-6);
    compare<lorenz>(10, 1e-9);
    compare<lotka_volterra>(10, 1e-6);
    compare<lotka_volterra>(10, 1e-9);
    compare<van_der_pol>(10, 1e-6);
    compare<pendulum>(20, 1e-6);
    compare<kepler>(5, 1e-8);
    compare<lorenz96>(5, 1e-6);
}
