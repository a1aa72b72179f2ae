// Explicit steps that reuse their buffers, as they do on a state of run-time size when no interpolant is needed.

#include <runge/explicit.hpp>

#include "support/test.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>
#include <vector>

namespace {

using cells = std::vector<double>;

/// y[i]' = −rate(i) y[i]. Every fourth component is constant. f throws, or gives NaN, from a given time on.
struct many_decays {
    double throws_from = 1e9;
    double fails_from = 1e9;

    static double rate(std::size_t i) { return 0.5 * static_cast<double>(i % 4); }

    void operator()(double t, const cells& y, cells& dydt) const {
        if (t >= throws_from) {
            throw std::domain_error("no data");
        }
        for (std::size_t i = 0; i < y.size(); ++i) {
            dydt[i] = -rate(i) * y[i];
        }
        dydt[5] = t >= fails_from ? std::numeric_limits<double>::quiet_NaN() : dydt[5];
    }
};

constexpr std::size_t many_cells = 10'007; // enough for stage values to replace slopes
constexpr double cell_start = 0.7;

/// The largest distance of y from cell_start times factor(rate).
double distance_from(const cells& y, const auto& factor) {
    double largest = 0;
    for (std::size_t i = 0; i < y.size(); ++i) {
        largest = std::fmax(largest, std::fabs(y[i] - cell_start * factor(many_decays::rate(i))));
    }
    return largest;
}

/// What `steps` steps of length h do, by a method with as many stages as its order: exp's Taylor polynomial, each time.
auto taylor_factor(int order, double h, int steps) {
    return [=](double rate) {
        double sum = 1;
        for (int k = order; k > 0; --k) {
            sum = 1 - sum * rate * h / k;
        }
        return std::pow(sum, steps);
    };
}

constexpr runge::tableau<4> three_eighths_rule{
    .a = {{0}, {runge::ratio(1, 3)}, {runge::ratio(-1, 3), 1}, {1, -1, 1}},
    .b = {runge::ratio(1, 8), runge::ratio(3, 8), runge::ratio(3, 8), runge::ratio(1, 8)}};

void check_fixed_steps_on_many_cells(const auto& method) {
    for (const std::size_t size :
         {many_cells / 100, many_cells / 10, many_cells}) { // each uses its buffers differently
        const auto end = runge::integrate(many_decays{}, cells(size, cell_start), 0.0, 1.0, method, {.step = 0.125});
        CHECK(distance_from(end.y, taylor_factor(runge::order(method), 0.125, 8)) < 2e-15);
        CHECK(end.y[4] == cell_start);
        CHECK(end.stats.rhs_calls == 8 * static_cast<std::uint64_t>(runge::order(method)));
    }
}

void check_same_end_with_and_without_output(const auto& method, const runge::options& given) {
    const cells y0(19, cell_start);
    const auto end = runge::integrate(many_decays{}, y0, 0.0, 3.0, method, given);
    const auto sol = runge::solve(many_decays{}, y0, 0.0, 3.0, method, given);
    CHECK(distance_from(end.y, [](double rate) { return std::exp(-3 * rate); }) < 1e-7);
    CHECK(end.stats.accepted == sol.stats.accepted);
    CHECK(end.stats.rejected == sol.stats.rejected);
    CHECK(distance_from(end.y, [&](double rate) {
              return sol.final_y[static_cast<std::size_t>(2 * rate)] / cell_start;
          }) < 1e-15);
}

} // namespace

TEST_CASE("fixed steps on a large state multiply it by the stability function") {
    check_fixed_steps_on_many_cells(runge::heun);
    check_fixed_steps_on_many_cells(runge::ssprk33);
    check_fixed_steps_on_many_cells(runge::rk4);
    check_fixed_steps_on_many_cells(runge::method<three_eighths_rule>);
}

TEST_CASE("a run that reuses its buffers takes the steps of one that keeps its slopes") {
    const runge::options rejects_first{.rtol = 1e-9, .atol = 1e-9, .first_step = 2};
    check_same_end_with_and_without_output(runge::dormand_prince54, rejects_first);
    check_same_end_with_and_without_output(runge::dormand_prince54, {.step = 0.05});
    check_same_end_with_and_without_output(runge::dop853, rejects_first);
    check_same_end_with_and_without_output(runge::dop853, {.step = 0.25});
}

TEST_CASE("the last good state of a large run survives a failure in any stage") {
    const cells y0(many_cells, cell_start);
    for (const double from : {0.5 + 1e-9, 0.6}) { // the second and the last stage of the fifth step
        const auto end = runge::integrate(many_decays{.fails_from = from}, y0, 0.0, 1.0, runge::rk4,
                                          {.step = 0.125, .throw_on_failure = false});
        CHECK(end.status == runge::status::not_finite);
        CHECK(end.t == 0.5);
        CHECK(distance_from(end.y, taylor_factor(4, 0.125, 4)) < 2e-15);

        runge::integrator it(many_decays{.throws_from = from}, y0, 0.0, runge::rk4, {.step = 0.125});
        CHECK_THROWS_AS(it.advance_to(1.0), std::domain_error);
        CHECK(it.t() == 0.5);
        it.rhs().throws_from = 2;
        it.advance_to(1.0);
        CHECK(distance_from(it.y(), taylor_factor(4, 0.125, 8)) < 2e-15);
    }
}

TEST_CASE("a large run still has the interpolants that it is asked for") {
    const cells y0(many_cells, cell_start);
    const auto exact_at = [](double t) { return [t](double rate) { return std::exp(-rate * t); }; };
    runge::integrator it(many_decays{}, y0, 0.0, runge::rk4, {.step = 0.0625});
    it.advance_to(0.5);
    CHECK(distance_from(it(0.47), exact_at(0.47)) < 1e-6);
    it.step_toward(1.0);
    CHECK(distance_from(it(0.53), exact_at(0.53)) < 1e-6);

    const auto sol =
        runge::solve(many_decays{}, y0, 0.0, 1.0, runge::rk4, {.step = 0.0625}, runge::save_at({0.2, 0.26, 0.9}));
    REQUIRE(sol.y.size() == 3);
    for (std::size_t i = 0; i < 3; ++i) {
        CHECK(distance_from(sol.y[i], exact_at(sol.t[i])) < 1e-6);
    }
}

TEST_CASE("a component that f does not set is noticed, though buffers are reused") {
    const auto forgetful = [](double /*t*/, const cells& y, cells& dydt) {
        for (std::size_t i = 1; i < y.size(); ++i) {
            dydt[i] = -y[i];
        }
    };
    const auto message_by = [&](const auto& method) {
        const runge::options given{.step = 0.125, .throw_on_failure = false};
        return runge::integrate(forgetful, cells(many_cells, cell_start), 0.0, 1.0, method, given).message();
    };
    CHECK_MENTIONS(message_by(runge::rk4), "component 0, or did not set it");
    CHECK_MENTIONS(message_by(runge::midpoint), "component 0, or did not set it"); // its first weight is zero
}
