// Which callables an integrator copies and which it shares, how it is assigned, and methods that are chosen by name.

#include "support/test.hpp"

#include <runge/explicit.hpp>

#include <functional>
#include <memory>

namespace {

struct growth {
    double rate = 1;
    double operator()(double /*t*/, double y) const { return rate * y; }
};

double decay(double /*t*/, double y) {
    return -y;
}

/// Every callable is an lvalue that dies on return.
runge::any_integrator<std::pair<double, double>> oscillator_with_kicks() {
    using state = std::pair<double, double>;
    const std::vector stiffness{1.0};
    const auto spring = [stiffness](double, double q) { return -stiffness[0] * q; };
    const auto g = [stiffness](double, const state& y) { return stiffness[0] * y.first; };
    const auto kick = [stiffness](double, state& y) { y.second += stiffness[0]; };
    const auto always = [stiffness](double, const state&) { return stiffness[0] > 0; };
    const auto f = runge::second_order(spring);
    const auto at_start = runge::at_times({0}).then(kick);
    const std::vector list{runge::event(g).stop()};
    return {f, state{0, 0}, 0.0, {.rtol = 1e-10}, at_start, list, runge::observe(always)};
}

} // namespace

TEST_CASE("an any_integrator owns copies of all callables") {
    auto it = oscillator_with_kicks();
    CHECK(it.advance_to(4.0) == runge::status::stopped);
    CHECK_NEAR(it.t(), std::acos(-1.0), 1e-8);
}

TEST_CASE("std::ref shares f with an any_integrator") {
    growth f;
    runge::any_integrator<double> owner(f, 1.0, 0.0);
    runge::any_integrator<double> sharer(std::ref(f), 1.0, 0.0);
    f.rate = -1;
    owner.advance_to(1);
    sharer.advance_to(1);
    CHECK_NEAR(owner.y(), std::exp(1.0), 1e-5);
    CHECK_NEAR(sharer.y(), std::exp(-1.0), 1e-5);
    CHECK(&sharer.rhs<growth>() == &f);

    runge::any_integrator<double> wrapped(runge::split(decay, std::ref(f)), 1.0, 0.0);
    CHECK(&wrapped.rhs<growth>() == &f);

    sharer = {decay, 2.0, 0.0}; // a plain function
    owner = std::move(sharer);
    owner.advance_to(1);
    CHECK_NEAR(owner.y(), 2 * std::exp(-1.0), 1e-5);
}

TEST_CASE("assigning an integrator binds an lvalue f anew, and does not assign to it") {
    growth first{1};
    growth second{-1};
    runge::integrator it(first, 1.0, 0.0);
    it = runge::integrator(second, 1.0, 0.0);
    it.advance_to(1);
    CHECK((first.rate == 1 && &it.rhs() == &second));
    CHECK_NEAR(it.y(), std::exp(-1.0), 1e-5);
}

TEST_CASE("an integrator with capturing lambdas can be assigned") {
    const double rate = -1;
    runge::integrator it([rate = std::vector{rate}](double, double y) { return rate[0] * y; }, 0.0, 0.0,
                         runge::at_times({0, 1}).then([dose = 1.0](double, double& y) mutable { y += dose *= 2; }));
    it.advance_to(0.5);
    const auto checkpoint = it;
    it.advance_to(2);
    it = checkpoint;
    CHECK(it.events().size() == 1);
    it.advance_to(1);
    CHECK_NEAR(it.y(), 2 * std::exp(-1.0) + 4, 1e-5);
    CHECK_NEAR(it(1 - 1e-9), 2 * std::exp(-1.0), 1e-5);

    const auto make = [] {
        return runge::integrator([rate = std::make_unique<double>(1)](double, double y) { return *rate * y; }, 1.0,
                                 0.0);
    };
    static_assert(std::movable<decltype(make())> && !std::copyable<decltype(make())>);
}

TEST_CASE("choose picks a method by its name") {
    auto method = runge::choose("rk4", runge::euler, runge::rk4, runge::theta(0));
    CHECK(runge::order(method) == 4);
    method = runge::choose(std::string("euler"), runge::euler, runge::rk4, runge::theta(0));
    CHECK(runge::order(method) == 1);
    CHECK_REFUSED("\"rk5\"; the names are euler, rk4", runge::choose("rk5", runge::euler, runge::rk4));
    CHECK_REFUSED("several", runge::choose("rk2", runge::rk2(1), runge::rk2(0.5)));
}

static_assert([] {
    runge::integrator it([](double, double) { return 1.0; }, 0.0, 0.0, runge::euler, {.step = 0.25});
    const auto checkpoint = it;
    it.advance_to(2.0);
    it = checkpoint;
    it.advance_to(1.0);
    return it.y();
}() == 1);
