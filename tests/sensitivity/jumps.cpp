// Derivatives through events and at_times, forward and by the adjoint, against closed forms.

#include "sensitivity/hybrid_model.hpp"
#include "support/test.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

namespace {

using hybrid::kind;

/// Both ways give these derivatives of y[component] at t1, by p and then by y0.
void check_both_ways(hybrid::run run, const std::vector<double>& expected, double tolerance = 2e-7) {
    for (const char* method : {"tsitouras54", "rodas5p", "bdf"}) {
        if ((run.which == kind::stiff_trip || run.which == kind::relay) && method[0] == 't') {
            continue;
        }
        run.method = method;
        const auto forward = run.forward();
        const auto adjoint = run.adjoint();
        INFO(method << ": " << forward.message() << "; " << adjoint.message());
        REQUIRE((forward.ok() && adjoint.ok()));
        const auto row = static_cast<Eigen::Index>(run.component);
        const Eigen::Index parameters = forward.dy_dp.cols();
        CHECK_NEAR(adjoint.value, forward.y[run.component], tolerance);
        for (Eigen::Index j = 0; j < std::ssize(expected); ++j) {
            INFO("input " << j);
            const double exact = expected[static_cast<std::size_t>(j)];
            CHECK_NEAR(j < parameters ? forward.dy_dp(row, j) : forward.dy_dy0(row, j - parameters), exact, tolerance);
            CHECK_NEAR(j < parameters ? adjoint.d_dp[j] : adjoint.d_dy0[j - parameters], exact, tolerance);
        }
    }
}

constexpr runge::options precise{.rtol = 1e-10, .atol = 1e-12, .throw_on_failure = false};
constexpr auto falls = [](double /*t*/, const auto& y, auto& dydt, const auto& p) { dydt = {y[1], -p[0]}; };
constexpr auto height = [](double /*t*/, const auto& y) { return y[0]; };

} // namespace

TEST_CASE("the time of an event moves with y and p") {
    // y = x0 / a
    check_both_ways({kind::timer, {1, 0, 1}, {2}, 1, 1}, {-0.25, 0.5, 1, 0.5});

    // From rest at the height 1, the ball lands at T = √(2 / g). After that, v = (1 + e) g T − g t.
    const double g = 9.81;
    const double e = 0.8;
    const double landing = std::sqrt(2 / g);
    check_both_ways({kind::ball, {1, 0}, {g, e}, 0.8, 1},
                    {(1 + e) * landing / 2 - 0.8, g * landing, (1 + e) * g * landing / 2, 1});

    // x = (x0 exp(−k s) + 1) exp(−k (t − s)), for an alarm at s.
    check_both_ways({kind::alarm, {2, 0}, {0.7, 0.4}, 1},
                    {-2 * std::exp(-0.7) - 0.6 * std::exp(-0.42), 0.7 * std::exp(-0.42), std::exp(-0.7)});
}

TEST_CASE("an event marks a jump of an f that branches on y") {
    // x = 1 + p1 (t − (1 − x0) / p0)
    check_both_ways({kind::branch, {0}, {2, 5}, 1}, {5.0 / 4, 0.5, 2.5});
    // Backward from above, x = 1 + p0 (t + (x0 − 1) / p1).
    check_both_ways({kind::branch, {2}, {2, 5}, -1}, {-0.8, -2.0 / 25, 0.4});
}

TEST_CASE("an action may depend on a plain t") {
    // y = T², with T = ln(x0 / c) / k.
    const double time = std::log(4.0) / 2;
    check_both_ways({kind::stamp, {2, 0}, {2, 0.5}, 1, 1}, {-time * time, -2 * time, time / 2, 0});
}

TEST_CASE("an event on a stiff component has the right derivative") {
    // z = t − ln(y0 / c) / k. At this rate, f at the event is mostly the magnified error of x.
    hybrid::run run{kind::stiff_trip, {1, 1, 0, 0}, {2, 0.25}, 1, 2};
    run.options.rtol = run.options.atol = 1e-7;
    check_both_ways(run, {std::log(4.0) / 4, 2, 0, -0.5}, 2e-4);
}

TEST_CASE("a stiff component may switch f") {
    // y = 2 − (2 − c) exp(T − t), with T = −ln(1 − c).
    hybrid::run run{kind::relay, {0, 0}, {1, 0.5}, 3, 1};
    run.options.rtol = run.options.atol = 1e-7;
    check_both_ways(run, {3 * std::exp(-3), -4 * std::exp(-3)}, 1e-4);

    run.options = {.step = 0.01, .throw_on_failure = false};
    run.method = "rodas5p";
    CHECK_MENTIONS(run.forward().message(), "use adaptive steps");
}

TEST_CASE("doses count at t0, at t1 and when repeated") {
    hybrid::run run{kind::doses, {0, 0}, {0.5, 3}, 2};
    run.dose_times = {0, 1, 1, 2};
    // x = p1 (exp(−2 k) + 5 exp(−k) + 4)
    check_both_ways(
        run, {-3 * (2 * std::exp(-1) + 5 * std::exp(-0.5)), std::exp(-1) + 5 * std::exp(-0.5) + 4, std::exp(-1)});
    const auto found = run.forward();
    REQUIRE(found.events.size() == 4);
    CHECK((found.events[1].index == 1 && found.events[1].t == 1));
    CHECK_NEAR(found.events[1].y[0], 3 * std::exp(-0.5), 1e-9);
}

TEST_CASE("a g may jump over zero only at a fixed time") {
    check_both_ways({kind::schedule, {1, 0, 0}, {1, 0}, 2, 1}, {0, 0, 0, 1, 1});
    CHECK_MENTIONS((hybrid::run{kind::schedule, {1, 0, 0}, {1, 1.5}, 2, 1}.forward().message()), "jumps over zero");
}

TEST_CASE("the adjoint lands on a dose that is a constant, also with fixed steps") {
    const auto f = [](double /*t*/, const auto& y, const auto& p) { return -p[0] * y; };
    const auto cost = [](double /*t*/, const auto& y, const auto& /*p*/) { return y; };
    const auto doses = runge::at_times({0.31, 0.77}).then([](double /*t*/, auto& y) { y += 2; });
    const auto found = runge::gradient(f, 0.0, {1.0}, 0.0, 1.0, cost, runge::rk4, {.step = 0.02}, doses);
    CHECK_NEAR(found.d_dp[0], -2 * (0.69 * std::exp(-0.69) + 0.23 * std::exp(-0.23)), 1e-7);
}

TEST_CASE("two surfaces that are met at once count in the order of their events") {
    // z grows from the later of the two zeros on. The second event counts as the later one.
    const auto f = [](double /*t*/, const auto& y, auto& dydt, const auto& /*p*/) {
        dydt = {1, 1, y[0] >= 0 && y[1] >= 0 ? 1.0 : 0.0};
    };
    const auto zeros =
        runge::events(2, [](double /*t*/, const auto& y, auto out) { std::copy_n(y.begin(), 2, out.begin()); });
    const auto found = runge::sensitivities(f, std::array{-1.0, -1.0, 0.0}, {0.0}, 0.0, 2.0, precise, zeros);
    CHECK_NEAR(found.dy_dy0(2, 0), 0.0, 1e-9);
    CHECK_NEAR(found.dy_dy0(2, 1), 1.0, 1e-9);
}

TEST_CASE("a grazing event is reported") {
    const auto check = [](const hybrid::run& run) {
        CHECK_MENTIONS(run.forward().message(), "only grazes the zero of event 0");
        const auto adjoint = run.adjoint();
        CHECK_MENTIONS(adjoint.message(), "only grazes");
        CHECK((!adjoint.ok() && std::isnan(adjoint.d_dp[0])));
    };
    check({kind::cubic, {-1, 0}, {1, 0}, 2});
    hybrid::run dip{kind::tangent, {1, 0}, {1, 5e-10}, 4};
    check(dip);
    CHECK(dip.forward().dy_dp.allFinite()); // up to the last good step
    dip.p[1] = 1e-5;
    CHECK((dip.forward().ok() && dip.adjoint().ok()));
}

TEST_CASE("the end of a run moves with the event that stops it") {
    const double never = std::numeric_limits<double>::infinity();
    const auto lands = runge::event(height).stop();
    const auto found = runge::sensitivities(falls, std::array{2.0, 0.0}, {4.0}, 0.0, never, precise, lands);
    // T = √(2 x0 / g) = 1, and v = −√(2 g x0).
    CHECK(found.status == runge::status::stopped);
    CHECK_NEAR(found.dt_dp[0], -0.125, 1e-9);
    CHECK_NEAR(found.dt_dy0[0], 0.25, 1e-9);
    CHECK_NEAR(found.dy_dp(0, 0), 0.0, 1e-9);
    CHECK_NEAR(found.dy_dp(1, 0), -0.5, 1e-9);

    const auto cost = [](double t, const auto& y, const auto& /*p*/) { return y[1] + t * t * t; };
    const auto adjoint = runge::gradient(falls, std::array{2.0, 0.0}, {4.0}, 0.0, never, cost, precise, lands);
    CHECK(adjoint.status == runge::status::stopped);
    CHECK_NEAR(adjoint.d_dp[0], -0.5 - 0.375, 1e-8);
    CHECK_NEAR(adjoint.d_dy0[0], -1 + 0.75, 1e-8);
}

TEST_CASE("events at one time share its motion, and so do those that a jump fires") {
    // Each of the three actions sets the ball's speed, and the last is what remains: x = 1 + 3 (t − T) − g (t − T)²
    // / 2.
    const auto pair =
        runge::events(2,
                      [](double /*t*/, const auto& y, auto out) {
                          out[0] = y[0];
                          out[1] = 2 * y[0];
                      })
            .falling()
            .then([](auto /*t*/, auto& y, std::size_t i) { y = {0.5 + 0.5 * static_cast<double>(i), 0}; });
    const auto lifted = runge::event([](double /*t*/, const auto& y) { return y[0] - 0.9; })
                            .rising()
                            .across_jumps()
                            .then([](auto /*t*/, auto& y) { y[1] = 3; });
    const auto found = runge::sensitivities(falls, std::array{2.0, 0.0}, {4.0}, 0.0, 1.5, precise, pair, lifted);
    CHECK(found.events.size() == 3);
    CHECK_NEAR(found.y[0], 2.0, 1e-9);
    CHECK_NEAR(found.dy_dp(0, 0), -0.125 + 0.125 * (3 - 4 * 0.5), 1e-8);
    CHECK_NEAR(found.dy_dy0(0, 0), -0.25 * (3 - 4 * 0.5), 1e-8);
}

TEST_CASE("an action may switch f by a flag for sensitivities, but not for gradient") {
    bool is_on = true;
    int calls = 0;
    const auto f = [&](double /*t*/, const auto& /*y*/, auto& dydt, const auto& p) {
        dydt = {-p[0], is_on ? 1.0 : 0.0};
    };
    const auto flip = runge::event(height).then([&](double /*t*/, auto& /*y*/) {
        is_on = !is_on;
        ++calls;
    });
    const auto found = runge::sensitivities(f, std::array{1.0, 0.0}, {2.0}, 0.0, 1.0, precise, flip);
    CHECK_NEAR(found.dy_dp(1, 0), -0.25, 1e-9);
    CHECK(calls == 1);

    is_on = true;
    const auto cost = [](double /*t*/, const auto& y, const auto& /*p*/) { return y[1]; };
    CHECK_MENTIONS(runge::gradient(f, std::array{1.0, 0.0}, {2.0}, 0.0, 1.0, cost, precise, flip).message(),
                   "an action has changed f");
}

TEST_CASE("an action whose side effects change y must take a generic t") {
    double kick = 0;
    const auto kicks = runge::event(height).then([&](double /*t*/, auto& y) { y[1] = kick += 1; });
    const auto found = runge::sensitivities(falls, std::array{2.0, 0.0}, {4.0}, 0.0, 1.2, precise, kicks);
    CHECK_MENTIONS(found.message(), "declare its t as `auto`");
}

TEST_CASE("a zero by structure stays zero at an infinite factor") {
    // y = t^(n + 1) / (n + 1)
    const hybrid::run run{kind::root, {0, 0}, {0.5}, 1, 1};
    CHECK_MENTIONS(run.forward().message(), "a derivative of component 1 is NaN or infinite: that by y0[0]");
    CHECK_NEAR(run.adjoint().d_dp[0], -4.0 / 9, 1e-8);
    const auto found = runge::sensitivities(hybrid::model{kind::root}, run.y0, run.p, 0.0, 1.0, run.chosen(), precise,
                                            runge::parameters_only);
    CHECK_NEAR(found.dy_dp(1, 0), -4.0 / 9, 1e-8);
    CHECK(found.dy_dy0.cols() == 0);
}
