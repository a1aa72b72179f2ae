// The stiff methods on the classical problems, against reference solutions.

#include "support/stiff_runs.hpp"

using namespace stiff;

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
        // The path decides how often the Jacobian ages, and the tolerance how many steps there are.
        const auto stats = run<problems::pollution>(method, 1e-10).stats;
        CHECK(stats.jacobians < stats.accepted / 4);
        CHECK(stats.factorizations < stats.accepted);
    }
}
