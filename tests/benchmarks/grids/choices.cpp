// The time of `automatic` over that of the fastest method that it could pick, on large systems that favour different
// ones. All run at equal tolerance. `automatic` and the direct solver get sparse(), so matrices are always an option.

#include "grid.hpp"
#include "measure.hpp"
#include "runge_entrant.hpp"

#include <cmath>
#include <cstdio>
#include <numbers>

namespace {

using namespace grids;

constexpr grid<2> plate{150};
constexpr std::size_t cells = plate.cells();

state spot(std::size_t fields = 1) {
    state y = plate.sample([](double x, double y_position, double) {
        return std::exp(-80 * (std::pow(x - 0.35, 2) + std::pow(y_position - 0.5, 2)));
    });
    y.resize(fields * cells);
    return y;
}

/// A spot circles in a vortex, by central differences.
problem stirred(const char* name, double diffusion) {
    using std::numbers::pi;
    const state east = plate.sample([](double x, double y, double) { return std::sin(pi * x) * std::cos(pi * y); });
    const state north = plate.sample([](double x, double y, double) { return -std::cos(pi * x) * std::sin(pi * y); });
    const auto f = [=](double /*t*/, const double* u, double* dudt) {
        plate.for_each_cell([=, a = east.data(), b = north.data()](const stencil& s) {
            const double carried = a[s.at] * (u[s.east] - u[s.west]) + b[s.at] * (u[s.north] - u[s.south]);
            dudt[s.at] = diffusion * plate.laplacian(u, s) - 0.5 / plate.spacing() * carried;
        });
    };
    return {name, 3, spot(), f, {}};
}

problem membrane() {
    const auto f = [](double /*t*/, const double* y, double* dydt) {
        plate.for_each_cell([=](const stencil& s) {
            dydt[s.at] = y[cells + s.at];
            dydt[cells + s.at] = plate.laplacian(y, s);
        });
    };
    return {"wave", 1.5, spot(2), f, {}};
}

/// A dissolved species binds to the solid and comes free again, far faster than it diffuses.
problem sorption() {
    const auto f = [](double /*t*/, const double* y, double* dydt) {
        plate.for_each_cell([=](const stencil& s) {
            const double binding = 1e6 * (y[s.at] - y[cells + s.at] * (1 + y[cells + s.at]));
            dydt[s.at] = 0.005 * plate.laplacian(y, s) - binding;
            dydt[cells + s.at] = binding - 0.5 * y[cells + s.at];
        });
    };
    return {"fast reaction", 2, spot(2), f, {}};
}

/// A small plate that conducts well follows a slow source through many periods.
problem slow_source() {
    static constexpr grid<2> tile{60};
    const state source = tile.sample([](double x, double y, double) { return 200 * x * x * y; });
    const auto f = [=](double t, const double* u, double* dudt) {
        tile.for_each_cell([=, q = source.data(), strength = 1 + std::sin(t)](const stencil& s) {
            dudt[s.at] = 50 * tile.laplacian(u, s) + strength * q[s.at] - 30 * u[s.at] * u[s.at];
        });
    };
    return {"slow source", 40, state(tile.cells(), 1.0), f, {}};
}

/// Flow through a tube with a reaction, by upwind differences in one dimension.
problem tube(const char* name, double diffusion) {
    static constexpr std::size_t n = 5000;
    const auto f = [side = diffusion * n * n](double t, const double* u, double* dudt) {
        dudt[0] = (n + side) * (1 + 0.5 * std::sin(5 * t) - u[0]) + side * (u[1] - u[0]) - u[0] * u[0];
        for (std::size_t i = 1; i + 1 < n; ++i) {
            dudt[i] = (n + side) * (u[i - 1] - u[i]) + side * (u[i + 1] - u[i]) - u[i] * u[i];
        }
        dudt[n - 1] = (n + side) * (u[n - 2] - u[n - 1]) - u[n - 1] * u[n - 1];
    };
    return {name, 2, state(n, 1.0), f, {}};
}

} // namespace

int main() {
    const entrant automatic = plain("automatic", runge::automatic, runge::sparse());
    const std::vector rivals{
        plain("chebyshev_bdf", runge::chebyshev_bdf),      plain("rkc", runge::rkc),
        plain("tsitouras54", runge::tsitouras54),          plain("verner76", runge::verner76),
        plain("bdf, krylov", runge::bdf, runge::krylov()), plain("bdf, sparse", runge::bdf, runge::sparse())};
    std::puts("| problem | tolerance | fastest | its error | automatic's error | automatic / fastest "
              "|\n|---|---|---|---|---|---|");
    for (const problem& given :
         {stirred("diffusion", 0.1), stirred("advection and diffusion", 2e-3), stirred("advection", 0), membrane(),
          sorption(), slow_source(), tube("tube", 0), tube("tube with diffusion", 0.01)}) {
        const state reference = automatic.solve(given, 1e-9);
        for (const double tolerance : {1e-3, 1e-6}) {
            const measurement own = measure(automatic, given, reference, tolerance, race::unreached);
            measurement best{tolerance, NAN, race::unreached};
            const char* winner = "none in twice its time";
            for (const entrant& rival : rivals) {
                const measurement run = measure(rival, given, reference, tolerance, 2 * own.seconds);
                if (std::isfinite(run.error) && run.seconds < best.seconds) {
                    best = run;
                    winner = rival.name.c_str();
                }
            }
            std::printf("| %s | %.0e | %s | %.1e | %.1e | %.2f |\n", given.name.c_str(), tolerance, winner, best.error,
                        own.error, own.seconds / best.seconds);
        }
    }
}
