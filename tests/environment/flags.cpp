// Runs still fail as they should under -ffast-math, -fno-exceptions and -fno-rtti.

#include <runge/runge.hpp>

#include <cmath>
#include <cstdio>

double decay_in_second_unit();

namespace {

int failures = 0;

void check(bool holds, const char* what) {
    if (!holds) {
        std::printf("failed: %s\n", what);
        ++failures;
    }
}

template <class State, class Method>
void check_nan(State y0, Method method, double step) {
    // The root is NaN from t = 1 on.
    const auto f = [](double t, const State& y, State& dydt) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            dydt[i] = i == 1 ? std::sqrt(1 - t) : -y[i];
        }
    };
    const auto end = runge::integrate(f, y0, 0.0, 2.0, method, {.step = step});
    check(!end.ok(), "a NaN from f is no success");
    check(end.t > 0.85 && end.t < 1.001, "the run ends where the NaN begins");
    check(std::abs(end.y[0] - std::exp(-end.t)) < 1e-3, "the last good state is kept");
}

} // namespace

int main() {
    for (const double step : {0.0, 0.1}) {
        check_nan(std::array{1.0, 0.0}, runge::tsitouras54, step);
        check_nan(std::vector<double>(20, 1.0), runge::tsitouras54, step);
        check_nan(std::array{1.0, 0.0}, runge::rodas5p, step);
    }
    const auto f = [](double, double y) { return -y; };
    const volatile double minus_one = -1;
    const double nan = std::sqrt(minus_one);
    check(runge::integrate(f, 1.0, 0.0, nan).status == runge::status::invalid_argument, "t1 = NaN is refused");
    check(runge::integrate(f, nan, 0.0, 1.0).status == runge::status::invalid_argument, "y0 = NaN is refused");
    check(runge::integrate(f, 1.0, 0.0, 1.0, {.max_step = nan}).status == runge::status::invalid_argument,
          "max_step = NaN is refused");

    runge::integrator it(f, 1.0, 0.0, {.rtol = -1});
    check(it.advance_to(1.0) == runge::status::invalid_argument, "an integrator remembers its bad option");

    runge::any_integrator<double> erased(f, 1.0, 0.0);
    check(erased.set_state(nan) == runge::status::invalid_argument, "set_state refuses NaN");
    check(erased.rhs<decltype(f)>()(0, 2) == -2, "an any_integrator knows the type of its f");

    const auto half = runge::integrate(f, 1.0, 0.0, 1.0, runge::event([](double, double y) { return y - 0.5; }).stop());
    check(std::abs(half.t - std::log(2.0)) < 1e-5, "an event is found");
    const auto lost = runge::event([](double t, double) { return 1 + std::sqrt(0.5 - t); });
    check(runge::integrate(f, 1.0, 0.0, 1.0, lost).status == runge::status::not_finite, "a NaN from g is a failure");
    check(std::abs(decay_in_second_unit() - std::exp(-1.0)) < 1e-6, "a second translation unit links");
    return failures;
}
