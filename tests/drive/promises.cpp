// What the driver promises about memory, failure and constant expressions.

#include <runge/explicit.hpp>

#include "support/allocations.hpp"
#include "support/test.hpp"

#include <sstream>

namespace {

using vec = std::vector<double>;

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
