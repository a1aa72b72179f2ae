// The implicit methods: their orders, their interpolants, and the cases that are hard for them.

#include "support/stiff_runs.hpp"

#include <numbers>
#include <stdexcept>

using namespace stiff;

namespace {

constexpr runge::options tight{.rtol = 1e-8, .atol = 1e-8};

/// Nonlinear and dependent on t. From (1, 0) at t = 0, its solution is (cos t, sin t).
void circle(double t, const vec& y, vec& d) {
    d[0] = -y[1] + y[0] * y[1] - std::cos(t) * std::sin(t);
    d[1] = y[0] - y[1] * y[1] + std::sin(t) * std::sin(t);
}

void decay(double /*t*/, const vec& y, vec& d) {
    d[0] = -y[0];
}

double off_circle(const vec& y, double t) {
    return std::hypot(y[0] - std::cos(t), y[1] - std::sin(t));
}

bool is_rosenbrock(const any_method& method) {
    return std::string(name_of(method)).starts_with("rodas");
}

} // namespace

TEST_CASE("each method has its order, in both directions of time") {
    for (const any_method& method : all_methods()) {
        const bool is_automatic = std::holds_alternative<runge::detail::automatic_method>(method);
        const int order = is_automatic ? 9 : runge::order(method);
        if (order > 9) {
            continue; // such steps err only by rounding; newton/radau_orders.cpp takes longer ones
        }
        const double h = order > 6                                          ? 0.5
                         : order == 6                                       ? 0.125
                         : runge::embedded_order(method) == 4 && order == 5 ? 0.025
                                                                            : 0.05;
        for (const double end : {2.0, -1.0}) {
            INFO(name_of(method) << " to " << end);
            const double coarse = off_circle(run(method, circle, {1, 0}, 0, end, {.step = h}).final_y, end);
            const double fine = off_circle(run(method, circle, {1, 0}, 0, end, {.step = h / 2}).final_y, end);
            CHECK_NEAR(std::log2(coarse / fine), order, 0.4);
        }
    }
}

TEST_CASE("each interpolant has its order, and meets the end of its step") {
    using namespace runge;
    const std::vector<std::pair<any_method, int>> orders{
        {tr_bdf2, 2}, {sdirk4, 3},     {kencarp4, 3},       {rodas3, 2},           {rodas4, 3},
        {rodas5p, 4}, {radau_iia5, 3}, {gauss4, 2},         {radau_iia9, 5},       {trapezoidal, 2},
        {dirk2, 2},   {gauss6, 3},     {backward_euler, 1}, {implicit_midpoint, 1}};
    for (const auto& [method, order] : orders) {
        INFO(name_of(method));
        const auto one_step = [&chosen = method](double h) {
            return run(chosen, circle, {std::cos(1.0), std::sin(1.0)}, 1, 1 + h, {.step = h});
        };
        const auto error = [&](double h) { return off_circle(one_step(h)(1 + 0.3 * h), 1 + 0.3 * h); };
        CHECK(std::log2(error(order > 4 ? 0.1 : 0.02) / error(order > 4 ? 0.05 : 0.01)) > order + 0.7);
        CHECK_NEAR(one_step(0.1)(1.1 - 1e-13)[0], one_step(0.1).final_y[0], 1e-12);
    }
}

TEST_CASE("a singular matrix shortens an adaptive step, and ends a fixed one") {
    using namespace runge;
    const auto growth = [](double, const vec& y, vec& d) { d[0] = y[0]; };
    const double gamma = 1 - 1 / std::numbers::sqrt2;
    const std::vector<std::pair<any_method, double>> singular_steps{{tr_bdf2, 1 / gamma},
                                                                    {sdirk4, 4},
                                                                    {kencarp4, 4},
                                                                    {rodas3, 2},
                                                                    {rodas4, 4},
                                                                    {bdf, 1},
                                                                    {radau_iia5, 3.63783425274449573},
                                                                    {backward_euler, 1},
                                                                    {trapezoidal, 2},
                                                                    {implicit_midpoint, 2},
                                                                    {dirk2, 1 / gamma}};
    for (const auto& [method, h] : singular_steps) {
        INFO(name_of(method));
        if (embedded_order(method) > 0) {
            const auto sol = run(method, growth, {1}, 0, 5, {.rtol = 1e-8, .first_step = h});
            CHECK(sol.stats.rejected > 0);
            CHECK_NEAR(sol.final_y[0] / std::exp(5.0), 1.0, 1e-4);
        }
        if (!std::holds_alternative<detail::bdf_method>(method)) {
            CHECK(run(method, growth, {1}, 0, 2 * h, {.step = h}).status == status::no_convergence);
        }
    }
}

TEST_CASE("equations without a solution end a fixed run, and keep what came before") {
    // y_new = y + h y_new² has a root only while 4 h y <= 1.
    const auto sol =
        run(runge::backward_euler, [](double, const vec& y, vec& d) { d[0] = y[0] * y[0]; }, {1}, 0, 2, {.step = 0.1});
    CHECK(sol.status == runge::status::no_convergence);
    CHECK(sol.final_y[0] > 2.5);
    CHECK(sol.y[sol.y.size() - 2][0] < 2.5);
}

TEST_CASE("a fixed step is solved to rounding, whatever the tolerance") {
    const auto sol = run(runge::backward_euler, problems::robertson{}, {1, 0, 0}, 0, 40, {.rtol = 0.1, .step = 1});
    REQUIRE(sol.t.size() == 41);
    vec slope(3);
    for (std::size_t n = 1; n <= 40; ++n) {
        problems::robertson{}(0, sol.y[n], slope);
        CHECK(sol.y[n][1] > 0);
        for (std::size_t i = 0; i < 3; ++i) {
            CHECK_NEAR(sol.y[n][i] - sol.y[n - 1][i], slope[i], 1e-15);
        }
    }
    for (const any_method& method : all_methods()) {
        INFO(name_of(method));
        // A Rosenbrock method does not iterate, and the stages of Lobatto IIIA have no Jacobian in common here.
        const bool exempt = is_rosenbrock(method) || method.index() == any_method(runge::method<lobatto_iiia>).index();
        CHECK((exempt || run(method, problems::robertson{}, {1, 0, 0}, 0, 3, {.step = 1}).ok()));
    }
}

TEST_CASE("rounding noise in f does not stop a fixed run") {
    for (const any_method& method :
         {any_method(runge::backward_euler), {runge::gauss4}, {runge::radau_iia5}, {runge::bdf}}) {
        INFO(name_of(method));
        const auto sol =
            run(method, [](double, const vec& y, vec& d) { d[0] = 1 - std::exp(y[0]); }, {1}, 0, 60, {.step = 0.5});
        CHECK(sol.ok());
        CHECK_NEAR(sol.final_y[0], 0.0, 1e-13);
    }
}

TEST_CASE("the units of time and of the state do not matter") {
    for (const any_method& method : adaptive_methods()) {
        const auto in_units = [&](double second, double metre) {
            const auto f = [=](double t, const vec& y, vec& d) {
                d[0] = (metre * std::cos(t / second) - 1e4 * y[0] * std::abs(y[0] / metre)) / second;
            };
            return run(method, f, {0}, 0, second, {.rtol = 1e-5, .atol = 1e-9 * metre});
        };
        const auto plain = in_units(1, 1);
        for (const auto& [second, metre] : {std::pair(1e-15, 1.0), {1e12, 1.0}, {1.0, 1e-20}, {1.0, 1e20}}) {
            INFO(name_of(method) << " in units of " << second << " and " << metre);
            const auto sol = in_units(second, metre);
            CHECK_NEAR(sol.final_y[0] / metre / plain.final_y[0], 1.0, 1e-4);
            CHECK(sol.stats.accepted < plain.stats.accepted * 5 / 4 + 5);
        }
    }
}

TEST_CASE("zero components and a zero atol divide nothing by zero") {
    const auto f = [](double, const vec& y, vec& d) { d = {-y[0], 0, 1}; };
    for (const any_method& method : adaptive_methods()) {
        INFO(name_of(method));
        const auto sol = run(method, f, {1, 0, 0}, 0, 1, {.rtol = 1e-8, .atol = 0});
        CHECK_NEAR(sol.final_y[0], std::exp(-1.0), 1e-5);
        CHECK_NEAR(sol.final_y[1], 0.0, 0.0);
        CHECK_NEAR(sol.final_y[2], 1.0, 1e-9);
        CHECK(run(method, [](double, const vec&, vec&) {}, {}, 0, 1, {}).ok());
    }
}

TEST_CASE("no implicit method calls f outside the span") {
    for (const any_method& method : adaptive_methods()) {
        for (const double end : {1e-4, -1e-4}) {
            INFO(name_of(method));
            const auto f = [end](double t, const vec& y, vec& d) {
                if (t / end < 0 || t / end > 1) {
                    throw std::domain_error("outside");
                }
                d[0] = 2 * y[0] + t;
            };
            CHECK_NEAR(run(method, f, {1}, 0, end, tight).final_y[0], 1.25 * std::exp(2 * end) - end / 2 - 0.25, 1e-7);
        }
    }
}

TEST_CASE("a bad trial step is retried, and a solution that ends is reported") {
    const auto drain = [](double, const vec& y, vec& d) { d = {-std::sqrt(y[0]), 0}; };
    const auto blow_up = [](double, const vec& y, vec& d) { d[0] = y[0] * y[0]; };
    const auto collapse = [](double, const vec& y, vec& d) { d[0] = -2 / y[0]; };
    const auto broken = [](double, const vec&, vec& d) { d = {0, NAN}; };
    for (const any_method& method : adaptive_methods()) {
        INFO(name_of(method));
        CHECK_NEAR(run(method, drain, {1, 1}, 0, 1.9, {.rtol = 1e-8, .atol = 1e-8, .first_step = 1.9}).final_y[0],
                   0.0025, 1e-6);
        const auto up = run(method, blow_up, {1}, 0, 2, {.rtol = 1e-5});
        CHECK(!up.ok());
        CHECK_NEAR(up.final_t, 1.0, 1e-2);
        const auto down = run(method, collapse, {5}, 0, 50, {.max_attempts = 5000});
        CHECK(!down.ok());
        CHECK_NEAR(down.final_t, 6.25, 1e-2);
        CHECK_MENTIONS(run(method, broken, {1, 1}, 0, 1, {}).message(), "component 1");
        CHECK_MENTIONS(run(method, broken, {1, 1}, 0, 1, {.step = 0.1}).message(), "component 1");
    }
}

TEST_CASE("differences stay inside f's domain") {
    // It starts on the edge y = 1, and moves away from it.
    const auto f = [](double, const vec& y, vec& d) { d[0] = -1 - std::pow(1 - y[0], 1.5); };
    const double reference = run(runge::automatic, f, {1}, 0, 0.5, tight).final_y[0];
    CHECK_NEAR(run(runge::rodas4, f, {1}, 0, 0.5, tight).final_y[0], reference, 1e-6);
    CHECK_NEAR(run(runge::radau_iia5, f, {1}, 0, 0.5, tight).final_y[0], reference, 1e-6);
}

TEST_CASE("stiffness that ends abruptly does not freeze the solution") {
    // The solution is sin t, until the spring fades around t = 1 and lets y go on by itself.
    const auto f = [](double t, const vec& y, vec& d) {
        d[0] = -1e9 / (1 + std::exp(200 * (t - 1))) * (y[0] - std::sin(t)) + std::cos(t);
        d[1] = 1 - y[1] / 10;
    };
    for (const any_method& method : stiff_methods()) {
        INFO(name_of(method));
        CHECK_NEAR(run(method, f, {0, 10}, 0, 3, {}).final_y[0], std::sin(3.0), 2e-4);
        // A second component that converges at once must not hide the first.
        CHECK_NEAR(run(method, f, {0, 0}, 0, 3, {}).final_y[0], std::sin(3.0), 2e-4);
    }
}

TEST_CASE("each side of a declared jump sees its own branch, with each implicit method") {
    const auto pulse = [](double t, const vec& y, vec& d) { d[0] = -y[0] + (t > 1 && t < 1.05 ? 20 : 0); };
    for (const any_method& method : adaptive_methods()) {
        INFO(name_of(method));
        CHECK_NEAR(run(method, pulse, {1}, 0, 2, tight, {.stops = {1, 1.05}}).final_y[0], 0.512566928898, 1e-5);
    }
    for (const any_method& method : all_methods()) {
        INFO(name_of(method));
        const auto jump = [](double t, const vec&, vec& d) { d[0] = t >= 1 ? 1 : 0; };
        CHECK_NEAR(run(method, jump, {0}, 0, 2, {.step = 0.125}, {.stops = {1}}).final_y[0], 1.0, 1e-13);
    }
}

TEST_CASE("events are found, and no history outlives their change of state") {
    for (const any_method& method : adaptive_methods()) {
        INFO(name_of(method));
        const auto sol = run(method, decay, {1}, 0, 2, tight,
                             {.event = [](double, const vec& y) { return y[0] - std::exp(-1.0); },
                              .action = [](double, vec& y) { y[0] *= 10; }});
        REQUIRE(sol.events.size() == 1);
        CHECK_NEAR(sol.events[0].t, 1.0, 1e-5);
        CHECK_NEAR(sol.final_y[0], 10 * std::exp(-2.0), 1e-5);
        CHECK_NEAR(sol(1.5)[0], 10 * std::exp(-1.5), 3e-5);
    }
}

TEST_CASE("dense matrices that cannot fit are refused at once") {
    CHECK_REFUSED("banded(lower, upper) or sparse()", run(runge::bdf, decay, vec(100'000), 0, 1, {}));
}

TEST_CASE("on even steps, bdf is the textbook's formula of order 5") {
    const rhs f = [](double, const vec& y, vec& d) { d = {-y[0]}; };
    const std::vector<vec> y = run(runge::bdf, f, {1}, 0, 4, {.step = 0.5}).y;
    const double sum = 137 * y[7][0] - 300 * y[6][0] + 300 * y[5][0] - 200 * y[4][0] + 75 * y[3][0] - 12 * y[2][0];
    CHECK_NEAR(sum, 60 * 0.5 * -y[7][0], 1e-12);
}
