// rkc and chebyshev_bdf: their orders, their stability, and the bound on the eigenvalues.

#include <runge/explicit.hpp>

#include "support/heat.hpp"
#include "support/test.hpp"

#include <complex>
#include <functional>

namespace stabilised {

using testing::heat_rod;
using testing::largest_difference;
using vec = std::vector<double>;
using rhs = std::function<void(double, const vec&, vec&)>;

constexpr std::array names{"rkc", "chebyshev_bdf"};

auto run(const char* name, const rhs& f, const vec& y0, double t1, runge::options given, auto... extras) {
    given.throw_on_failure = false;
    return runge::solve(f, y0, 0.0, t1, runge::choose(name, runge::rkc, runge::chebyshev_bdf), given, extras...);
}

auto run_with_bound(const char* name, const rhs& f, const vec& y0, double t1, runge::options given, double bound) {
    return run(name, f, y0, t1, given, runge::spectral_radius([bound](double, const vec&) { return bound; }));
}

rhs heat(const heat_rod& rod, double speed = 1) {
    return [rod, speed](double, const vec& u, vec& dudt) { rod.slope(u, dudt, speed); };
}

/// Nonlinear diffusion with a source and with ends that move. Its solution is x sin t + 2, also on the grid.
struct moving_ends {
    static constexpr std::size_t n = 40;

    static double value(double t, std::size_t point) { return static_cast<double>(point) / (n + 1) * std::sin(t) + 2; }

    static vec exact(double t) {
        vec u(n);
        for (std::size_t i = 0; i < n; ++i) {
            u[i] = value(t, i + 1);
        }
        return u;
    }

    void operator()(double t, const vec& u, vec& dudt) const {
        for (std::size_t i = 0; i < n; ++i) {
            const double left = i > 0 ? u[i - 1] : value(t, 0);
            const double right = i + 1 < n ? u[i + 1] : value(t, n + 1);
            const double source = static_cast<double>(i + 1) / (n + 1) * std::cos(t) - 2 * std::pow(std::sin(t), 2);
            dudt[i] = (n + 1) * (n + 1) * (left * left - 2 * u[i] * u[i] + right * right) + source;
        }
    }
};

struct mixture {
    std::array<float, 2> lags;
    std::complex<double> wave;
    double rate;

    static constexpr auto members = std::tuple{&mixture::lags, &mixture::wave};
};

TEST_CASE("rkc has order 2 with fixed steps far beyond the limit of other explicit methods") {
    const auto observed_order = [](const rhs& f, const vec& start, double t1, const vec& exact) {
        const auto error = [&](double step) {
            return largest_difference(run("rkc", f, start, t1, {.step = step}).final_y, exact);
        };
        return std::log2(error(t1 / 50) / error(t1 / 100));
    };
    const heat_rod rod{200}; // h times the largest eigenvalue is about 400 in both problems
    CHECK_NEAR(observed_order(heat(rod), rod.exact(0), 0.1, rod.exact(0.1)), 2, 0.05);
    CHECK(observed_order(moving_ends{}, moving_ends::exact(0), 1, moving_ends::exact(1)) > 1.95);
}

TEST_CASE("a step of rkc is the published polynomial, and estimates its own error") {
    // With two stages, R(z) = 1 + z + z² / 2 whatever the damping.
    const auto one = runge::step([](double, double y) { return -y; }, 1.0, 0.0, 0.01, runge::rkc);
    CHECK_NEAR(one.y, 1 - 0.01 + 0.01 * 0.01 / 2, 1e-15);
    CHECK_NEAR(std::abs(one.error / (one.y - std::exp(-0.01))), 1.2, 0.02);
}

TEST_CASE("chebyshev_bdf reaches its order, though the boundary values move") {
    const auto at = [](double tolerance) {
        const auto sol = run("chebyshev_bdf", moving_ends{}, moving_ends::exact(0), 6, {tolerance, tolerance});
        double worst = 0;
        for (const double t : {2.0, 3.3, 4.7, 6.0}) {
            worst = std::max(worst, largest_difference(sol(t), moving_ends::exact(t)));
        }
        CHECK(worst < 5 * tolerance);
        return std::pair{std::log(worst), std::log(static_cast<double>(sol.stats.accepted))};
    };
    const auto [loose_error, loose_steps] = at(1e-5);
    const auto [tight_error, tight_steps] = at(1e-9);
    CHECK((loose_error - tight_error) / (tight_steps - loose_steps) > 5);
}

TEST_CASE("equal steps of chebyshev_bdf damp every mode on the negative axis, at each order") {
    // Each component is a mode. The recurrence is written out here with backward differences.
    constexpr std::size_t modes = 150;
    for (std::size_t order = 1; order <= 5; ++order) {
        for (const double reach : {0.05, 1.0, 30.0, 1000.0}) {
            const auto f = [reach](double, const vec& y, vec& dydt) {
                for (std::size_t i = 0; i < modes; ++i) {
                    dydt[i] = -reach * std::pow(static_cast<double>(i + 1) / modes, 2) * y[i];
                }
            };
            vec y(modes, 1.0);
            runge::detail::ode_problem<double, vec, false, rhs> problem(f, y, {});
            std::vector<vec> differences(order + 1, y);
            vec harmonic{0};
            for (std::size_t j = 1; j <= order; ++j) {
                harmonic.push_back(harmonic.back() + 1 / static_cast<double>(j));
            }
            const double gamma = 1 / harmonic[order];
            const runge::detail::chebyshev_iteration iteration(order + 1, gamma / static_cast<double>(order + 1),
                                                               gamma * reach);
            vec slope = y;
            vec change = y;
            for (int step = 0; step < 600; ++step) {
                vec predicted(modes);
                vec known(modes);
                for (std::size_t j = 0; j <= order; ++j) {
                    for (std::size_t i = 0; i < modes; ++i) {
                        predicted[i] += differences[j][i];
                        known[i] += (1 - gamma * harmonic[j]) * differences[j][i];
                    }
                }
                f(0, predicted, slope);
                iteration.solve(problem, 0.0, gamma, known, predicted, differences[0], slope, change, y);
                for (std::size_t j = order + 1; j-- > 0;) {
                    std::ranges::transform(differences[j], j == order ? change : differences[j + 1],
                                           differences[j].begin(), std::plus{});
                }
            }
            INFO("order " << order << ", h times the spectral radius " << reach);
            CHECK(largest_difference(differences[1], vec(modes)) < 0.01);
        }
    }
}

TEST_CASE("the calls of f grow as the square root of the stiffness") {
    for (const char* name : names) {
        INFO(name);
        const auto calls = [name](const heat_rod& rod) {
            const auto sol = run(name, heat(rod), rod.exact(0), 0.1, {1e-5, 1e-5});
            CHECK(largest_difference(sol.final_y, rod.exact(0.1)) < 3e-4);
            CHECK(largest_difference(sol(0.0123), rod.exact(0.0123)) < 3e-4);
            CHECK(sol.stats.jacobians + sol.stats.linear_iterations == 0);
            return static_cast<double>(sol.stats.rhs_calls);
        };
        CHECK_NEAR(calls({399}) / calls({99}), 3.5, 0.6); // the eigenvalues grow 16-fold
    }
}

TEST_CASE("stabilised methods run backward, and find events") {
    const heat_rod rod{50};
    for (const char* name : names) {
        INFO(name);
        const double level = rod.exact(0.05)[25];
        const auto sol = run(name, heat(rod, -1), rod.exact(0), -0.1, {1e-7, 1e-7},
                             runge::event([level](double, const vec& u) { return u[25] - level; }).falling().stop());
        CHECK_NEAR(sol.final_t, -0.05, 1e-5);
    }
}

TEST_CASE("the estimate finds an eigenvalue that lies in one cell of many") {
    constexpr std::size_t size = 3000;
    const auto rate = [](std::size_t i) { return i == 1234 ? 1250.0 : (i % 2 == 0 ? 1000.0 : 990.0); };
    const rhs f = [rate](double t, const vec& y, vec& dydt) {
        for (std::size_t i = 0; i < size; ++i) {
            dydt[i] = rate(i) * (std::sin(t) - y[i]) + std::cos(t);
        }
    };
    for (const auto& [name, step] : {std::pair{"rkc", 0.0}, std::pair{"rkc", 0.05}, std::pair{"chebyshev_bdf", 0.0}}) {
        INFO(name << ", step " << step);
        const auto sol = run(name, f, vec(size), 2, {.step = step});
        CHECK(largest_difference(sol.final_y, vec(size, std::sin(2.0))) < (step > 0 ? 2e-3 : 1e-4));
        CHECK(sol.stats.rejected < 10);
    }
}

TEST_CASE("a component on the edge of f's domain does not hide the eigenvalues") {
    const heat_rod rod{50};
    const rhs f = [&](double, const vec& y, vec& dydt) {
        rod.slope(y, dydt);
        dydt.back() = -std::sqrt(y.back());
    };
    vec start = rod.exact(0);
    start.push_back(0);
    for (const char* name : names) {
        const auto sol = run(name, f, start, 0.5, {1e-4, 1e-4});
        CHECK_NEAR(sol.final_y[25], rod.exact(0.5)[25], 1e-3);
        CHECK(sol.stats.accepted < 150); // without a bound on the eigenvalues, over 2,000
    }
}

TEST_CASE("a fixed step of rkc is taken again if the stiffness grows within it") {
    const rhs f = [](double t, const vec& y, vec& dydt) {
        dydt[0] = std::exp(10 * t) * (std::sin(t) - y[0]) + std::cos(t);
    };
    CHECK_NEAR(run("rkc", f, {0}, 1.2, {.step = 0.1}).final_y[0], std::sin(1.2), 0.01);

    const auto refused = run("rkc", f, {0}, 4, {.step = 0.1});
    CHECK_MENTIONS(refused.message(), "rkc cannot make a step of 0.1");
    CHECK_NEAR(refused.final_y[0], std::sin(refused.final_t), 0.01);
}

TEST_CASE("spectral_radius replaces the estimate, and a wrong one costs only time") {
    const heat_rod rod{50};
    for (const char* name : names) {
        INFO(name);
        const auto with = [&](double bound) {
            return run_with_bound(name, heat(rod), rod.exact(0), 0.1, {1e-5, 1e-5}, bound);
        };
        const double bound = 4 * rod.coupling();
        CHECK(with(bound).stats.rhs_calls < run(name, heat(rod), rod.exact(0), 0.1, {1e-5, 1e-5}).stats.rhs_calls);
        for (const double wrong : {0.0, bound / 3, bound * 30}) {
            const auto sol = with(wrong);
            CHECK(largest_difference(sol.final_y, rod.exact(0.1)) < 3e-4);
            CHECK(sol.stats.rhs_calls > with(bound).stats.rhs_calls);
        }
        CHECK_REFUSED("a negative number", with(-bound));
        CHECK_REFUSED("NaN or infinity", with(std::nan("")));
    }
}

TEST_CASE("no bound is so wrong that the error estimate of chebyshev_bdf goes blind") {
    const rhs f = [](double t, const vec& y, vec& dydt) { dydt[0] = 1e4 * (std::sin(t) - y[0]) + std::cos(t); };
    for (const double bound : {3800.0, 6000.0, 9000.0}) {
        const auto sol = run_with_bound("chebyshev_bdf", f, {0}, 1, {1e-3, 1e-3}, bound);
        double worst = 0;
        for (std::size_t i = 0; i < sol.t.size(); ++i) {
            worst = std::max(worst, std::abs(sol.y[i][0] - std::sin(sol.t[i])));
        }
        CHECK((sol.ok() && worst < 0.015));
    }
}

TEST_CASE("components that swing through zero do not hide one that must not") {
    // The last component falls at a saturating rate, which has the same slope beyond its pole.
    const heat_rod rod{30};
    const rhs f = [&](double t, const vec& y, vec& dydt) {
        rod.slope(y, dydt);
        std::ranges::for_each(dydt, [t](double& slope) { slope += 50 * std::sin(8 * t); });
        dydt.back() = -y.back() / (1e-5 + y.back());
    };
    for (const char* name : names) {
        for (const double rtol : {1e-3, 1e-4}) {
            CHECK_NEAR(run(name, f, vec(rod.n + 1, 3.0), 3.2, {rtol}).final_y.back(), 0, 1e-6);
        }
    }
}

TEST_CASE("stabilised methods say what they cannot do") {
    const rhs f = [](double t, const vec& y, vec& dydt) { dydt[0] = 1e12 * (std::cos(t) - y[0]); };
    CHECK_REFUSED("use rkc", run("chebyshev_bdf", f, {1}, 1, {.step = 0.1}));
    for (const char* name : names) {
        INFO(name);
        CHECK_MENTIONS(run(name, f, {1}, 1, {.max_attempts = 30}).message(), "very stiff");
        CHECK_MENTIONS(run(name, f, {1}, 1, {.min_step = 1e-3}).message(), "needs too many stages");
    }
    CHECK_MENTIONS(runge::describe(runge::rkc), "order:                      2");
}

TEST_CASE("stabilised methods take mixed components, and limit their stages to what float can bear") {
    const auto f = [](double t, const mixture& y, mixture& dydt) {
        dydt.lags = {static_cast<float>(y.rate * (std::sin(t) - y.lags[0]) + std::cos(t)), -y.lags[1]};
        dydt.wave = std::complex(-0.1, 1.0) * y.wave;
    };
    for (const char* name : names) {
        INFO(name);
        const auto end = runge::integrate(f, mixture{{0, 1}, 1, 1e5}, 0.0, 1.0,
                                          runge::choose(name, runge::rkc, runge::chebyshev_bdf), {1e-4, 1e-4});
        CHECK_NEAR(end.y.lags[0], std::sin(1.0), 1e-3);
        CHECK_NEAR(end.y.lags[1], std::exp(-1.0), 1e-3);
        CHECK_NEAR(end.y.wave, std::exp(std::complex(-0.1, 1.0)), 1e-3);
    }
}

} // namespace stabilised
