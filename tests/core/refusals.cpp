// from_c, and rhs_result through each wrapper of f. drive/ticks.cpp tests it with every family of methods.

#include "support/test.hpp"

#include <runge/explicit.hpp>

#include <span>

namespace {

/// y' = −y, with the code *data from t = 1 on.
int decay_in_c(double t, const double* y, double* dydt, void* data) {
    dydt[0] = -y[0];
    return t > 1 ? *static_cast<int*>(data) : 0;
}

} // namespace

TEST_CASE("from_c reads a C function's code, and a span as y0 is copied") {
    std::array y0{1.0};
    for (int code : {0, 5, -1}) {
        const auto sol =
            runge::solve(runge::from_c(decay_in_c, &code), std::span(y0), 0.0, 2.0, {.throw_on_failure = false});
        static_assert(std::same_as<decltype(sol.final_y), std::vector<double>>);
        CHECK(sol.status == (code == 0 ? runge::status::success : runge::status::rhs_failed));
        CHECK_NEAR(sol.final_t, code == 0 ? 2 : 1, code < 0 ? 0.5 : 1e-12);
        CHECK_NEAR(sol(0.4)[0], std::exp(-0.4), 1e-6);
    }
    CHECK(y0[0] == 1);
    CHECK_REFUSED("null", runge::from_c(static_cast<decltype(&decay_in_c)>(nullptr)));

    const auto lambda = runge::from_c([](double, const double* y, double* dydt, void*) {
        *dydt = *y;
        return *y > 2 ? -1 : 0;
    });
    CHECK(runge::step(lambda, 1.0, 0.0, 0.5, runge::euler).y == 1.5);
    CHECK_MENTIONS(testing::thrown_by<runge::failure>([&] { runge::step(lambda, 3.0, 0.0, 0.5, runge::euler); }),
                   "negative code");
    CHECK(std::string(runge::to_string(runge::status::rhs_failed)) == "rhs_failed");
}

TEST_CASE("the wrappers of f pass its result on") {
    const auto result = GENERATE(runge::rhs_result::retry, runge::rhs_result::fail);
    const auto f = [&](double t, double y, double& dydt) {
        dydt = -y;
        return t > 1 ? result : runge::rhs_result::ok;
    };
    const auto in_odeint_order = [&](double y, double& dydt, double t) { return f(t, y, dydt); };
    const auto nothing = [](double, double) { return 0.0; };
    const auto check = [](const auto& rhs, const auto& y0, const auto& method) {
        const auto end = runge::integrate(rhs, y0, 0.0, 2.0, method, {.step = 0.125, .throw_on_failure = false});
        CHECK((end.status == runge::status::rhs_failed && end.t == 1));
    };
    check(runge::from_odeint(in_odeint_order), 1.0, runge::midpoint);
    check(runge::split(f, nothing), 1.0, runge::midpoint);
    check(runge::second_order(f), std::pair{1.0, 0.0}, runge::midpoint);
    check(runge::second_order(f), std::pair{1.0, 0.0}, runge::verlet);
}
