// Each row of the manual's tables for Boost.Odeint, run on both libraries.

#include "benchmarks/stiff/ublas.hpp" // must come before Odeint

#include <runge/runge.hpp>

#include "support/test.hpp"

#include <boost/numeric/odeint.hpp>

namespace {

namespace odeint = boost::numeric::odeint;
using state = std::vector<double>;
using dopri5 = odeint::runge_kutta_dopri5<state>;

/// A fixed step of 0.5 is far beyond the stability limit for this spring, so a row that turns an output interval into
/// a step cannot pass.
void spring(const state& y, state& dydt, double t) {
    dydt = {y[1], -400 * y[0] - y[1] + 10 * std::sin(t)};
}

auto f() {
    return runge::from_odeint(&spring);
}

state start() {
    return {1, 0};
}

constexpr double absolute = 1e-11;
constexpr double relative = 1e-9;
constexpr runge::options tolerances{.rtol = relative, .atol = absolute};
constexpr double near = 1e-6;  // both libraries meet the tolerances, by different steps
constexpr double same = 1e-11; // both take the same steps

double difference(const state& a, const state& b) {
    return std::hypot(a.at(0) - b.at(0), a.at(1) - b.at(1));
}

std::vector<double> grid(double t0, double dt, int steps) {
    std::vector<double> times;
    for (int k = 0; k <= steps; ++k) {
        times.push_back(t0 + k * dt);
    }
    return times;
}

/// What an observer of Odeint has seen.
struct recording {
    std::vector<double> t;
    std::vector<state> y;

    void operator()(const state& now, double time) {
        t.push_back(time);
        y.push_back(now);
    }
};

void check_points(const recording& seen, const auto& ours, double allowed) {
    REQUIRE(seen.t.size() > 2);
    REQUIRE(ours.t.size() == seen.t.size());
    for (std::size_t i = 0; i < seen.t.size(); ++i) {
        CHECK(std::abs(ours.t[i] - seen.t[i]) < 1e-12);
        CHECK(difference(ours.y[i], seen.y[i]) < allowed);
    }
}

auto adaptive_solution(double t1, const std::vector<double>& times) {
    return runge::solve(f(), start(), 0.0, t1, runge::dormand_prince54, tolerances, runge::save_at(times));
}

void check_adaptive_calls(auto stepper) {
    state y = start();
    recording seen;
    SECTION("integrate_adaptive") {
        odeint::integrate_adaptive(stepper, spring, y, 0.0, 10.0, 0.5);
        CHECK(difference(runge::integrate(f(), start(), 0.0, 10.0, runge::dormand_prince54, tolerances).y, y) < near);
    }
    SECTION("integrate_const, where dt is the interval of the output") {
        odeint::integrate_const(stepper, spring, y, 0.0, 10.25, 0.5, std::ref(seen));
        check_points(seen, adaptive_solution(10.25, grid(0, 0.5, 20)), near);
    }
    SECTION("integrate_n_steps") {
        odeint::integrate_n_steps(stepper, spring, y, 0.0, 0.5, 20, std::ref(seen));
        check_points(seen, adaptive_solution(10, grid(0, 0.5, 20)), near);
    }
    SECTION("integrate_times") {
        const std::vector times{0.0, 0.3, 2.0, 7.5};
        odeint::integrate_times(stepper, spring, y, times, 0.5, std::ref(seen));
        check_points(seen, adaptive_solution(times.back(), times), near);
    }
}

void check_same_step(auto stepper, auto method) {
    state y = start();
    stepper.do_step(spring, y, 0.5, 0.02);
    CHECK(difference(runge::step(f(), start(), 0.5, 0.02, method).y, y) < same);
}

void check_similar_method(auto stepper, auto method) {
    state y = start();
    odeint::integrate_adaptive(stepper, spring, y, 0.0, 2.0, 0.01);
    CHECK(difference(runge::integrate(f(), start(), 0.0, 2.0, method, tolerances).y, y) < near);
}

} // namespace

TEST_CASE("calls with a controlled stepper") {
    check_adaptive_calls(odeint::make_controlled(absolute, relative, dopri5()));
}

TEST_CASE("calls with a dense-output stepper") {
    check_adaptive_calls(odeint::make_dense_output(absolute, relative, dopri5()));
}

TEST_CASE("integrate, which names no stepper") {
    state y = start();
    const auto steps = static_cast<double>(odeint::integrate(spring, y, 0.0, 10.0, 0.5));
    const auto end = runge::integrate(f(), start(), 0.0, 10.0, runge::dormand_prince54, {.rtol = 1e-6, .atol = 1e-6});
    CHECK(difference(end.y, y) < 1e-4);
    CHECK(std::abs(std::log2(static_cast<double>(end.stats.accepted) / steps)) < 1);
}

TEST_CASE("limits on the steps") {
    state y = start();
    SECTION("max_dt") {
        const auto steps =
            odeint::integrate_adaptive(odeint::make_controlled(1e-3, 1e-3, 1e-3, dopri5()), spring, y, 0.0, 1.0, 1e-3);
        const auto end = runge::integrate(f(), start(), 0.0, 1.0, runge::dormand_prince54,
                                          {.rtol = 1e-3, .atol = 1e-3, .max_step = 1e-3});
        CHECK(std::abs(static_cast<double>(end.stats.accepted) - static_cast<double>(steps)) < 5);
        CHECK(difference(end.y, y) < near);
    }
    SECTION("max_step_checker") {
        recording seen; // without an observer, Odeint ignores the checker
        CHECK_THROWS_AS(odeint::integrate_const(odeint::make_controlled(absolute, relative, dopri5()), spring, y, 0.0,
                                                1.0, 1.0, std::ref(seen), odeint::max_step_checker(20)),
                        odeint::no_progress_error);
        CHECK_THROWS_AS(runge::integrate(f(), start(), 0.0, 1.0, runge::dormand_prince54,
                                         {.rtol = relative, .atol = absolute, .max_attempts = 20}),
                        runge::failure);
    }
}

TEST_CASE("loops of single adaptive steps") {
    const state y0 = start();
    const auto sol = runge::solve(f(), y0, 0.0, 1.0, runge::dormand_prince54, tolerances);
    runge::integrator it(f(), y0, 0.0, runge::dormand_prince54, tolerances);
    auto controlled = odeint::make_controlled(absolute, relative, dopri5());
    state y = y0;
    SECTION("try_step") {
        double t = 0;
        double dt = 0.5;
        for (int attempt = 0; attempt < 50; ++attempt) {
            controlled.try_step(spring, y, t, dt);
        }
        REQUIRE(t > 0);
        while (it.t() < t) {
            it.step_toward(t);
        }
        CHECK(difference(it.y(), y) < near);
    }
    SECTION("do_step and calc_state") {
        auto dense = odeint::make_dense_output(absolute, relative, dopri5());
        dense.initialize(y0, 0.0, 0.5);
        while (dense.current_time() < 0.7) {
            dense.do_step(spring);
        }
        dense.calc_state(0.7, y);
        while (it.t() < 0.7) {
            it.step_toward(1.0);
        }
        CHECK(difference(it(0.7), y) < near);
        CHECK(difference(sol(0.7), y) < near);
    }
    SECTION("make_adaptive_time_range") {
        recording seen;
        for (const auto& [now, t] :
             boost::make_iterator_range(odeint::make_adaptive_time_range(controlled, spring, y, 0.0, 1.0, 0.01))) {
            seen(now, t);
            CHECK(difference(sol(t), now) < near);
        }
        CHECK(seen.t.front() == sol.t.front());
        CHECK(seen.t.back() == sol.t.back());
    }
}

TEST_CASE("calls with a plain stepper take the same steps") {
    const odeint::runge_kutta4<state> rk4;
    const double dt = 1.0 / 64;
    const auto ours = [&](double t1) { return runge::integrate(f(), start(), 0.0, t1, runge::rk4, {.step = dt}).y; };
    state y = start();
    recording seen;
    SECTION("integrate_adaptive lands on t1") {
        odeint::integrate_adaptive(rk4, spring, y, 0.0, 1.01, dt);
        CHECK(difference(ours(1.01), y) < same);
    }
    SECTION("integrate_const stops after the last whole step") {
        odeint::integrate_const(rk4, spring, y, 0.0, 1.01, dt);
        CHECK(difference(ours(1), y) < same);
        CHECK(difference(ours(1.01), y) > 0.01);
    }
    SECTION("integrate_const backward") {
        odeint::integrate_const(rk4, spring, y, 0.0, -1.0, -dt);
        CHECK(difference(ours(-1), y) < same);
    }
    SECTION("integrate_n_steps") {
        odeint::integrate_n_steps(rk4, spring, y, 0.0, dt, 30);
        CHECK(difference(ours(30 * dt), y) < same);
    }
    SECTION("integrate_times") {
        const std::vector times{0.0, 0.3, 0.31, 1.7};
        odeint::integrate_times(rk4, spring, y, times, dt, std::ref(seen));
        check_points(seen,
                     runge::solve(f(), start(), times.front(), times.back(), runge::rk4, {.step = dt},
                                  runge::stop_at(times), runge::save_at(times)),
                     same);
    }
    SECTION("an observer") {
        odeint::integrate_const(rk4, spring, y, 0.0, 1.0, dt, std::ref(seen));
        recording observed;
        runge::integrate(f(), start(), 0.0, 1.0, runge::rk4, {.step = dt},
                         runge::observe([&](double t, const state& now) { observed(now, t); }));
        check_points(seen, observed, same);
    }
}

TEST_CASE("explicit steppers") {
    check_same_step(odeint::euler<state>(), runge::euler);
    check_same_step(odeint::runge_kutta4<state>(), runge::rk4);
    check_same_step(dopri5(), runge::dormand_prince54);
    check_same_step(odeint::runge_kutta_cash_karp54<state>(), runge::cash_karp54);

    static_assert(odeint::runge_kutta_fehlberg78<state>::order_value == runge::order(runge::dop853));
    check_similar_method(odeint::make_controlled(absolute, relative, odeint::runge_kutta_fehlberg78<state>()),
                         runge::dop853);
    check_similar_method(odeint::bulirsch_stoer<state>(absolute, relative), runge::verner98);
}

TEST_CASE("implicit steppers") {
    using vector = boost::numeric::ublas::vector<double>;
    using matrix = boost::numeric::ublas::matrix<double>;
    const auto system = [](const auto& y, auto& dydt, double /*t*/) {
        dydt[0] = y[1];
        dydt[1] = -1000 * y[0] - 1001 * y[1];
    };
    const auto fill = [](const vector& /*y*/, matrix& jacobian, double /*t*/) {
        jacobian(0, 0) = 0;
        jacobian(0, 1) = 1;
        jacobian(1, 0) = -1000;
        jacobian(1, 1) = -1001;
    };
    vector y(2, 0.0);
    y[0] = 1;
    SECTION("rosenbrock4") {
        const auto with_dfdt = [&](const vector& now, matrix& jacobian, double t, vector& dfdt) {
            fill(now, jacobian, t);
            dfdt[0] = dfdt[1] = 0;
        };
        odeint::integrate_adaptive(odeint::make_controlled<odeint::rosenbrock4<double>>(absolute, relative),
                                   std::pair(system, with_dfdt), y, 0.0, 2.0, 0.01);
        const auto end = runge::integrate(runge::from_odeint(system), start(), 0.0, 2.0, runge::rodas4, tolerances);
        CHECK(difference(end.y, {y[0], y[1]}) < near);
    }
    SECTION("implicit_euler") {
        const double dt = 9e-4; // Odeint fails a check of uBLAS if a longer step makes the LU exchange rows
        odeint::implicit_euler<double>().do_step(std::pair(system, fill), y, 0.0, dt);
        const auto one = runge::step(runge::from_odeint(system), start(), 0.0, dt, runge::backward_euler);
        CHECK(difference(one.y, {y[0], y[1]}) < same);
    }
}

TEST_CASE("symplectic steppers converge to the same motion, with the same order") {
    const auto pendulum = runge::second_order([](double /*t*/, double q) { return -std::sin(q); });
    const auto gap = [&](auto stepper, auto system, auto method, int steps) {
        const double dt = 4.0 / steps;
        std::pair y{state{2}, state{0}};
        for (int k = 0; k < steps; ++k) {
            stepper.do_step(system, y, k * dt, dt);
        }
        return std::abs(runge::integrate(pendulum, std::pair{2.0, 0.0}, 0.0, 4.0, method, {.step = dt}).y.first -
                        y.first[0]);
    };
    const auto order_of_gap = [&](auto stepper, auto system, auto method) {
        return std::log2(gap(stepper, system, method, 32) / gap(stepper, system, method, 64));
    };
    const auto force = [](const state& q, state& a) { a = {-std::sin(q[0])}; };
    const auto acceleration = [&](const state& q, const state& /*v*/, state& a, double /*t*/) { force(q, a); };
    CHECK(std::abs(order_of_gap(odeint::velocity_verlet<state>(), acceleration, runge::verlet) - 2) < 0.2);
    CHECK(std::abs(order_of_gap(odeint::symplectic_rkn_sb3a_mclachlan<state>(), force, runge::blanes_moan4) - 4) < 0.2);
}
