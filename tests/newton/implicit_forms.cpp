// residual and mass(fn), with each source and structure of the Jacobian.

#include "support/dae_runs.hpp"

#include <runge/ensemble.hpp>

#include <array>

using namespace dae;

namespace {

/// (1 + x²) x' = z and z = 1, so x + x³ / 3 = t. At t = 12, x is 3.
constexpr auto cubic_residual = [](double, const auto& y, const auto& dydt, auto& r) {
    r = {(1 + y[0] * y[0]) * dydt[0] - y[1], y[1] - 1};
};
constexpr auto cubic_rhs = [](double, const auto& y, auto& d) { d = {y[1], y[1] - 1}; };

/// A chain in which each equation has the slope of its right neighbour, times a factor that is zero at the start. The
/// forcing makes y[i] = sin(t) / (i + 1).
constexpr std::size_t links = 30;

double link_at(double t, std::size_t i) {
    return std::sin(t) / static_cast<double>(i + 1);
}

void chain_rhs(double t, const vec& y, vec& d) {
    for (std::size_t i = 0; i < links; ++i) {
        const double coupled = i + 1 < links ? link_at(t, i) * std::cos(t) / static_cast<double>(i + 2) : 0;
        const double pull = i > 0 ? y[i - 1] - link_at(t, i - 1) : 0;
        d[i] = 2 * std::cos(t) / static_cast<double>(i + 1) + coupled + 500 * (pull - 2 * (y[i] - link_at(t, i)));
    }
}

void chain_mass(double /*t*/, const vec& y, Eigen::SparseMatrix<double>& m) {
    for (Eigen::Index i = 0; i < m.rows(); ++i) {
        m.insert(i, i) = 2;
        if (i + 1 < m.rows()) {
            m.insert(i, i + 1) = y[static_cast<std::size_t>(i)];
        }
    }
}

void chain_residual(double t, const vec& y, const vec& dydt, vec& r) {
    chain_rhs(t, y, r);
    for (std::size_t i = 0; i < links; ++i) {
        r[i] -= 2 * dydt[i] + (i + 1 < links ? y[i] * dydt[i + 1] : 0);
    }
}

} // namespace

TEST_CASE("the transistor amplifier has at least the digits of RADAU5, in both forms") {
    const model amplifier = transistor_amplifier();
    const runge::options tight{.rtol = 1e-10, .atol = 1e-10};
    CHECK(digits(run(runge::automatic, amplifier, 0, 0.2, tight).final_y, amplifier_at_end) >= 9.6);
    CHECK(digits(run_as_residual(runge::automatic, amplifier, 0, 0.2, tight).final_y, amplifier_at_end) >= 9.6);
    for (const method& chosen : all_methods) {
        INFO(name_of(chosen));
        CHECK(error_in(run_as_residual(chosen, amplifier, 0, 0.2).final_y, amplifier_at_end, 0, 8) < 1e-4);
    }
}

TEST_CASE("Robertson's kinetics in residual form, to 1e11") {
    const model kinetics{problems::robertson_dae{}, diagonal({1, 1, 0}), {1, 1, 1}, {1, 0, 0}};
    for (const method& chosen : all_methods) {
        INFO(name_of(chosen));
        const auto sol = run_as_residual(chosen, kinetics, 0, 1e11, {.rtol = 1e-5, .atol = 1e-14});
        CHECK(problems::scaled_error<problems::robertson_dae>(sol(1e5)) < 1e-4);
        CHECK_NEAR(sol.final_y[0] / problems::robertson_long::reference[0], 1.0, 1e-3);
        CHECK(sol.stats.accepted < 3000);
    }
}

TEST_CASE("slope_guess picks the branch of a residual that is not linear in the slope") {
    const equations squared = [](double, const vec& y, const vec& dydt, vec& r) {
        r = {dydt[0] * dydt[0] - y[0] * y[0]};
    };
    for (const method& chosen : all_methods) {
        INFO(name_of(chosen));
        for (const double sign : {1.0, -1.0}) {
            CHECK_NEAR(run(chosen, squared, {1}, {1}, 0, 1, {}, {{0.5}}, {30 * sign}).final_y[0], std::exp(sign), 5e-5);
            CHECK_NEAR(run(chosen, squared, {1}, {1}, 0, -1, {.step = 0.02}, {}, {sign}).final_y[0], std::exp(-sign),
                       1e-7);
        }
    }
}

TEST_CASE("a residual with a stop, an event and dense output") {
    // x' = z − x, where z³ + z = 0 before t = 1, and 10 after. x is emptied when it reaches 1, after ln 2.
    const equations filling = [](double t, const vec& y, const vec& dydt, vec& r) {
        r = {1e-15 * (dydt[0] - y[1] + y[0]), y[1] * y[1] * y[1] + y[1] - (t < 1 ? 0 : 10)};
    };
    const surroundings emptying{{1}, [](double, const vec& y) { return y[0] - 1; }, [](double, vec& y) { y[0] = 0; }};
    for (const method& chosen : all_methods) {
        INFO(name_of(chosen));
        const auto sol = run(chosen, filling, {1, 1}, {0, 7}, 0, 3, {}, emptying);
        REQUIRE(sol.events.size() == 2);
        CHECK_NEAR(sol.events[1].t, 1 + 2 * std::log(2.0), 2e-5);
        CHECK(error_in(sol(1.3), {2 - 2 * std::exp(-0.3), 2}, 0, 2) < 1e-5);
    }
}

TEST_CASE("each source of a dense Jacobian serves both implicit forms") {
    const std::array y0{0.0, 1.0};
    const auto check = [](const auto& end) {
        CHECK_NEAR(end.y[0], 3.0, 2e-5);
        CHECK(end.stats.accepted + end.stats.rejected < 150);
    };
    const auto both = runge::jacobian([](double, const auto& y, const auto& dydt, auto& by_y, auto& by_dydt) {
        by_y << 2 * y[0] * dydt[0], -1, 0, 1;
        by_dydt(0, 0) = 1 + y[0] * y[0];
    });
    check(runge::integrate(runge::residual(cubic_residual), y0, 0.0, 12.0, runge::radau_iia5, runge::autodiff));
    check(runge::integrate(runge::residual(cubic_residual), y0, 0.0, 12.0, runge::radau_iia5, both));
    const auto mass = runge::mass([](double, const auto& y, Eigen::Matrix2d& m) { m(0, 0) = 1 + y[0] * y[0]; });
    check(runge::integrate(cubic_rhs, y0, 0.0, 12.0, runge::bdf, mass));
    check(runge::integrate(cubic_rhs, y0, 0.0, 12.0, runge::radau_iia5, mass, runge::autodiff));
}

TEST_CASE("bands and patterns serve both implicit forms") {
    const vec y0(links);
    const auto check = [](const auto& end) {
        for (const std::size_t i : {std::size_t{0}, links - 1}) {
            CHECK_NEAR(end.y[i], link_at(2, i), 1e-6);
        }
        CHECK(end.stats.rejected < 10);
        CHECK(end.stats.rhs_calls < 1500);
    };
    check(runge::integrate(runge::residual(chain_residual), y0, 0.0, 2.0, runge::radau_iia5, runge::sparse()));
    check(runge::integrate(chain_rhs, y0, 0.0, 2.0, runge::radau_iia5, runge::mass(chain_mass), runge::banded(1, 0)));
}

TEST_CASE("a function that gives a bad mass matrix is named") {
    using filler = std::function<void(double, const vec&, Eigen::MatrixXd&)>;
    const auto with = [](const filler& fn) {
        return runge::integrate(cubic_rhs, vec{0, 1}, 0.0, 1.0, runge::radau_iia5, runge::mass(fn));
    };
    CHECK_REFUSED("mass(fn) is 3 by 3", with([](double, const vec&, Eigen::MatrixXd& m) { m.setIdentity(3, 3); }));
    CHECK_MENTIONS(testing::thrown_by([&] { with([](double, const vec&, Eigen::MatrixXd& m) { m(1, 0) = NAN; }); }),
                   "mass(fn) has NaN or infinity in row 1, column 0");
}

TEST_CASE("an integrator keeps the Jacobian of a residual from call to call, and takes a state of another size") {
    const equations decay = [](double, const vec& y, const vec& dydt, vec& r) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            r[i] = dydt[i] + y[i];
        }
    };
    runge::integrator it(runge::residual(decay), vec{2, 2}, 0.0, runge::radau_iia5);
    it.set_state({1, 1});
    for (int k = 1; k <= 200; ++k) {
        it.advance_to(k / 200.0);
    }
    CHECK_NEAR(it.y()[1], std::exp(-1.0), 1e-6);
    CHECK(it.stats().jacobians < 20);
    it.reset(0.0, vec(40, 3));
    it.advance_to(1.0);
    CHECK_NEAR(it.y()[39], 3 * std::exp(-1.0), 1e-6);
}

TEST_CASE("a residual takes the parameter of an ensemble") {
    const auto decay = [](double, double y, double dydt, double& r, double rate) { r = dydt + rate * y; };
    const vec rates{1, 2};
    const auto ends =
        runge::ensemble(runge::residual(decay), vec{1, 1}, 0.0, 1.0, runge::radau_iia5, runge::parameters(rates));
    CHECK_NEAR(ends[1].y, std::exp(-2.0), 1e-6);
}
