// The explicit methods: their orders, their interpolants, and their results on known problems.

#include <runge/explicit.hpp>

#include "support/nonstiff_problems.hpp"
#include "support/test.hpp"

#ifdef RUNGE_TEST_BOOST
#include <boost/multiprecision/cpp_bin_float.hpp>
#endif

#include <functional>

namespace {

using real = long double; // leaves room below the errors of high orders
using pair = std::array<real, 2>;
using equation = void (*)(real, const pair&, pair&);

/// Nonlinear, and depends on t.
void coupled(real t, const pair& y, pair& dydt) {
    const real u = 2 + std::sin(t);
    const real v = std::exp(-t / 2);
    dydt = {std::cos(t) + y[0] * y[1] - u * v, -y[1] / 2 + std::sin(y[0] - u) - (y[1] * y[1] - v * v) * t};
}

pair exact(real t) {
    return {2 + std::sin(t), std::exp(-t / 2)};
}

real distance(const pair& a, const pair& b) {
    return std::hypot(a[0] - b[0], a[1] - b[1]);
}

constexpr runge::tableau<4> three_eighths{.a = {{0}, {1.0 / 3}, {-1.0 / 3, 1}, {1, -1, 1}},
                                          .b = {1.0 / 8, 3.0 / 8, 3.0 / 8, 1.0 / 8}};
constexpr runge::tableau<3> own_pair{.a = {{0}, {1}, {0.25, 0.25}},
                                     .b = {runge::ratio(1, 6), runge::ratio(1, 6), runge::ratio(2, 3)},
                                     .b_embedded = {0.5, 0.5}};
constexpr runge::tableau<2> late_start{.a = {{0}, {1}}, .b = {0.5, 0.5}, .c = {0.25, 0.75}};
static_assert(runge::order(runge::method<three_eighths>) == 4);
static_assert(runge::order(runge::method<own_pair>) == 3 && runge::embedded_order(runge::method<own_pair>) == 2);
static_assert(runge::order(runge::method<late_start>) == 2);

struct candidate {
    std::string name;
    int order;
    int interpolant_order;
    std::function<runge::solution<real, pair>(equation, pair, real, real, double)> run;
};

template <class Method>
candidate fixed(Method method, int order, int interpolant_order) {
    CHECK(runge::order(method) == order);
    return {method.name, order, interpolant_order, [method](equation f, pair y0, real t0, real t1, double step) {
                return runge::solve(f, y0, t0, t1, method, {.step = step});
            }};
}

std::vector<candidate> all_methods() {
    using namespace runge;
    return {fixed(euler, 1, 1),
            fixed(heun, 2, 2),
            fixed(midpoint, 2, 2),
            fixed(ralston, 2, 2),
            fixed(ralston_optimal, 2, 2),
            fixed(rk2(0.3), 2, 2),
            fixed(rk3, 3, 2),
            fixed(rk4, 4, 3),
            fixed(butcher5, 5, 4),
            fixed(ssprk33, 3, 2),
            fixed(ssprk104, 4, 3),
            fixed(two_step_midpoint, 2, 2),
            fixed(heun_euler21, 2, 2),
            fixed(nystrom32, 3, 2),
            fixed(bogacki_shampine32, 3, 3),
            fixed(fehlberg45, 5, 4),
            fixed(cash_karp54, 5, 4),
            fixed(dormand_prince54, 5, 4),
            fixed(tsitouras54, 5, 4),
            fixed(verner76, 7, 6),
            fixed(dop853, 8, 7),
            fixed(verner98, 9, 9),
            fixed(step_halving(rk3), 3, 2),
            fixed(richardson(rk4), 5, 3),
            fixed(method<three_eighths>, 4, 3),
            fixed(method<own_pair>, 3, 2),
            fixed(method<late_start>, 2, 1)};
}

} // namespace

TEST_CASE("each method shows its order, forward and backward") {
    for (const candidate& one : all_methods()) {
        for (const real t1 : {1.0L, -1.0L}) {
            const double h = one.order > 7 ? 1.0 / 8 : one.order > 5 ? 1.0 / 16 : 1.0 / 128;
            const auto error = [&](double step) {
                return distance(one.run(coupled, exact(0), 0, t1, step).final_y, exact(t1));
            };
            const real observed = std::log2(error(h) / error(h / 2));
            INFO(one.name << " to " << t1 << " shows order " << observed);
            CHECK(observed > one.order - 0.35);
            CHECK(observed < one.order + (one.order > 4 ? 1.2 : 0.2)); // tuned methods have a tiny leading term
            CHECK(error(h / 2) > 5e-18); // rounding adds up to about 1e-18, and would decide the order
        }
    }
}

TEST_CASE("each interpolant shows its order, and meets both ends") {
    for (const candidate& one : all_methods()) {
        for (const real sign : {1.0L, -1.0L}) {
            const auto error = [&](double h) {
                const auto sol = one.run(coupled, exact(0), 0, sign * h, h);
                CHECK(distance(sol(0), exact(0)) == 0);
                CHECK(distance(sol(std::nextafter(sol.final_t, 0.0L)), sol.final_y) < 1e-15);
                return distance(sol(sign * 0.3L * h), exact(sign * 0.3L * h));
            };
            const double h = one.order > 8 ? 1.0 / 2 : one.order > 5 ? 1.0 / 8 : 1.0 / 64;
            const real observed = std::log2(error(h) / error(h / 2)) - 1;
            INFO(one.name << " interpolates with order " << observed);
            CHECK(observed > one.interpolant_order - 0.4);
            CHECK(error(h / 2) > 1e-18); // above rounding
        }
    }
}

TEST_CASE("nodes integrate polynomials in t up to the order") {
    static int degree = 0;
    const equation power = [](real t, const pair&, pair& dydt) { dydt = {degree * std::pow(t, degree - 1), 0}; };
    for (const candidate& one : all_methods()) {
        degree = one.order;
        INFO(one.name);
        CHECK_NEAR(one.run(power, {0, 0}, 0, 1, 0.5).final_y[0], 1, 1e-15);
    }
    const auto sol =
        runge::solve([](double t, double) { return 4 * t * t * t; }, 0, 0, 2, runge::dormand_prince54, {.step = 1});
    CHECK_NEAR(sol(0.5), 0.0625, 1e-14);
    CHECK_NEAR(sol(1.5), 5.0625, 1e-14);
}

TEST_CASE("the second-order methods give Chapra and Canale's table") {
    const auto f = [](double t, double) { return ((-2 * t + 12) * t - 20) * t + 8.5; };
    const auto check = [&](auto method, const std::vector<double>& expected) {
        // One step past the table: the last step calls f just short of t1, which alone moves y by 9e-15.
        const auto sol = runge::solve(f, 1, 0, 4.5, method, {.step = 0.5});
        REQUIRE(sol.y.size() == 10);
        for (std::size_t i = 0; i < 8; ++i) {
            CHECK_NEAR(sol.y[i + 1], expected[i], 1e-14);
        }
    };
    check(runge::rk4, {3.21875, 3, 2.21875, 2, 2.71875, 4, 4.71875, 3});
    check(runge::heun, {3.4375, 3.375, 2.6875, 2.5, 3.1875, 4.375, 4.9375, 3});
    check(runge::midpoint, {3.109375, 2.8125, 1.984375, 1.75, 2.484375, 3.8125, 4.609375, 3});
    check(runge::ralston, {3.27734375, 3.1015625, 2.34765625, 2.140625, 2.85546875, 4.1171875, 4.80078125, 3.03125});
}

TEST_CASE("step halving gives the textbook's digits") {
    const auto f = [](double t, double y) { return 4 * std::exp(0.8 * t) - 0.5 * y; };
    CHECK_NEAR(runge::step(f, 2, 0, 2, runge::rk4).y, 15.1058463275, 5e-11);
    const auto halved = runge::step(f, 2, 0, 2, runge::step_halving(runge::rk4));
    CHECK_NEAR(halved.y, 14.8624835881, 5e-11);
    CHECK_NEAR(halved.error, (15.1058463275 - 14.8624835881) / 15, 1e-11);
    CHECK_NEAR(runge::step(f, 2, 0, 2, runge::richardson(runge::rk4)).y, 14.8462594055, 5e-11);
}

TEST_CASE("a single step gives the difference of a pair's two solutions") {
    const auto f = [](double, double y) { return y; };
    const auto one = runge::step(f, 1.0, 0.0, -0.5, runge::heun_euler21);
    CHECK(one.y == 0.625);
    CHECK(one.error == 0.125);
    CHECK(runge::step(f, 1.0, 0.0, 0.0, runge::heun_euler21).error == 0);
    CHECK_REFUSED("h must be finite", runge::step(f, 1.0, 0.0, NAN, runge::heun_euler21));
    CHECK_THROWS_AS(runge::step(f, 1e308, 0.0, 10, runge::heun_euler21), runge::failure);
}

TEST_CASE("two_step_midpoint starts and ends with heun, and leaps between") {
    const auto sol =
        runge::solve([](double, double y) { return -y; }, 1, 0, 1.25, runge::two_step_midpoint, {.step = 0.5});
    CHECK(sol.y == std::vector{1.0, 0.625, 1 - 0.625, 0.375 * (1 - 0.25 + 0.03125)});
}

TEST_CASE("the non-stiff problems meet their references") {
    using vec = std::vector<double>;
    using any_pair =
        std::variant<std::remove_const_t<decltype(runge::tsitouras54)>, std::remove_const_t<decltype(runge::dop853)>,
                     std::remove_const_t<decltype(runge::verner76)>, std::remove_const_t<decltype(runge::verner98)>>;
    problems::for_each_nonstiff([]<class Problem>(Problem problem) {
        const std::function<void(double, const vec&, vec&)> f = problem;
        const vec y0(Problem::start.begin(), Problem::start.end());
        const bool is_orbit = Problem::start == Problem::reference; // magnifies errors a millionfold
        for (const any_pair& method : {any_pair(runge::tsitouras54), any_pair(runge::dop853), any_pair(runge::verner76),
                                       any_pair(runge::verner98)}) {
            const auto end = runge::integrate(f, y0, 0.0, Problem::end, method, {.rtol = 1e-12, .atol = 1e-12});
            INFO(Problem::name << " at order " << runge::order(method));
            CHECK(problems::error_at_end<Problem>(end.y) < (is_orbit ? 1e-6 : 1e-9));
            CHECK(end.stats.rejected * 10 < end.stats.accepted);
        }
    });
}

#ifdef RUNGE_TEST_BOOST
TEST_CASE("verner98 reaches 1e-28 in 50-digit arithmetic") {
    using wide = boost::multiprecision::cpp_bin_float_50;
    const auto f = [](const wide& t, const wide& y) -> wide { return -2 * t * y * y; };
    const auto sol = runge::solve(f, wide(1), 0, 1, runge::verner98, {.rtol = 1e-29, .atol = 1e-29});
    CHECK(static_cast<double>(abs(sol.final_y - 0.5)) < 1e-28);
    CHECK(static_cast<double>(abs(sol(0.5) - wide(4) / 5)) < 1e-28);

    std::ostringstream text;
    runge::write_csv(text, sol);
    const std::string lines = text.str();
    const std::size_t last = lines.rfind(',') + 1;
    CHECK(wide(lines.substr(last, lines.size() - last - 1)) == sol.final_y);
}
#endif
