// Stiff sweeps by rodas5p, in SIMD lanes and on the plain path, with the same tolerances and the same kind of Jacobian.

#include "sweeps.hpp"

#include <runge/runge.hpp>
#include <runge/simd.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>

namespace {

using namespace sweeps;

/// Van der Pol's oscillator with μ from 200 to 1000.
struct relaxation : van_der_pol {
    static constexpr double lowest = 200;
    static constexpr double highest = 1000;
};

/// Robertson's reactions, with the slow rate from 0.01 to 0.1.
struct robertson {
    using state = std::array<double, 3>;
    static constexpr const char* name = "Robertson";
    static constexpr state start{1, 0, 0};
    static constexpr double lowest = 0.01;
    static constexpr double highest = 0.1;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& rate) const {
        const auto net = rate * y[0] - 1e4 * y[1] * y[2];
        const auto fast = 3e7 * y[1] * y[1];
        dydt[0] = -net;
        dydt[1] = net - fast;
        dydt[2] = fast;
    }
};

/// HIRES, a model of how plants respond to light, with its one nonlinear rate from 100 to 400.
struct hires {
    using state = std::array<double, 8>;
    static constexpr const char* name = "HIRES";
    static constexpr state start{1, 0, 0, 0, 0, 0, 0, 0.0057};
    static constexpr double lowest = 100;
    static constexpr double highest = 400;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& rate) const {
        const auto binding = rate * y[5] * y[7];
        dydt[0] = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007;
        dydt[1] = 1.71 * y[0] - 8.75 * y[1];
        dydt[2] = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4];
        dydt[3] = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3];
        dydt[4] = -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6];
        dydt[5] = -binding + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6];
        dydt[6] = binding - 1.81 * y[6];
        dydt[7] = -binding + 1.81 * y[6];
    }
};

/// The Brusselator in a ring of 10 cells, with a diffusion rate from 100 to 1000.
struct brusselator {
    using state = std::array<double, 20>;
    static constexpr const char* name = "Brusselator";
    static constexpr state start{2, 3, 1, 3, 1, 3, 1, 3, 1, 3, 1, 3, 1, 3, 1, 3, 1, 3, 1, 3};
    static constexpr double lowest = 100;
    static constexpr double highest = 1000;

    void operator()(auto /*t*/, const auto& y, auto& dydt, const auto& diffusion) const {
        constexpr std::size_t n = start.size();
        for (std::size_t i = 0; i < n; i += 2) {
            const std::size_t left = (i + n - 2) % n;
            const std::size_t right = (i + 2) % n;
            const auto made = y[i] * y[i] * y[i + 1];
            dydt[i] = 1.0 + made - 4.0 * y[i] + diffusion * (y[left] - 2.0 * y[i] + y[right]);
            dydt[i + 1] = 3.0 * y[i] - made + diffusion * (y[left + 1] - 2.0 * y[i + 1] + y[right + 1]);
        }
    }
};

/// The root mean square over all members of the relative error.
double error_of(const auto& ends, const auto& exact, double atol) {
    double sum = 0;
    for (std::size_t i = 0; i < exact.size(); ++i) {
        for (std::size_t j = 0; j < exact[i].y.size(); ++j) {
            sum += std::pow((ends[i].y[j] - exact[i].y[j]) / (std::abs(exact[i].y[j]) + atol), 2);
        }
    }
    return std::sqrt(sum / static_cast<double>(exact.size()));
}

template <class System>
void compare(const sweep<System>& task, const runge::options& given, const auto&... jacobian) {
    const auto exact = task.solve_by(runge::rodas5p, {.rtol = 1e-11, .atol = 1e-4 * given.atol}, jacobian...);
    auto by_plain = exact;
    auto by_lanes = exact;
    const auto [plain, lanes] = best_times(
        5, [&] { by_plain = task.solve_by(runge::rodas5p, given, jacobian...); },
        [&] { by_lanes = task.solve_by(runge::rodas5p, given, jacobian..., runge::simd); });
    std::printf("| %s | %zu | %s | %.1e | %.1e | %.1f | %.1f | %.2f |\n", System::name, System::start.size(),
                sizeof...(jacobian) > 0 ? "autodiff" : "differences", error_of(by_plain, exact, given.atol),
                error_of(by_lanes, exact, given.atol), plain, lanes, plain / lanes);
}

template <class System>
void compare_both(std::size_t members, double end, double atol) {
    const sweep<System> task(members, end);
    compare(task, {.rtol = 1e-6, .atol = atol});
    compare(task, {.rtol = 1e-6, .atol = atol}, runge::autodiff);
}

} // namespace

int main() {
    std::printf("%zu doubles to a register\n\n", xsimd::batch<double>::size);
    std::puts("| sweep | unknowns | Jacobian | plain error | simd error | plain, ms | simd, ms | plain / simd |\n"
              "|---|---|---|---|---|---|---|---|");
    compare_both<relaxation>(200, 1000, 1e-6);
    compare_both<robertson>(1000, 1e5, 1e-10);
    compare_both<hires>(400, 321.8122, 1e-9);
    compare_both<brusselator>(100, 10, 1e-6);
}
