// An ensemble gives what its members give alone, on any number of threads.

#include <runge/ensemble.hpp>
#include <runge/runge.hpp>

#include "support/same.hpp"
#include "support/test.hpp"

#include <cmath>
#include <list>
#include <memory>
#include <ranges>
#include <span>
#include <stdexcept>
#include <vector>

namespace {

using testing::spread;

// y = y0 / (1 − p y0 t)
double square(double /*t*/, double y, double p) {
    if (p == 7) {
        throw std::domain_error("unlucky");
    }
    return p * y * y;
}

template <class... Extras>
auto squares(const std::vector<double>& starts, const std::vector<double>& ps, double t1, const runge::options& given,
             const Extras&... extras) {
    return runge::ensemble(square, starts, 0.0, t1, runge::bogacki_shampine32, given, runge::parameters(ps), extras...);
}

} // namespace

TEST_CASE("each member is what integrate returns, in the order of the starts") {
    const auto f = [held = std::make_unique<double>(-1)](double /*t*/, double y) { return *held * y; };
    const auto runs = runge::ensemble(f, std::list{3.0, 1.0, 2.0}, 1.0, 0.0, {.rtol = 1e-9});
    REQUIRE(runs.size() == 3);
    CHECK_NEAR(runs[0].y, 3 * std::exp(1), 1e-7);
    CHECK(testing::same_run(runs[1], runge::integrate(f, 1.0, 1.0, 0.0, {.rtol = 1e-9})));
    CHECK(testing::same_run(runs[2],
                            runge::ensemble(f, std::views::iota(2, 3), 1, 0, {.rtol = 1e-9}, runge::progress)[0]));
    CHECK(squares({}, {}, 1, {}).empty());
}

TEST_CASE("a member's failure is its own status") {
    const auto runs = squares({1, 1, std::nan(""), 1, 1}, {-1, 2, 1, std::nan(""), 0.5}, 1, {});
    CHECK_NEAR(runs[0].y, 0.5, 1e-5);
    CHECK_FALSE(runs[1].ok());
    CHECK_NEAR(runs[1].t, 0.5, 1e-4);
    CHECK(runs[2].status == runge::status::invalid_argument);
    CHECK(runs[3].status == runge::status::not_finite);
    CHECK_NEAR(runs[4].y, 2.0, 1e-4);
    CHECK(squares({std::nan(""), 1}, {1, 0}, 1, {})[1].ok());
}

TEST_CASE("what is wrong for all members is refused, and an exception reaches the caller") {
    CHECK_REFUSED("parameters has 1 entries, but there are 2 starts", squares({1, 1}, {1}, 1, {}));
    CHECK_REFUSED("rtol", squares({1}, {1}, 1, {.rtol = -1}));
    CHECK_REFUSED("max_step", squares({}, {}, 1, {.max_step = -1}));
    CHECK_REFUSED("must be finite", squares({1}, {1}, std::nan(""), {}));
    CHECK_REFUSED("resolution of time", squares({1}, {1}, 1e-310, {}));
    CHECK_REFUSED("save_at", squares({1}, {1}, 1, {}, runge::save_at({2.0})));
    CHECK_REFUSED("1e+14 steps", squares({1}, {1}, 1, {.step = 1e-14}));
    CHECK_THROWS_AS(squares({1, 1}, {0, 7}, 1, {}), std::domain_error);
}

TEST_CASE("with save_at, each member is what solve returns") {
    const auto runs = squares({1, 1}, {-1, 2}, 1, {}, runge::save_at({0.0, 0.25, 1.0}));
    CHECK(runs[0].t == std::vector{0.0, 0.25, 1.0});
    CHECK_NEAR(runs[0].y[1], 0.8, 1e-5);
    CHECK(runs[0].final_t == 1);
    CHECK(runs[1].t == std::vector{0.0, 0.25});
    CHECK_NEAR(runs[1].y[1], 2.0, 1e-4);
}

TEST_CASE("events may take the member's parameter, and each member has its own copy of a temporary") {
    const auto rise = [](double /*t*/, double /*y*/, double /*p*/) { return 1.0; };
    const auto runs =
        runge::ensemble(rise, {0.0, 0.0}, 0.0, 10.0, runge::heun_euler21, runge::parameters({1.0, 2.0}),
                        runge::event([](double /*t*/, double y, double p) {
                            return y - p;
                        }).then([resets = 0](double /*t*/, double& y) mutable { y = ++resets < 3 ? 0 : 100; }));
    for (std::size_t i = 0; i < 2; ++i) {
        REQUIRE(runs[i].events.size() == 3);
        CHECK_NEAR(runs[i].events[2].t, 3.0 * static_cast<double>(i + 1), 1e-9);
    }
}

TEST_CASE("implicit methods take parameters, in a split f and in the Jacobian") {
    // y = cos t, whatever the stiffness p is.
    const auto slow = [](double t, double /*y*/, double /*p*/) { return -std::sin(t); };
    const auto fast = [](double t, double y, double p) { return p * (std::cos(t) - y); };
    const auto runs =
        runge::ensemble(runge::split(slow, fast), {1.0, 1.0}, 0.0, 1.0, runge::kencarp4, runge::parameters({1.0, 1e7}),
                        runge::jacobian([](double /*t*/, double /*y*/, auto& j, double p) { j(0, 0) = -p; }));
    CHECK_NEAR(runs[0].y, std::cos(1), 1e-5);
    const auto alone = runge::integrate(runge::split([&](double t, double y) { return slow(t, y, 1e7); },
                                                     [&](double t, double y) { return fast(t, y, 1e7); }),
                                        1.0, 0.0, 1.0, runge::kencarp4,
                                        runge::jacobian([](double /*t*/, double /*y*/, auto& j) { j(0, 0) = -1e7; }));
    CHECK(testing::same_run(runs[1], alone));
}

#ifdef _OPENMP

TEST_CASE("the results of an ensemble do not depend on the threads") {
    const auto count = GENERATE(as<std::size_t>{}, 0, 1, 2000);
    const std::vector starts(count, 1.0);
    auto ps = spread(count, -1, 1.01);
    const auto alone = squares(starts, ps, 1, {.rtol = 1e-3});
    for (const int threads : {1, 2, 5}) {
        CHECK(testing::same_runs(alone, squares(starts, ps, 1, {.rtol = 1e-3}, runge::threads(threads))));
    }
    if (count > 0) {
        ps[count / 2] = 7;
        CHECK_THROWS_AS(squares(starts, ps, 1, {.rtol = 1e-3}, runge::threads(3)), std::domain_error);
    }
    CHECK_REFUSED("threads(n)", runge::threads(0));
    CHECK_REFUSED("not -2", runge::threads(-2));
}

TEST_CASE("an ensemble runs on the threads that it is given, and else on one") {
    const auto team = [](double /*t*/, double /*y*/) { return static_cast<double>(omp_get_num_threads()); };
    CHECK(runge::ensemble(team, {0.0}, 0, 1, runge::euler, {.step = 1})[0].y == 1);
    CHECK(runge::ensemble(team, {0.0}, 0, 1, runge::euler, {.step = 1}, runge::threads(2))[0].y == 2);
}

TEST_CASE("the result for a large state does not depend on the threads") {
    const auto size = GENERATE(as<std::size_t>{}, 5, 40'003);
    const auto rates = spread(size, 0, 2);
    const auto f = [&rates](double /*t*/, const std::vector<double>& y, std::vector<double>& dydt) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            dydt[i] = -rates[i] * y[i];
        }
    };
    const auto solve = [&](int threads) {
        return runge::integrate(f, std::vector(size, 1.0), 0.0, 1.0, runge::bogacki_shampine32, {.rtol = 1e-5},
                                runge::threads(threads));
    };
    const auto run = solve(3);
    CHECK(testing::same_run(run, solve(1)));
    CHECK(testing::same_run(run, solve(2)));
    double worst = 0;
    for (std::size_t i = 0; i < size; ++i) {
        worst = std::max(worst, std::abs(run.y[i] - std::exp(-rates[i])));
    }
    CHECK(worst < 1e-4);
}

#endif

TEST_CASE("an action of at_times or of a batch may take its index, the parameter, or both") {
    const auto still = [](double /*t*/, double /*y*/, double /*p*/) { return 0.0; };
    const auto runs = runge::ensemble(
        still, {0.0, 0.0}, 0.0, 9.0, runge::euler, {.step = 1}, runge::parameters({100.0, 200.0}),
        runge::at_times({1, 2}).then([](double /*t*/, double& y, std::size_t k) { y += static_cast<double>(k); }),
        runge::at_times({3}).then([](double /*t*/, auto& y, const auto& p) { y += p; }),
        runge::events(2,
                      [](double t, double /*y*/, std::span<double> out, double p) {
                          out[0] = t - p;
                          out[1] = t - 4.5;
                      })
            .then([](double /*t*/, double& y, std::size_t i, double p) { y += 10 * p * static_cast<double>(i); }),
        std::vector<runge::any_event<double>>{runge::event([](double t, double /*y*/) { return t - 6.5; }).stop()});
    CHECK((runs[0].y == 1101 && runs[1].y == 2201 && runs[1].events.back().index == 4));
}
