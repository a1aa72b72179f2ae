// Runs toward an infinite t1.

#include "support/test.hpp"

#include <runge/explicit.hpp>

#include <limits>

namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
using function = std::function<double(double, double)>;

auto run_until(const function& f, const function& g, double t1, runge::options given = {.rtol = 1e-9}) {
    given.throw_on_failure = false;
    return runge::solve(f, 1.0, 0.0, t1, given, runge::event(g).stop());
}

} // namespace

TEST_CASE("an event ends a run toward an infinite t1, in any unit of time") {
    for (const double unit : {1.0, -1.0, 1e-15, 1e15}) {
        INFO("unit " << unit);
        const function at_rest = [=](double t, double) { return -(t / unit) * (t / unit) / unit; };
        const function decay = [=](double, double y) { return -y / unit; };
        const function half = [](double, double y) { return y - 0.5; };
        const auto sol = run_until(decay, half, unit * infinity);
        CHECK((sol.status == runge::status::stopped && sol.stats.accepted < 60));
        CHECK_NEAR(sol.final_t / unit, std::log(2.0), 1e-7);
        CHECK_NEAR(run_until(at_rest, half, unit * infinity).final_t / unit, std::cbrt(1.5), 1e-7);
        CHECK_NEAR(run_until(decay, half, unit * infinity, {.step = std::abs(unit) / 64}).final_t / unit, std::log(2.0),
                   1e-7);
    }
}

TEST_CASE("a run toward an infinite t1 that nothing stops fails, and says so") {
    const function never = [](double, double) { return 1; };
    for (const double step : {0.0, 0.1}) {
        for (const function& f :
             {function([](double, double) { return 0; }), function([](double t, double) { return std::cos(t); })}) {
            const auto sol = run_until(f, never, infinity, {.step = step, .max_attempts = 2000});
            CHECK((sol.status == runge::status::too_many_steps && sol.stats.accepted <= 2000));
            CHECK_MENTIONS(sol.message(), "no event or observer has stopped the run");
        }
    }
}

TEST_CASE("an infinite t1 needs something that can stop the run") {
    const function decay = [](double, double y) { return -y; };
    CHECK_REFUSED(".stop()", runge::solve(decay, 1.0, 0.0, infinity, runge::event(decay)));
    CHECK_REFUSED("finite", run_until(decay, decay, std::nan("")));
    const auto end =
        runge::integrate(decay, 1.0, 0.0, infinity, runge::observe([](double, double y) { return y > 0.1; }));
    CHECK((end.status == runge::status::stopped && end.y <= 0.1));
    CHECK_NEAR(end.y, std::exp(-end.t), 1e-5);

    runge::integrator it(decay, 1.0, 0.0);
    CHECK_REFUSED("observer", it.advance_to(infinity));
    for (int steps = 0; steps < 100 && it.t() < 1; ++steps) {
        CHECK(it.step_toward(infinity) == runge::status::success);
    }
    CHECK_NEAR(it(1.0), std::exp(-1.0), 1e-5);
}
