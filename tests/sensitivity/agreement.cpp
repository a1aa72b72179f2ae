// Forward sensitivities against the adjoint and against differences, on seeded random models.

#include <runge/runge.hpp>

#include "support/test.hpp"

#include <cmath>
#include <cstddef>
#include <random>
#include <vector>

namespace {

/// A chain in which each cell decays at its own rate, and is driven by the next one. Cell 0 also gains a steady inflow,
/// and fires and falls back when it reaches a threshold. Doses go to the last cell.
struct firing_chain {
    static constexpr std::size_t size = 5;

    std::vector<double> y0;
    std::vector<double> p; // the rates, the couplings, the threshold and the dose
    std::vector<double> dose_times;
    std::vector<double> cost_times{0.7, 1.9, 3.0};

    firing_chain(unsigned seed, double stiffness) {
        std::mt19937 engine(seed);
        const auto draw = [&] { return static_cast<double>(engine()) * 0x1p-32; };
        for (std::size_t i = 0; i < size; ++i) {
            y0.push_back(draw() / 2);
            p.push_back((0.2 + draw()) * (i % 2 == 1 ? stiffness : 1));
        }
        for (std::size_t i = 0; i < size; ++i) {
            p.push_back(draw() - 0.5);
        }
        p.insert(p.end(), {0.8 + draw() / 5, draw()});
        dose_times = {draw(), 1 + draw()};
    }

    void operator()(double t, const auto& y, auto& dydt, const auto& q) const {
        using std::sin;
        for (std::size_t i = 0; i < size; ++i) {
            const auto drive = i + 1 < size ? sin(y[i + 1] + t) : y[i] * y[i] / (1 + y[i] * y[i]);
            dydt[i] = q[i] * (q[size + i] * drive - y[i]) + (i == 0 ? 3 : 0);
        }
    }

    [[nodiscard]] auto doses() const {
        return runge::at_times(dose_times).then([](double /*t*/, auto& y, const auto& q) { y[size - 1] += q.back(); });
    }

    static auto firing() {
        return runge::event([](double t, const auto& y, const auto& q) {
                   return y[0] + y[1] / 10 - q[2 * size] + std::sin(3 * t) / 20;
               })
            .then([](auto t, auto& y, const auto& q) {
                y[0] = y[2] * q[1] / (4 + q[1]) / 10;
                y[2] += t / 10;
            });
    }

    static auto cost(double t, const auto& y, const auto& q) { return y[0] * y[2] + t * y[1] + q[0] * y[3] * y[4]; }

    /// The gradient of the summed cost by p and then by y0, by the chain rule.
    [[nodiscard]] Eigen::VectorXd by_chain_rule(const auto& found) const {
        Eigen::VectorXd sum = Eigen::VectorXd::Zero(std::ssize(p) + std::ssize(y0));
        for (const auto& point : found.saved) {
            const auto& y = point.y;
            const Eigen::Vector<double, size> by_y(y[2], point.t, y[0], p[0] * y[4], p[0] * y[3]);
            sum.head(std::ssize(p)) += point.dy_dp.transpose() * by_y;
            sum.tail(size) += point.dy_dy0.transpose() * by_y;
            sum[0] += y[3] * y[4];
        }
        return sum;
    }
};

void check_agreement(const firing_chain& model, const auto& method, const runge::options& given, double tolerance,
                     const auto&... extras) {
    const auto cost = [](double t, const auto& y, const auto& p) { return firing_chain::cost(t, y, p); };
    const auto adjoint_at = [&](const std::vector<double>& p) {
        return runge::gradient(model, model.y0, p, 0.0, 3.0, cost, method, given, runge::save_at(model.cost_times),
                               model.doses(), firing_chain::firing(), extras...);
    };
    const auto forward =
        runge::sensitivities(model, model.y0, model.p, 0.0, 3.0, method, given, runge::save_at(model.cost_times),
                             model.doses(), firing_chain::firing(), extras...);
    const auto adjoint = adjoint_at(model.p);
    const Eigen::VectorXd expected = model.by_chain_rule(forward);
    CHECK(forward.events.size() > 6);
    CHECK((adjoint.d_dp - expected.head(adjoint.d_dp.size())).norm() <= tolerance * expected.norm());
    CHECK((adjoint.d_dy0 - expected.tail(firing_chain::size)).norm() <= tolerance * expected.norm());

    // Both share the derivative of an event, so a difference of the cost checks that.
    std::vector<double> above = model.p;
    std::vector<double> below = model.p;
    above[2 * firing_chain::size] += 1e-4;
    below[2 * firing_chain::size] -= 1e-4;
    const double quotient = (adjoint_at(above).value - adjoint_at(below).value) / 2e-4;
    CHECK_NEAR(adjoint.d_dp[2 * firing_chain::size], quotient, (1e-5 + 1e3 * tolerance) * expected.norm());
}

} // namespace

TEST_CASE("sensitivities and the gradient agree on random models") {
    const auto method = [](const char* name) {
        return runge::choose(name, runge::dop853, runge::rodas5p, runge::radau_iia5, runge::bdf, runge::kencarp4,
                             runge::gauss4);
    };
    const runge::options adaptive{.rtol = 1e-9, .atol = 1e-11};
    for (unsigned seed = 1; seed <= 3; ++seed) {
        INFO("seed " << seed);
        check_agreement({seed, 1}, method("dop853"), adaptive, 1e-7);
        check_agreement({seed + 10, 1}, method("gauss4"), {.step = 0.02}, 1e-5);
        for (const char* name : {"rodas5p", "radau_iia5", "bdf", "kencarp4"}) {
            INFO(name);
            check_agreement({seed + 20, 1e4}, method(name), adaptive, 1e-5);
        }
    }
}

TEST_CASE("the adjoint transposes a band") {
    const firing_chain model(7, 1e4);
    check_agreement(model, runge::rodas4, {.rtol = 1e-9, .atol = 1e-11}, 1e-5, runge::banded(0, 1));
}
