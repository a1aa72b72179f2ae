// Sweeps with an event, in SIMD lanes and on the plain path. The lanes' gain is set against that for the same system
// without the event.

#include "sweeps.hpp"

#include <runge/simd.hpp>

#include <array>
#include <cmath>
#include <cstdio>

namespace {

using namespace sweeps;

/// A ball that is thrown from a height of 10 m, with a drag coefficient from 0.01 to 0.1 per metre.
struct ball {
    using state = std::array<double, 4>;
    static constexpr const char* name = "ball";
    static constexpr state start{0, 10, 10, 10};
    static constexpr double lowest = 0.01;
    static constexpr double highest = 0.1;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& drag) const {
        using std::sqrt;
        const auto braking = drag * sqrt(y[2] * y[2] + y[3] * y[3]);
        dydt[0] = y[2];
        dydt[1] = y[3];
        dydt[2] = -braking * y[2];
        dydt[3] = -9.81 - braking * y[3];
    }
};

/// A fall from 10 m under a gravity from 5 to 15. Each step is exact, so nearly all of the work is in the events.
struct free_fall {
    using state = std::array<double, 2>;
    static constexpr const char* name = "free fall";
    static constexpr state start{10, 0};
    static constexpr double lowest = 5;
    static constexpr double highest = 15;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& gravity) const {
        dydt[0] = y[1];
        dydt[1] = -gravity;
    }
};

template <class System>
void compare(const char* task_name, double end, double tolerance, const auto& event) {
    const sweep<System> task(2000, end);
    auto kept = task.solve(tolerance, event);
    double steps = 0;
    double events = 0;
    for (const auto& member : kept) {
        steps += static_cast<double>(member.stats.accepted);
        events += static_cast<double>(member.events.size());
    }
    const auto [plain, lanes, plain_without, lanes_without] = best_times(
        7, [&] { kept = task.solve(tolerance, event); }, [&] { kept = task.solve(tolerance, event, runge::simd); },
        [&] { kept = task.solve(tolerance); }, [&] { kept = task.solve(tolerance, runge::simd); });
    const double gain = plain / lanes;
    const double gain_without = plain_without / lanes_without;
    std::printf("| %s: %s | %.0f | %.1f | %.1f | %.2f | %.2f | %.2f |\n", System::name, task_name, steps / events,
                plain, lanes, gain, gain_without, gain / gain_without);
}

} // namespace

int main() {
    std::printf("%zu doubles to a register\n\n", xsimd::batch<double>::size);
    std::puts("| sweep | steps per event | plain, ms | simd, ms | plain / simd | the same without the event | share |\n"
              "|---|---|---|---|---|---|---|");
    const auto at = [](std::size_t i, double level) {
        return runge::event([=](auto /*t*/, const auto& y) { return y[i] - level; });
    };
    compare<van_der_pol>("record each rise through 0", 20, 1e-6, at(0, 0).rising());
    compare<lorenz>("record the section z = 8", 10, 1e-8, at(2, 8));
    compare<ball>("stop at the ground", 5, 1e-8, at(1, 0).stop());
    compare<lotka_volterra>("halve the prey at 4", 10, 1e-6, at(0, 4).rising().then([](auto, auto& y) { y[0] /= 2; }));
    compare<ball>("bounce", 8, 1e-8, at(1, 0).falling().then([](auto, auto& y) { y[3] *= -0.9; }));
    compare<free_fall>("bounce", 10, 1e-6, at(0, 0).falling().then([](auto, auto& y) { y[1] *= -0.9; }));
}
