// The time of a gradient of a generic f by 1,000 and 10,000 parameters, in units of one plain solve.

#include "../timing.hpp"
#include "large_models.hpp"

#include <runge/runge.hpp>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <random>
#include <vector>

namespace {

constexpr runge::options timed{.rtol = 1e-6, .atol = 1e-8};
constexpr runge::options tight{.rtol = 1e-11, .atol = 1e-13};

constexpr auto cost = [](double /*t*/, const auto& y, const auto& /*p*/) {
    auto sum = y[0] * y[0];
    for (std::size_t i = 1; i < y.size(); ++i) {
        sum += y[i] * y[i];
    }
    return 0.5 * sum;
};

/// How far the gradient is from a central difference along a random direction, relative to the gradient's norm.
/// That norm is the typical size of the derivative along such a direction.
double directional_error(const Eigen::VectorXd& d_dp, const std::vector<double>& p, const auto& cost_at) {
    constexpr double step = 1e-5;
    std::mt19937 random(2);
    std::normal_distribution<double> normal;
    std::vector<double> above = p;
    std::vector<double> below = p;
    double predicted = 0;
    for (std::size_t j = 0; j < p.size(); ++j) {
        const double direction = normal(random);
        above[j] += step * direction;
        below[j] -= step * direction;
        predicted += d_dp[static_cast<Eigen::Index>(j)] * direction;
    }
    return std::abs((cost_at(above) - cost_at(below)) / (2 * step) - predicted) / d_dp.norm();
}

/// Prints one row, and returns whether the gradient is right.
template <class Model>
bool measure(const char* name, const Model& model, auto method, auto... extras) {
    const auto solve = [&](const std::vector<double>& p, const runge::options& options) {
        const auto f = [&](double t, const auto& y, auto& dydt) { model(t, y, dydt, p); };
        return runge::integrate(f, model.start, 0.0, Model::end, method, options, extras...);
    };
    const auto differentiate = [&] {
        return runge::gradient(model, model.start, model.parameters, 0.0, Model::end, cost, method, timed, extras...);
    };
    auto plain = solve(model.parameters, timed);
    auto found = differentiate();
    double plain_time = HUGE_VAL;
    double gradient_time = HUGE_VAL;
    for (int round = 0; round < 3; ++round) {
        plain_time = std::min(plain_time, least_time([&] { plain = solve(model.parameters, timed); }, 0.1));
        gradient_time = std::min(gradient_time, least_time([&] { found = differentiate(); }, 0.1));
    }
    const double error = directional_error(found.d_dp, model.parameters, [&](const std::vector<double>& p) {
        return cost(Model::end, solve(p, tight).y, p);
    });
    std::printf("| %s | %s | %zu | %.2f | %.0f | %.2f | %.0f | %.1f | %.0e |\n", name, method.name,
                model.parameters.size(), 1e3 * plain_time, static_cast<double>(plain.stats.accepted),
                1e3 * gradient_time, static_cast<double>(found.stats.accepted), gradient_time / plain_time, error);
    std::fflush(stdout);
    return error < 1e-3;
}

} // namespace

int main() {
    using derivatives::reaction_diffusion;
    std::puts("| problem | method | parameters | solve, ms | steps | gradient, ms | steps | solves | error |");
    std::puts("|---|---|---|---|---|---|---|---|---|");
    bool all_right = true;
    const auto at_both_sizes = [&](const char* name, const auto& model_of, auto method, auto... extras) {
        for (const std::size_t count : {1'000U, 10'000U}) {
            all_right = measure(name, model_of(count), method, extras...) && all_right;
        }
    };
    const auto mild_grid = [](std::size_t count) { return reaction_diffusion(count, 10); };
    const auto stiff_grid = [](std::size_t count) { return reaction_diffusion(count, 2000); };
    const auto network = [](std::size_t count) { return derivatives::neural_ode(count); };
    at_both_sizes("grid", mild_grid, runge::tsitouras54);
    at_both_sizes("stiff grid", stiff_grid, runge::rodas5p, runge::banded(1, 1));
    at_both_sizes("stiff grid", stiff_grid, runge::bdf, runge::banded(1, 1));
    at_both_sizes("neural ODE", network, runge::tsitouras54);
    if (!all_right) {
        std::puts("\nA gradient differs from its directional difference.");
    }
    return all_right ? 0 : 1;
}
