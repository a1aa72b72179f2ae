// estimate_error finds the global error.

#include "studied.hpp"
#include "support/nonstiff_problems.hpp"
#include "support/test.hpp"

#include <cmath>

using namespace runge;
using namespace studied;

namespace {

using any_pair = std::variant<detail::bogacki_shampine32_method, detail::tsitouras54_method, detail::dop853_method>;

/// The largest component of the estimate over that of the true error.
double effectivity(const vector_rhs& f, const vector& start, double end, const vector& reference, const any_pair& m) {
    const auto run = estimate_error(f, start, 0.0, end, m, {.rtol = 1e-7});
    CHECK(run.y == integrate(f, start, 0.0, end, m, {.rtol = 1e-7}).y);
    std::size_t worst = 0;
    for (std::size_t i = 0; i < start.size(); ++i) {
        worst = std::abs(run.y[i] - reference[i]) > std::abs(run.y[worst] - reference[worst]) ? i : worst;
    }
    return run.error[worst] / (run.y[worst] - reference[worst]);
}

} // namespace

TEST_CASE("estimate_error finds the global error of the classical problems, and its sign") {
    const any_pair m = GENERATE(any_pair(bogacki_shampine32), tsitouras54, dop853);
    problems::for_each_nonstiff([&m]<class Problem>(const Problem& f) {
        CAPTURE(Problem::name, m.index());
        const vector reference(f.reference.begin(), f.reference.end());
        CHECK_NEAR(effectivity(f, start_of(f), f.end, reference, m), 1, 0.1);
    });
}

TEST_CASE("estimate_error holds whatever sets the steps") {
    const any_method pair = fehlberg45;
    const auto check = [](const result_with_error<double, double>& run) {
        CHECK(run.ok());
        CHECK_NEAR(run.error / (run.y - lorentzian_at(run.t)), 1, 0.1);
    };
    check(estimate_error(lorentzian, 1.0, 0.0, 2.0, any_method(euler), {.step = 0.01}));
    check(estimate_error(lorentzian, 1.0, 0.0, 2.0, any_method(theta(0.5)), {.step = 0.01}));
    check(estimate_error(lorentzian, 1.0, 0.0, 2.0, pair, {.rtol = 0.1, .max_step = 0.02}));
    check(estimate_error(lorentzian, 1.0, 0.0, 2.0, pair, {.rtol = 0, .atol = 1e-7}));
    check(estimate_error(lorentzian, 0.2, 2.0, 0.5, pair));
    check(estimate_error(lorentzian, 1.0, 0.0, 2.0, {.rtol = 0}, atol_each(1e-6)));
    CHECK(estimate_error(lorentzian, 1.0, 0.0, 0.0, pair).error == 0);
    CHECK(std::abs(estimate_error(lorentzian, 1.0, 0.0, 2.0, pair, {.rtol = 1e-15, .atol = 0}).error) < 1e-14);
}

TEST_CASE("estimate_error serves a stiff problem") {
    const scalar_rhs stiff = [](double t, double y) { return -1e4 * (y - std::sin(t)) + std::cos(t); };
    const auto run = estimate_error(stiff, 0.0, 0.0, 10.0, rodas4);
    CHECK_NEAR(run.error / (run.y - std::sin(10.0)), 1, 0.1);
}

TEST_CASE("estimate_error fails as integrate does") {
    const any_method pair = fehlberg45;
    const scalar_rhs blows_up = [](double, double y) { return y * y; };
    CHECK_THROWS_AS(estimate_error(blows_up, 1.0, 0.0, 2.0, pair), failure);
    CHECK_REFUSED("rtol", estimate_error(decay, 1.0, 0.0, 2.0, pair, {.rtol = -1}));
    const auto run = estimate_error(blows_up, 1.0, 0.0, 2.0, pair, {.throw_on_failure = false});
    CHECK(!run.ok());
    CHECK(std::isnan(run.error));
}

TEST_CASE("both runs start with a fresh copy of a temporary action") {
    const auto found =
        runge::estimate_error([](double, double) { return 0.0; }, 0.0, 0.0, 3.0, runge::euler, {.step = 1},
                              runge::at_times({1, 2}).then([n = 0](double, double& y) mutable { y += ++n; }));
    CHECK((found.y == 3 && found.error == 0));
}
