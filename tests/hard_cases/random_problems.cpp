// Properties that hold for any problem, tried on seeded random ones.

#include "families.hpp"
#include "support/random.hpp"

#include <runge/explicit.hpp>

#include <Eigen/Core>
#include <unsupported/Eigen/MatrixFunctions>

using namespace hard;
using testing::cases;
using testing::dice;

namespace {

/// y' = A y on [0, 1], with `exact` at the end.
struct linear_case {
    task job;
    vec exact;

    explicit linear_case(dice& roll) {
        const auto size = static_cast<Eigen::Index>(1 + roll.below(5));
        const Eigen::MatrixXd a = Eigen::MatrixXd::NullaryExpr(size, size, [&] { return roll.between(-1, 1); });
        const Eigen::VectorXd y0 = Eigen::VectorXd::NullaryExpr(size, [&] { return roll.between(-1, 1); });
        const Eigen::VectorXd y1 = a.exp() * y0;
        job.f = [entries = vec(a.data(), a.data() + a.size())](double, const vec& y, vec& dydt) {
            std::fill(dydt.begin(), dydt.end(), 0);
            for (std::size_t i = 0; i < entries.size(); ++i) {
                dydt[i % y.size()] += entries[i] * y[i / y.size()];
            }
        };
        job.y0.assign(y0.begin(), y0.end());
        exact.assign(y1.begin(), y1.end());
    }
};

double distance(const vec& a, const vec& b, double scale_of_a = 1) {
    double worst = a.size() == b.size() ? 0 : 1;
    for (std::size_t i = 0; i < a.size() && i < b.size(); ++i) {
        worst = std::max(worst, std::abs(a[i] / scale_of_a - b[i]) / (1 + std::abs(b[i])));
    }
    return worst;
}

template <class Check>
void for_random_systems(const Check& check) {
    for (std::uint64_t seed = 0; seed < cases(5 * families().size()); ++seed) {
        dice roll(seed);
        const setting way{families()[seed % families().size()], roll.one_of({1, -1})};
        const linear_case one(roll);
        INFO("seed " << seed << ", " << way.method.name);
        check(way, suited(way, one.job, 1.0 / 2048), one.exact, roll);
    }
}

} // namespace

TEST_CASE("linear systems meet the matrix exponential, in any unit, origin and direction of time") {
    for_random_systems([](const setting& way, task job, const vec& exact, dice& roll) {
        const setting rescaled{way.method, way.unit * std::pow(10, roll.between(-15, 12))};
        job.t0 = roll.one_of({0, -0.5, 1e3, -1e6});
        job.t1 = job.t0 + 1;
        const solution sol = rescaled.solve(job);
        CHECK(sol.ok());
        CHECK(distance(sol.final_y, exact) < 3e-6);
    });
}

TEST_CASE("the unit of the state changes no step") {
    for_random_systems([](const setting& way, task job, const vec&, dice& roll) {
        const solution plain = way.solve(job);
        const double scale = roll.one_of({0x1p-200, 0x1p-30, 0x1p30, 0x1p200});
        std::transform(job.y0.begin(), job.y0.end(), job.y0.begin(), [scale](double x) { return scale * x; });
        job.given.atol *= job.given.step == 0 || way.method.is_implicit ? scale : 1;
        const solution sol = way.solve(job);
        CHECK(sol.stats.accepted == plain.stats.accepted);
        CHECK(distance(sol.final_y, plain.final_y, scale) < 1e-12);
    });
}

TEST_CASE("solve, integrate and integrator agree to the bit") {
    for_random_systems([](const setting& way, const task& plain, const vec&, dice&) {
        const task job = way.scaled(plain);
        const solution sol = solve(way.method, job);
        CHECK(integrate(way.method, job).y == sol.final_y);
        const stepping it = start(way.method, job);
        for (std::size_t i = 1; i < sol.t.size(); ++i) {
            it.step_toward(job.t1);
        }
        CHECK(it.now().t == job.t1);
        CHECK(it.now().y == sol.final_y);
        CHECK(it.now().stats == sol.stats);
    });
}

TEST_CASE("a run in two parts, and a run there and back, agree with the whole") {
    for_random_systems([](const setting& way, const task& job, const vec& exact, dice& roll) {
        const stepping it = start(way.method, way.scaled(job));
        it.advance_to(roll.between(0, 1) * way.unit);
        it.advance_to(way.unit);
        CHECK(distance(it.now().y, exact) < 3e-6);
        CHECK(it.now().stats.accepted <= way.solve(job).stats.accepted * 5 / 4 + 6);
        it.advance_to(0);
        CHECK(distance(it.now().y, job.y0) < 3e-5);
    });
}

namespace {

/// A tableau of four stages with random entries, made to have at least the order 1, 2, 3 or 4.
constexpr runge::tableau<4> random_tableau(unsigned seed) {
    const auto next = [&seed] {
        seed = seed * 1664525U + 1013904223U;
        return (seed >> 16U) / 65536.0;
    };
    const unsigned wanted = 1 + seed % 4;
    const double u = 0.15 + 0.2 * next();
    const double v = 0.6 + 0.2 * next();
    // Kutta's family of order 4, with the nodes 0, u, v and 1.
    const double d = 6 * u * v - 4 * (u + v) + 3;
    const double a32 = v * (v - u) / (2 * u * (1 - 2 * u));
    double a42 = (1 - u) * (u + v - 1 - (2 * v - 1) * (2 * v - 1)) / (2 * u * (v - u) * d);
    double a43 = (1 - 2 * u) * (1 - u) * (1 - v) / (v * (v - u) * d);
    double b2 = (2 * v - 1) / (12 * u * (v - u) * (1 - u));
    double b3 = (1 - 2 * u) / (12 * v * (v - u) * (1 - v));
    const double b4 = d / (12 * (1 - u) * (1 - v));
    // Each change keeps the conditions of the orders below the one that it breaks.
    const double change = 0.5 + next();
    a43 += wanted == 3 ? change / v : 0;
    a42 += wanted == 3 ? -change / u : wanted == 2 ? change : 0;
    b2 += wanted == 1 ? change : 0;
    return {.a = {{0}, {u}, {v - a32, a32}, {1 - a42 - a43, a42, a43}}, .b = {1 - b2 - b3 - b4, b2, b3, b4}};
}

void logistic(double t, const std::array<double, 2>& y, std::array<double, 2>& dydt) {
    dydt = {std::cos(t) * y[0] * (1 - y[0]), y[0] * y[1] * std::cos(t)};
}

template <unsigned Seed>
void check_random_tableau() {
    constexpr auto method = runge::method<random_tableau(Seed)>;
    const double growth = std::exp(std::sin(1.0));
    const auto error = [&](double step) {
        const auto y = runge::integrate(logistic, std::array{0.5, 1.0}, 0.0, 1.0, method, {.step = step}).y;
        return std::hypot(y[0] - growth / (1 + growth), y[1] - (1 + growth) / 2);
    };
    CHECK(runge::order(method) == 1 + Seed % 4);
    CHECK_NEAR(std::log2(error(1.0 / 128) / error(1.0 / 256)), runge::order(method), 0.2);
}

} // namespace

TEST_CASE("a random tableau's computed order is the one observed") {
    []<unsigned... Seed>(std::integer_sequence<unsigned, Seed...>) {
        (check_random_tableau<1001 * Seed>(), ...);
    }(std::make_integer_sequence<unsigned, 8>{});
}
