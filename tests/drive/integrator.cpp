// An integrator in the user's own loop: resets, changes of f between calls, and failures that leave it usable.

#include "support/methods.hpp"
#include "support/test.hpp"

#include <runge/runge.hpp>

namespace {

using testing::each_of;
using testing::name_of;
using vec = std::vector<double>;
using rhs = std::function<void(double, const vec&, vec&)>;

const auto families = each_of(runge::tsitouras54, runge::kencarp4, runge::rodas5p, runge::radau_iia5, runge::bdf);

/// The exact flow of y' = 10 (u − y), z' = y − z, for a constant u.
vec flow(const vec& from, double u, double time) {
    const double fast = -(from[0] - u) / 9;
    return {u + (from[0] - u) * std::exp(-10 * time),
            u + fast * std::exp(-10 * time) + (from[1] - u - fast) * std::exp(-time)};
}

double input(int tick) {
    return std::sin(0.02 * tick) + 0.1 * std::sin(2.3 * tick);
}

} // namespace

TEST_CASE("an f that changed between calls of advance_to is noticed") {
    for (const auto& method : families) {
        for (const double sign : {1.0, -1.0}) {
            INFO(name_of(method) << ", direction " << sign);
            double u = 0;
            const rhs f = [&](double, const vec& y, vec& d) { d = {sign * 10 * (u - y[0]), sign * (y[0] - y[1])}; };
            runge::integrator it(f, vec{0, 0}, 0.0, method);
            double worst = 0;
            for (int tick = 1; tick <= (sign > 0 ? 2100 : 100); ++tick) {
                u = input(tick);
                const vec exact = flow(it.y(), u, 1e-3);
                it.advance_to(sign * 1e-3 * tick);
                worst = std::max({worst, std::abs(it.y()[0] - exact[0]), std::abs(it.y()[1] - exact[1])});
            }
            CHECK(worst < 5e-6);
        }
    }
}

TEST_CASE("the constraints of a DAE follow an f that changed between calls") {
    double u = 1;
    const rhs f = [&](double, const vec& y, vec& d) { d = {y[1], u - y[0] - y[1]}; };
    for (const auto& method : each_of(runge::rodas5p, runge::bdf)) {
        INFO(name_of(method));
        u = 1;
        runge::integrator it(f, vec{0, 1}, 0.0, method, runge::mass(Eigen::Vector2d(1, 0).asDiagonal()));
        for (int tick = 1; tick <= 20; ++tick) {
            const double exact = u + (it.y()[0] - u) * std::exp(-0.01);
            it.advance_to(0.01 * tick);
            CHECK_NEAR(it.y()[0], exact, 5e-6);
            CHECK_NEAR(it.y()[1], u - exact, 5e-6);
            u = input(tick);
        }
    }
}

TEST_CASE("a reset at a zero does not fire its event again") {
    for (const auto& method : each_of(runge::tsitouras54, runge::rodas5p, runge::bdf)) {
        for (const double sign : {1.0, -1.0}) {
            INFO(name_of(method) << ", direction " << sign);
            double rate = 1;
            const rhs f = [&](double, const vec&, vec& d) { d[0] = sign * rate; };
            const auto full = runge::event([](double, const vec& y) { return y[0] - 100.1; }).stop();
            runge::integrator it(f, vec{3.33}, 0.0, method, full);
            REQUIRE(it.advance_to(sign * 200) == runge::status::stopped);
            rate = -0.01;
            runge::integrator fresh(f, it.y(), it.t(), method, full);
            it.reset(it.t(), it.y());
            for (auto* run : {&it, &fresh}) {
                CHECK(run->advance_to(sign * 200) == runge::status::success);
                CHECK_NEAR(run->y()[0], 99.0677, 1e-9);
            }
            CHECK(it.events().size() == 1);
        }
    }
}

TEST_CASE("step_toward reports a controller that returns NaN") {
    const auto broken = runge::controller([](const runge::step_info&) { return std::nan(""); });
    runge::integrator it([](double, double y) { return -y; }, 1.0, 0.0, {.throw_on_failure = false}, broken);
    auto twin = it;
    CHECK(it.step_toward(1.0) == runge::status::invalid_argument);
    CHECK(twin.advance_to(1.0) == runge::status::invalid_argument);
    CHECK_MENTIONS(it.message(), "the controller returned");
    CHECK(it.message() == twin.message());
}

TEST_CASE("a fixed-step run that cannot end is refused at once") {
    const auto decay = [](double, double y) { return -y; };
    CHECK_REFUSED("1e+14 steps", runge::integrate(decay, 1.0, 0.0, 1.0, runge::euler, {.step = 1e-14}));
    runge::integrator it(decay, 1.0, 0.0, runge::euler, {.step = 1e-14});
    CHECK_REFUSED("1e+14 steps", it.advance_to(-1.0));
    CHECK(it.step_toward(1.0) == runge::status::success);

    const auto soon = runge::observe([](double t, double) { return t < 1e-12; });
    CHECK(runge::integrate(decay, 1.0, 0.0, 1.0, runge::euler, {.step = 1e-14}, soon).status == runge::status::stopped);
}

TEST_CASE("fixed steps do not see a jump of f at t1") {
    const auto gate = [](double t, double) { return std::abs(t) < 1 ? 1.0 : 1e6; };
    for (const double end : {1.0, -1.0}) {
        CHECK_NEAR(runge::integrate(gate, 0.0, 0.0, end, runge::rk4, {.step = 0.25}).y, end, 1e-14);
    }
}

TEST_CASE("an exception within a transient below the rounding of t loses nothing") {
    int calls_left = -1;
    const rhs f = [&](double t, const vec& y, vec& d) {
        if (calls_left-- == 0) {
            throw std::runtime_error("interrupted");
        }
        d[0] = 1e6 * ((t > 3.5e11 ? 2 : 1) - y[0]);
    };
    for (const int calls : {20, 60, 120}) {
        runge::integrator it(f, vec{1}, 3.5e11, families[2]);
        calls_left = calls;
        CHECK_THROWS_AS(it.advance_to(4e11), std::runtime_error);
        CHECK(it.advance_to(4e11) == runge::status::success);
        CHECK_NEAR(it.y()[0], 2, 1e-5);
    }
}

namespace {

template <class Position>
struct car {
    Position x;
    int gear = 1;
    static constexpr auto members = std::tuple{&car::x};
};

template <class Position>
void check_reversing(const Position& start, const auto& method) {
    const auto f = [](double, const auto& y, auto& d) { std::fill(d.x.begin(), d.x.end(), y.gear); };
    const auto reverse = runge::event([](double t, const auto&) {
                             return (t - 1) * (t - 1.25);
                         }).then([](double t, car<Position>& y) { y.gear = t < 1.1 ? -1 : y.gear; });
    const auto sol = runge::solve(f, car<Position>{start}, 0.0, 2.0, method, reverse);
    CHECK_NEAR(sol.final_y.x[0], 0, 1e-12);
    CHECK((sol.final_y.gear == -1 && sol(0.5).gear == 1 && sol(1.5).gear == -1));
    CHECK_NEAR(sol(1.5).x[0], 0.5, 1e-12);
    CHECK((sol.events.size() == 2 && sol.events[1].y.gear == -1));
}

/// The gear sets the rate of decay, so a stale copy of it would also spoil a Jacobian. f zeroes that of dydt.
void check_shifting(const auto& method) {
    const auto f = [](double, const car<vec>& y, car<vec>& d) { d = {{-y.gear * y.x[0]}, 0}; };
    double shifted_at = 0;
    const auto shift = runge::project([&](double t, car<vec>& y) {
        if (t > 1.5 && y.gear == 2) {
            y.gear = 3;
            shifted_at = t;
        }
    });
    runge::integrator it(f, car<vec>{{1}}, 0.0, method, {.rtol = 1e-9, .atol = 1e-12}, shift);
    it.advance_to(1);
    it.set_state({it.y().x, 2});
    it.advance_to(2);
    CHECK(it.y().gear == 3);
    CHECK_NEAR(std::log(it.y().x[0]), -1 - 2 * (shifted_at - 1) - 3 * (2 - shifted_at), 1e-6);
}

} // namespace

TEST_CASE("a change to a member that `members` omits is kept") {
    check_reversing(std::array<double, 1>{}, runge::tsitouras54);
    check_reversing(std::array<double, 20>{}, runge::dop853);
    for (const auto& method : each_of(runge::tsitouras54, runge::rodas5p, runge::radau_iia5, runge::bdf)) {
        INFO(name_of(method));
        check_reversing(vec{0}, method);
        check_shifting(method);
    }
}

TEST_CASE("two_step_midpoint keeps the smallest change by set_state") {
    runge::integrator it([](double, double) { return 0.0; }, 1e-10, 0.0, runge::two_step_midpoint, {.step = 0.25});
    it.advance_to(1);
    it.set_state(5e-10);
    it.advance_to(1.25);
    CHECK(it.y() == 5e-10);
}
