// The time per step in a build without optimisation, in runge and in Boost.Odeint, with the same method and f.

#include "support/nonstiff_problems.hpp"
#include "timing.hpp"

#include <runge/explicit.hpp>

#include <boost/numeric/odeint.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdio>
#include <vector>

namespace {

namespace odeint = boost::numeric::odeint;

constexpr double h = 0.005;
constexpr double end = 10;
constexpr double tolerance = 1e-8;

/// Each run returns its count of calls of f, which is the same for each step of one method.
void race(const char* name, const auto& by_odeint, const auto& by_runge) {
    double theirs = 1e9;
    double ours = 1e9;
    for (int round = 0; round < 5; ++round) {
        theirs = std::min(theirs, 1e9 * least_time(by_odeint) / static_cast<double>(by_odeint()));
        ours = std::min(ours, 1e9 * least_time(by_runge) / static_cast<double>(by_runge()));
    }
    std::printf("| %s | %.0f | %.0f | %.2f |\n", name, theirs, ours, theirs / ours);
}

template <class State>
void race_methods(const char* fixed_name, const char* adaptive_name, const State& y0) {
    const problems::lorenz f;
    std::size_t calls = 0;
    const auto system = [&](const State& y, State& dydt, double t) {
        ++calls;
        f(t, y, dydt);
    };
    const auto same_system = [&](double t, const State& y, State& dydt) {
        ++calls;
        f(t, y, dydt);
    };
    const auto counted = [&](const auto& run) {
        return [&, run] {
            calls = 0;
            State y = y0;
            run(y);
            return calls;
        };
    };
    race(fixed_name,
         counted([&](State& y) { odeint::integrate_const(odeint::runge_kutta4<State>(), system, y, 0.0, end, h); }),
         counted([&](State& y) { y = runge::integrate(same_system, y, 0.0, end, runge::rk4, {.step = h}).y; }));
    race(adaptive_name, counted([&](State& y) {
             const auto stepper = odeint::make_controlled<odeint::runge_kutta_dopri5<State>>(tolerance, tolerance);
             odeint::integrate_adaptive(stepper, system, y, 0.0, end, h);
         }),
         counted([&](State& y) {
             const runge::options given{.rtol = tolerance, .atol = tolerance};
             y = runge::integrate(same_system, y, 0.0, end, runge::dormand_prince54, given).y;
         }));
}

} // namespace

int main() {
    std::printf("| Lorenz's system | odeint, ns per stage | runge | ratio |\n|---|---|---|---|\n");
    race_methods("rk4, std::array", "dopri5, std::array", std::array{1.0, 0.0, 0.0});
    race_methods("rk4, std::vector", "dopri5, std::vector", std::vector{1.0, 0.0, 0.0});
}
