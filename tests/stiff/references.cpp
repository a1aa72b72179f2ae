#include "runs.hpp"

namespace stiff {

solution run(const any_method& method, const rhs& f, const vec& y0, double t0, double t1, runge::options options,
             const surroundings& extras) {
    options.throw_on_failure = false;
    return runge::solve(f, y0, t0, t1, method, options, runge::stop_at(extras.stops),
                        runge::event(extras.event).then(extras.action));
}

TEST_CASE("every stiff method meets every reference") {
    problems::for_each_small_stiff([]<class Problem>(Problem /*problem*/) {
        for (const any_method& method : stiff_methods()) {
            INFO(Problem::name << " with " << name_of(method));
            const auto sol = run<Problem>(method, 1e-5);
            CHECK(sol.ok());
            CHECK(problems::scaled_error<Problem>(sol.final_y) < (runge::order(method) == 2 ? 1e-2 : 1e-3));
        }
    });
}

TEST_CASE("the error follows the tolerance from 1e-3 to 1e-10") {
    problems::for_each_small_stiff([]<class Problem>(Problem /*problem*/) {
        for (const double rtol : {1e-3, 1e-7, 1e-10}) {
            INFO(Problem::name << " at " << rtol);
            CHECK(problems::scaled_error<Problem>(run<Problem>(runge::radau_iia9, rtol).final_y) < 5 * rtol);
            CHECK(problems::scaled_error<Problem>(run<Problem>(runge::bdf, rtol).final_y) < 1000 * rtol);
        }
    });
    for (const any_method& method : {any_method(runge::rodas5p), {runge::radau_iia5}, {runge::kencarp4}}) {
        INFO(name_of(method));
        using problems::robertson;
        CHECK(problems::scaled_error<robertson>(run<robertson>(method, 1e-10).final_y) < 1e-8);
    }
}

TEST_CASE("Robertson's kinetics reach 1e11, and keep their sum") {
    using problems::robertson_long;
    for (const any_method& method : stiff_methods()) {
        INFO(name_of(method));
        const auto sol = run<robertson_long>(method, 1e-4);
        CHECK(problems::scaled_error<robertson_long>(sol.final_y) < 2e-3);
        CHECK_NEAR(sol.final_y[0] + sol.final_y[1] + sol.final_y[2], 1.0, 1e-7);

        // The default atol is far above the second component for most of the run.
        const auto loose = run(method, robertson_long{}, {1, 0, 0}, 0, 1e11, {});
        CHECK(loose.ok());
        CHECK_NEAR(loose.final_y[0], robertson_long::reference[0], 1e-8);
    }
}

TEST_CASE("output between the steps is accurate for a stiff component too") {
    for (const any_method& method : stiff_methods()) {
        INFO(name_of(method));
        const auto sol = run<problems::prothero_robinson>(method, 1e-6);
        double worst = 0;
        for (int i = 0; i <= 1000; ++i) {
            worst = std::max(worst, std::abs(sol(0.01 * i)[0] - std::sin(0.01 * i)));
        }
        CHECK(worst < 1e-4);
    }
}

TEST_CASE("Jacobians and factorisations are reused") {
    for (const any_method& method : {any_method(runge::bdf), {runge::radau_iia5}, {runge::kencarp4}}) {
        INFO(name_of(method));
        const auto stats = run<problems::pollution>(method, 1e-8).stats;
        CHECK(stats.jacobians < stats.accepted / 4);
        CHECK(stats.factorizations < stats.accepted);
    }
}

TEST_CASE("automatic switches on stiffness, and back") {
    // Stiff only while 10 < t < 20. The solution is sin t throughout.
    const auto f = [](double t, const vec& y, vec& d) {
        d[0] = -(1 + 1e6 * std::exp(-std::pow((t - 15) / 4, 8))) * (y[0] - std::sin(t)) + std::cos(t);
    };
    const auto early = run(runge::automatic, f, {0}, 0, 8, {});
    const auto middle = run(runge::automatic, f, {0}, 0, 40, {});
    const auto late = run(runge::automatic, f, {0}, 0, 200, {});
    CHECK(early.stats.jacobians == 0);
    CHECK(middle.stats.jacobians > 0);
    CHECK(middle.stats.accepted < 1000);
    CHECK(late.stats.jacobians == middle.stats.jacobians);
    CHECK_NEAR(late.final_y[0], std::sin(200.0), 1e-5);
    CHECK_NEAR(late(15.0)[0], std::sin(15.0), 1e-4);
}

TEST_CASE("automatic stays explicit where the matrices would not fit") {
    const auto f = [](double, const vec& y, vec& d) {
        std::transform(y.begin(), y.end(), d.begin(), [](double x) { return 100 * (1 - x); });
    };
    const auto sol = run(runge::automatic, f, vec(40'000, 1 - 1e-6), 0, 0.5, {});
    CHECK(sol.stats.jacobians == 0);
    CHECK_NEAR(sol.final_y.back(), 1.0, 1e-5);
}

} // namespace stiff
