// `radau`, which varies its order, and the method of order 13.

#include "support/dae_runs.hpp"
#include "support/more_stiff_problems.hpp"

#ifdef RUNGE_TEST_BOOST
#include <boost/multiprecision/cpp_bin_float.hpp>
#endif

#include <algorithm>
#include <vector>

using stiff::run, stiff::vec;

namespace {

/// The orders of the estimates that a controller sees, without repetitions.
std::vector<int> estimates_of(const stiff::rhs& f, const vec& y0, double end, const runge::options& options) {
    std::vector<int> seen;
    const auto note = [&seen](const runge::step_info& step) {
        if (seen.empty() || seen.back() != step.order) {
            seen.push_back(step.order);
        }
        return runge::predictive{}(step);
    };
    runge::integrate(f, y0, 0.0, end, runge::radau, options, runge::controller(note));
    return seen;
}

} // namespace

// B(13), C(7) and D(6) give order 13, by Butcher's theorem; see Hairer and Wanner, IV.5.
TEST_CASE("radau_iia13 meets the simplifying assumptions, and its eigenbasis and interpolant fit its tableau") {
#ifdef RUNGE_TEST_BOOST
    using wide = boost::multiprecision::cpp_bin_float_50;
    constexpr double rounding = 1e-40;
#else
    using wide = long double;
    constexpr double rounding = 1e-12;
#endif
    using runge::detail::rounded;
    const auto basis = runge::radau_iia13.basis();
    const auto a = rounded<wide>(runge::radau_iia13.table().a);
    const auto b = rounded<wide>(runge::radau_iia13.table().b);
    const auto p = rounded<wide>(runge::radau_iia13.dense().p);
    const auto t = rounded<wide>(basis.t);
    const auto t_inverse = rounded<wide>(basis.t_inverse);
    const auto values = rounded<wide>(basis.values);
    const auto e = rounded<wide>(basis.e);
    const auto sum = [](const auto& term) {
        wide total = 0;
        for (std::size_t j = 0; j < 7; ++j) {
            total += term(j);
        }
        return total;
    };
    const auto c = [&](std::size_t i, std::size_t power) {
        using std::pow;
        return wide(pow(sum([&](std::size_t j) { return a[i][j]; }), static_cast<int>(power)));
    };
    const auto gap = [&](const auto& term, const wide& wanted) {
        return std::abs(static_cast<double>(sum(term) - wanted));
    };
    for (std::size_t k = 1; k <= 14; ++k) {
        const double defect = gap([&](std::size_t j) { return b[j] * c(j, k - 1); }, wide(1) / k);
        CHECK((k <= 13 ? defect < rounding : defect > 1e-9));
    }
    for (std::size_t k = 1; k <= 7; ++k) {
        // The estimate is zero for a polynomial of degree 7.
        CHECK(gap([&](std::size_t j) { return e[j] * c(j, k); }, k == 1 ? -1 : 0) < rounding);
        for (std::size_t i = 0; i < 7; ++i) {
            CAPTURE(i, k);
            CHECK(gap([&](std::size_t j) { return a[i][j] * c(j, k - 1); }, c(i, k) / k) < rounding);
            CHECK((k == 7 || gap([&](std::size_t j) { return b[j] * c(j, k - 1) * a[j][i]; },
                                 b[i] * (1 - c(i, k)) / k) < rounding));
            CHECK(gap([&](std::size_t j) { return p[i][j] * c(j, k - 1); }, i + 1 == k ? wide(1) / k : wide(0)) <
                  rounding);
            const std::size_t m = k - 1;
            CHECK(gap([&](std::size_t j) { return t[i][j] * t_inverse[j][m]; }, i == m ? 1 : 0) < rounding);
            const auto t_times_blocks = [&](std::size_t j) -> wide {
                if (m == 0) {
                    return t[j][0] * values[0];
                }
                return m % 2 == 1 ? wide(t[j][m] * values[m] + t[j][m + 1] * values[m + 1])
                                  : wide(t[j][m] * values[m - 1] - t[j][m - 1] * values[m]);
            };
            CHECK(gap([&](std::size_t j) { return a[i][j] * t_times_blocks(j); }, t[i][m]) < rounding);
        }
    }
}

TEST_CASE("fixed steps of radau and radau_iia13 have order 13, and those of automatic order 9") {
    const stiff::rhs turn = [](double, const vec& y, vec& d) { d = {-y[1], y[0]}; };
    const auto error = [](const vec& y) { return std::hypot(y[0] - std::cos(48.0), y[1] - std::sin(48.0)); };
    const auto observed = [&](const auto& method) {
        return std::log2(error(run(method, turn, {1, 0}, 0, 48, {.step = 4}).final_y) /
                         error(run(method, turn, {1, 0}, 0, 48, {.step = 2}).final_y));
    };
    CHECK_NEAR(observed(runge::radau), 13.0, 0.4);
    CHECK_NEAR(observed(runge::automatic), 9.0, 0.5);
    // Each of 24 steps errs by about 6! 7! / (13! 14!) h^14, the remainder of Padé's approximation.
    CHECK_NEAR(error(runge::integrate(turn, vec{1, 0}, 0.0, 48.0, runge::radau_iia13, {.step = 2}).y), 2.6e-9, 0.4e-9);
    CHECK(error(runge::integrate(turn, vec{1, 0}, 0.0, 48.0, runge::radau_iia13, {.rtol = 1e-9, .atol = 1e-9}).y) <
          1e-9);
}

TEST_CASE("radau follows the tolerance down to 1e-12, and takes fewer steps there than radau_iia9") {
    const auto check = []<class Problem>(Problem /*problem*/) {
        for (const double rtol : {1e-2, 1e-4, 1e-6, 1e-9, 1e-12}) {
            INFO(Problem::name << " at " << rtol);
            const auto sol = run<Problem>(runge::radau, rtol);
            CHECK(sol.ok());
            const double floor = std::same_as<Problem, problems::e5> ? 1e-10 : 0; // from the rounding in its f
            CHECK(problems::scaled_error<Problem>(sol.final_y) < 5 * rtol + floor);
            if (rtol < 1e-10) {
                CHECK(2 * sol.stats.accepted < run<Problem>(runge::radau_iia9, rtol).stats.accepted);
            }
        }
    };
    problems::for_each_small_stiff(check);
    check(problems::e5{});
    check(problems::coupled_cells{});
    check(problems::tunnel_diode{});
}

TEST_CASE("radau's order follows the tolerance, and falls where short steps are forced") {
    const stiff::rhs forced = [](double t, const vec& y, vec& d) { d[0] = 10 * (std::sin(t) - y[0]); };
    CHECK(estimates_of(forced, {1}, 50, {.rtol = 1e-10, .atol = 1e-10}) == std::vector{7});
    const std::vector loose = estimates_of(forced, {1}, 50, {.rtol = 1e-2, .atol = 1e-2});
    CHECK(std::count(loose.begin(), loose.end(), 7) == 0);
    CHECK(estimates_of(forced, {1}, 1, {.rtol = 1e-6, .atol = 1e-6, .max_step = 1e-3}) == std::vector{7, 5, 3});
    // y is far below atol at first, and grows until rtol makes the tolerance tight.
    const stiff::rhs growing = [](double t, const vec& y, vec& d) { d[0] = (0.2 + std::cos(t)) * y[0]; };
    const std::vector tightening = estimates_of(growing, {1e-3}, 100, {.rtol = 1e-10, .atol = 1e-3});
    CHECK(tightening.size() >= 3);
    CHECK(tightening.back() == 7);
}

TEST_CASE("radau's interpolant holds to ten tolerances") {
    for (const double rate : {1.0, 1e2, 1e4, 1e8}) {
        for (const double tolerance : {1e-3, 1e-6, 1e-9, 1e-12}) {
            CAPTURE(rate, tolerance);
            const auto f = [rate](double t, const vec& y, vec& d) { d[0] = rate * (std::sin(t) - y[0]) + std::cos(t); };
            const auto sol = run(runge::radau, f, {0}, 0, 30, {.rtol = tolerance, .atol = tolerance});
            double worst = 0;
            for (int i = 0; i <= 3000; ++i) {
                const double exact = std::sin(0.01 * i);
                worst = std::max(worst, std::abs(sol(0.01 * i)[0] - exact) / (1 + std::abs(exact)));
            }
            CHECK(worst < 10 * tolerance);
        }
    }
}

TEST_CASE("radau keeps its accuracy where stiffness sets in within a step") {
    for (const double rate : {1e6, 1e8}) {
        for (const double tolerance : {1e-4, 1e-7, 1e-9}) {
            CAPTURE(rate, tolerance);
            // c rises to 1, and then overflows into s.
            const auto f = [rate](double t, const vec& y, vec& d) {
                const double overflow = rate * std::max(y[0] - 1, 0.0);
                d = {std::cos(t) + 0.2 - overflow, overflow};
            };
            const double peak = std::acos(-0.2);
            const auto sol = run(runge::radau, f, {0, 0}, 0, 6, {.rtol = tolerance, .atol = tolerance});
            CHECK_NEAR(sol.final_y[1], std::sin(peak) + 0.2 * peak - 1, 10 * tolerance + 1 / (rate * rate));
        }
    }
}

TEST_CASE("radau solves systems on both sides of the largest size for quads") {
    for (const std::size_t n : {64U, 65U}) {
        const auto heat = [n](double, const vec& u, vec& d) {
            for (std::size_t i = 0; i < n; ++i) {
                d[i] = 1e3 * ((i > 0 ? u[i - 1] : 0) - 2 * u[i] + (i + 1 < n ? u[i + 1] : 0));
            }
        };
        const double angle = std::numbers::pi / static_cast<double>(n + 1);
        vec mode(n);
        for (std::size_t i = 0; i < n; ++i) {
            mode[i] = std::sin(angle * static_cast<double>(i + 1));
        }
        const auto sol = run(runge::radau, heat, mode, 0, 1, {.rtol = 1e-9, .atol = 1e-9});
        CHECK_NEAR(sol.final_y[30], mode[30] * std::exp(2e3 * (std::cos(angle) - 1)), 1e-9);
    }
}

TEST_CASE("radau takes a fixed size, and DAEs in both forms") {
    using problems::robertson;
    const auto end = runge::integrate(robertson{}, robertson::start, 0.0, robertson::end, runge::radau,
                                      {.rtol = 1e-10, .atol = 1e-16}, runge::autodiff);
    CHECK(problems::scaled_error<robertson>(end.y) < 1e-10);

    const runge::options tight{.rtol = 1e-9, .atol = 1e-9};
    CHECK(dae::error_in(dae::run(runge::radau, dae::pendulum, 0, 10, tight).final_y, dae::pendulum_at_10, 0, 2) < 1e-8);
    const auto amplified = dae::run_as_residual(runge::radau, dae::transistor_amplifier(), 0, 0.2, tight);
    CHECK(dae::digits(amplified.final_y, dae::amplifier_at_end) > 8);
}
