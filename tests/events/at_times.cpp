// Actions at given times.

#include "support/methods.hpp"
#include "support/test.hpp"

#include <runge/runge.hpp>

namespace {

using testing::each_of;
using testing::name_of;
using vec = std::vector<double>;
using rhs = std::function<void(double, const vec&, vec&)>;
using action = std::function<void(double, vec&, std::size_t)>;

const rhs decay = [](double, const vec& y, vec& dydt) { dydt[0] = -y[0]; };
const action add_one = [](double, vec& y, std::size_t) { y[0] += 1; };

} // namespace

TEST_CASE("each time acts once for each entry, the ends included") {
    for (const auto& method : each_of(runge::tsitouras54, runge::rodas5p, runge::bdf)) {
        for (const double sign : {1.0, -1.0}) {
            INFO(name_of(method) << ", direction " << sign);
            const rhs f = [=](double, const vec& y, vec& dydt) { dydt[0] = -sign * y[0]; };
            const vec times{3 * sign, sign, 0, sign, 4 * sign, -sign};
            std::vector<std::size_t> order;
            const action dose = [&](double t, vec& y, std::size_t k) {
                CHECK(t == times[k]);
                order.push_back(k);
                y[0] += static_cast<double>(k + 1);
            };
            const auto sol =
                runge::solve(f, vec{0}, 0.0, 3 * sign, method, {.rtol = 1e-9}, runge::at_times(times).then(dose));
            CHECK(order == std::vector<std::size_t>{2, 1, 3, 0});
            REQUIRE(sol.events.size() == 4);
            CHECK((sol.events[3].index == 0 && sol.events[3].t == 3 * sign));
            CHECK_NEAR(sol.events[2].y[0], 3 * std::exp(-1.0), 1e-6);
            CHECK_NEAR(sol.final_y[0], 3 * std::exp(-3.0) + 6 * std::exp(-2.0) + 1, 1e-6);
            CHECK_NEAR(sol(sign)[0], 3 * std::exp(-1.0) + 6, 1e-6);
            CHECK((sol(0)[0] == 3 && sol.y[0][0] == 0 && sol.y[1][0] == 3 && sol.y.back() == sol.final_y));
            CHECK(std::count(sol.t.begin(), sol.t.end(), sign) == 2);
        }
    }
}

TEST_CASE("save_at gives the state after an action") {
    for (const double step : {0.0, 0.01}) {
        const auto sol = runge::solve(decay, vec{0}, 0.0, 2.0, {.step = step}, runge::save_at({0, 0.5, 1, 1, 2}),
                                      runge::at_times({0, 1, 2}).then(add_one));
        const double e = std::exp(-1.0);
        const vec expected{1, std::sqrt(e), e + 1, e + 1, e * e + e + 1};
        REQUIRE(sol.y.size() == expected.size());
        for (std::size_t i = 0; i < expected.size(); ++i) {
            CHECK_NEAR(sol.y[i][0], expected[i], 1e-5);
        }
    }
}

TEST_CASE("an integrator acts once on each arrival") {
    double rate = 1;
    bool may_act = true;
    const rhs f = [&](double, const vec&, vec& dydt) { dydt[0] = rate; };
    const action speed_up = [&](double, vec&, std::size_t) {
        rate = may_act ? 2 * rate : throw std::runtime_error("not now");
    };
    runge::integrator it(f, vec{0}, 0.0, runge::dop853, runge::at_times({0, 1}).then(speed_up),
                         runge::at_times({3}).stop());
    const auto events_after = [&it](double target) {
        it.advance_to(target);
        return it.events().size();
    };
    CHECK((events_after(0) == 1 && events_after(0) == 1));
    CHECK(events_after(1) == 2);
    CHECK_NEAR(it(0.999)[0], 2 * 0.999, 1e-12); // the interpolant is that of the old f
    it.reset(1, it.y());
    CHECK(events_after(2) == 2);
    CHECK_NEAR(it.y()[0], 6, 1e-12);

    may_act = false;
    CHECK_THROWS_AS(it.advance_to(0.5), std::runtime_error);
    may_act = true;
    CHECK((it.t() == 1 && events_after(0.5) == 3));
    CHECK_NEAR(it.y()[0], 2 - 4, 1e-12);

    CHECK(it.advance_to(5) == runge::status::stopped);
    CHECK((it.t() == 3 && it.events().size() == 5 && it.events().back().index == 1));
    CHECK(it.advance_to(5) == runge::status::success);
}

TEST_CASE("closely spaced times take one step each") {
    vec times(1000);
    for (std::size_t k = 0; k < times.size(); ++k) {
        times[k] = 1e-3 * static_cast<double>(k);
    }
    const auto end = runge::integrate(decay, vec{0}, 0.0, 1.0, runge::at_times(times).then(add_one));
    CHECK_NEAR(end.y[0], (1 - std::exp(-1.0)) / std::expm1(1e-3), 1e-6);
    CHECK(end.stats.accepted < 1020);
}

TEST_CASE("a bad time or a bad action is reported") {
    CHECK_REFUSED("at_times has the time",
                  runge::integrate(decay, vec{0}, 0.0, 1.0, runge::at_times({std::nan("")}).then(add_one)));
    const action spoil = [](double, vec& y, std::size_t) { y[0] = std::nan(""); };
    const auto end =
        runge::integrate(decay, vec{1}, 0.0, 2.0, {.throw_on_failure = false}, runge::at_times({1}).then(spoil));
    CHECK((end.status == runge::status::not_finite && end.t == 1 && end.events.empty()));
    CHECK_NEAR(end.y[0], std::exp(-1.0), 1e-5);
}

TEST_CASE("the algebraic components of a DAE follow an action and set_state at once") {
    const rhs f = [](double, const vec& y, vec& dydt) { dydt = {-y[0], y[0] * y[0] - y[1]}; };
    const std::vector<runge::any_event<vec>> high{
        runge::event([](double, const vec& y) { return y[1] - 3; }).rising().across_jumps()};
    for (const auto& method : each_of(runge::rodas5p, runge::bdf)) {
        INFO(name_of(method));
        runge::integrator it(f, vec{1, 1}, 0.0, method, runge::mass(Eigen::Vector2d(1, 0).asDiagonal()),
                             runge::at_times({0, 1}).then(add_one), high);
        it.advance_to(1);
        const double x = 2 * std::exp(-1.0) + 1;
        CHECK_NEAR(it.y()[1], x * x, 1e-4);
        it.advance_to(2);
        it.set_state({5, 0});
        CHECK_NEAR(it.y()[1], 25, 1e-6);
        it.advance_to(3);
        CHECK_NEAR(it.y()[1], 25 * std::exp(-2.0), 1e-4);
        CHECK(std::count_if(it.events().begin(), it.events().end(), [](const auto& one) { return one.index == 1; }) ==
              3);
    }
}
