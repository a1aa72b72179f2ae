// Recovers the growth rate in each cell of a habitat from noisy counts of a population, by descent along gradients.

#include <runge/runge.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <cmath>
#include <cstddef>
#include <random>
#include <vector>

namespace {

using field = std::vector<double>;

constexpr std::size_t cells = 50;
constexpr double migration = 1; // between neighbouring cells
constexpr double noise = 0.02;
constexpr double smoothing = 0.1; // the weight of the penalty on differences between neighbouring rates

// The population y grows at the local rate p, is limited by crowding, and spreads. Nothing leaves at the ends.
constexpr auto habitat = [](double /*t*/, const auto& y, auto& dydt, const auto& p) {
    for (std::size_t i = 0; i < cells; ++i) {
        const auto& left = y[i == 0 ? i : i - 1];
        const auto& right = y[i + 1 == cells ? i : i + 1];
        dydt[i] = migration * (left - 2 * y[i] + right) + y[i] * (p[i] - y[i]);
    }
};

const field start(cells, 0.1);
const std::vector times{1.0, 2.0, 3.0, 4.0};

double place(std::size_t i) {
    return (static_cast<double>(i) + 0.5) / cells;
}

/// A fertile patch and a barren one.
field true_rates() {
    field rates;
    for (std::size_t i = 0; i < cells; ++i) {
        const auto patch = [x = place(i)](double centre) { return std::exp(-100 * (x - centre) * (x - centre)); };
        rates.push_back(1 + 0.6 * patch(0.3) - 0.5 * patch(0.7));
    }
    return rates;
}

/// The counts in all cells at each of the times.
std::vector<field> noisy_counts(const field& rates) {
    std::mt19937 random(1);
    std::normal_distribution<double> error(0, noise);
    const auto f = [&](double t, const field& y, field& dydt) { habitat(t, y, dydt, rates); };
    std::vector<field> counts;
    for (const double t : times) {
        counts.push_back(runge::integrate(f, start, 0.0, t).y);
        for (double& count : counts.back()) {
            count += error(random);
        }
    }
    return counts;
}

/// The cost, and its derivatives by all the rates from one forward and one backward solve.
auto misfit(const field& rates, const std::vector<field>& counts) {
    // runge sums this over the times of save_at. k is the index of the time.
    const auto cost = [&](double /*t*/, const auto& y, const auto& p, std::size_t k) {
        const auto square = [](const auto& x) { return x * x; };
        auto sum = square(y[0] - counts[k][0]);
        for (std::size_t i = 1; i < cells; ++i) {
            sum += square(y[i] - counts[k][i]) + smoothing * square(p[i] - p[i - 1]);
        }
        return sum;
    };
    return runge::gradient(habitat, start, rates, 0.0, times.back(), cost, runge::save_at(times));
}

Eigen::Map<Eigen::VectorXd> as_vector(field& values) {
    return {values.data(), cells};
}

void draw(const field& truth, const field& fitted, const std::vector<field>& counts) {
    example::figure figure("fit_field");
    const auto trace = [](const field& values, example::curve& curve) {
        for (std::size_t i = 0; i < cells; ++i) {
            curve.add(place(i), values[i]);
        }
    };
    auto& data = figure.add({.title = "Counts", .x = "place x", .y = "population", .key = "below"});
    for (std::size_t k = 0; k < times.size(); ++k) {
        trace(counts[k], data.add(example::text("t = %g", times[k]), example::points));
    }
    auto& rates = figure.add({.title = "Growth rate", .x = "place x", .y = "rate p", .key = "below"});
    trace(truth, rates.add("true", example::dashed));
    trace(fitted, rates.add("recovered", example::line));
    figure.draw();
}

} // namespace

int main() {
    field truth = true_rates();
    const auto counts = noisy_counts(truth);

    // Gradient descent. The length of each step comes from how the gradient changed in the last (Barzilai-Borwein).
    field rates(cells, 1.0);
    auto now = misfit(rates, counts);
    const double first_slope = now.d_dp.norm();
    double length = 0.1;
    int gradients = 1;
    for (; gradients < 100 && now.d_dp.norm() > 1e-4 * first_slope; ++gradients) {
        const Eigen::VectorXd step = -length * now.d_dp;
        as_vector(rates) += step;
        const auto next = misfit(rates, counts);
        const Eigen::VectorXd change = next.d_dp - now.d_dp;
        length = step.dot(change) / change.squaredNorm();
        now = next;
    }

    example::comparison table;
    table.heading("The rates of 50 cells, from 200 counts", "bound", "measured");
    table.at_most("gradients", 50, gradients);
    table.at_most("cost, beside that of the true rates", misfit(truth, counts).value, now.value);
    table.at_most("largest error of a rate", 0.05, (as_vector(rates) - as_vector(truth)).cwiseAbs().maxCoeff());
    draw(truth, rates, counts);
    return table.exit_code();
}
