// krylov: its accuracy, its preconditioners, and what it does when GMRES stalls.

#include <runge/runge.hpp>

#include "support/heat.hpp"
#include "support/test.hpp"

#include <functional>

namespace {

using testing::heat_rod;
using testing::largest_difference;
using vec = std::vector<double>;
using rhs = std::function<runge::rhs_result(double, const vec&, vec&)>;

constexpr auto adaptive_names = {"bdf", "kencarp4"};

auto method_named(const char* name) {
    return runge::choose(name, runge::bdf, runge::kencarp4, runge::theta(0.5),
                         runge::step_halving(runge::backward_euler));
}

rhs never_refusing(const std::function<void(double, const vec&, vec&)>& f) {
    return [f](double t, const vec& y, vec& dydt) {
        f(t, y, dydt);
        return runge::rhs_result::ok;
    };
}

rhs heat(const heat_rod& rod, double speed = 1) {
    return never_refusing([=](double, const vec& u, vec& dudt) { rod.slope(u, dudt, speed); });
}

auto run(const rhs& f, const vec& y0, double t1, const char* name, runge::options given = {}) {
    given.throw_on_failure = false;
    return runge::integrate(f, y0, 0.0, t1, method_named(name), given, runge::krylov());
}

/// The exact inverse of I − gamma J for a rod, whose result `spoil` may then change.
struct rod_inverse {
    heat_rod rod;
    std::function<void(const vec&, vec&)> spoil = [](const vec&, vec&) {};
    double side = 0;
    std::uint64_t setups = 0;

    void setup(double /*t*/, const vec& /*y*/, double gamma) {
        side = -gamma * rod.coupling();
        ++setups;
    }

    void solve(const vec& r, vec& z) const {
        z = testing::solve_tridiagonal(1 - 2 * side, side, r);
        spoil(r, z);
    }
};

auto run_preconditioned(rod_inverse& inverse, const char* name) {
    const rhs f = heat(inverse.rod);
    return runge::integrate(f, inverse.rod.exact(0), 0.0, 0.1, method_named(name),
                            {.atol = 1e-6, .max_attempts = 300, .throw_on_failure = false}, runge::krylov(inverse));
}

auto times(double factor) {
    return [factor](const vec&, vec& z) { std::ranges::for_each(z, [=](double& x) { x *= factor; }); };
}

/// Decays at rates from 1 to 1e12 towards cos t, which is the solution. GMRES needs an iteration for each component.
void wide_spectrum(double t, const vec& y, vec& dydt) {
    for (std::size_t i = 0; i < y.size(); ++i) {
        const double rate = std::pow(1e12, static_cast<double>(i) / static_cast<double>(y.size() - 1));
        dydt[i] = rate * (std::cos(t) - y[i]) - std::sin(t);
    }
}

} // namespace

TEST_CASE("krylov solves the heat equation in both directions of time, without a matrix") {
    const heat_rod rod{40};
    for (const char* name : {"bdf", "kencarp4", "step_halving"}) {
        for (const double sign : {1.0, -1.0}) {
            INFO(name << ' ' << sign);
            const auto end = run(heat(rod, sign), rod.exact(0), sign * 0.1, name, {.rtol = 1e-5, .atol = 1e-5});
            REQUIRE(end.ok());
            CHECK(largest_difference(end.y, rod.exact(0.1)) < (name[0] == 's' ? 2e-3 : 5e-5)); // order 1 is coarse
            CHECK((end.stats.linear_iterations > 0 && end.stats.jacobians == 0 && end.stats.factorizations == 0));
        }
    }
}

TEST_CASE("with krylov, fixed steps solve their equations whatever the tolerance") {
    const heat_rod rod{40};
    const vec trapezoidal = rod.modes([](double rate) { return std::pow((1 - rate / 200) / (1 + rate / 200), 10); });
    const runge::options loose{.rtol = 0.1, .atol = 0.1, .step = 0.01};
    CHECK(largest_difference(run(heat(rod), rod.exact(0), 0.1, "theta", loose).y, trapezoidal) < 1e-11);

    const rhs logistic = never_refusing([](double, const vec& y, vec& dydt) { dydt[0] = y[0] * (1 - y[0]); });
    const auto error = [&](double step) {
        return run(logistic, {0.1}, 4, "bdf", {.step = step}).y[0] - 1 / (1 + 9 * std::exp(-4.0));
    };
    CHECK_NEAR(std::log2(error(0.05) / error(0.025)), 5, 0.3);

    // The first correction leaves the domain of the root. The trapezoidal step solves y + 50 √y = 1.
    const rhs root =
        never_refusing([](double t, const vec& y, vec& d) { d[0] = (t > 0 ? 0 : 100) - 100 * std::sqrt(y[0]); });
    CHECK_NEAR(run(root, {1}, 1, "theta", {.step = 1}).y[0], std::pow(std::sqrt(626.0) - 25, 2), 1e-13);
}

TEST_CASE("krylov copes with components of very different sizes, and with rounding in a very stiff f") {
    const rhs robertson = never_refusing([](double, const vec& y, vec& dydt) {
        dydt = {-0.04 * y[0] + 1e4 * y[1] * y[2], 0, 3e7 * y[1] * y[1]};
        dydt[1] = -dydt[0] - dydt[2];
    });
    for (const char* name : adaptive_names) {
        INFO(name);
        for (const double atol : {1e-8, 0.0}) {
            const auto end = run(robertson, {1, 0, 0}, 1e5, name, {.rtol = 1e-8, .atol = atol, .max_attempts = 3000});
            CHECK_NEAR(end.y[0], 0.01786592114209946, 1e-7);
        }
        const auto end = run(never_refusing(wide_spectrum), {1, 1}, 3, name, {.max_attempts = 500});
        CHECK((end.ok() && largest_difference(end.y, vec(2, std::cos(3.0))) < 2e-5));
    }
}

TEST_CASE("krylov's differences stay inside the domain of f") {
    // y is so far below atol that the increment of a difference would cross zero.
    const rhs shrinking = [](double t, const vec& y, vec& dydt) {
        dydt[0] = 1e3 * (1e-20 / (1 + t) - y[0]) - 1e-20 / ((1 + t) * (1 + t));
        return y[0] < 0 ? runge::rhs_result::retry : runge::rhs_result::ok;
    };
    const auto tiny = run(shrinking, {1e-20}, 1, "bdf", {.atol = 1e-6, .max_step = 0.02, .max_attempts = 100});
    CHECK((tiny.ok() && tiny.stats.rejected == 0));
    CHECK_NEAR(tiny.y[0], 0.5e-20, 1e-23);
}

TEST_CASE("a step of krylov across a kink does not hide its error") {
    // A tank fills to its rim, overflows, and sinks again from t = π/2.
    const rhs tank = never_refusing(
        [](double t, const vec& y, vec& dydt) { dydt[0] = std::cos(t) - 1e7 * std::max(y[0] - 0.5, 0.0); });
    // This level stays closer to the rim than the increment of a difference.
    const rhs brimming = never_refusing(
        [](double t, const vec& y, vec& dydt) { dydt[0] = std::cos(t) - 1e9 * std::max(y[0] - 0.5, 0.0); });
    for (const char* name : adaptive_names) {
        INFO(name);
        CHECK_NEAR(run(tank, {0}, 3, name).y[0], std::sin(3.0) - 0.5, 3e-5);
        CHECK_NEAR(run(brimming, {0}, 3, name, {.max_attempts = 2000}).y[0], std::sin(3.0) - 0.5, 3e-5);
    }
}

TEST_CASE("a run in which GMRES stalls stays right, does not thrash, and asks for a preconditioner") {
    const rhs f = never_refusing(wide_spectrum);
    for (const char* name : adaptive_names) {
        INFO(name);
        const auto end = run(f, vec(40, 1.0), 1, name, {.max_attempts = 200});
        CHECK(end.status == runge::status::too_many_steps);
        CHECK_MENTIONS(end.message(), "needs a preconditioner");
        CHECK(largest_difference(end.y, vec(40, std::cos(end.t))) < 1e-5);
        CHECK(end.stats.rejected < 40);
    }
    const auto fixed = run(f, vec(40, 1.0), 1, "theta", {.step = 0.5});
    CHECK(fixed.status == runge::status::no_convergence);
    CHECK_MENTIONS(fixed.message(), "needs a preconditioner");

    const heat_rod rod{10};
    CHECK_MENTIONS(run(heat(rod), rod.exact(0), 1, "bdf", {.max_attempts = 10}).message(), "raise max_attempts");
}

TEST_CASE("a preconditioner saves iterations, whatever its scale, and its setups are counted") {
    const heat_rod rod{100};
    for (const char* name : adaptive_names) {
        const auto plain = run(heat(rod), rod.exact(0), 0.1, name, {.atol = 1e-6});
        for (const double factor : {1.0, 1e-30, -1e30}) {
            INFO(name << ' ' << factor);
            rod_inverse inverse{rod, times(factor)};
            const auto end = run_preconditioned(inverse, name);
            REQUIRE(end.ok());
            CHECK(largest_difference(end.y, rod.exact(0.1)) < 1e-5);
            CHECK(end.stats.linear_iterations < plain.stats.linear_iterations);
            CHECK((end.stats.factorizations == inverse.setups && inverse.setups > 0));
            CHECK(inverse.setups < end.stats.accepted);
        }
    }
}

TEST_CASE("a useless preconditioner never gives a wrong result") {
    const heat_rod rod{20};
    const std::vector<std::function<void(const vec&, vec&)>> useless{
        times(0), times(std::nan("")), times(HUGE_VAL),
        [](const vec&, vec& z) { std::fill(z.begin() + 1, z.end(), 0.0); },
        [](const vec&, vec& z) { z.assign(z.size(), 1e-9); }};
    for (const char* name : adaptive_names) {
        for (std::size_t i = 0; i < useless.size(); ++i) {
            INFO(name << ' ' << i);
            rod_inverse inverse{rod, useless[i]};
            const auto end = run_preconditioned(inverse, name);
            CHECK_MENTIONS(end.message(), "needs a better preconditioner");
            CHECK(largest_difference(end.y, rod.exact(end.t)) < 3e-5); // about ten tolerances
        }
        // GMRES takes this one for linear, so its own residual is far too small.
        rod_inverse clipped{rod, [](const vec&, vec& z) {
                                std::ranges::for_each(z, [](double& x) { x = std::abs(x) < 1e-6 ? x / 1000 : x; });
                            }};
        const auto end = run_preconditioned(clipped, name);
        CHECK(largest_difference(end.y, rod.exact(end.t)) < 3e-5);
    }
    rod_inverse resizing{rod, [](const vec&, vec& z) { z.pop_back(); }};
    CHECK_REFUSED("another size", run_preconditioned(resizing, "bdf"));
}

TEST_CASE("krylov takes a regular mass matrix of any scale, and refuses a singular one") {
    // Linear finite elements. A mode of the stiffness matrix is one of the mass matrix too.
    const heat_rod rod{30};
    const auto run_with = [&](const Eigen::MatrixXd& mass, double scale, const runge::options& given) {
        return runge::integrate(heat(rod, scale), rod.exact(0), 0.0, 0.1, runge::bdf, given, runge::mass(mass),
                                runge::banded(1, 1), runge::krylov(runge::incomplete_lu));
    };
    Eigen::MatrixXd mass = Eigen::MatrixXd::Identity(30, 30) * 4 / 6;
    mass.diagonal(1).setConstant(1.0 / 6);
    mass.diagonal(-1).setConstant(1.0 / 6);
    const vec exact = rod.modes([&](double rate) { return std::exp(-0.1 * rate / (1 - rate / rod.coupling() / 6)); });
    for (const double scale : {1.0, 1e-12, 1e12}) {
        INFO(scale);
        const auto end = run_with(scale * mass, scale, {});
        CHECK(largest_difference(end.y, exact) < 1e-5);
        CHECK(end.stats.linear_iterations < 3 * end.stats.accepted); // the LU of a tridiagonal matrix has no fill
        CHECK((end.stats.jacobians > 0 && end.stats.jacobians < end.stats.accepted / 10));
        CHECK(largest_difference(run_with(scale * mass, scale, {.step = 0.002}).y, exact) < 1e-5);
    }
    mass.row(3).setZero();
    CHECK_REFUSED("mass matrix is singular", run_with(mass, 1, {}));
    mass.row(3) = 0.1 * mass.row(2) + 0.7 * mass.row(4);
    CHECK_REFUSED("mass matrix is singular", run_with(mass, 1, {}));
}

TEST_CASE("an integrator with krylov has events and dense output, and can be copied, changed and reset") {
    const heat_rod rod{20};
    const auto doubling = [](double, vec& u) { std::ranges::for_each(u, [](double& x) { x *= 2; }); };
    const auto at_end = [](double t, const vec&) { return t - 0.05; };
    rod_inverse shared{rod};
    runge::any_integrator<vec> it(heat(rod), rod.exact(0), 0.0, runge::kencarp4, {.rtol = 1e-7},
                                  runge::krylov(std::ref(shared)), runge::event(at_end).then(doubling));
    it.advance_to(0.03);
    CHECK(largest_difference(it(0.0299), rod.exact(0.0299)) < 3e-6);
    CHECK(shared.setups == it.stats().factorizations);
    auto copy = it;
    copy.advance_to(0.1);
    CHECK(largest_difference(copy.y(), rod.modes([](double rate) { return 2 * std::exp(-rate / 10); })) < 3e-6);
    it.set_state(rod.exact(0));
    it.advance_to(0.04);
    CHECK(largest_difference(it.y(), rod.exact(0.01)) < 3e-6);
    it.reset(1.0, rod.exact(0));
    it.advance_to(1.1);
    CHECK(largest_difference(it.y(), rod.exact(0.1)) < 3e-6);

    auto owned = runge::detail::owned_extra(runge::krylov(shared));
    static_assert(std::same_as<decltype(owned.fn), rod_inverse>);
}

TEST_CASE("krylov serves error estimates and sensitivities") {
    const heat_rod rod{10};
    const rhs f = heat(rod);
    const auto end =
        runge::estimate_error(f, rod.exact(0), 0.0, 0.1, method_named("bdf"), {.rtol = 1e-4}, runge::krylov());
    CHECK_NEAR(end.y[4] - end.error[4], rod.exact(0.1)[4], 1e-7);

    const auto decay = [](auto, const auto& y, auto& dydt, const auto& p) { dydt[0] = -p[0] * y[0]; };
    const auto found = runge::sensitivities(decay, vec{1}, {2.0}, 0.0, 1.0, runge::sdirk4, runge::krylov());
    CHECK_NEAR(found.dy_dp(0, 0), -std::exp(-2.0), 1e-5);
    CHECK(found.stats.linear_iterations > 0);
}

TEST_CASE("a NaN in f is not blamed on the preconditioner") {
    const heat_rod rod{100};
    const rhs f = never_refusing([&](double t, const vec& u, vec& dudt) {
        rod.slope(u, dudt);
        dudt[7] += std::sqrt(1 - t);
    });
    const auto end = run(f, rod.exact(0), 2, "bdf");
    CHECK(!end.ok());
    CHECK(end.message().find("preconditioner") == std::string::npos);
}
