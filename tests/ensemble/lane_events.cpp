// Events and at_times in SIMD lanes.

#include <runge/simd.hpp>

#include "support/same.hpp"
#include "support/test.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <span>
#include <vector>

namespace {

constexpr runge::options fine{.rtol = 1e-9, .atol = 1e-11};

// A ball under the gravity p. From rest at height 1, it lands at √(2 / p).
constexpr auto fall = [](auto /*t*/, const auto& y, auto& dydt, const auto& gravity) {
    dydt[0] = y[1];
    dydt[1] = -gravity;
};

auto bounces(const std::vector<double>& gravities, double t1, const runge::options& given) {
    const auto ground = runge::event([](auto /*t*/, const auto& y) { return y[0]; }).falling();
    return runge::ensemble(fall, std::vector(gravities.size(), std::array{1.0, 0.0}), 0.0, t1,
                           runge::bogacki_shampine32, given, runge::parameters(gravities), runge::simd,
                           ground.then([](double /*t*/, std::array<double, 2>& y) { y[1] *= -0.5; }),
                           runge::save_at({0.0, t1 / 2, t1}));
}

// y = exp(−p t)
constexpr auto fade = [](auto /*t*/, const auto& y, const auto& p) { return -p * y; };

auto fades(const std::vector<double>& ps, double t1, const runge::options& given, const auto&... events) {
    return runge::ensemble(fade, std::vector(ps.size(), 1.0), 0.0, t1, runge::bogacki_shampine32, given,
                           runge::parameters(ps), runge::simd, events...);
}

} // namespace

TEST_CASE("balls bounce in their lanes, and one whose bounces accumulate is told as on the plain path") {
    const auto given = GENERATE(runge::options{fine}, runge::options{.step = 0.013});
    auto gravities = testing::spread(21, 1, 3.5);
    gravities[7] = 8; // this ball comes to rest at t = 1.5
    const auto runs = bounces(gravities, 2, given);
    for (std::size_t i = 0; i < runs.size(); ++i) {
        if (i == 7) {
            CHECK(runs[i].status == runge::status::events_accumulate);
            continue;
        }
        // Each flight is half as long as the one before, so bounce k is at (3 − 2^(1 − k)) times the first.
        const double first = std::sqrt(2 / gravities[i]);
        const auto bounce = [first](std::size_t k) { return first * (3 - std::ldexp(2, -static_cast<int>(k))); };
        const std::size_t count = runs[i].events.size();
        REQUIRE((runs[i].status == runge::status::success && count > 0 && bounce(count) > 2));
        for (std::size_t k = 0; k < count; ++k) {
            CHECK_NEAR(runs[i].events[k].t, bounce(k), 1e-9);
        }
        const double height = gravities[i] / 2 * (2 - bounce(count - 1)) * (bounce(count) - 2);
        CHECK_NEAR(runs[i].y.at(2)[0], height, 1e-9);
        CHECK_NEAR(runs[i].y[1][0], first > 1 ? 1 - gravities[i] / 2 : gravities[i] / 2 * (1 - first) * (2 * first - 1),
                   1e-9);
        CHECK(testing::same_run(runs[i], bounces({gravities[i]}, 2, given)[0]));
    }
}

TEST_CASE("lanes record every zero of a g that is far faster than y, in both directions of time") {
    const auto ripple = runge::event([](auto t, const auto& /*y*/, const auto& p) {
        using std::cos;
        return cos(100 * p * t);
    });
    const auto ps = testing::spread(13, 0.1, 2);
    for (const double t1 : {1.0, -1.0}) {
        const auto runs = fades(ps, t1, {.rtol = 1e-3}, ripple);
        for (std::size_t i = 0; i < ps.size(); ++i) {
            const double gap = std::numbers::pi / (100 * ps[i]);
            REQUIRE(runs[i].events.size() == static_cast<std::size_t>(std::lround(1 / gap)));
            CHECK_NEAR(runs[i].events.back().t, t1 * gap * (static_cast<double>(runs[i].events.size()) - 0.5), 1e-12);
        }
    }
}

TEST_CASE("an event stops its own lane, even on the way to infinity, whatever numbers its g takes") {
    const auto ps = testing::spread(19, 0.5, 3);
    const auto check = [&](const auto& runs, std::size_t index) {
        for (std::size_t i = 0; i < ps.size(); ++i) {
            CHECK(runs[i].status == runge::status::stopped);
            CHECK(runs[i].events.at(0).index == index);
            CHECK_NEAR(runs[i].t, std::log(2) / ps[i], 1e-7);
            CHECK_NEAR(runs[i].y, 0.5, 1e-12);
        }
    };
    const auto levels = [](auto /*t*/, const auto& y, auto out) {
        out[0] = y - 0.1;
        out[1] = y - 0.5;
    };
    check(fades(ps, std::numeric_limits<double>::infinity(), fine, runge::events(2, levels).stop()), 1);
    const auto plain_half = runge::event([](double /*t*/, double y) { return y - 0.5; }).stop();
    check(fades(ps, 9, fine, plain_half), 0);
    CHECK(fades(ps, 9, {.max_bytes = 8}, plain_half)[3].status == runge::status::output_too_large);
}

TEST_CASE("lanes take doses at given times, and a sample at such a time comes after the dose") {
    const auto given = GENERATE(runge::options{fine}, runge::options{.step = 0.0007});
    const auto ps = testing::spread(11, 0.5, 3);
    const auto runs =
        fades(ps, 2, given, runge::at_times({0.0, 1.0, 2.0}).then([](double /*t*/, double& y) { y += 1; }),
              runge::save_at({0.0, 1.0, 1.5, 2.0}));
    for (std::size_t i = 0; i < ps.size(); ++i) {
        const double left = std::exp(-ps[i]);
        REQUIRE(runs[i].events.size() == 3);
        CHECK(runs[i].y.at(0) == 2);
        CHECK_NEAR(runs[i].events[1].y, 2 * left, 1e-8);
        CHECK_NEAR(runs[i].y.at(1), 2 * left + 1, 1e-8);
        CHECK_NEAR(runs[i].y.at(2), (2 * left + 1) * std::sqrt(left), 1e-8);
        CHECK_NEAR(runs[i].y.at(3), (2 * left + 1) * left + 1, 1e-8);
    }
}

TEST_CASE("an action that switches f for all lanes is refused") {
    double heating = 0;
    const auto room = [&heating](auto /*t*/, const auto& y) { return heating - y; };
    const auto cold = runge::event([](auto /*t*/, const auto& y) { return y - 0.5; });
    CHECK_REFUSED("keep a mode in a component of y",
                  runge::ensemble(room, {1.0, 2.0}, 0.0, 3.0, runge::heun_euler21, runge::simd,
                                  cold.then([&heating](double /*t*/, double& /*y*/) { heating = 1; })));
}
