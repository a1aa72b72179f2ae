// Robertson's kinetics over sixteen decades of time: stiff methods beside an explicit one.

#include <runge/runge.hpp>
#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <array>
#include <cstdio>

int main() {
    // A turns slowly into B, which is used up a billion times faster.
    const auto kinetics = [](double /*t*/, const auto& y, auto& dydt) {
        const auto forming = 0.04 * y[0] - 1e4 * y[1] * y[2];
        const auto pairing = 3e7 * y[1] * y[1];
        dydt = {-forming, forming - pairing, pairing};
    };
    const std::array y0{1.0, 0.0, 0.0};
    const runge::options options{.rtol = 1e-6, .atol = 1e-16}; // B ends near 1e-13, and must not turn negative
    const auto sol = runge::solve(kinetics, y0, 0.0, 1e11, runge::rodas5p, options, runge::autodiff);
    const auto by_bdf = runge::solve(kinetics, y0, 0.0, 1e11, runge::bdf, options);
    const auto by_explicit = runge::solve(kinetics, y0, 0.0, 1e11, {.max_attempts = 5000, .throw_on_failure = false});

    example::comparison results;
    results.heading("A at t = 1e11", "reference", "computed");
    const double reference = 2.083340149701294e-08; // Mazzia and Magherini's Test Set for IVP Solvers
    results.agree(example::text("rodas5p, in %zu steps", sol.t.size() - 1), reference, sol.final_y[0],
                  {.relative = 1e-5});
    results.agree(example::text("bdf, in %zu steps", by_bdf.t.size() - 1), reference, by_bdf.final_y[0],
                  {.relative = 1e-4});
    results.same_answer("does tsitouras54 get there?", false, by_explicit.ok());
    std::printf("\n%s\n", by_explicit.message().c_str());

    example::figure figure("robertson", 2);
    auto& amounts = figure.add({.title = "Robertson's kinetics",
                                .x = "time t",
                                .y = "amount",
                                .log_x = true,
                                .key = "center right",
                                .settings = "set xrange [1e-5:1e11]"});
    const std::array names{"A", "B times 10,000", "C"};
    for (std::size_t i = 0; i < 3; ++i) {
        auto& curve = amounts.add(names[i]);
        for (int n = -50; n < 110; ++n) {
            const double t = std::pow(10.0, n / 10.0);
            curve.add(t, sol(t)[i] * (i == 1 ? 1e4 : 1));
        }
    }
    auto& steps = figure.add({.title = "Steps taken",
                              .x = "time t",
                              .y = "step h",
                              .log_x = true,
                              .log_y = true,
                              .key = "top left",
                              .settings = "set xrange [1e-5:1e11]"});
    for (const auto& [name, run] : {std::pair("rodas5p", &sol), {"bdf", &by_bdf}, {"tsitouras54", &by_explicit}}) {
        auto& curve = steps.add(name);
        for (std::size_t n = 1; n + 1 < run->t.size(); n += 1 + run->t.size() / 500) {
            curve.add(run->t[n], run->t[n] - run->t[n - 1]);
        }
    }
    figure.draw();
    return results.exit_code();
}
