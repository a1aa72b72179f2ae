// The released interface, call by call. Programs are written against these spellings: add to this file, but change
// nothing in it.

#include <runge/ensemble.hpp>
#include <runge/explicit.hpp>
#include <runge/runge.hpp>

#ifdef RUNGE_TEST_PARALLEL
#include <runge/mpi.hpp>
#include <runge/simd.hpp>
#endif

#include "support/test.hpp"

#include <sstream>

namespace {

constexpr auto f = [](double /*t*/, const auto& y, auto& dydt) {
    dydt[0] = y[1];
    dydt[1] = -y[0];
};
constexpr auto g = [](double /*t*/, double y) { return -y; };
constexpr std::array start{1.0, 0.0};

constexpr runge::tableau<4> three_eighths{.a = {{0}, {1.0 / 3}, {-1.0 / 3, 1}, {1, -1, 1}},
                                          .b = {1.0 / 8, 3.0 / 8, 3.0 / 8, runge::ratio(1, 8)}};
static_assert(runge::order(runge::method<three_eighths>) == 4);

template <class... Methods>
constexpr int sum_of_orders(const Methods&... methods) {
    return (runge::order(methods) + ...);
}

using namespace runge;
static_assert(sum_of_orders(euler, heun, midpoint, ralston, ralston_optimal, rk2(0.5), rk3, rk4, butcher5, ssprk33,
                            ssprk104, two_step_midpoint) == 1 + 5 * 2 + 3 + 4 + 5 + 3 + 4 + 2);
static_assert(sum_of_orders(heun_euler21, nystrom32, bogacki_shampine32, fehlberg45, cash_karp54, dormand_prince54,
                            tsitouras54, verner76, dop853, verner98) == 2 + 2 * 3 + 4 * 5 + 7 + 8 + 9);
static_assert(sum_of_orders(backward_euler, trapezoidal, implicit_midpoint, theta(0.7), dirk2, gauss4, gauss6) ==
              1 + 2 + 2 + 1 + 2 + 4 + 6);
static_assert(sum_of_orders(tr_bdf2, sdirk4, kencarp4, rodas3, rodas4, rodas5p, radau_iia5, radau_iia9, bdf,
                            automatic) == 2 + 4 + 4 + 3 + 4 + 5 + 5 + 9 + 5 + 5);
static_assert(sum_of_orders(rkn86, rkn1210, radau, radau_iia13) == 46);
static_assert(sum_of_orders(verlet, yoshida4, blanes_moan4, kahan_li6, step_halving(rk4), richardson(rk4)) ==
              2 + 4 + 4 + 6 + 4 + 5);
static_assert(runge::embedded_order(fehlberg45) == 4 && runge::state<double>);
static_assert(std::array{status::success, status::stopped, status::not_finite, status::step_too_small,
                         status::too_many_steps, status::no_convergence, status::events_accumulate,
                         status::output_too_large, status::invalid_argument}
                  .size() == 9);

constexpr options defaults{.rtol = 1e-6,
                           .atol = 1e-9,
                           .step = 0,
                           .first_step = 0,
                           .min_step = 0,
                           .max_step = 0,
                           .max_attempts = 1'000'000,
                           .max_bytes = 4ULL << 30U,
                           .throw_on_failure = true};
static_assert(defaults.rtol == options{}.rtol && defaults.atol == options{}.atol &&
              defaults.max_attempts == options{}.max_attempts && defaults.max_bytes == options{}.max_bytes);

void check_end(const std::array<double, 2>& y, double t = 10) {
    CHECK_NEAR(y[0], std::cos(t), 1e-4);
}

} // namespace

TEST_CASE("solving") {
    auto sol = runge::solve(f, start, 0.0, 10.0);
    check_end(sol.y.back(), sol.t.back());
    check_end(sol(3.7), 3.7);
    check_end(sol.final_y, sol.final_t);
    CHECK((sol.status == runge::status::success && sol.ok() && !sol.message().empty() && sol.events.empty()));
    CHECK(sol.stats.rhs_calls >
          sol.stats.accepted + sol.stats.rejected + sol.stats.jacobians + sol.stats.factorizations);
    std::ostringstream stream;
    runge::write_csv(stream, sol);
    CHECK(stream.str().starts_with("t,"));

    check_end(runge::solve(f, start, 0.0, 10.0, {.rtol = 1e-9}).final_y);
    check_end(runge::solve(f, start, 0.0, 10.0, runge::rk4, {.step = 0.01}).final_y);
    check_end(
        runge::solve(f, start, 0.0, 10.0, runge::step_halving(runge::rk4), {.rtol = 1e-8, .atol = 1e-10}).final_y);
    check_end(runge::solve(f, start, 0.0, 1.0, runge::method<three_eighths>, {.step = 0.1}).final_y, 1);

    auto end = runge::integrate(g, 1, 0, 1);
    CHECK((end.t == 1 && end.status == runge::status::success && end.ok() && end.events.empty() &&
           end.stats.accepted > 0));
    CHECK_NEAR(end.y, std::exp(-1.0), 1e-6);
    auto one = runge::step(f, start, 0.0, 0.1, runge::fehlberg45);
    CHECK_NEAR(one.y[0] - one.error[0], std::cos(0.1), 1e-7);

    runge::integrator it(f, start, 0.0, runge::tsitouras54, {.rtol = 1e-8});
    CHECK(it.advance_to(1.0) == runge::status::success);
    CHECK(it.step_toward(2.0) == runge::status::success);
    it.reset(it.t(), it.y());
    check_end(it.y(), it.t());
    CHECK((it.stats().accepted > 1 && it.events().empty()));

    const std::variant<decltype(runge::two_step_midpoint), decltype(runge::rk4)> chosen = runge::rk4;
    check_end(runge::integrate(f, start, 0.0, 10.0, chosen, {.step = 0.1}).y);
    static_assert(std::derived_from<runge::failure_with<decltype(sol)>, runge::failure> &&
                  std::derived_from<runge::failure, std::runtime_error>);
}

TEST_CASE("extras") {
    const auto height = [](double, const auto& y) { return y[0]; };
    const auto sol =
        runge::solve(f, start, 0.0, 10.0, runge::fehlberg45, {}, runge::save_at({1.0, 9.0}),
                     runge::stop_at(std::vector{2.0}), runge::observe([](double, const auto&) { return true; }),
                     runge::event(height).falling().then([](double, auto&) {}), runge::event(height).rising().stop(),
                     runge::require([](double, const auto&) { return true; }), runge::atol_each(std::array{1e-9, 1e-9}),
                     runge::controller(runge::pid(0.2, 0.05, 0.01)), runge::progress);
    REQUIRE(sol.events.size() == 2);
    CHECK(sol.events[1].index == 1);
    check_end(sol.events[1].y, sol.events[1].t);
    static_assert(runge::extra<decltype(runge::controller(runge::elementary()))> &&
                  runge::extra<decltype(runge::controller(runge::cautious()))> &&
                  runge::extra<decltype(runge::controller(runge::pi(0.17, 0.04)))> &&
                  runge::extra<decltype(runge::controller(runge::predictive()))> &&
                  runge::extra<decltype(runge::sparse())> &&
                  runge::extra<decltype(runge::sparse(Eigen::SparseMatrix<double>()))>);

    const auto exact = runge::jacobian([](double, const auto&, auto& matrix) { matrix(0, 1) = 1, matrix(1, 0) = -1; });
    check_end(runge::integrate(f, start, 0.0, 10.0, runge::rodas4, exact, runge::mass(Eigen::Matrix2d::Identity())).y);
    check_end(runge::integrate(f, start, 0.0, 10.0, runge::rodas4, runge::autodiff, runge::banded(1, 1)).y);
    CHECK_NEAR(runge::integrate(runge::split(g, g), 1.0, 0.0, 1.0, runge::kencarp4).y, std::exp(-2.0), 1e-5);
    CHECK_NEAR(
        runge::integrate(runge::second_order(g), std::pair{1.0, 0.0}, 0.0, 1.0, runge::verlet, {.step = 0.01}).y.first,
        std::cos(1.0), 1e-4);
}

TEST_CASE("analysis and studies") {
    const auto m = runge::euler;
    CHECK(runge::stability(m, std::complex<double>(-1, 1)) == std::complex<double>(0, 1));
    CHECK_NEAR(runge::real_stability_limit(m), 2, 1e-12);
    CHECK(runge::imaginary_stability_limit(m) == 0);
    CHECK(!(runge::is_a_stable(m) || runge::is_l_stable(m)));
    CHECK_NEAR(runge::max_stable_step(m, std::vector<std::complex<double>>{-4.0}), 0.5, 1e-12);
    CHECK_NEAR(runge::error_constant(m), -0.5, 1e-15);
    CHECK_MENTIONS(runge::describe(m), "euler");
    CHECK_NEAR(runge::convergence(g, 1.0, 0.0, 1.0, runge::rk4).order, 4, 0.1);
    const auto estimate = runge::estimate_error(g, 1.0, 0.0, 1.0, runge::tsitouras54, {.rtol = 1e-7});
    CHECK_NEAR(estimate.y - std::exp(-1.0), estimate.error, 1e-8);

    const auto with_rate = [](auto /*t*/, const auto& y, auto& dydt, const auto& p) { dydt[0] = -p[0] * y[0]; };
    const auto found =
        runge::sensitivities(with_rate, std::array{1.0}, std::array{1.0}, 0.0, 1.0, runge::tsitouras54, {});
    CHECK_NEAR(found.dy_dp(0, 0), -found.y[0], 1e-5);
    CHECK_NEAR(found.dy_dy0(0, 0), found.y[0], 1e-5);

    const std::vector<std::array<double, 1>> starts{{1}, {2}};
    const auto ends = runge::ensemble(with_rate, starts, 0.0, 1.0, runge::tsitouras54, {}, runge::parameters(starts));
    CHECK_NEAR(ends[1].y[0], 2 * std::exp(-2.0), 1e-5);
#ifdef RUNGE_TEST_PARALLEL
    const auto fast = runge::ensemble(with_rate, starts, 0.0, 1.0, runge::tsitouras54, {}, runge::parameters(starts),
                                      runge::simd, runge::threads(2));
    CHECK_NEAR(fast[1].y[0], ends[1].y[0], 1e-5);
    // tests/many runs this under mpirun.
    static_assert(std::same_as<decltype(runge::ensemble(with_rate, starts, 0.0, 1.0, runge::tsitouras54, {},
                                                        runge::parameters(starts), runge::over(MPI_COMM_WORLD))),
                               std::remove_const_t<decltype(ends)>>);
#endif
}

TEST_CASE("inside an application") {
    using state = std::array<double, 2>;
    const auto nothing = [](double, state&) {};
    const auto height = [](double, const state& y) { return y[0]; };
    const std::vector<runge::any_event<state>> list{runge::event(height).across_jumps()};
    runge::any_integrator<state> it{
        f,
        start,
        0.0,
        runge::choose("dop853", runge::dop853),
        {.rtol = 1e-8},
        list,
        runge::events(1, [](double t, const state&, std::span<double> out) { out[0] = 2 - t; })
            .falling()
            .then([](double, state&, std::size_t) {}),
        runge::at_times({1.0}).then(nothing),
        runge::project(nothing)};
    it.set_state(start);
    it.set_options({.rtol = 1e-10});
    it.advance_to(3.0);
    check_end(it(2.999), 2.999);
    CHECK((it.events().size() == 3 && it.options().rtol == 1e-10));
    static_assert(std::same_as<decltype(it.rhs<decltype(nothing)>()), decltype(nothing)&>);

    const auto in_c = [](double, const double*, double*, void*) { return -1; };
    CHECK(runge::integrate(runge::from_c(+in_c, nullptr), 1.0, 0.0, 1.0, {.throw_on_failure = false}).status ==
          runge::status::rhs_failed);
    static_assert(std::array{runge::rhs_result::ok, runge::rhs_result::retry, runge::rhs_result::fail}.size() == 3);
}

TEST_CASE("the default method does not show in an integrator's type") {
    STATIC_REQUIRE(std::same_as<decltype(runge::integrator(f, start, 0.0, {.rtol = 1e-9})),
                                decltype(runge::integrator(f, start, 0.0, runge::tsitouras54))>);
}

TEST_CASE("krylov") {
    static_assert(runge::extra<decltype(runge::krylov())> &&
                  runge::extra<decltype(runge::krylov(runge::incomplete_lu))>);
    CHECK(runge::statistics{}.linear_iterations == 0);
}

TEST_CASE("stabilised methods") {
    static_assert(runge::order(runge::rkc) == 2 && runge::order(runge::chebyshev_bdf) == 6);
    const auto bound = [](double, double) { return 2.0; };
    static_assert(runge::extra<decltype(runge::spectral_radius(bound))>);
    CHECK(runge::embedded_order(runge::rkc) > 0);
}

TEST_CASE("differential-algebraic systems") {
    const auto fill = [](double, double, auto& m) { m(0, 0) = 2; };
    static_assert(runge::extra<decltype(runge::mass(fill))> && runge::extra<decltype(runge::find_consistent)>);
    static_assert(runge::extra<decltype(runge::dae_index({1, 2, 3}))> &&
                  runge::extra<decltype(runge::dae_index(std::vector<int>{}))>);
    static_assert(runge::extra<decltype(runge::slope_guess({1.0, 2.0}))>);
    const auto decay = [](double, double y, double dydt, double& r) { r = dydt + y; };
    CHECK_NEAR(runge::integrate(runge::residual(decay), 1.0, 0.0, 1.0, runge::radau_iia5, runge::slope_guess(-1.0)).y,
               std::exp(-1.0), 1e-6);
}

TEST_CASE("derivatives") {
    const auto decay = [](double, const auto& y, auto& dydt, const auto& p) { dydt[0] = -p[0] * y[0]; };
    const auto dose = runge::at_times({0.0}).then([](double, auto& y, const auto& p) { y[0] += p[1]; });
    const auto forward =
        runge::sensitivities(decay, std::array{0.0}, {1.0, 1.0}, 0.0, 1.0, dose, runge::parameters_only);
    CHECK_NEAR(forward.dy_dp(0, 1), std::exp(-1.0), 1e-5);
    CHECK((forward.dy_dy0.size() == 0 && forward.dt_dp[0] == 0 && forward.dt_dy0.size() == 0));

    const auto products = [](double, const auto& y, const auto& p, const auto& w, auto& by_y, auto& by_p) {
        by_y[0] = -w[0] * p[0];
        by_p[0] = -w[0] * y[0];
    };
    const auto cost = [](double, const auto& y, const auto&, std::size_t) { return y[0]; };
    const runge::gradient_result<double, std::array<double, 1>> found = runge::gradient(
        decay, std::array{1.0}, {1.0}, 0.0, 1.0, cost, runge::tsitouras54, {}, runge::pullback(products));
    CHECK((found.ok() && found.status == runge::status::success && found.message() == "success"));
    CHECK((found.t == 1 && found.value == found.y[0] && found.stats.accepted > 0));
    CHECK_NEAR(found.d_dp[0], -found.d_dy0[0], 1e-5);
}
