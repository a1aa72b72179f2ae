// project(fn): the invariant holds, the interpolant meets the corrected ends, and the stepper keeps what it knows.

#include "support/methods.hpp"
#include "support/test.hpp"

#include <runge/runge.hpp>

#include <numbers>

namespace {

using testing::each_of;
using testing::name_of;
using vec = std::vector<double>;
using rhs = std::function<void(double, const vec&, vec&)>;
using correction = std::function<void(double, vec&)>;

const rhs rotation = [](double, const vec& y, vec& dydt) { dydt = {-y[1], y[0]}; };

double radius(const vec& y) {
    return std::hypot(y[0], y[1]);
}

const correction to_circle = [](double, vec& y) { y = {y[0] / radius(y), y[1] / radius(y)}; };

const auto families =
    each_of(runge::tsitouras54, runge::dop853, runge::kencarp4, runge::rodas5p, runge::radau_iia5, runge::bdf);

} // namespace

TEST_CASE("project holds an invariant for few more calls of f") {
    for (const auto& method : families) {
        for (const double end : {100.0, -100.0}) {
            INFO(name_of(method) << " to " << end);
            std::uint64_t calls = 0;
            const correction counted = [&](double t, vec& y) {
                ++calls;
                to_circle(t, y);
            };
            runge::integrator it(rotation, vec{1, 0}, 0.0, method, runge::project(counted));
            runge::integrator plain(rotation, vec{1, 0}, 0.0, method);
            it.advance_to(end);
            plain.advance_to(end);
            CHECK_NEAR(radius(it.y()), 1, 1e-15);
            CHECK_NEAR(it.y()[1], std::sin(end), 2e-3);
            CHECK(calls == it.stats().accepted);
            CHECK(10 * it.stats().rhs_calls <= 13 * plain.stats().rhs_calls);

            const double from = it.t();
            const vec before = it.y();
            it.step_toward(2 * end);
            CHECK_NEAR(it(from)[0], before[0], 1e-15);
            CHECK_NEAR(it(std::nextafter(it.t(), from))[0], it.y()[0], 1e-12);
        }
    }
}

TEST_CASE("a correction of any size is safe for every family") {
    // Renormalising a growing solution, as for a Lyapunov exponent.
    const rhs growth = [](double, const vec& y, vec& dydt) { dydt = {y[0] - y[1], y[0] + y[1]}; };
    for (const auto& method : families) {
        INFO(name_of(method));
        double logarithm = 0;
        const correction shrink = [&](double t, vec& y) {
            if (radius(y) > 2) {
                logarithm += std::log(radius(y));
                to_circle(t, y);
            }
        };
        runge::integrator it(growth, vec{1, 0}, 0.0, method, {.rtol = 1e-9}, runge::project(shrink));
        it.advance_to(10.0);
        CHECK_NEAR(logarithm + std::log(radius(it.y())), 10, 1e-5);
    }
}

TEST_CASE("sol(t) and events meet the corrected ends") {
    // Euler's method gains 0.5% in radius in each of these steps, so each correction is far above the tolerance.
    const correction nothing = [](double, vec&) {};
    const auto crossing = runge::event([](double, const vec& y) { return y[0] - 0.5; });
    for (const auto& method : each_of(runge::euler, runge::rk4)) {
        for (const double step : {0.1, 0.0731, 0.0107}) {
            INFO(name_of(method) << ", step " << step);
            const auto sol = runge::solve(rotation, vec{1, 0}, 0.0, 20 * std::numbers::pi, method, {.step = step},
                                          runge::project(to_circle), crossing, crossing.then(nothing));
            CHECK(sol.events.size() == 2 * 20);
            for (std::size_t i = 1; i < sol.t.size(); ++i) {
                CHECK_NEAR(radius(sol.y[i]), 1, 1e-15);
                const bool is_cut = std::abs(sol.y[i][0] - 0.5) < step * step;
                CHECK_NEAR(sol(std::nextafter(sol.t[i], 0))[0], sol.y[i][0], is_cut ? step * step : 1e-13);
            }
        }
    }
}

TEST_CASE("project keeps the grid of fixed steps") {
    const auto sol =
        runge::solve(rotation, vec{1, 0}, 0.0, 100.0, runge::rk4, {.step = 0.1}, runge::project(to_circle));
    CHECK((sol.t.size() == 1001 && sol.t[700] == 700 * 0.1));
}

TEST_CASE("a projection that spoils y fails the run at the last good step") {
    correction spoil = [](double t, vec& y) { y[1] = t > 1 ? std::nan("") : y[1]; };
    runge::integrator it(rotation, vec{1, 0}, 0.0, families[0], {.throw_on_failure = false},
                         runge::project(std::as_const(spoil)));
    CHECK(it.advance_to(2.0) == runge::status::not_finite);
    CHECK_MENTIONS(it.message(), "project left NaN or infinity in component 1");
    CHECK_NEAR(it.y()[1], std::sin(it.t()), 1e-5);
    spoil = [](double, vec& y) { y.pop_back(); };
    CHECK(it.advance_to(2.0) == runge::status::invalid_argument);
    CHECK(it.y().size() == 2);
}

TEST_CASE("a DAE follows a projection that its constraints magnify") {
    // The last component is `gain` times the drift of the radius, so it is 0 on the true solution.
    for (const auto& method : each_of(runge::rodas5p, runge::bdf)) {
        for (const double gain : {0.0, 100.0}) {
            INFO(name_of(method) << ", gain " << gain);
            const rhs f = [&](double, const vec& y, vec& dydt) {
                dydt = {-y[1], y[0], gain * (radius(y) - 1) + y[0] - y[2]};
            };
            const correction fix = [](double, vec& y) { y = {y[0] / radius(y), y[1] / radius(y), y[2]}; };
            const auto end = runge::integrate(f, vec{1, 0, 1}, 0.0, 10.0, method, {.rtol = 1e-7, .atol = 1e-7},
                                              runge::mass(Eigen::Vector3d(1, 1, 0).asDiagonal()), runge::project(fix));
            CHECK_NEAR(radius(end.y), 1, 1e-15);
            CHECK_NEAR(end.y[1], std::sin(10.0), 1e-4);
            CHECK_NEAR(end.y[2], std::cos(10.0), 1e-4 + 1e-6 * gain);
        }
    }
}
