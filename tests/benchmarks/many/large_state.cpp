// A ring of coupled cells on one thread and on two. f has its own parallel loop, as runge splits only its own work.

#include "sweeps.hpp"

#include <cmath>
#include <cstdio>

namespace {

struct ring {
    int threads;

    void operator()(double /*t*/, const std::vector<double>& y, std::vector<double>& dydt) const {
        const std::size_t last = y.size() - 1;
        const auto cell = [](double left, double own, double right) { return left - own * own * own + right; };
#pragma omp parallel for num_threads(threads) schedule(static)
        for (std::size_t i = 1; i < last; ++i) {
            dydt[i] = cell(y[i - 1], y[i], y[i + 1]);
        }
        dydt[0] = cell(y[last], y[0], y[1]);
        dydt[last] = cell(y[last - 1], y[last], y[0]);
    }
};

} // namespace

int main() {
    std::puts("| components | whole run, ms | gain | 20 steps, ms | gain |\n|---|---|---|---|---|");
    for (const std::size_t size : {20'000U, 100'000U, 1'000'000U}) {
        std::vector<double> y0(size);
        for (std::size_t i = 0; i < size; ++i) {
            y0[i] = std::sin(0.01 * static_cast<double>(i));
        }
        const auto whole = [&y0](int threads, const auto&... extras) {
            static_cast<void>(runge::integrate(ring{threads}, y0, 0.0, 10.0, extras...));
        };
        // The work space is allocated and first filled by one thread, which these leave out.
        runge::integrator serial(ring{1}, y0, 0.0);
        runge::integrator parallel(ring{2}, y0, 0.0, runge::threads(2));
        const auto steps = [](auto& it) {
            for (int i = 0; i < 20; ++i) {
                it.step_toward(1e3);
            }
        };
        const auto [one, two, steps_one, steps_two] = sweeps::best_times(
            4, [&] { whole(1); }, [&] { whole(2, runge::threads(2)); }, [&] { steps(serial); },
            [&] { steps(parallel); });
        std::printf("| %zu | %.1f | %.2f | %.1f | %.2f |\n", size, one, one / two, steps_one, steps_one / steps_two);
    }
}
