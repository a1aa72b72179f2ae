// Derivatives of a solution by its start and its parameters, against closed forms.

#include <runge/runge.hpp>
#include <runge/sensitivity/sensitivities.hpp>

#include "support/test.hpp"

#include <array>
#include <cmath>
#include <span>
#include <vector>

namespace {

constexpr runge::options tight{.rtol = 1e-9, .atol = 1e-11};

// a decays into b, and b decays.
constexpr auto chain = [](double /*t*/, const auto& y, auto& dydt, const auto& k) {
    dydt[0] = -k[0] * y[0];
    dydt[1] = k[0] * y[0] - k[1] * y[1];
};

/// From (2, 3), against the closed form. Derivatives by a rate are compared as changes per relative change of it.
template <class Point>
void check_chain(const Point& found, double k0, double k1, double tolerance) {
    const double t = found.t;
    const double first = std::exp(-k0 * t);
    const double second = std::exp(-k1 * t);
    const double gap = k1 - k0;
    const double passed = k0 * (first - second) / gap;
    Eigen::Matrix2d by_start;
    by_start << first, 0, passed, second;
    Eigen::Matrix2d by_rates;
    by_rates << -2 * t * first, 0, 2 * (passed / k0 + (passed - k0 * t * first) / gap),
        2 * (k0 * t * second - passed) / gap - 3 * t * second;
    CHECK_NEAR(found.y[1], 2 * passed + 3 * second, tolerance);
    CHECK((found.dy_dy0 - by_start).norm() <= tolerance);
    CHECK(((found.dy_dp - by_rates) * Eigen::Vector2d(k0, k1).asDiagonal()).norm() <= tolerance);
}

} // namespace

TEST_CASE("an explicit method gives the sensitivities, in both directions and at saved times") {
    const double t1 = GENERATE(2.0, -1.0, 0.0);
    const auto found = runge::sensitivities(chain, std::array{2.0, 3.0}, std::array{0.5, 1.5}, 0.0, t1, tight,
                                            runge::save_at({0.0, t1 / 3, t1}));
    CHECK(found.ok());
    CHECK(found.t == t1);
    check_chain(found, 0.5, 1.5, 1e-7);
    REQUIRE(found.saved.size() == 3);
    CHECK(found.saved[1].t == t1 / 3);
    for (const auto& point : found.saved) {
        check_chain(point, 0.5, 1.5, 1e-7);
    }
}

TEST_CASE("stiff methods give the sensitivities in few steps") {
    const Eigen::Vector2d y0(2, 3);
    const std::vector rates{1e6, 1.0};
    const auto check = [](const auto& found) {
        check_chain(found, 1e6, 1, 1e-6);
        CHECK(found.stats.accepted < 10'000);
    };
    check(runge::sensitivities(chain, y0, rates, 0.0, 2.0, runge::rodas4, tight, runge::autodiff));
    check(runge::sensitivities(chain, y0, rates, 0.0, 2.0, runge::bdf, tight, runge::banded(1, 0),
                               runge::atol_each({1e-11, 1e-12})));
}

TEST_CASE("an implicit method solves all columns in one run, with matrices of y's size") {
    // A dense matrix for all 22,800 unknowns would be refused as too large.
    const auto f = [](double /*t*/, const auto& y, auto& dydt, const auto& p) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            dydt[i] = -p[0] * y[i];
        }
    };
    const auto found = runge::sensitivities(f, std::vector(150, 1.0), {2.0}, 0.0, 0.5, runge::rodas5p, {.step = 0.125});
    CHECK((found.stats.accepted == 4 && found.stats.factorizations == 4));
    CHECK_NEAR(found.dy_dp(149, 0), -std::exp(-1) / 2, 1e-6);
    CHECK_NEAR(found.dy_dy0.trace() / 150, std::exp(-1), 1e-6);
}

TEST_CASE("the error of the sensitivities is controlled where y stands still") {
    // y stays 0, while dy/dp = sin(50 t) / 50.
    const auto f = [](double t, const auto& y, const auto& p) { return p[0] * std::cos(50 * t) + (p[1] - 7.0) * y; };
    const auto found = runge::sensitivities(f, 0.0, {0.0, 7.0}, 0.0, 3.0, tight);
    CHECK(found.y == 0);
    CHECK_NEAR(found.dy_dp(0, 0), std::sin(150) / 50, 1e-8);
    CHECK(found.dy_dp(0, 1) == 0);
    CHECK(found.dy_dy0(0, 0) == 1);
}

TEST_CASE("many columns take several calls of f, and p may be any range, or empty") {
    int calls = 0;
    const auto f = [&calls](double /*t*/, const auto& y, auto& dydt, const auto& p) {
        ++calls;
        for (std::size_t i = 0; i < y.size(); ++i) {
            dydt[i] = i < p.size() ? -p[i] * y[i] * y[i] : -y[i];
        }
    };
    const std::vector<double> y0{1, 2, 3, 4, 5, 6};
    const std::vector rates{0.1, 0.2, 0.3, 4.0, 50.0};
    const auto found = runge::sensitivities(f, y0, std::span(rates), 0.0, 1.0, tight);
    CHECK(found.stats.rhs_calls == static_cast<std::uint64_t>(calls));
    REQUIRE(found.dy_dp.cols() == 5);
    for (std::size_t i = 0; i < 5; ++i) {
        const double shrink = 1 / (1 + rates[i] * y0[i]);
        const auto j = static_cast<Eigen::Index>(i);
        CHECK_NEAR(found.dy_dp.col(j).sum(), -std::pow(y0[i] * shrink, 2), 1e-8);
        CHECK_NEAR(found.dy_dy0(j, j), shrink * shrink, 1e-8);
    }
    const auto without = runge::sensitivities(f, y0, std::vector<double>(), 0.0, 1.0, tight);
    CHECK(without.dy_dp.cols() == 0);
    CHECK_NEAR(without.dy_dy0.trace(), 6 * std::exp(-1), 1e-8);
    CHECK(runge::sensitivities(f, std::vector<double>(), std::vector<double>(), 0.0, 1.0, tight).ok());

    CHECK_REFUSED("p has NaN or infinity in component 1", runge::sensitivities(f, y0, {1.0, std::nan("")}, 0.0, 1.0));
    CHECK_REFUSED("y0 has NaN or infinity in component 1",
                  runge::sensitivities(f, std::vector{1.0, std::nan("")}, {1.0}, 0.0, 1.0));
    CHECK_REFUSED("rtol", runge::sensitivities(f, y0, {1.0}, 0.0, 1.0, {.rtol = -1}));

    const auto ended = runge::sensitivities(f, y0, {-0.5}, 0.0, 3.0, {.throw_on_failure = false});
    CHECK_FALSE(ended.ok());
    CHECK_NEAR(ended.t, 2.0, 1e-4);
    CHECK_NEAR(ended.dy_dy0(1, 1), std::exp(-2), 1e-4);
    CHECK_THROWS_AS(runge::sensitivities(f, y0, {-0.5}, 0.0, 3.0), runge::failure);
}

TEST_CASE("an f without a derivative is named as the cause") {
    const auto f = [](double /*t*/, const auto& y, auto& dydt, const auto& p) {
        dydt[0] = -y[0];
        dydt[1] = sqrt(p[0]);
    };
    CHECK_MENTIONS(testing::thrown_by([&] { runge::sensitivities(f, std::vector{1.0, 1.0}, {0.0}, 0.0, 1.0); }),
                   "a derivative of component 1");
}

TEST_CASE("sensitivities refuse sizes that do not match") {
    const std::vector y0{2.0, 3.0};
    const std::array rates{1.0, 0.5};
    CHECK_REFUSED("atol_each has 3 components",
                  runge::sensitivities(chain, y0, rates, 0.0, 1.0, runge::atol_each({1e-9, 1e-9, 1e-9})));
    const auto resizes = [](double, const auto& y, auto& dydt, const auto&) { dydt.assign(5, y[0]); };
    CHECK_REFUSED("another size", runge::sensitivities(resizes, y0, rates, 0.0, 1.0));
}

TEST_CASE("sensitivities fall back to differences") {
    const auto run = [](int which, double x0, double k, double end) {
        const auto f = [which](double, const auto& y, auto& d, const auto& p) {
            if (which == 0) {
                d = {1, 1 / (1 + (p[0] / y[0]) * (p[0] / y[0]))};
            } else if (which == 1) {
                d = {-y[0], 1 + y[0] + 1 / (1 + exp(-1000 * (y[0] - p[0])))};
            } else {
                d = {1, 1 / (1 + p[0] / y[0])};
            }
        };
        return runge::sensitivities(f, std::array{x0, 0.0}, std::array{k}, 0.0, end, {.rtol = 1e-9, .atol = 1e-11});
    };
    // z = t − k atan(t / k)
    const auto hill = run(0, 0, 0.5, 2);
    CHECK_NEAR(hill.dy_dp(1, 0), 4.0 / 17 - std::atan(4.0), 1e-8);
    CHECK_NEAR(hill.dy_dy0(1, 0), 16.0 / 17, 1e-8);
    // The sigmoid adds ln(x0 / k) + (π² / 6) / (1000 k)² to z.
    const auto sigmoid = run(1, 1, 0.8, 50);
    CHECK_NEAR(sigmoid.dy_dp(1, 0), -1.25 - 2 * 1.644934 / 512000, 1e-7);
    CHECK_NEAR(sigmoid.dy_dy0(1, 0), 2.0, 1e-7);
    CHECK(sigmoid.stats.accepted < 500);
    // z = t − k ln(1 + t / k)
    CHECK_NEAR(run(2, 0, 1e-3, -5e-4).dy_dy0(1, 0), -1.0, 1e-7);
}

TEST_CASE("an f that fails ends the run, and keeps the derivatives up to there") {
    const auto failing = [](double t, const auto& y, auto& dydt, const auto& k) {
        chain(t, y, dydt, k);
        return t > 1 ? runge::rhs_result::fail : runge::rhs_result::ok;
    };
    const auto found = runge::sensitivities(failing, std::array{2.0, 3.0}, std::array{0.7, 1.9}, 0.0, 2.0,
                                            runge::bogacki_shampine32, {.throw_on_failure = false});
    CHECK((found.status == runge::status::rhs_failed && found.t > 0.8));
    CHECK_NEAR(found.y[0], 2 * std::exp(-0.7 * found.t), 1e-4);
}

TEST_CASE("with no method named, sensitivities take the pair of high order at a tight tolerance") {
    const auto run = [](const auto&... method) {
        return runge::sensitivities(chain, std::array{2.0, 3.0}, std::array{0.5, 1.5}, 0.0, 2.0, method...,
                                    runge::options{.rtol = 1e-12, .atol = 1e-12}, runge::save_at({1.0}));
    };
    const auto found = run();
    check_chain(found, 0.5, 1.5, 1e-11);
    CHECK(2 * found.stats.rhs_calls < run(runge::tsitouras54).stats.rhs_calls);
}
