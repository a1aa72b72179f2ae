// convergence observes the order of a method, or says why it cannot.

#include "studied.hpp"
#include "support/nonstiff_problems.hpp"
#include "support/test.hpp"

#include <cmath>
#include <complex>
#include <numbers>
#include <sstream>

using namespace runge;
using namespace studied;

TEST_CASE("convergence observes the order, with and without the exact solution") {
    const any_method m = GENERATE(any_method(euler), rk4, fehlberg45, two_step_midpoint, theta(0.5), theta(1));
    CAPTURE(m.index());
    const convergence_table known = convergence(lorentzian, 1.0, 0.0, 2.0, m, lorentzian_at);
    const convergence_table unknown = convergence(lorentzian, 1.0, 0.0, 2.0, m);
    CHECK_NEAR(known.order, order(m), 0.15);
    CHECK_NEAR(unknown.order, order(m), 0.15);
    CHECK(known.rows.back().error > 1e-15);

    const convergence_row& last = unknown.rows.back();
    const auto end = integrate(lorentzian, 1.0, 0.0, 2.0, m, {.step = last.step});
    CHECK(last.steps == end.stats.accepted);
    CHECK(last.rhs_calls == end.stats.rhs_calls);
    CHECK_NEAR(last.error / std::abs(end.y - 0.2), 1, 0.1);
    CHECK(convergence(lorentzian, 1.0, 0.0, 2.0, m, 0.2).order == known.order);
    CHECK_NEAR(convergence(lorentzian, 0.2, 2.0, 0.5, m).order, order(m), 0.15);
}

TEST_CASE("convergence passes over steps that are too coarse") {
    const any_method m = rk4;
    const scalar_rhs stiff = [](double t, double y) { return -1000 * (y - std::cos(t)) - std::sin(t); };
    CHECK_NEAR(convergence(stiff, 1.0, 0.0, 1.0, m).order, 4, 0.15);

    // The first runs meet only zeros of f, and so agree exactly.
    const scalar_rhs aliased = [](double t, double) { return std::exp(t) * std::sin(8 * std::numbers::pi * t); };
    CHECK_NEAR(convergence(aliased, 1.0, 0.0, 1.0, m).order, 4, 0.1);
}

TEST_CASE("convergence stops above the floor of a problem that amplifies rounding") {
    const problems::lorenz lorenz;
    const convergence_table table = convergence(vector_rhs(lorenz), start_of(lorenz), 0.0, lorenz.end, rk4);
    CHECK_NEAR(table.order, 4, 0.1);
    CHECK(table.rows.back().error > 1e-11);
}

TEST_CASE("convergence shows a jump that spoils the order, and stop_at restores it") {
    const scalar_rhs jumps = [](double t, double y) { return (t > 1.0 / 3 ? 1 : 0) - y; };
    CHECK_NEAR(convergence(jumps, 1.0, 0.0, 1.0, any_method(rk4), {.max_steps = 4096}).order, 1, 0.1);
    CHECK_NEAR(convergence(jumps, 1.0, 0.0, 1.0, rk4, stop_at({1.0 / 3})).order, 4, 0.15);
}

TEST_CASE("convergence follows the precision of the state") {
    const auto turn = [](auto /*t*/, const auto& y) { return y * std::complex<float>(0, 1); };
    const convergence_table table = convergence(turn, std::complex<float>(1), 0.0F, 1.0F, heun);
    CHECK_NEAR(table.order, 2, 0.05);
    CHECK(table.rows.back().error > 1e-6);
}

TEST_CASE("a convergence table prints, and keeps to the steps asked for") {
    const auto table =
        convergence(decay, 1.0, 0.0, 1.0, any_method(euler), std::exp(-1.0), {.min_steps = 10, .max_steps = 45});
    REQUIRE(table.rows.size() == 3);
    CHECK(table.settled);
    CHECK_NEAR(table.rows[0].error, std::exp(-1.0) - std::pow(0.9, 10), 1e-15);
    std::ostringstream text;
    text << table;
    CHECK_MENTIONS(text.str(), "10         0.1      0.0192\n");
    CHECK_MENTIONS(text.str(), "observed order 1.0");
}

TEST_CASE("the search for a failed condition says where it ends") {
    const auto formula = detail::scheme_of<long double>(rk4);
    CHECK_REFUSED("beyond order 1", detail::first_failure(formula, 1, detail::result_kind::advanced));
}

TEST_CASE("convergence says why no order can be observed") {
    const any_method m = rk4;
    const scalar_rhs cubic = [](double t, double) { return 4 * t * t * t; };
    const scalar_rhs blows_up = [](double, double y) { return y * y; };
    CHECK_REFUSED("may be exact", convergence(cubic, 0.0, 0.0, 1.0, m));
    const scalar_rhs repels = [](double, double y) { return 1000 * (y - 1); };
    CHECK_REFUSED("amplify rounding", convergence(repels, 1.0, 0.0, 1.0, m, {.min_steps = 64, .max_steps = 256}));
    CHECK_REFUSED("span", convergence(decay, 1.0, 1.0, 1.0, m));
    CHECK_REFUSED("min_steps = 0", convergence(decay, 1.0, 0.0, 1.0, m, {.min_steps = 0}));
    CHECK_REFUSED("y0 has NaN", convergence(decay, std::nan(""), 0.0, 1.0, m));
    CHECK_REFUSED("shaped as y0", convergence(vector_rhs(problems::lorenz{}), vector(3), 0.0, 1.0, rk4, vector(2)));
    CHECK_THROWS_AS(convergence(blows_up, 1.0, 0.0, 2.0, m, {.max_steps = 1000}), failure);
}
