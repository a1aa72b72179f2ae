// Five stiff problems on grids, by second-order differences. Every solution is of order 1.

#include "grid.hpp"
#include "problem.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace grids {
namespace {

using std::numbers::pi;

double bump(double width, double x, double y, double z = 0) {
    return std::exp(-(x * x + y * y + z * z) / (width * width));
}

state joined(state first, const state& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

/// Two species that oscillate and diffuse, over a little more than one period. The state is all u, and then all v.
problem brusselator() {
    static constexpr grid<2> square{128};
    static constexpr std::size_t n = square.cells();
    static constexpr double diffusion = 0.05;
    return {"brusselator", 10,
            joined(square.sample([](double x, double y, double) { return 0.5 + 2 * bump(0.3, x - 0.3, y - 0.2); }),
                   square.sample([](double x, double y, double) { return 2.5 - 1.5 * std::cos(pi * x) * y * y; })),
            [](double /*t*/, const double* y, double* dydt) {
                square.for_each_cell([=](const stencil& s) {
                    const double u = y[s.at];
                    const double conversion = u * (u * y[n + s.at] - 3);
                    dydt[s.at] = 1 - u + conversion + diffusion * square.laplacian(y, s);
                    dydt[n + s.at] = -conversion + diffusion * square.laplacian(y + n, s);
                });
            },
            [](const double* /*y*/) { return diffusion * square.laplacian_bound() + 50; }};
}

/// Heat enters a plate through an edge whose temperature rises. The conductivity is c(x, y) (1 + u²), where c is five
/// times larger in an inclusion, so the stiffness grows during the run.
problem conduction() {
    static constexpr grid<2> square{256};
    static constexpr double scale = 1 / (square.spacing() * square.spacing());
    const state material =
        square.sample([](double x, double y, double) { return 0.2 + 0.8 * bump(0.2, x - 0.3, y - 0.35); });
    const auto wall = [](double t) { return 1 - std::exp(-20 * t); };
    return {"conduction", 0.15, state(square.cells()),
            [=](double t, const double* u, double* dudt) {
                square.for_each_cell([=, c = material.data()](const stencil& s) {
                    const auto conductivity = [=](std::size_t i) { return c[i] * (1 + u[i] * u[i]); };
                    const auto inflow = [=](std::size_t from) {
                        return (conductivity(from) + conductivity(s.at)) * (u[from] - u[s.at]);
                    };
                    dudt[s.at] = scale / 2 * (inflow(s.west) + inflow(s.east) + inflow(s.south) + inflow(s.north));
                });
                const double edge = wall(t);
                for (std::size_t i = 0; i < square.side; ++i) {
                    dudt[i] += 2 * scale * material[i] * (1 + edge * edge) * (edge - u[i]);
                }
            },
            [=](const double* u) {
                double largest = 0;
                for (std::size_t i = 0; i < material.size(); ++i) {
                    largest = std::max(largest, material[i] * (1 + u[i] * u[i]));
                }
                return 1.05 * largest * square.laplacian_bound(); // with room for its growth during a step
            }};
}

/// A fuel ignites in a cube with three cooled walls. The Arrhenius rate takes an exponential in each cell.
/// The state is all temperatures, and then all concentrations.
problem ignition() {
    static constexpr grid<3> cube{40};
    static constexpr std::size_t n = cube.cells();
    const state cooling = cube.sample([](double x, double y, double z) {
        const auto at_wall = [](double position) { return position > 1 - cube.spacing() ? 1.0 : 0.0; };
        return 2 * (at_wall(x) + at_wall(y) + at_wall(z)) / (cube.spacing() * cube.spacing());
    });
    return {"ignition", 0.3, state(2 * n, 1.0),
            [=](double /*t*/, const double* y, double* dydt) {
                // The exponentials have a loop of their own, because a call of exp keeps a loop from vectorising.
                for (std::size_t i = 0; i < n; ++i) {
                    dydt[i] = y[n + i] * std::exp(10 - 10 / y[i]);
                }
                cube.for_each_cell([=, loss = cooling.data()](const stencil& s) {
                    const double rate = dydt[s.at];
                    dydt[s.at] = cube.laplacian(y, s) + 0.8 * rate - loss[s.at] * (y[s.at] - 1);
                    dydt[n + s.at] = 0.7 * cube.laplacian(y + n, s) - rate;
                });
            },
            [](const double* /*y*/) { return cube.laplacian_bound() + 200; }};
}

/// A pulsing source releases a tracer into a vortex. The Péclet number is 100 for the square, and 0.33 for a cell.
problem plume() {
    static constexpr grid<2> square{300};
    static constexpr double diffusion = 0.01;
    const state eastward =
        square.sample([](double x, double y, double) { return std::sin(pi * x) * std::cos(pi * y); });
    const state northward =
        square.sample([](double x, double y, double) { return -std::cos(pi * x) * std::sin(pi * y); });
    const state source = square.sample([](double x, double y, double) { return 40 * bump(0.08, x - 0.3, y - 0.25); });
    return {
        "plume", 1.25, state(square.cells()),
        [=](double t, const double* u, double* dudt) {
            const double pulse = (1 - std::cos(2 * pi * t)) / 2;
            square.for_each_cell([=, a = eastward.data(), b = northward.data(), q = source.data()](const stencil& s) {
                const double carried = a[s.at] * (u[s.east] - u[s.west]) + b[s.at] * (u[s.north] - u[s.south]);
                dudt[s.at] = diffusion * square.laplacian(u, s) - 0.5 / square.spacing() * carried + pulse * q[s.at];
            });
        },
        [](const double* /*u*/) { return diffusion * square.laplacian_bound(); }};
}

/// Fisher's equation: two colonies grow and spread from opposite corners.
problem fisher() {
    static constexpr grid<3> cube{100};
    static constexpr double diffusion = 0.025;
    return {"fisher", 1, cube.sample([](double x, double y, double z) {
                return 0.9 * bump(0.5, x, y, z) + 0.6 * bump(0.4, x - 1, y - 1, z - 1);
            }),
            [](double /*t*/, const double* u, double* dudt) {
                cube.for_each_cell(
                    [=](const stencil& s) { dudt[s.at] = diffusion * cube.laplacian(u, s) + u[s.at] * (1 - u[s.at]); });
            },
            [](const double* /*u*/) { return diffusion * cube.laplacian_bound() + 1; }};
}

} // namespace

std::vector<problem> all_problems() {
    return {brusselator(), conduction(), ignition(), plume(), fisher()};
}

} // namespace grids
