// The cost of one recording and one backward sweep, as a multiple of the cost of the plain function.

#include "../timing.hpp"
#include "reverse_functions.hpp"
#include "reverse_peers.hpp"

#include <runge/numbers/reverse_eigen.hpp>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <vector>

namespace {

using reverse_mode::arguments;
using reverse_mode::point;
using tape = runge::detail::tape<double>;

/// The least time of a call, measured in batches so that the clock's own time does not count.
double seconds_of(const auto& call) {
    constexpr int batch = 10;
    const auto calls = [&] {
        for (int i = 0; i < batch; ++i) {
            call();
        }
    };
    return least_time(calls, 0.2) / batch;
}

void compare(const char* name, const auto& f) {
    const point at(f.states, f.parameters);
    std::vector<double> dydt(f.states);
    const double plain = seconds_of([&] { f(at.y, dydt, at.p); });

    tape recorded;
    arguments<runge::detail::reverse<double>> x(at);
    x.for_each_input(at, [](auto& input, double value, std::size_t i) { input = tape::input(value, i); });
    const auto record = [&] {
        recorded.record(f.states + f.parameters, [&] {
            for (std::size_t i = 0; i < f.states; ++i) {
                x.y[i] = tape::input(at.y[i], i);
            }
            f(x.y, x.dydt, x.p);
            for (const auto& output : x.dydt) {
                recorded.add_output(output);
            }
        });
    };
    std::vector<double> expected;
    const auto sweep = [&] { recorded.pull_back(at.weights.data(), expected); };
    const double both = seconds_of([&] {
        record();
        sweep();
    });
    std::printf("%-12s %6zu parameters, f %6.2f us, tape %4zu kB: runge %5.1f (sweep %4.1f)", name, f.parameters,
                1e6 * plain, recorded.bytes() / 1000, both / plain, seconds_of(sweep) / plain);

    [[maybe_unused]] const auto race = [&](const char* peer, auto call) {
        std::vector<double> gradient(f.states + f.parameters);
        std::printf(", %s %5.1f", peer, seconds_of([&] { call(gradient); }) / plain);
        const auto agree = [](double a, double b) { return std::abs(a - b) < 1e-11; };
        if (!std::equal(gradient.begin(), gradient.end(), expected.begin(), agree)) {
            std::printf("\n%s gives another gradient\n", peer);
            std::exit(EXIT_FAILURE);
        }
    };
#ifdef RUNGE_HAS_ADEPT
    race("Adept", by_adept(f, at));
#endif
#ifdef RUNGE_HAS_SACADO
    race("Sacado", by_sacado(f, at));
#endif
#ifdef RUNGE_HAS_CPPAD
    race("CppAD", by_cppad(f, at, false));
    race("CppAD replayed", by_cppad(f, at, true));
#endif
#ifdef RUNGE_HAS_ADOLC
    race("ADOL-C", by_adolc(f, at));
#endif
    std::printf("\n");
}

} // namespace

int main() {
    std::printf("One recording and one backward sweep, in calls of the plain function f\n");
    compare("diffusion", reverse_mode::diffusion{1000});
    compare("diffusion", reverse_mode::diffusion{10'000});
    compare("neural layer", reverse_mode::neural_layer{});
    compare("kinetics", reverse_mode::kinetics(1000));
    compare("kinetics", reverse_mode::kinetics(10'000));
}
