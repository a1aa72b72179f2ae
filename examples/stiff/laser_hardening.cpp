// A laser scans a steel block: heat conduction in 3-D, 32,768 stiff equations, by rkc.
//
// Lengths are in millimetres, times in seconds and temperatures in degrees Celsius. All faces are insulated.

#include <runge/explicit.hpp>
#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <cstddef>
#include <numbers>
#include <numeric>
#include <string>
#include <vector>

namespace {

using field = std::vector<double>;

constexpr std::size_t nx = 64; // along the track
constexpr std::size_t ny = 32; // across it
constexpr std::size_t nz = 16; // into the depth
constexpr double dx = 0.25;
constexpr double exchange = 12 / (dx * dx);             // the diffusivity is 12 mm²/s
constexpr double cell_capacity = 3.7e-3 * dx * dx * dx; // J/K
constexpr double power = 170;                           // W, absorbed in the top layer
constexpr double ambient = 20;
constexpr double end_time = 2.5;

constexpr std::size_t cell(std::size_t i, std::size_t j, std::size_t k) {
    return (k * ny + j) * nx + i;
}

constexpr double centre(std::size_t i) {
    return (static_cast<double>(i) + 0.5) * dx;
}

/// The share of the beam that falls on each of n rows of cells. Its profile is a Gaussian with a radius of 1 mm.
field beam(std::size_t n, double position) {
    field shares(n);
    for (std::size_t i = 0; i < n; ++i) {
        shares[i] = std::exp(-std::pow(centre(i) - position, 2));
    }
    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double& share : shares) {
        share /= total;
    }
    return shares;
}

field beam_along(double t) {
    return beam(nx, 2 + 4 * t);
}

field beam_across() {
    return beam(ny, ny * dx / 2);
}

void conduct(double t, const field& u, field& dudt) {
    const field along = beam_along(t);
    const field across = beam_across();
    for (std::size_t k = 0; k < nz; ++k) {
        for (std::size_t j = 0; j < ny; ++j) {
            // At a face, a cell stands in for its missing neighbour, so no heat crosses the face.
            const double* row = &u[cell(0, j, k)];
            const double* front = j > 0 ? row - nx : row;
            const double* back = j + 1 < ny ? row + nx : row;
            const double* above = k > 0 ? row - nx * ny : row;
            const double* below = k + 1 < nz ? row + nx * ny : row;
            const double heating = k == 0 ? power / cell_capacity * across[j] : 0;
            for (std::size_t i = 0; i < nx; ++i) {
                const double sides = row[i > 0 ? i - 1 : i] + row[i + 1 < nx ? i + 1 : i];
                dudt[cell(i, j, k)] =
                    exchange * (sides + front[i] + back[i] + above[i] + below[i] - 6 * row[i]) + heating * along[i];
            }
        }
    }
}

/// Cell i of a profile that has diffused along one axis for the time `age`. Each cosine mode decays by itself.
double diffused(const field& profile, std::size_t i, double age) {
    const auto n = static_cast<double>(profile.size());
    double value = 0;
    for (std::size_t mode = 0; mode < profile.size(); ++mode) {
        const double wavenumber = std::numbers::pi * static_cast<double>(mode) / (n * dx);
        double amplitude = 0;
        for (std::size_t from = 0; from < profile.size(); ++from) {
            amplitude += profile[from] * std::cos(wavenumber * centre(from)) * (mode == 0 ? 1 : 2) / n;
        }
        const double decay = 2 * exchange * (1 - std::cos(wavenumber * dx));
        value += amplitude * std::exp(-decay * age) * std::cos(wavenumber * centre(i));
    }
    return value;
}

/// The exact temperature of a cell at the end: the integral, over its age, of the heat that has spread along each axis.
/// The midpoint rule runs over the square root of the age, because young heat spreads fastest.
double exact_temperature(std::size_t i, std::size_t j, std::size_t k) {
    constexpr int intervals = 1000;
    const double width = std::sqrt(end_time) / intervals;
    field top_layer(nz);
    top_layer[0] = 1;
    double seconds = 0;
    for (int n = 0; n < intervals; ++n) {
        const double root = (n + 0.5) * width;
        const double age = root * root;
        seconds += diffused(beam_along(end_time - age), i, age) * diffused(beam_across(), j, age) *
                   diffused(top_layer, k, age) * 2 * root * width;
    }
    return ambient + power / cell_capacity * seconds;
}

/// Where a temperature that falls away from the track crosses `level`. `temperature(i, m)` is m cells from the track.
/// The curve starts and ends on the track, at the crossings along it.
void trace_isotherm(example::curve& curve, double level, std::size_t cells, double sign, const auto& temperature) {
    const auto crossing = [level](std::size_t n, double here, double next) {
        return centre(n) + dx * (here - level) / (here - next);
    };
    for (std::size_t i = 0; i + 1 < nx; ++i) {
        for (std::size_t m = 0; m + 1 < cells; ++m) {
            if (temperature(i, m) >= level && temperature(i, m + 1) < level) {
                curve.add(centre(i), sign * crossing(m, temperature(i, m), temperature(i, m + 1)));
            }
        }
        if ((temperature(i, 0) < level) != (temperature(i + 1, 0) < level)) {
            curve.add(crossing(i, temperature(i, 0), temperature(i + 1, 0)), 0);
        }
    }
}

void draw(const field& u) {
    example::figure figure("laser_hardening");
    auto& surface = figure.add({.title = "Isotherms on the surface",
                                .x = "x in mm",
                                .y = "distance from the track in mm",
                                .key = "top left",
                                .settings = "set size ratio -1; set xrange [2:16]; set yrange [-4:4]"});
    auto& section = figure.add({.title = "Isotherms under the track",
                                .x = "x in mm",
                                .y = "z in mm",
                                .key = "off",
                                .settings = "set size ratio -1; set xrange [2:16]; set yrange [-4:0]; set ytics 1"});
    const auto on_surface = [&u](std::size_t i, std::size_t m) { return u[cell(i, ny / 2 + m, 0)]; };
    const auto under_track = [&u](std::size_t i, std::size_t m) { return u[cell(i, ny / 2, m)]; };
    for (const double level : {300.0, 360.0, 450.0, 600.0, 800.0}) {
        const std::string label = example::text("%g °C", level);
        trace_isotherm(surface.add(label), level, ny / 2, 1, on_surface);
        trace_isotherm(surface.add(""), level, ny / 2, -1, on_surface);
        trace_isotherm(section.add(label), level, nz, -1, under_track);
    }
    figure.draw();
}

} // namespace

int main() {
    const field cold(nx * ny * nz, ambient);
    const auto end = runge::integrate(conduct, cold, 0.0, end_time, runge::rkc, {.rtol = 1e-4, .atol = 1e-2});

    example::comparison results;
    results.heading("Steel block after 2.5 s");
    const auto probe = [&](const char* place, std::size_t i, std::size_t j, std::size_t k) {
        results.agree(place, exact_temperature(i, j, k), end.y[cell(i, j, k)], {.relative = 1e-3});
    };
    probe("temperature under the beam", 47, ny / 2, 0);
    probe("1 mm deeper", 47, ny / 2, 4);
    probe("in the far bottom corner", nx - 1, 0, nz - 1);
    results.agree("heat in joules", power * end_time,
                  cell_capacity * (std::accumulate(end.y.begin(), end.y.end(), 0.0) - ambient * nx * ny * nz),
                  {.relative = 1e-9});
    const double rk4_calls = 4 * end_time * 12 * exchange / 2.785; // at its limit of stability
    results.at_most("calls of f, against a fifth of rk4's", rk4_calls / 5, static_cast<double>(end.stats.rhs_calls));
    draw(end.y);
    return results.exit_code();
}
