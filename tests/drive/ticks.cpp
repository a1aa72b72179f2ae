// A run that is changed between calls: its f, its state and its options. Also it(t), checkpoints, and an f that
// refuses.

#include "support/allocations.hpp"
#include "support/methods.hpp"
#include "support/test.hpp"

#include <runge/runge.hpp>

#include <limits>

namespace {

using testing::each_of;
using testing::name_of;
using vec = std::vector<double>;
using run = runge::any_integrator<vec>;

/// y' = rate (input − y), z' = y − z. `check` may refuse a point.
struct lag {
    double rate = 10;
    double input = 0;
    std::function<runge::rhs_result(double, const vec&)> check = [](double, const vec&) {
        return runge::rhs_result::ok;
    };

    runge::rhs_result operator()(double t, const vec& y, vec& dydt) const {
        dydt[0] = rate * (input - y[0]);
        dydt[1] = y[0] - y[1];
        return check(t, y);
    }

    [[nodiscard]] vec flow(const vec& from, double time) const {
        const double fast = (from[0] - input) / (1 - rate);
        return {input + (from[0] - input) * std::exp(-rate * time),
                input + fast * std::exp(-rate * time) + (from[1] - input - fast) * std::exp(-time)};
    }
};

const auto families = each_of(runge::tsitouras54, runge::dop853, runge::kencarp4, runge::rodas5p, runge::radau_iia5,
                              runge::bdf, runge::automatic);
const auto& default_method = families[0];
const auto& rodas5p = families[3];
const auto& bdf = families[5];

const vec start{1, 0};
constexpr runge::options tight{.rtol = 1e-8, .atol = 1e-8};

double distance(const vec& a, const vec& b) {
    return std::max(std::abs(a[0] - b[0]), std::abs(a[1] - b[1]));
}

} // namespace

TEST_CASE("a tick with a new input is one step, and keeps the Jacobian") {
    for (const auto& method : families) {
        INFO(name_of(method));
        run it(lag{}, start, 0.0, method);
        vec exact = start;
        runge::statistics settled;
        std::size_t allocations = 0;
        for (int tick = 1; tick <= 300; ++tick) {
            it.rhs<lag>().input = std::sin(0.1 * tick);
            exact = it.rhs<lag>().flow(exact, 1e-3);
            const std::size_t before = testing::allocations;
            it.advance_to(1e-3 * tick);
            allocations += tick > 100 ? testing::allocations - before : 0;
            settled = tick == 100 ? it.stats() : settled;
        }
        CHECK(distance(it.y(), exact) < 1e-4);
        CHECK(allocations == 0);
        if (method.index() == default_method.index()) {
            CHECK(it.stats().accepted - settled.accepted == 200);
            CHECK(it.stats().rhs_calls - settled.rhs_calls <= 200 * 8);
        }
        if (method.index() != rodas5p.index()) {
            // A Jacobian serves for up to 50 steps, and bdf takes several in a tick.
            CHECK(40 * (it.stats().jacobians - settled.jacobians) <= it.stats().accepted - settled.accepted);
        }
    }
}

TEST_CASE("it(t) gives the state within the last step, and does not change the run") {
    for (const auto& method : families) {
        for (const double sign : {1.0, -1.0}) {
            INFO(name_of(method) << ", direction " << sign);
            const lag f{.rate = 2};
            run it(f, start, 0.0, method, tight);
            run unasked = it;
            CHECK(it(0.0) == start);
            while (it.t() != sign) {
                const double from = it.t();
                it.step_toward(sign);
                unasked.step_toward(sign);
                const double inside = from + 0.3 * (it.t() - from);
                const vec found = std::as_const(it)(inside);
                CHECK(found == it(inside));
                CHECK(distance(found, f.flow(start, inside)) < 1e-5);
                CHECK(distance(it(from), f.flow(start, from)) < 1e-5);
                CHECK(it(it.t()) == it.y());
                CHECK(distance(it.y(), unasked.y()) < 1e-12);
                CHECK_THROWS_AS(it(it.t() + sign * 1e-9), std::out_of_range);
                CHECK_THROWS_AS(it(from - sign * 1e-9), std::out_of_range);
            }
        }
    }
}

TEST_CASE("it(t) after a change of f is right, or refused") {
    for (const auto& method : families) {
        INFO(name_of(method));
        run it(lag{}, start, 0.0, method, tight);
        it.advance_to(0.5);
        it.advance_to(0.501);
        const vec exact = lag{}.flow(start, 0.5005);
        CHECK(distance(run(it)(0.5005), exact) < 1e-6);
        it.rhs<lag>().input = 5;
        if (method.index() == default_method.index() || method.index() == bdf.index()) {
            CHECK(distance(it(0.5005), exact) < 1e-6);
        } else {
            CHECK_REFUSED("f has changed", it(0.5005));
            it.rhs<lag>().input = 0;
            CHECK(distance(it(0.5005), exact) < 1e-6);
            it.rhs<lag>().input = 5;
        }
        const vec from = it.y();
        it.advance_to(1.0);
        CHECK(distance(it.y(), it.rhs<lag>().flow(from, 0.499)) < 1e-5);
    }
}

TEST_CASE("set_state keeps the step size and the Jacobian") {
    for (const auto& method : families) {
        for (const double push : {1e-10, 0.5}) {
            INFO(name_of(method) << ", push " << push);
            const lag f{.rate = 2, .input = 3};
            run it(f, start, 0.0, method, tight);
            run restarted = it;
            vec exact = start;
            for (int tick = 1; tick <= 50; ++tick) {
                exact = f.flow(exact, 0.02);
                exact[1] += push;
                it.advance_to(0.02 * tick);
                it.set_state({it.y()[0], it.y()[1] + push});
                restarted.advance_to(0.02 * tick);
                restarted.reset(restarted.t(), {restarted.y()[0], restarted.y()[1] + push});
            }
            CHECK(distance(it.y(), exact) < 1e-5);
            const bool restarts_at_order_1 = method.index() == bdf.index() && push > 1e-8;
            CHECK((restarts_at_order_1 || 3 * it.stats().accepted < 2 * restarted.stats().accepted));
            CHECK((method.index() == rodas5p.index() || it.stats().jacobians <= 25));
        }
    }
}

TEST_CASE("set_options changes tolerances, limits and the kind of steps") {
    for (const auto& method : families) {
        INFO(name_of(method));
        const lag f{.rate = 2};
        run it(f, start, 0.0, method, {.rtol = 1e-2, .atol = 1e-2});
        it.advance_to(0.5);
        const vec from = it.y();
        it.set_options({.rtol = 1e-11, .atol = 1e-11});
        it.advance_to(1.0);
        CHECK(distance(it.y(), f.flow(from, 0.5)) < 1e-8);

        const auto steps_to = [&it](double target) {
            const std::uint64_t before = it.stats().accepted;
            it.advance_to(target);
            return it.stats().accepted - before;
        };
        it.set_options({.step = 1.0 / 256});
        CHECK(steps_to(2) == 256);
        it.set_options({.max_step = 1e-3});
        CHECK(steps_to(3) >= 1000);
        it.set_options({});
        CHECK(steps_to(4) < 100);
        CHECK(distance(it.y(), f.flow(from, 3.5)) < 1e-5);
    }
}

TEST_CASE("a bad change is refused, and changes nothing") {
    run it(lag{}, start, 0.0, default_method, tight);
    it.advance_to(0.1);
    run twin = it;
    CHECK_REFUSED("rtol", it.set_options({.rtol = -1}));
    CHECK_REFUSED("give an rtol", it.set_options({.rtol = 0, .atol = 1e-300}));
    CHECK_REFUSED("use reset", it.set_state(vec{1}));
    CHECK_REFUSED("component 1", it.set_state({0, std::numeric_limits<double>::infinity()}));
    CHECK_REFUSED("rhs<F>()", it.rhs<int>());
    CHECK(it.options().rtol == tight.rtol);
    it.advance_to(1.0);
    twin.advance_to(1.0);
    CHECK(it.y() == twin.y());

    run empty;
    CHECK_FALSE(empty);
    CHECK_REFUSED("empty", empty.advance_to(1.0));
}

TEST_CASE("a copy is an independent checkpoint") {
    for (const auto& method : families) {
        INFO(name_of(method));
        run it(lag{}, start, 0.0, method, tight);
        it.advance_to(0.3);
        const run checkpoint = it;
        it.advance_to(1.0);
        const run expected = it;
        it.rhs<lag>().input = 7;
        it.advance_to(2.0);
        it = checkpoint;
        CHECK(it.rhs<lag>().input == 0);
        it.advance_to(1.0);
        CHECK((it.y() == expected.y() && it.stats() == expected.stats()));
    }
}

TEST_CASE("an f that fails ends the run, keeps the output, and is not called again") {
    for (const auto& method : families) {
        INFO(name_of(method));
        int failures = 0;
        const auto check = [&](double t, const vec&) {
            failures += t > 0.5 || failures > 0 ? 1 : 0;
            return t > 0.5 ? runge::rhs_result::fail : runge::rhs_result::ok;
        };
        run it(lag{.check = check}, start, 0.0, method, {.throw_on_failure = false});
        CHECK(it.advance_to(1.0) == runge::status::rhs_failed);
        CHECK_MENTIONS(it.message(), "rhs_result::fail");
        CHECK((failures == 1 && it.t() > 0.2 && it.t() <= 0.5));
        CHECK(distance(it.y(), lag{}.flow(start, it.t())) < 1e-4);
        it.rhs<lag>() = {};
        CHECK(it.advance_to(1.0) == runge::status::success);
        CHECK(distance(it.y(), lag{}.flow(start, 1)) < 1e-4);
    }
}

TEST_CASE("an f that asks for a retry gets a shorter step, and never a NaN") {
    for (const auto& method : families) {
        INFO(name_of(method));
        int calls = 0;
        const auto check = [&](double, const vec& y) {
            return std::isnan(y[0] + y[1]) ? runge::rhs_result::fail
                   : ++calls % 97 == 0     ? runge::rhs_result::retry
                                           : runge::rhs_result::ok;
        };
        run it(lag{.check = check}, start, 0.0, method, {.rtol = 1e-10, .atol = 1e-10});
        CHECK(it.advance_to(3.0) == runge::status::success);
        CHECK(calls > 97);
        CHECK(distance(it.y(), lag{}.flow(start, 3)) < 1e-7);
    }
}

TEST_CASE("a retry that no step cures ends the run at the edge of f's domain") {
    const auto by_state = [](double, const vec& y) {
        return y[0] < 0.5 ? runge::rhs_result::retry : runge::rhs_result::ok;
    };
    const auto by_time = [](double t, const vec&) {
        return t > 0.1 * std::log(2) ? runge::rhs_result::retry : runge::rhs_result::ok;
    };
    for (const auto& method : families) {
        for (const lag& f : {lag{.check = by_state}, lag{.check = by_time}}) {
            for (const double step : {0.0, 1e-3}) {
                INFO(name_of(method) << ", step " << step);
                run it(f, start, 0.0, method, {.step = step, .max_attempts = 5000, .throw_on_failure = false});
                CHECK(it.advance_to(1.0) == runge::status::rhs_failed);
                CHECK_MENTIONS(it.message(), "rhs_result::retry");
                CHECK_NEAR(it.t(), 0.1 * std::log(2), step + 1e-5);
            }
        }
        run outside(lag{.check = by_state}, vec{0, 0}, 0.0, method, {.throw_on_failure = false});
        CHECK(outside.advance_to(1.0) == runge::status::rhs_failed);
    }
}

TEST_CASE("fixed steps keep a Jacobian through a change of f, unless it has become far too stiff") {
    for (const auto& method : {families[4], bdf}) {
        for (const double old_rate : {1e3, 1e12, 1e20}) {
            INFO(name_of(method) << ", rate " << old_rate);
            run it(lag{.rate = old_rate, .input = 1}, start, 0.0, method, {.step = 0.01});
            for (int tick = 1; tick <= 20; ++tick) {
                it.rhs<lag>().input = 1 + 0.01 * tick;
                it.advance_to(0.01 * tick);
            }
            CHECK((old_rate > 1e3 || it.stats().jacobians <= 2));
            it.rhs<lag>() = {.rate = 2};
            const vec exact = it.rhs<lag>().flow(it.y(), 1);
            it.advance_to(1.2);
            CHECK(distance(it.y(), exact) < 1e-6);
        }
    }
}

TEST_CASE("it(t) notices a change of f that vanishes at the end of the step") {
    for (const auto& method : {families[1], families[2], rodas5p, families[4]}) {
        for (const double rate : {50.0, 1e9}) {
            INFO(name_of(method) << ", rate " << rate);
            run it(lag{.rate = 2}, start, 0.0, method);
            it.advance_to(1.0);
            it.advance_to(1.05);
            it.rhs<lag>() = {.rate = rate, .input = it.y()[0] * (1 - 2 / rate)};
            CHECK_REFUSED("f has changed", it(1.049));
        }
    }
}
