// The Runge-Kutta-Nyström pairs. Most tests share one build of the driver, through `run`.

#include <runge/explicit.hpp>

#include "support/test.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <numbers>
#include <string>
#include <utility>
#include <vector>

namespace {
namespace rkn {

using real = long double; // so that an order of 12 shows before rounding hides it
using coordinates = std::vector<real>;
using point = std::pair<coordinates, coordinates>;
using force = std::function<void(real, const coordinates&, coordinates&)>;

constexpr real pi = std::numbers::pi_v<real>;

auto pair_named(const std::string& name) {
    return runge::choose(name, runge::rkn86, runge::rkn1210);
}

struct trigger {
    std::function<real(real, const point&)> g = [](real, const point&) { return real(1); };
    std::function<void(real, point&)> action = [](real, point&) {};
};

auto run(const std::string& name, const force& a, const point& start, real t1, runge::options given,
         const trigger& event = {}, const std::vector<real>& stops = {}) {
    given.throw_on_failure = false;
    return runge::solve(runge::second_order(a), start, real(0), t1, pair_named(name), given,
                        runge::event(event.g).then(event.action), runge::stop_at(stops));
}

real distance(const point& x, const point& y) {
    real largest = 0;
    for (std::size_t i = 0; i < x.first.size(); ++i) {
        largest = std::max({largest, std::abs(x.first[i] - y.first[i]), std::abs(x.second[i] - y.second[i])});
    }
    return largest;
}

void gravity(real /*t*/, const coordinates& q, coordinates& a) {
    const real r = std::hypot(q[0], q[1]);
    a = {-q[0] / (r * r * r), -q[1] / (r * r * r)};
}

/// The orbit of eccentricity e and period 2 pi, from Kepler's equation.
point kepler(real e, real t) {
    real u = t;
    for (int i = 0; i < 400; ++i) {
        u = t + e * std::sin(u);
    }
    const real b = std::sqrt(1 - e * e);
    const real rate = 1 / (1 - e * std::cos(u));
    return {{std::cos(u) - e, b * std::sin(u)}, {-rate * std::sin(u), rate * b * std::cos(u)}};
}

/// Its solution is `wave`.
void driven(real t, const coordinates& q, coordinates& a) {
    const real exact = 2 + std::sin(t + 1);
    a[0] = -std::sin(t + 1) - (q[0] * q[0] - exact * exact);
}

point wave(real t) {
    return {{2 + std::sin(t + 1)}, {std::cos(t + 1)}};
}

void spring(real /*t*/, const coordinates& q, coordinates& a) {
    a[0] = -q[0];
}

} // namespace rkn
} // namespace

TEST_CASE("Nystrom pairs and their interpolants show their orders in both directions") {
    using rkn::real;
    const std::string name = GENERATE("rkn86", "rkn1210");
    const real sign = GENERATE(1, -1);
    const bool is_low = name == "rkn86";
    INFO(name << " toward " << sign);
    const auto error = [&](real t1, double h, real at) {
        return rkn::distance(rkn::run(name, rkn::driven, rkn::wave(0), sign * t1, {.step = h})(sign * at),
                             rkn::wave(sign * at));
    };
    const double h = is_low ? 0.125 : 0.8; // long enough for the error to exceed rounding
    CHECK_NEAR(std::log2(error(4, h, 4) / error(4, h / 2, 4)), is_low ? 8 : 12, 0.7);
    CHECK(std::log2(error(h, h, 0.3 * h) / error(h, h / 2, 0.15 * h)) > (is_low ? 7.5 : 9.5));
}

TEST_CASE("the interpolant of a Nystrom pair holds the tolerance in position and velocity") {
    using rkn::real;
    const std::string name = GENERATE("rkn86", "rkn1210");
    const real e = GENERATE(0.1, 0.6, 0.9);
    const double tolerance = GENERATE(1e-4, 1e-8, 1e-12, 1e-15);
    INFO(name << ", e = " << e << ", tolerance " << tolerance);
    const auto sol = rkn::run(name, rkn::gravity, rkn::kepler(e, 0), 4, {.rtol = tolerance, .atol = tolerance});
    REQUIRE(sol.ok());
    real worst = 0;
    for (std::size_t i = 1; i < sol.t.size(); ++i) {
        for (const real share : {0.05L, 0.25L, 0.4L, 0.75L, 0.999L}) {
            const real t = sol.t[i - 1] + share * (sol.t[i] - sol.t[i - 1]);
            worst = std::max(worst, rkn::distance(sol(t), rkn::kepler(e, t)));
        }
    }
    CHECK(worst < 10 * tolerance);
}

TEST_CASE("a Nystrom pair finds the zeros of a velocity, and goes on after an action") {
    using rkn::real;
    const std::string name = GENERATE("rkn86", "rkn1210");
    const real sign = GENERATE(1, -1);
    const runge::options tight{.rtol = 1e-11, .atol = 1e-11};
    // Each turning point halves the amplitude.
    const rkn::trigger halve{[](real, const rkn::point& y) { return y.second[0]; },
                             [](real, rkn::point& y) { y.first[0] /= 2; }};
    const auto sol = rkn::run(name, rkn::spring, {{0}, {1}}, sign * 3 * rkn::pi, tight, halve);
    REQUIRE(sol.events.size() == 3);
    for (std::size_t i = 0; i < 3; ++i) {
        CHECK_NEAR(sol.events[i].t, sign * (static_cast<real>(i) + 0.5L) * rkn::pi, 1e-10);
    }
    CHECK(rkn::distance(sol.final_y, {{0}, {-0.125}}) < 1e-10);
}

TEST_CASE("a Nystrom pair crosses a jump of the force, and a declared one costs no rejection") {
    using rkn::real;
    const std::string name = GENERATE("rkn86", "rkn1210");
    const auto burn = [](real t, const rkn::coordinates&, rkn::coordinates& a) { a[0] = t < 1 ? 2 : 0; };
    const runge::options tight{.rtol = 1e-9, .atol = 1e-9};
    const auto declared = rkn::run(name, burn, {{0}, {1}}, 3, tight, {}, {1});
    CHECK(declared.stats.rejected == 0);
    CHECK(rkn::distance(declared.final_y, {{8}, {3}}) < 1e-14);
    CHECK(rkn::distance(rkn::run(name, burn, {{0}, {1}}, 3, tight).final_y, {{8}, {3}}) < 1e-7);
}

TEST_CASE("a Nystrom pair reports a collision, a force that is not set, and states that do not fit") {
    const std::string name = GENERATE("rkn86", "rkn1210");
    const auto fall = rkn::run(name, rkn::gravity, {{1, 0}, {0, 0}}, 2, {});
    CHECK(fall.status == runge::status::step_too_small);
    CHECK_NEAR(fall.final_t, rkn::pi / std::sqrt(8.0L), 1e-5);

    for (const double step : {0.0, 0.1}) {
        const auto unset = rkn::run(name, rkn::spring, {{1, 1}, {0, 0}}, 1, {.step = step});
        CHECK(unset.status == runge::status::not_finite);
        CHECK_MENTIONS(unset.message(), "did not set it");
        CHECK_REFUSED("q and v must have the same shape",
                      rkn::run(name, rkn::spring, {{1, 1}, {0}}, 1, {.step = step}));
        CHECK_REFUSED("another size", rkn::run(name, rkn::gravity, {{1, 0, 0}, {0, 1, 0}}, 1, {.step = step}));
    }
}

TEST_CASE("a Nystrom pair pays for an interpolant only when it is asked for one") {
    const std::string name = GENERATE("rkn86", "rkn1210");
    const bool is_low = name == "rkn86";
    runge::any_integrator<std::pair<double, double>> it{runge::second_order([](double, double q) { return -q; }),
                                                        std::pair{1.0, 0.0},
                                                        0.0,
                                                        rkn::pair_named(name),
                                                        {.step = 0.25}};
    it.advance_to(1);
    const auto calls = it.stats().rhs_calls;
    CHECK(calls == (is_low ? 1 + 4 * 8 : 4 * 17));
    CHECK_NEAR(it(0.9).second, -std::sin(0.9), 1e-10);
    CHECK(it.stats().rhs_calls > calls);
    it.set_state({0.0, 1.0});
    it.set_options({.rtol = 1e-12, .atol = 1e-12});
    it.advance_to(11);
    CHECK_NEAR(it.y().first, std::sin(10.0), 1e-11);

    const auto sol = rkn::run(name, rkn::spring, {{1}, {0}}, 1, {.step = 0.25});
    CHECK(sol.stats.rhs_calls == (is_low ? 1 + 4 * (8 + 3) : 1 + 4 * (17 + 7)));
}

TEST_CASE("the error estimate of a Nystrom step has the embedded order") {
    const auto f = runge::second_order(rkn::force(rkn::driven));
    const auto estimate = [&](rkn::real h) { return runge::step(f, rkn::wave(0), 0.0L, h, runge::rkn86).error; };
    const rkn::point coarse = estimate(0.02L);
    const rkn::point fine = estimate(0.01L);
    CHECK_NEAR(std::log2(coarse.first[0] / fine.first[0]), 7, 0.3);
    CHECK_NEAR(std::log2(coarse.second[0] / fine.second[0]), 7, 0.3);
}

TEST_CASE("a Nystrom pair solves a molecular vibration in float and SI units, where h squared underflows") {
    using bond = std::array<float, 1>;
    const float rate = GENERATE(3e14F, 1e22F);
    const auto f = runge::second_order([rate](float, const bond& q, bond& a) { a[0] = -(q[0] * rate) * rate; });
    const float amplitude = 1e-11F;
    const auto sol =
        runge::solve(f, std::pair{bond{amplitude}, bond{0}}, 0.0F, 10 / rate, runge::rkn1210, {.rtol = 1e-5},
                     runge::atol_each({1e-16, 1e-16 * rate}), runge::save_at(std::vector{3 / rate, 7 / rate}));
    REQUIRE(sol.y.size() == 2);
    CHECK_NEAR(sol.y[0].first[0] / amplitude, std::cos(3.0F), 1e-4F);
    CHECK_NEAR(sol.y[1].second[0] / (amplitude * rate), -std::sin(7.0F), 1e-4F);
}

TEST_CASE("an acceleration that takes the velocity is recognised") {
    const auto takes = []<class A>(A) { return runge::detail::takes_velocity<A, double, double>(); };
    CHECK(takes([](double, double q, double v) { return -q - v; }));
    CHECK(takes([](auto, const auto& q, const auto& v) { return -q - v; }));
    CHECK(takes([](double, double q, double v, double& a) { a = -q - v; }));
    CHECK(!takes([](double, double q) { return -q; }));
    CHECK(!takes([](auto, const auto& q, auto&& a) { a = -q; }));
    CHECK(!takes([](auto, const auto& q, auto& a) { return a = -q; }));
}

TEST_CASE("describe gives the fixed orders of a Nystrom pair") {
    const std::string report = runge::describe(runge::rkn1210);
    CHECK_MENTIONS(report, "q'' = a(t, q)");
    CHECK(report.find("varies") == std::string::npos);
}
