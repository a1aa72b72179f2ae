// Fits a model of repeated oral doses to noisy blood samples, by Gauss-Newton on sensitivities through at_times.

#include <runge/runge.hpp>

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

// The state is the drug in the gut and in the blood, in mg. Time is in hours.
enum : std::size_t { gut, blood };
enum : Eigen::Index { absorption, elimination, bioavailability };

constexpr double dose = 100;
constexpr double end_time = 48;
constexpr double noise = 2;

constexpr auto kinetics = [](double /*t*/, const auto& y, auto& dydt, const auto& p) {
    dydt[gut] = -p[absorption] * y[gut];
    dydt[blood] = p[absorption] * y[gut] - p[elimination] * y[blood];
};

// Only a share of each tablet can be absorbed. That parameter appears in this action alone, and not in f.
constexpr auto swallow = [](double /*t*/, auto& y, const auto& p) { y[gut] += p[bioavailability] * dose; };

auto model(const Eigen::Vector3d& p, const std::vector<double>& times) {
    const auto tablets = runge::at_times({0, 12, 24, 36}).then(swallow);
    return runge::sensitivities(kinetics, std::array{0.0, 0.0}, p, 0.0, end_time, {.rtol = 1e-8}, tablets,
                                runge::save_at(times), runge::parameters_only)
        .saved;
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
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d gradient = Eigen::Vector3d::Zero();

    misfit(const Eigen::Vector3d& p, const std::vector<double>& times, const std::vector<double>& data) {
        const auto points = model(p, times);
        for (std::size_t i = 0; i < points.size(); ++i) {
            const double residual = data[i] - points[i].y[blood];
            const Eigen::Vector3d slopes = points[i].dy_dp.row(blood);
            squares += residual * residual;
            normal += slopes * slopes.transpose();
            gradient += slopes * residual;
        }
    }
};

void draw(const Eigen::Vector3d& guess, const Eigen::Vector3d& fitted, const std::vector<double>& times,
          const std::vector<double>& data) {
    example::figure figure("fit_dosing");
    auto& panel = figure.add(
        {.title = "A tablet every 12 hours", .x = "time in hours", .y = "drug in the blood, in mg", .key = "below"});
    auto& measured = panel.add("data", example::points);
    for (std::size_t i = 0; i < times.size(); ++i) {
        measured.add(times[i], data[i]);
    }
    const auto trace = [](const Eigen::Vector3d& p, example::curve& curve) {
        curve.add(0, 0);
        for (const auto& point : model(p, evenly_spaced(240))) {
            curve.add(point.t, point.y[blood]);
        }
    };
    trace(guess, panel.add("first guess", example::dashed));
    trace(fitted, panel.add("fit", example::line));
    figure.draw();
}

} // namespace

int main() {
    const Eigen::Vector3d truth(0.9, 0.15, 0.7);
    const auto times = evenly_spaced(48);
    std::mt19937 random(1);
    std::normal_distribution<double> error(0, noise);
    std::vector<double> data;
    for (const auto& point : model(truth, times)) {
        data.push_back(point.y[blood] + error(random));
    }

    const Eigen::Vector3d guess(0.5, 0.1, 1);
    Eigen::Vector3d p = guess;
    for (int iteration = 0; iteration < 30; ++iteration) {
        const misfit now(p, times, data);
        const Eigen::Vector3d change = now.normal.ldlt().solve(now.gradient);
        // No parameter changes by more than half in one iteration, so all stay positive.
        p += change / std::max(1.0, 2 * change.cwiseQuotient(p).cwiseAbs().maxCoeff());
        if (change.norm() < 1e-6) {
            break;
        }
    }

    example::comparison table;
    table.heading("Parameters, to within four standard errors", "true", "fitted");
    const misfit best(p, times, data);
    const Eigen::Matrix3d covariance = noise * noise * best.normal.ldlt().solve(Eigen::Matrix3d::Identity());
    const std::array names{"absorption per hour", "elimination per hour", "bioavailability"};
    for (int i = 0; i < 3; ++i) {
        const double deviation = std::sqrt(covariance(i, i));
        table.agree(example::text("%s (+- %.3f)", names[static_cast<std::size_t>(i)], deviation), truth[i], p[i],
                    {.absolute = 4 * deviation});
    }
    table.agree("noise", noise, std::sqrt(best.squares / static_cast<double>(times.size() - 3)), {.relative = 0.3});
    draw(guess, p, times, data);
    return table.exit_code();
}
