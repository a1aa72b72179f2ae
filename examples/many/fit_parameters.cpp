// Fits the four rates of Lotka-Volterra to noisy data, by Gauss-Newton on sensitivities.

#include <runge/runge.hpp>
#include <runge/sensitivity/sensitivities.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <Eigen/Cholesky>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <random>
#include <vector>

namespace {

constexpr auto predation = [](auto /*t*/, const auto& y, auto& dydt, const auto& p) {
    dydt[0] = y[0] * (p[0] - p[1] * y[1]);
    dydt[1] = y[1] * (p[3] * y[0] - p[2]);
};

constexpr std::array start{1.0, 1.0};
constexpr double end_time = 10;
constexpr double noise = 0.2;

auto model(const Eigen::Vector4d& p, const std::vector<double>& times) {
    return runge::sensitivities(predation, start, p, 0.0, end_time, {.rtol = 1e-8}, runge::save_at(times)).saved;
}

std::vector<double> evenly_spaced(int count) {
    std::vector<double> times;
    for (int i = 1; i <= count; ++i) {
        times.push_back(end_time * i / count);
    }
    return times;
}

/// With residuals r and their Jacobian J: the sum of squares, Jᵀ J and Jᵀ r.
struct misfit {
    double squares = 0;
    Eigen::Matrix4d normal = Eigen::Matrix4d::Zero();
    Eigen::Vector4d gradient = Eigen::Vector4d::Zero();

    misfit(const Eigen::Vector4d& p, const std::vector<double>& times, const std::vector<Eigen::Vector2d>& data) {
        const auto points = model(p, times);
        for (std::size_t i = 0; i < points.size(); ++i) {
            const Eigen::Vector2d residual = data[i] - Eigen::Vector2d(points[i].y.data());
            const Eigen::Matrix<double, 2, 4> jacobian = points[i].dy_dp;
            squares += residual.squaredNorm();
            normal += jacobian.transpose() * jacobian;
            gradient += jacobian.transpose() * residual;
        }
    }
};

void draw(const Eigen::Vector4d& guess, const Eigen::Vector4d& fitted, const std::vector<double>& times,
          const std::vector<Eigen::Vector2d>& data) {
    example::figure figure("fit_parameters");
    for (const int species : {0, 1}) {
        auto& panel = figure.add(
            {.title = species == 0 ? "Prey" : "Predators", .x = "time t", .y = "population", .key = "below"});
        auto& measured = panel.add("data", example::points);
        for (std::size_t i = 0; i < times.size(); ++i) {
            measured.add(times[i], data[i][species]);
        }
        const auto trace = [&](const Eigen::Vector4d& p, example::curve& curve) {
            for (const auto& point : model(p, evenly_spaced(300))) {
                curve.add(point.t, point.y[static_cast<std::size_t>(species)]);
            }
        };
        trace(guess, panel.add("first guess", example::dashed));
        trace(fitted, panel.add("fit", example::line));
    }
    figure.draw();
}

} // namespace

int main() {
    const Eigen::Vector4d truth(1.5, 1, 3, 1);
    const auto times = evenly_spaced(50);
    std::mt19937 random(1);
    std::normal_distribution<double> error(0, noise);
    std::vector<Eigen::Vector2d> data;
    for (const auto& point : model(truth, times)) {
        const double prey = point.y[0] + error(random);
        data.emplace_back(prey, point.y[1] + error(random));
    }

    const Eigen::Vector4d guess(1.3, 1.2, 2.8, 0.8);
    Eigen::Vector4d p = guess;
    misfit now(p, times, data);
    double share = 1; // of the Gauss-Newton step; halved where that makes the fit worse
    for (int iteration = 0; iteration < 50; ++iteration) {
        Eigen::Vector4d change = now.normal.ldlt().solve(now.gradient);
        // Far from the fit, the linear model can be trusted for a fifth of each rate at most.
        change *= share / std::max(1.0, 5 * change.cwiseQuotient(p).cwiseAbs().maxCoeff());
        if (change.norm() < 1e-5) {
            break;
        }
        const misfit next(p + change, times, data);
        if (next.squares < now.squares) {
            p += change;
            now = next;
            share = 1;
        } else {
            share /= 2;
        }
    }

    example::comparison table;
    table.heading("Rates, to within four standard errors", "true", "fitted");
    const Eigen::Matrix4d covariance = noise * noise * now.normal.ldlt().solve(Eigen::Matrix4d::Identity());
    const std::array names{"prey births", "prey eaten", "predator deaths", "predator births"};
    for (int i = 0; i < 4; ++i) {
        const double deviation = std::sqrt(covariance(i, i));
        table.agree(example::text("%s (+- %.3f)", names[static_cast<std::size_t>(i)], deviation), truth[i], p[i],
                    {.absolute = 4 * deviation});
    }
    table.agree("noise", noise, std::sqrt(now.squares / static_cast<double>(2 * times.size() - 4)), {.relative = 0.3});
    draw(guess, p, times, data);
    return table.exit_code();
}
