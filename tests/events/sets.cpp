// Events whose number is known at run time, and events that jumps fire.

#include "support/test.hpp"

#include <runge/explicit.hpp>

#include <numbers>
#include <span>

namespace {

using vec = std::vector<double>;
using rhs = std::function<void(double, const vec&, vec&)>;
using list = std::vector<runge::any_event<vec>>;
using batch = std::function<void(double, const vec&, std::span<double>)>;
using indexed_action = std::function<void(double, vec&, std::size_t)>;

const rhs unit_speed = [](double, const vec& y, vec& dydt) { dydt.assign(y.size(), 1); };
const indexed_action nothing = [](double, vec&, std::size_t) {};

auto passes(std::size_t component, double level) {
    return runge::event([=](double, const vec& y) { return y[component] - level; });
}

auto sets(std::size_t component, double value) {
    return [=](double, vec& y) { y[component] = value; };
}

/// One build of the driver for the tests of jumps.
runge::any_integrator<vec> start(const vec& y0, const list& events, const vec& times = {},
                                 const indexed_action& action = nothing) {
    return {unit_speed, y0, 0.0, {.throw_on_failure = false}, events, runge::at_times(times).then(action)};
}

std::vector<std::size_t> indices(const auto& records) {
    std::vector<std::size_t> result;
    result.reserve(records.size());
    for (const auto& record : records) {
        result.push_back(record.index);
    }
    return result;
}

auto solve_batch(const rhs& f, const vec& y0, double t1, std::size_t count, const batch& g,
                 const indexed_action& action = nothing) {
    return runge::solve(f, y0, 0.0, t1, {.throw_on_failure = false}, runge::events(count, g).falling().then(action));
}

} // namespace

TEST_CASE("indices count through all events in the order given") {
    const list two{passes(0, 1), passes(0, 6).stop()};
    const auto levels = [](double, const vec& y, std::span<double> out) {
        out[0] = y[0] - 5;
        out[1] = y[0] - 2;
    };
    const auto end = runge::integrate(unit_speed, vec{0}, 0.0, 9.0, runge::at_times({4}), runge::events(2, levels),
                                      list{}, passes(0, 3), two, runge::any_event<vec>(passes(0, 0.5)));
    CHECK(indices(end.events) == std::vector<std::size_t>{6, 4, 2, 3, 0, 1, 5});
    CHECK_NEAR(end.t, 6, 1e-12);
}

TEST_CASE("many balls bounce, each by its own event") {
    constexpr std::size_t balls = 40;
    vec y0(2 * balls);
    for (std::size_t i = 0; i < balls; ++i) {
        y0[i] = 1 + static_cast<double>(i / 2) / 7; // NOLINT(bugprone-integer-division): pairs bounce together
    }
    const rhs fall = [](double, const vec& y, vec& dydt) {
        std::copy(y.begin() + balls, y.end(), dydt.begin());
        std::fill(dydt.begin() + balls, dydt.end(), -2);
    };
    const batch heights = [](double, const vec& y, std::span<double> out) {
        std::copy_n(y.begin(), balls, out.begin());
    };
    const auto sol =
        solve_batch(fall, y0, 9.9, balls, heights, [](double, vec& y, std::size_t i) { y[balls + i] *= -1; });
    for (std::size_t i = 0; i < balls; ++i) {
        const double since_top = std::remainder(9.9, 2 * std::sqrt(y0[i]));
        CHECK_NEAR(sol.final_y[i], y0[i] - since_top * since_top, 1e-9);
    }
}

TEST_CASE("the calls of a batch's g do not grow with the number of events") {
    const auto calls_for = [](std::size_t count) {
        std::size_t calls = 0;
        const batch g = [&](double t, const vec& y, std::span<double> out) {
            ++calls;
            for (std::size_t i = 0; i < out.size(); ++i) { // far from zero, always zero, and with a corner
                out[i] = i % 3 == 0 ? 2 + std::sin(y[0]) : i % 3 == 1 ? 0 : 0.01 + std::abs(t - 1);
            }
        };
        CHECK(solve_batch(unit_speed, {0}, 3, count, g).events.empty());
        return calls;
    };
    CHECK(calls_for(300) == calls_for(3));
}

TEST_CASE("a bad batch is reported") {
    const batch forgets_one = [](double, const vec&, std::span<double> out) { out[0] = 1; };
    CHECK_MENTIONS(solve_batch(unit_speed, {0}, 1, 2, forgets_one).message(), "event 1 gave NaN");
    CHECK(solve_batch(unit_speed, {0}, 1, 0, forgets_one).ok());
    CHECK_REFUSED("negative", runge::events(-1, forgets_one));
}

TEST_CASE("an action's jump fires only the events that ask for it") {
    auto it = start({0, 0}, {passes(0, 1).then(sets(1, 10)), passes(1, 5), passes(1, 5).across_jumps(),
                             passes(1, 5).falling().across_jumps(), passes(1, 0.5).across_jumps()});
    it.advance_to(2);
    CHECK(indices(it.events()) == std::vector<std::size_t>{4, 0, 2});
    CHECK((it.events()[2].t == it.events()[1].t && it.events()[2].y[1] == 10));
}

TEST_CASE("a jump sets off a chain of events") {
    // Neurons: each one that reaches 1 is reset, and pushes the next over its threshold.
    list neurons;
    for (std::size_t i = 0; i < 3; ++i) {
        neurons.push_back(passes(2 - i, 1).across_jumps().then([i](double, vec& y) {
            y[2 - i] = 0;
            y[i < 2 ? 1 - i : 0] += i < 2 ? 0.5 : 0;
        }));
    }
    auto it = start({0.1, 0.2, 0.4}, neurons);
    it.advance_to(1);
    CHECK(indices(it.events()) == std::vector<std::size_t>{0, 1, 2});
    for (const double potential : it.y()) {
        CHECK_NEAR(potential, 0.4, 1e-12);
    }
}

TEST_CASE("at_times and set_state fire events across their jumps") {
    auto it = start({0}, {passes(0, 5).rising().across_jumps().stop()}, {0, 2},
                    [](double, vec& y, std::size_t) { y[0] += 6; });
    CHECK((it.advance_to(9) == runge::status::stopped && it.t() == 0));
    it.set_state({0});
    CHECK((it.advance_to(9) == runge::status::stopped && it.t() == 2));
    it.set_state({0});
    it.set_state({7});
    CHECK(indices(it.events()) == std::vector<std::size_t>{1, 0, 1, 0, 0});
    CHECK((it.advance_to(9) == runge::status::stopped && it.t() == 2));
    CHECK(it.advance_to(9) == runge::status::success);
    it.reset(9, {0});
    it.reset(9, {7});
    CHECK((it.advance_to(10) == runge::status::success && it.events().size() == 5));
}

TEST_CASE("a jump of other components does not hide a zero at its time") {
    const auto on_the_hour = runge::event([](double t, const vec&) { return std::sin(std::numbers::pi * t); });
    auto it = start({0}, {on_the_hour}, {1, 2}, [](double, vec& y, std::size_t) { y[0] = 0; });
    it.advance_to(3);
    it.set_state({5});
    it.advance_to(3.5);
    CHECK(it.events().size() == 2 + 3);
}

TEST_CASE("events that fire each other without end fail the run") {
    const auto flips = [](double, vec& y) { y[0] = -y[0]; };
    auto it = start({-5}, {passes(0, 0).across_jumps().then(flips), passes(0, 0).across_jumps().then(flips)});
    CHECK(it.set_state({5}) == runge::status::events_accumulate);
    CHECK((it.y()[0] == -5 && it.events().empty()));
}

TEST_CASE("a jump to just short of a zero does not hide it") {
    const auto spike = passes(0, 1).rising().across_jumps().then(sets(0, 0));
    for (int hundredths = 0; hundredths < 100; ++hundredths) {
        const double t = hundredths / 100.0;
        INFO("t = " << t);
        auto kicked = start({0}, {spike}, {t}, [=](double, vec& y, std::size_t) { y[0] += 1 - t; });
        kicked.advance_to(t + 0.5);
        CHECK_NEAR(kicked.y()[0], 0.5, 1e-12);
        auto set = start({0}, {spike});
        set.advance_to(t);
        set.set_state({1 - 2e-16});
        set.advance_to(t + 0.5);
        CHECK_NEAR(set.y()[0], 0.5, 1e-12);
    }
}

TEST_CASE("a jump at the time of a bounce cannot push g through its zero") {
    const rhs glide = [](double, const vec& y, vec& dydt) { dydt = {y[1], 0}; };
    const list wall{passes(0, 0).then([](double, vec& y) { y[1] = -y[1]; })};
    for (const double sign : {1.0, -1.0}) {
        for (int tenths = 1; tenths < 100; ++tenths) {
            for (const double speed : {-3.0, 3.0}) {
                const double t = sign * tenths / 10.0;
                INFO("t = " << t << ", speed " << speed);
                const indexed_action kick = [=](double, vec& y, std::size_t) { y[1] = speed; };
                runge::any_integrator<vec> it(glide, vec{0.7 * std::abs(t), -0.7 * sign}, 0.0, wall,
                                              runge::at_times(vec{t}).then(kick));
                it.advance_to(t + sign);
                CHECK_NEAR(it.y()[0], 3, 1e-12);
            }
        }
    }
}
