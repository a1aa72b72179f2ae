// Controllers of the step size, and `require`.

#include <runge/explicit.hpp>

#include "support/test.hpp"

#include <functional>

namespace {

using vec = std::vector<double>;
using control = std::function<double(const runge::step_info&)>;

double grow(double /*t*/, double y) {
    return y;
}

} // namespace

TEST_CASE("the named controllers follow their formulas") {
    const runge::step_info good{
        .error = 0.25, .order = 2, .previous_error = 0.5, .earlier_error = 0.1, .previous_ratio = 0.5};
    const runge::step_info bad{.error = 8, .order = 2, .accepted = false};
    CHECK_NEAR(runge::elementary()(bad), 0.45, 1e-15);
    CHECK_NEAR(runge::cautious()(good), 1.8, 1e-15);
    CHECK_NEAR(runge::cautious()(bad), 0.45, 1e-15);
    CHECK_NEAR(runge::pi(0.5, 0.25)(good), 1.8 * std::pow(0.5, 0.25), 1e-15);
    CHECK_NEAR(runge::pid(0.5, 0.25, 1)(good), 18 * std::pow(0.5, 0.25), 1e-14);
    CHECK_NEAR(runge::pid(0.5, 0.25, 1)(bad), 0.45, 1e-15);
    CHECK_NEAR(runge::predictive()(good), 0.9 * 0.5 * std::cbrt(0.5 / 0.0625), 1e-15);
    CHECK_NEAR(runge::predictive()(bad), 0.45, 1e-15);
}

TEST_CASE("a controller sees the scaled error, and its answer is clamped") {
    std::vector<runge::step_info> seen;
    double answer = 0;
    const control spy = [&](const runge::step_info& step) {
        seen.push_back(step);
        return answer;
    };
    const auto run = [&](double ratio, const runge::options& given) {
        answer = ratio;
        seen.clear();
        return runge::solve(grow, 1.0, 0.0, 1.0, runge::heun_euler21, given, runge::controller(spy));
    };
    // The estimate of a step h from y = 1 is h² / 2.
    const auto eager = run(1e9, {.rtol = 0.1, .atol = 0.2, .first_step = 0.01});
    CHECK_NEAR(seen[0].error, 5e-5 / (0.2 + 0.1 * 1.01005), 1e-15);
    CHECK(seen[0].order == 1);
    CHECK_NEAR(eager.t[2], 0.11, 1e-15);
    CHECK_NEAR(seen[1].previous_ratio, 10, 1e-12);

    const auto stubborn = run(1, {.rtol = 0, .atol = 0.1, .first_step = 0.5});
    CHECK(!seen[0].accepted);
    CHECK_NEAR(stubborn.t[1], 0.5 * 0.9 * 0.9, 1e-15);
    CHECK_REFUSED("the controller returned", run(NAN, {}));
}

TEST_CASE("a run goes on after a controller has given NaN once") {
    int calls = 0;
    const control faulty = [&](const runge::step_info& step) { return ++calls == 3 ? NAN : runge::elementary()(step); };
    runge::integrator it(grow, 1.0, 0.0, {.rtol = 1e-9, .throw_on_failure = false}, runge::controller(faulty));
    CHECK(it.advance_to(1) == runge::status::invalid_argument);
    CHECK(it.advance_to(1) == runge::status::success);
    CHECK_NEAR(it.y(), std::exp(1.0), 1e-7);
}

TEST_CASE("every controller meets the tolerance") {
    for (const control& one : std::vector<control>{runge::elementary(), runge::cautious(), runge::pi(0.17, 0.04),
                                                   runge::pid(0.116, 0.042, 0.02), runge::predictive()}) {
        const auto end = runge::integrate(grow, 1.0, 0.0, 3.0, {.rtol = 1e-9}, runge::controller(one));
        CHECK_NEAR(end.y / std::exp(3.0), 1, 1e-8);
        CHECK(end.stats.accepted < 100);
    }
    CHECK_REFUSED("b1 is 0.1", runge::integrate(grow, 1.0, 0.0, 3.0, runge::controller(runge::pi(0.1, 0.2))));
}

TEST_CASE("the default controller is calm at the limit of stability") {
    const auto f = [](double t, double y) { return -1000 * (y - std::cos(t)); };
    const auto check = [](const runge::statistics& work) { CHECK(work.rejected * 20 < work.accepted); };
    check(runge::integrate(f, 0.0, 0.0, 10.0, {.rtol = 1e-3, .atol = 1e-3}).stats);
    check(runge::integrate(f, 0.0, 0.0, 10.0, runge::dormand_prince54, {.rtol = 1e-3, .atol = 1e-3}).stats);
}

TEST_CASE("require keeps a solution in its region") {
    const auto f = [](double, double y) { return -50 * y; };
    const auto positive = runge::require([](double, double y) { return y > 0; });
    const runge::options loose{.rtol = 1e-2, .atol = 1e-2};
    const auto is_positive = [](const vec& y) {
        return std::all_of(y.begin(), y.end(), [](double x) { return x > 0; });
    };
    CHECK(!is_positive(runge::solve(f, 1.0, 0.0, 2.0, runge::bogacki_shampine32, loose).y));
    CHECK(is_positive(runge::solve(f, 1.0, 0.0, 2.0, runge::bogacki_shampine32, loose, positive).y));

    const auto fall = [](double, double) { return -1.0; };
    const auto end = runge::integrate(fall, 1.0, 0.0, 2.0, {.throw_on_failure = false}, positive);
    CHECK_NEAR(end.t, 1, 1e-12);
    CHECK_MENTIONS(end.message(), "`require` fails");
    CHECK_REFUSED("require", runge::integrate(fall, 1.0, 0.0, 2.0, {.step = 0.1}, positive));
}
