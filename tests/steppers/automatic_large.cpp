// Which method automatic chooses for a large system. Work is compared in calls of f, with the method that should win.

#include "support/counting_allocator.hpp"
#include "support/heat.hpp"
#include "support/stiff_runs.hpp"

#include <complex>
#include <numbers>

namespace large_systems {

using stiff::rhs;
using stiff::vec;
using testing::heat_rod;
using testing::largest_difference;

rhs heat(const heat_rod& rod) {
    return [rod](double, const vec& u, vec& dudt) { rod.slope(u, dudt); };
}

/// Advection around a ring at speed 1, by central differences plus a share of upwinding. A sine keeps its shape.
struct ring {
    double upwind;
    std::size_t n = 400;

    void operator()(double /*t*/, const vec& u, vec& dudt) const {
        for (std::size_t i = 0; i < n; ++i) {
            const double behind = u[(i + n - 1) % n];
            const double ahead = u[(i + 1) % n];
            dudt[i] = static_cast<double>(n) / 2 * (behind - ahead + upwind * (behind - 2 * u[i] + ahead));
        }
    }

    [[nodiscard]] vec exact(double t) const {
        const auto cells = static_cast<double>(n);
        const double angle = 2 * std::numbers::pi / cells;
        const std::complex rate(cells * upwind * (std::cos(angle) - 1), cells * -std::sin(angle));
        vec u(n);
        for (std::size_t i = 0; i < n; ++i) {
            u[i] = std::exp(rate * t + std::complex(0.0, angle * static_cast<double>(i))).imag();
        }
        return u;
    }
};

/// In each cell, a slow decay feeds a component that follows it at a rate near `fast`. Both stay at exp(−t).
template <class State>
void follow(double fast, const State& y, State& dydt) {
    for (std::size_t i = 0; i < y.size(); i += 2) {
        dydt[i] = -y[i];
        dydt[i + 1] = fast * (1 + 1e-5 * static_cast<double>(i)) * (y[i] - y[i + 1]) - y[i];
    }
}

TEST_CASE("automatic takes Chebyshev iterations for diffusion") {
    const heat_rod rod{300};
    const auto sol = stiff::run(runge::automatic, heat(rod), rod.exact(0), 0, 0.1, {1e-6, 1e-6});
    CHECK(largest_difference(sol.final_y, rod.exact(0.1)) < 1e-5);
    CHECK(largest_difference(sol(0.03), rod.exact(0.03)) < 1e-5);
    CHECK(sol.stats.jacobians == 0);
    CHECK(sol.stats.rhs_calls < 3000); // explicit steps would take 66,000
}

TEST_CASE("automatic takes GMRES where the stiff eigenvalues lie in a cluster, and holds fewer than 40 states") {
    using allocator = testing::counting_allocator<double>;
    using counted = std::vector<double, allocator>;
    const auto run = [](const std::function<void(double, const counted&, counted&)>& f, const counted& start,
                        double t1) {
        allocator::peak = 0;
        auto end = runge::integrate(f, start, 0.0, t1, runge::automatic, {1e-8, 1e-8});
        CHECK(allocator::peak < 40);
        CHECK((end.stats.jacobians == 0 && end.stats.linear_iterations > 0));
        return end;
    };
    const auto end = run([](double, const counted& y, counted& dydt) { follow(1e8, y, dydt); }, counted(2000, 1.0), 3);
    CHECK(largest_difference(end.y, vec(2000, std::exp(-3.0))) < 1e-6);
    CHECK(end.stats.rhs_calls < 2000); // Chebyshev iterations would take 200,000

    // Here GMRES fills its whole basis, and loses its trial.
    const heat_rod rod{1000};
    const vec start = rod.exact(0);
    run([&](double, const counted& u, counted& dudt) { rod.slope(u, dudt); }, {start.begin(), start.end()}, 0.002);
}

TEST_CASE("automatic is not fooled by advection") {
    for (const double upwind : {0.0, 0.2, 1.0}) {
        INFO("upwinding " << upwind);
        const ring flow{upwind};
        const auto sol = stiff::run(runge::automatic, flow, flow.exact(0), 0, 3, {1e-5, 1e-5});
        CHECK(largest_difference(sol.final_y, flow.exact(3)) < 1e-4);
        const auto plain = runge::solve(rhs(flow), flow.exact(0), 0.0, 3.0, runge::tsitouras54, {1e-5, 1e-5});
        CHECK(sol.stats.rhs_calls < plain.stats.rhs_calls * 5 / 4);
    }
}

TEST_CASE("automatic takes a direct solver where the pattern makes it cheap") {
    const auto run = [](const rhs& f, const vec& start, double t1) {
        return runge::integrate(f, start, 0.0, t1, runge::automatic, {1e-5, 1e-5}, runge::sparse());
    };
    const heat_rod rod{1000};
    const auto end = run(heat(rod), rod.exact(0), 0.2);
    CHECK(largest_difference(end.y, rod.exact(0.2)) < 1e-4);
    CHECK((end.stats.factorizations > 0 && end.stats.rhs_calls < 1500));

    // Chebyshev iterations are cheap here, but only for steps that the eigenvalues hold far too short.
    const ring flow{1, 3000};
    const auto carried = run(flow, flow.exact(0), 2);
    CHECK(largest_difference(carried.y, flow.exact(2)) < 1e-3);
    CHECK((carried.stats.factorizations > 0 && carried.stats.rhs_calls < 2000)); // explicit steps would take 20,000
}

TEST_CASE("automatic takes dense matrices where the eigenvalues spread over many decades") {
    const rhs f = [](double t, const vec& y, vec& dydt) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            dydt[i] = std::pow(10, static_cast<double>(i) / 6) * (std::sin(t) - y[i]) + std::cos(t);
        }
    };
    const auto sol = stiff::run(runge::automatic, f, vec(60), 0, 10, {});
    CHECK(largest_difference(sol.final_y, vec(60, std::sin(10.0))) < 1e-5);
    CHECK((sol.stats.jacobians > 0 && sol.stats.rhs_calls < 3000));
}

TEST_CASE("automatic steps over fast oscillations once they have died down") {
    // Each damped spring follows the force sin t, which is a thousand times slower than the spring.
    const auto stiffness = [](std::size_t i) { return 1e5 * static_cast<double>(i + 10); };
    const rhs f = [stiffness](double t, const vec& y, vec& dydt) {
        for (std::size_t i = 0; i < y.size(); i += 2) {
            dydt[i] = y[i + 1];
            dydt[i + 1] = stiffness(i) * (std::sin(t) - y[i]) + 200 * (std::cos(t) - y[i + 1]) - std::sin(t);
        }
    };
    const auto sol = stiff::run(runge::automatic, f, vec(44), 0, 20, {1e-4, 1e-4});
    CHECK_NEAR(sol.final_y[42], std::sin(20.0), 1e-3);
    CHECK(sol.stats.accepted < 3300); // a third of the steps that stability would force on verner76
}

TEST_CASE("automatic goes back to explicit steps when a large system stops being stiff") {
    const rhs f = [](double t, const vec& y, vec& dydt) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            dydt[i] = static_cast<double>(i + 1) * 100 * std::exp(-t * t) * (std::sin(t) - y[i]) + std::cos(t);
        }
    };
    const auto sol = stiff::run(runge::automatic, f, vec(60), 0, 300, {});
    CHECK(largest_difference(sol.final_y, vec(60, std::sin(300.0))) < 1e-4);
    CHECK(2 * sol.stats.accepted < stiff::run(runge::bdf, f, vec(60), 0, 300, {}).stats.accepted);
}

} // namespace large_systems
