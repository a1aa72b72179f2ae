// What the interface promises about copies, memory, failure and constant expressions.

#include <runge/explicit.hpp>

#include "support/allocations.hpp"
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

constexpr auto decay = [](double, const auto& y, auto& dydt) {
    for (std::size_t i = 0; i < y.size(); ++i) {
        dydt[i] = -y[i];
    }
};

template <class Call>
std::size_t allocations_of(const Call& call) {
    const std::size_t before = testing::allocations;
    call();
    return testing::allocations - before;
}

} // namespace

TEST_CASE("an explicit integrate is a constant expression") {
    constexpr double adaptive = runge::integrate(decay, std::array{1.0}, 0, 1).y[0];
    constexpr double fixed = runge::integrate(decay, std::array{1.0}, 0, 1, runge::rk4, {.step = 0.05}).y[0];
    CHECK_NEAR(adaptive, std::exp(-1.0), 1e-6);
    CHECK_NEAR(fixed, std::exp(-1.0), 1e-7);
}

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

TEST_CASE("a fixed-size state never touches the heap") {
    CHECK(allocations_of([] { runge::integrate(decay, std::array{1.0, 2.0}, 0.0, 9.0); }) == 0);
    CHECK(allocations_of([] {
              runge::integrator it(decay, std::array<double, 40>{1}, 0.0, runge::step_halving(runge::rk4));
              it.advance_to(3.0);
              it.reset(0.0, it.y());
              it.step_toward(-1.0);
          }) == 0);
}

TEST_CASE("no step allocates, and a run holds at most stages + 3 states") {
    const vec y0(1000, 1.0);
    const auto copies = [&](auto method, const runge::options& given) {
        const std::size_t before = testing::allocated_bytes;
        runge::integrate(decay, y0, 0.0, 5.0, method, given);
        return static_cast<double>(testing::allocated_bytes - before) / 8000;
    };
    CHECK(copies(runge::euler, {.step = 0.1}) <= 1 + 3);
    CHECK(copies(runge::rk4, {.step = 0.1}) <= 4 + 3);
    CHECK(copies(runge::tsitouras54, {}) <= 7 + 3);

    const auto watched = [&](double t1) {
        return allocations_of([&] {
            runge::integrate(decay, y0, 0.0, t1, {.max_step = 0.1},
                             runge::event([](double, const vec& y) { return y[0]; }));
        });
    };
    CHECK(watched(10) == watched(1));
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

TEST_CASE("a failure carries what was computed") {
    const auto f = [](double, double y) { return y * y; };
    using solution = runge::solution<double, double>;
    try {
        runge::solve(f, 1.0, 0.0, 2.0);
        FAIL("no failure");
    } catch (const runge::failure_with<solution>& failure) {
        CHECK(failure.status == runge::status::step_too_small);
        CHECK_NEAR(failure.t, 1, 1e-5);
        CHECK(failure.partial.final_t == failure.t);
        CHECK_NEAR(failure.partial(0.5), 2, 1e-5);
        CHECK(failure.partial.message() == failure.what());
        CHECK_MENTIONS(failure.what(), "may blow up");
    }
    const auto fixed = runge::integrate(f, 1.0, 0.0, 2.0, runge::rk4, {.step = 0.1, .throw_on_failure = false});
    CHECK(std::isfinite(fixed.y));
    CHECK_MENTIONS(fixed.message(), "component 0");
    std::ostringstream text;
    text << fixed.status;
    CHECK(text.str() == "not_finite");
}

TEST_CASE("an integrator follows its state's size, and survives a refused reset") {
    runge::integrator it(decay, vec{1}, 0.0, {.rtol = 1e-9});
    it.advance_to(1.0);
    const auto before = it.stats();
    it.reset(0.0, vec(50, 2.0));
    CHECK(it.stats() == before);
    CHECK_REFUSED("component 1", it.reset(5.0, {1.0, HUGE_VAL}));
    CHECK(it.advance_to(1.0) == runge::status::success);
    CHECK_NEAR(it.y()[49], 2 * std::exp(-1.0), 1e-8);
    it.advance_to(0.0);
    CHECK_NEAR(it.y()[0], 2, 1e-8);
    CHECK(it.message() == "success");
}

TEST_CASE("a system in Boost.Odeint's order is adapted") {
    const auto f = [](const vec& y, vec& dydt, double t) { dydt[0] = t * y[0]; };
    CHECK_NEAR(runge::integrate(runge::from_odeint(f), vec{1}, 0.0, 1.0).y[0], std::exp(0.5), 1e-6);
}

TEST_CASE("the fixed grid does not drift") {
    double worst = 0;
    double n = 0;
    const auto end = runge::integrate(
        [](double, double) { return 0.0; }, 0.0, 1.0, 1e6 + 1, runge::euler, {.step = 0.1},
        runge::observe([&](double t, double) { worst = std::max(worst, std::abs(t - (1 + 0.1 * n++))); }));
    CHECK(end.stats.accepted == 10'000'000);
    CHECK(worst < 3e-10);
}
