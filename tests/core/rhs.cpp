// How f is called: in place, no more often than needed, and with a check that it sets each component.

#include <runge/explicit.hpp>

#include "support/test.hpp"

#include <memory>

namespace {

using vec = std::vector<double>;

struct counting {
    int calls = 0;
    counting() = default;
    counting(const counting&) = delete;
    counting& operator=(const counting&) = delete;
    double operator()(double /*t*/, double y) {
        ++calls;
        return -y;
    }
};

} // namespace

TEST_CASE("callables are used in place, or moved") {
    counting f;
    CHECK(runge::integrate(f, 1.0, 0.0, 1.0, runge::rk4, {.step = 0.1}).stats.rhs_calls == 40);
    CHECK(f.calls == 40);

    auto owner = [rate = std::make_unique<double>(-1)](double, double y) { return *rate * y; };
    auto watcher = [count = std::make_unique<int>(0)](double, double) { return ++*count < 3; };
    runge::integrator it(std::move(owner), 1.0, 0.0, runge::observe(std::move(watcher)));
    auto moved = std::move(it);
    CHECK(moved.advance_to(1) == runge::status::stopped);
    CHECK(moved.stats().accepted == 2);
    CHECK_NEAR(moved.y(), std::exp(-moved.t()), 1e-7);
}

TEST_CASE("the last stage serves as the next first, and extra stages are computed only on demand") {
    counting f;
    const auto calls = [&](auto method, const auto&... extras) {
        return runge::solve(f, 1.0, 0.0, 1.0, method, {.step = 0.1}, extras...).stats.rhs_calls;
    };
    CHECK(calls(runge::dormand_prince54) == 1 + 10 * 6);
    CHECK(calls(runge::dop853) == 1 + 10 * 15);
    CHECK(calls(runge::dop853, runge::save_at({0.0, 1.0})) == 10 * 12);
    CHECK(calls(runge::dop853, runge::save_at({0.51, 0.52})) == 10 * 12 + 3);
}

TEST_CASE("a component that f forgets is named") {
    const auto forgetful = [](double, const auto& y, auto& dydt) { dydt[0] = dydt[2] = y[0]; };
    const auto by_copy = [](double, const vec&, vec dydt) {
        dydt[0] = 1;
    }; // NOLINT(performance-unnecessary-value-param)
    for (const double step : {0.0, 0.1}) {
        const runge::options given{.step = step, .throw_on_failure = false};
        CHECK_MENTIONS(runge::integrate(forgetful, vec(3), 0.0, 1.0, given).message(),
                       "component 1, or did not set it");
        CHECK_MENTIONS(runge::integrate(forgetful, std::array<double, 3>{}, 0.0, 1.0, given).message(), "component 1");
        CHECK_MENTIONS(runge::integrate(by_copy, vec(1), 0.0, 1.0, given).message(), "by reference");
    }
}

TEST_CASE("a result of the wrong size is forgotten if f then throws") {
    int calls = 0;
    const auto f = [&](double, const vec& y) {
        if (++calls == 11) {
            throw std::runtime_error("from f");
        }
        return vec(calls == 10 ? 2 : 1, -y[0]);
    };
    runge::integrator it(f, vec{1}, 0.0, runge::rk4, {.step = 0.01});
    CHECK_MENTIONS(testing::thrown_by([&] { it.advance_to(1); }), "from f");
    CHECK(it.advance_to(1) == runge::status::success);
    CHECK_NEAR(it.y()[0], std::exp(-1.0), 1e-9);
}

TEST_CASE("a system in Boost.Odeint's order is adapted") {
    const auto f = [](const vec& y, vec& dydt, double t) { dydt[0] = t * y[0]; };
    CHECK_NEAR(runge::integrate(runge::from_odeint(f), vec{1}, 0.0, 1.0).y[0], std::exp(0.5), 1e-6);
}
