// What the analysis says of methods, against closed forms and published values.

#include <runge/explicit.hpp>
#include <runge/methods/bdf.hpp>
#include <runge/methods/kencarp4.hpp>
#include <runge/methods/radau.hpp>
#include <runge/methods/rodas.hpp>
#include <runge/methods/sdirk4.hpp>
#include <runge/methods/tr_bdf2.hpp>

#include "support/test.hpp"

#include <array>
#include <cmath>
#include <complex>
#include <limits>
#include <numbers>
#include <variant>
#include <vector>

namespace {

using namespace runge;
using namespace std::complex_literals;
using complex = std::complex<double>;
using std::numbers::sqrt2;
using std::numbers::sqrt3;

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

constexpr tableau<4> three_eighths{.a = {{0}, {1.0 / 3}, {-1.0 / 3, 1}, {1, -1, 1}},
                                   .b = {1.0 / 8, 3.0 / 8, 3.0 / 8, 1.0 / 8}};
constexpr tableau<4> mistyped_rk4{.a = {{0}, {0.5}, {0.5, 0}, {0, 0, 1}}, .b = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}};
constexpr tableau<2> heun_off_node{.a = {{0}, {1}}, .b = {0.5, 0.5}, .c = {0, 0.9}};
constexpr tableau<2> heun_off_row{.a = {{0}, {0.9}}, .b = {0.5, 0.5}, .c = {0, 1}};
constexpr tableau<2> lobatto_iiic{.a = {{0.5, -0.5}, {0.5, 0.5}}, .b = {0.5, 0.5}};
constexpr double crouzeix_diagonal = (3 + sqrt3) / 6;
constexpr tableau<2> crouzeix{.a = {{crouzeix_diagonal}, {1 - 2 * crouzeix_diagonal, crouzeix_diagonal}},
                              .b = {0.5, 0.5}};
constexpr tableau<2> left_pole{.a = {{-1}, {0, 2}}, .b = {-1.0 / 3, 4.0 / 3}}; // R = 1 / ((1 + z)(1 − 2z))
constexpr tableau<2> idle_stage{.a = {{-1}, {0, 1}}, .b = {0, 1}};

/// The first-order method with R(z) = T_s(1 + z / s²), whose stable interval of 2 s² touches |R| = 1 all along.
template <std::size_t Stages>
constexpr tableau<Stages> chebyshev() {
    tableau<Stages> table;
    for (std::size_t i = 0; i <= Stages; ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            (i < Stages ? table.a[i][j] : table.b[j]) =
                static_cast<double>((j == 0 ? 1 : 2) * (i - j)) / Stages / Stages;
        }
    }
    return table;
}

void check_close(double actual, double expected, double tolerance = 1e-12) {
    CAPTURE(actual, expected);
    CHECK((actual == expected ||
           (expected != infinity && std::abs(actual - expected) <= tolerance * std::abs(expected))));
}

void check_limits(const auto& m, double real, double imaginary, double tolerance = 1e-12) {
    INFO(detail::full_name(m));
    check_close(real_stability_limit(m), real, tolerance);
    check_close(imaginary_stability_limit(m), imaginary, tolerance);
}

int stability_class(const auto& m) {
    return (is_a_stable(m) ? 1 : 0) + (is_l_stable(m) ? 1 : 0);
}
constexpr int neither = 0;
constexpr int a_stable = 1;
constexpr int l_stable = 2;

} // namespace

TEST_CASE("R(z) has its closed form") {
    const complex z = GENERATE(complex(0), complex(-1.3, 0.7), complex(0.4, -2), complex(-30));
    const auto taylor = [](complex w) { return 1.0 + w * (1.0 + w * (0.5 + w * (1.0 / 6 + w / 24.0))); };
    const auto check = [](complex actual, complex expected) {
        CHECK_NEAR(actual, expected, 1e-14 * std::abs(expected));
    };
    check(stability(euler, z), 1.0 + z);
    check(stability(rk2(0.3), z), 1.0 + z + z * z / 2.0);
    check(stability(rk4, z), taylor(z));
    check(stability(method<three_eighths>, z), taylor(z));
    check(stability(backward_euler, z), 1.0 / (1.0 - z));
    check(stability(theta(0.3), z), (1.0 + 0.7 * z) / (1.0 - 0.3 * z));
    check(stability(gauss4, z), (12.0 + 6.0 * z + z * z) / (12.0 - 6.0 * z + z * z));
    check(stability(method<lobatto_iiic>, z), 1.0 / (1.0 - z + z * z / 2.0));
    check(stability(radau_iia5, z), (60.0 + z * (24.0 + 3.0 * z)) / (60.0 - z * (36.0 - z * (9.0 - z))));
    check(stability(rodas3, z), (1.0 - z + z * z * z / 6.0) / std::pow(1.0 - z / 2.0, 4));

    const complex halves = taylor(z / 2.0) * taylor(z / 2.0);
    check(stability(step_halving(rk4), z), halves);
    check(stability(richardson(rk4), z), (16.0 * halves - taylor(z)) / 15.0);
    check(stability(richardson(backward_euler), z), 2.0 / std::pow(1.0 - z / 2.0, 2) - 1.0 / (1.0 - z));
}

TEST_CASE("R(z) keeps its digits far from 0, and shows its polynomials") {
    check_close(stability(trapezoidal, -1e20).real(), -1);
    check_close(stability(backward_euler, -1e20).real(), 1e-20);
    check_close(stability(radau_iia5, -1e20).real(), 3e-20);
    CHECK(stability_function(trapezoidal).numerator == std::vector{1.0, 0.5});
    CHECK(stability_function(trapezoidal).denominator == std::vector{1.0, -0.5});
    CHECK(stability_function(heun).denominator == std::vector{1.0});
}

TEST_CASE("stability limits of the classical methods") {
    check_limits(euler, 2, 0);
    check_limits(heun, 2, 0);
    check_limits(rk2(-0.37), 2, 0);
    check_limits(rk3, 2.5127453266183286, sqrt3);
    check_limits(rk4, 2.7852935634052816, 2 * sqrt2);
    check_limits(method<three_eighths>, 2.7852935634052816, 2 * sqrt2);
    check_limits(step_halving(rk4), 2 * 2.7852935634052816, 4 * sqrt2);
    check_close(real_stability_limit(butcher5), 3.386493, 1e-6);
    check_limits(theta(0.4), 10, 0);
    check_limits(theta(0.5 - 1e-6), 1e6, 0, 1e-9);
    check_limits(trapezoidal, infinity, infinity);
    check_limits(gauss6, infinity, infinity);
    check_limits(richardson(trapezoidal), 12 + 8 * sqrt3, 0);
    CHECK(real_stability_limit(euler) == 2);
}

// The references are from the published coefficients, in 70-digit arithmetic with mpmath.
TEST_CASE("stability limits of methods of high order, where |R| stays very near 1") {
    check_limits(tsitouras54, 3.5068469938, 0.477978868883, 1e-10);
    check_limits(ssprk104, 13.9170474646, 4.92145307073, 1e-10);
    check_limits(verner76, 4.64002433534, 0, 1e-10);
    check_limits(dop853, 6.39365152285, 5.9603598117, 1e-10);
    check_limits(verner98, 4.47617272256, 2.75696512492, 1e-10);
    check_limits(richardson(verner76), 7.65756276782, 1.42471183427, 1e-10);
}

TEST_CASE("a stable interval goes on where |R| only touches 1") {
    check_limits(method<chebyshev<3>()>, 18, 0);
    check_limits(method<chebyshev<10>()>, 200, 0, 1e-9);
    check_limits(method<chebyshev<24>()>, 1152, 0, 1e-9);
}

TEST_CASE("methods for oscillations are stable on the imaginary axis alone") {
    check_limits(two_step_midpoint, 0, 1);
    check_limits(verlet, 0, 2);
    check_limits(yoshida4, 0, 1.5734, 1e-5);
    CHECK(max_stable_step(verlet, {4i, -4i}) == 0.5);
    CHECK(stability_class(two_step_midpoint) == neither);
}

TEST_CASE("A- and L-stability") {
    CHECK(stability_class(euler) == neither);
    CHECK(stability_class(verner98) == neither);
    CHECK(stability_class(theta(0.5 - 1e-9)) == neither);
    CHECK(stability_class(theta(0.5)) == a_stable);
    CHECK(stability_class(theta(1 - 1e-9)) == a_stable);
    CHECK(stability_class(theta(1)) == l_stable);
    CHECK(stability_class(trapezoidal) == a_stable);
    CHECK(stability_class(implicit_midpoint) == a_stable);
    CHECK(stability_class(gauss4) == a_stable);
    CHECK(stability_class(gauss6) == a_stable);
    CHECK(stability_class(method<crouzeix>) == a_stable);
    CHECK(stability_class(method<lobatto_iiic>) == l_stable);
    CHECK(stability_class(step_halving(trapezoidal)) == a_stable);
    CHECK(stability_class(richardson(trapezoidal)) == neither);
    CHECK(stability_class(richardson(dirk2)) == neither);
    CHECK(stability_class(richardson(backward_euler)) == l_stable);
    [](const auto&... methods) {
        for (const int kind : {stability_class(methods)...}) {
            CHECK(kind == l_stable);
        }
    }(backward_euler, dirk2, tr_bdf2, sdirk4, kencarp4, rodas3, rodas4, rodas5p, radau_iia5, radau_iia9);
}

TEST_CASE("a pole on the left rules out A-stability, unless it cancels") {
    CHECK(imaginary_stability_limit(method<left_pole>) == infinity);
    CHECK(stability_class(method<left_pole>) == neither);
    check_close(real_stability_limit(method<left_pole>), 0.5);
    CHECK(stability_class(method<idle_stage>) == l_stable);
}

TEST_CASE("the largest stable step for given eigenvalues") {
    check_close(max_stable_step(euler, {-1.0, -100.0, -3.0}), 0.02);
    check_close(max_stable_step(euler, std::vector{-1.0 + 3i, -1.0 - 3i}), 0.2); // −2 Re λ / |λ|²
    check_close(max_stable_step(euler, std::array{-4, 0, -8}), 0.25);
    check_close(max_stable_step(euler, {complex(-1e-9, 1)}), 2e-9);
    check_close(max_stable_step(euler, {-1e200}), 2e-200);
    check_close(max_stable_step(rk4, {10i, -1.0}), sqrt2 / 5);
    CHECK(max_stable_step(euler, {1i, -1.0}) == 0);
    CHECK(max_stable_step(rk4, {0.1, -1.0}) == 0);
    CHECK(max_stable_step(backward_euler, {0.1}) == 0);
    CHECK(max_stable_step(backward_euler, {-1e9, 5i}) == infinity);
    CHECK(max_stable_step(rk4, {0.0}) == infinity);
    CHECK(max_stable_step(rk4, std::vector<double>{}) == infinity);

    SECTION("real parts that vanish to rounding are zero") {
        check_close(max_stable_step(rk4, {complex(1e-14, 1), complex(3e-13)}), 2 * sqrt2);
        CHECK(max_stable_step(euler, {complex(-1e-14, 1)}) == 0);
        CHECK(max_stable_step(rk4, {complex(1e-10, 1)}) == 0);
    }
    SECTION("in every direction, the step is where |R| first passes 1") {
        for (int degrees = 91; degrees < 180; degrees += 8) {
            const complex lambda = std::polar(7.0, degrees * std::numbers::pi / 180);
            const double h = max_stable_step(dormand_prince54, {lambda});
            double peak = 0;
            for (int k = 1; k <= 40; ++k) {
                peak = std::max(peak, std::abs(stability(dormand_prince54, h * k / 40 * lambda)));
            }
            CHECK_NEAR(peak, 1, 1e-12);
            CHECK(std::abs(stability(dormand_prince54, h * (1 + 1e-9) * lambda)) > 1);
        }
    }
}

TEST_CASE("error constants") {
    const double alpha = 1 - 1 / sqrt2;
    check_close(error_constant(euler), -0.5);
    check_close(error_constant(backward_euler), 0.5);
    check_close(error_constant(theta(0.3)), -0.2);
    check_close(error_constant(theta(0.5)), 1.0 / 12);
    check_close(error_constant(heun), -1.0 / 6);
    check_close(error_constant(dirk2), alpha * alpha * (3 - 2 * alpha) - 1.0 / 6);
    check_close(error_constant(dormand_prince54), 1.0 / 600 - 1.0 / 720);
    check_close(error_constant(radau_iia5), 1.0 / 7200);
    check_close(error_constant(rodas3), -1.0 / 48);
    check_close(error_constant(step_halving(rk4)), -1.0 / 120 / 16);
    check_close(error_constant(richardson(euler)), -1.0 / 6);
    check_close(error_constant(richardson(trapezoidal)), -1.0 / 320);
    CHECK(error_constant(method<heun_off_node>) == 0); // its first-order error needs an f that depends on t
}

TEST_CASE("principal error norms are the published ones") {
    check_close(principal_error_norm(ralston_optimal), 1.0 / 6);
    check_close(principal_error_norm(heun), std::sqrt(5.0) / 12);
    check_close(principal_error_norm(rk4), std::sqrt(1745.0) / 2880);
    check_close(principal_error_norm(step_halving(rk4)), std::sqrt(1745.0) / 2880 / 16);
    check_close(principal_error_norm(richardson(euler)), principal_error_norm(midpoint)); // the same method
    check_close(principal_error_norm(dormand_prince54), 3.99e-4, 1e-3);
    check_close(principal_error_norm(tsitouras54), 1.385e-4, 1e-3);
}

TEST_CASE("the first condition that fails is named") {
    const auto check = [](const order_condition& failed, int order, const char* text, double actual) {
        CHECK(failed.order == order);
        CHECK(failed.text == text);
        CHECK_NEAR(failed.actual, actual, 1e-15);
    };
    check(first_failed_condition(euler), 2, "sum b c = 1/2", 0);
    check(first_failed_condition(heun), 3, "sum b c^2 = 1/3", 0.5);
    check(first_failed_condition(ralston_optimal), 3, "sum b (A c) = 1/6", 0);
    check(first_failed_condition(rk3), 4, "sum b c (A c) = 1/8", 1.0 / 6);
    check(first_failed_condition(method<mistyped_rk4>), 3, "sum b (A c) = 1/6", 1.0 / 12);
    check(first_failed_condition(method<heun_off_node>), 2, "sum b c = 1/2", 0.45);
    check(first_failed_condition(method<heun_off_row>), 2, "sum b (A 1) = 1/2", 0.45);
    check(first_failed_condition(richardson(trapezoidal)), 5, "sum b c^4 = 1/5", 5.0 / 24); // Simpson's rule
    check(first_failed_embedded_condition(heun_euler21), 2, "sum b c = 1/2", 0);
    check(first_failed_embedded_condition(step_halving(heun)), 3, "sum b c^2 = 1/3", 0.5);
    check(first_failed_embedded_condition(richardson(heun)), 3, "sum b c^2 = 1/3", 3.0 / 8);
    CHECK(first_failed_condition(euler).required == 0.5);
    CHECK(first_failed_condition(richardson(rodas4)).order == 6);
    CHECK(first_failed_embedded_condition(radau_iia9).order == 6);
}

TEST_CASE("describe shows the tableau and its properties") {
    CHECK_MENTIONS(describe(rk4), "rk4: explicit Runge-Kutta, 4 stages");
    CHECK_MENTIONS(describe(rk4), "  1   |  0    0    1\n  ----+--------------------\n      |  1/6  1/3  1/3  1/6\n");
    CHECK_MENTIONS(describe(rk4), "4, since sum b c^4 = 1/5 fails");
    CHECK_MENTIONS(describe(rk4), "1 + z + 1/2 z^2 + 1/6 z^3 + 1/24 z^4\n");
    CHECK_MENTIONS(describe(rk4), "2.785294");
    CHECK_MENTIONS(describe(dormand_prince54), "-92097/339200");
    CHECK_MENTIONS(describe(richardson(theta(0.25))), "richardson(theta(0.25))");
    CHECK_MENTIONS(describe(dirk2), "diagonally implicit");
    CHECK_MENTIONS(describe(gauss4), "(1 + 1/2 z + 1/12 z^2) / (1 - 1/2 z + 1/12 z^2)");
    CHECK_MENTIONS(describe(rodas3), "gamma");
    CHECK_MENTIONS(describe(verlet), "drift |  1/2  1/2");
    CHECK_MENTIONS(describe(two_step_midpoint), "parasitic");
    CHECK_MENTIONS(describe(bdf), "no tableau");
}

TEST_CASE("a variant is analysed as the method that it holds") {
    std::variant<detail::rk4_method, detail::theta_method, detail::two_step_midpoint_method, detail::bdf_method> m;
    CHECK(describe(m) == describe(rk4));
    CHECK(stability(m, 1i) == stability(rk4, 1i));
    m = theta(0.75);
    CHECK(is_a_stable(m));
    check_close(error_constant(m), 0.25);
    m = two_step_midpoint;
    CHECK(imaginary_stability_limit(m) == 1);
    CHECK_REFUSED("two_step_midpoint is not one Runge-Kutta", stability(m, 0.0));
    m = bdf;
    CHECK_REFUSED("no meaning", is_a_stable(m));
    CHECK_REFUSED("no meaning", principal_error_norm(m));
}

TEST_CASE("arguments without a meaning are refused") {
    CHECK_REFUSED("pole at z = (1, 0)", stability(backward_euler, 1.0));
    CHECK_REFUSED("z must be finite", stability(rk4, not_a_number));
    CHECK_REFUSED("z must be finite", characteristic_roots(two_step_midpoint, infinity));
    CHECK_REFUSED("eigenvalue 1 must be finite", max_stable_step(rk4, {-1.0, not_a_number}));
    CHECK_REFUSED("rk4 has no embedded solution", first_failed_embedded_condition(rk4));
}

TEST_CASE("the roots of the two-step midpoint rule") {
    const auto [principal, parasitic] = characteristic_roots(two_step_midpoint, -0.1);
    CHECK_NEAR(principal, std::sqrt(1.01) - 0.1, 1e-15);
    CHECK_NEAR(parasitic, -1.1049875621, 1e-10);
    CHECK_NEAR(characteristic_roots(two_step_midpoint, 0.6i).principal, 0.8 + 0.6i, 1e-15);
    CHECK_NEAR(characteristic_roots(two_step_midpoint, 0.6i).parasitic, -0.8 + 0.6i, 1e-15);
    CHECK_NEAR(characteristic_roots(two_step_midpoint, -1e12).principal, 5e-13, 1e-27);
}

TEST_CASE("the bound on the error of the theta-method") {
    const double q = (1 + 0.7 * 2 * 0.1) / (1 - 0.3 * 2 * 0.1);
    check_close(theta_error_bound(0.3, {.lipschitz = 2, .truncation = 0.05, .initial_error = 0.01}, 1, 10),
                std::pow(q, 10) * 0.01 + 0.05 / 2 * (std::pow(q, 10) - 1));
    check_close(theta_error_bound(1, {.truncation = 3, .power = 2}, 2, 4), 3 * 0.25 * 2); // L = 0

    const error_model model{.lipschitz = 1, .truncation = 0.5, .power = 1};
    const double weight = GENERATE(0.0, 0.5, 1.0);
    const std::uint64_t steps = theta_steps_needed(weight, model, 3, 1e-3);
    CHECK(theta_error_bound(weight, model, 3, steps) <= 1e-3);
    CHECK(theta_error_bound(weight, model, 3, steps - 1) > 1e-3);
    check_close(static_cast<double>(steps), 1.5 * std::expm1(3) / 1e-3, 1e-3); // as h tends to 0

    CHECK_REFUSED("theta * lipschitz * h < 1", theta_error_bound(1, model, 3, 3));
    CHECK_REFUSED("more than 0 steps", theta_error_bound(0, model, 3, 0));
    CHECK_REFUSED("theta must lie in [0, 1]", theta_error_bound(2, model, 1, 10));
    CHECK_REFUSED("lipschitz must be", theta_error_bound(0, {.lipschitz = -1}, 1, 10));
    CHECK_REFUSED("no number of steps", theta_steps_needed(0, {.lipschitz = 1, .initial_error = 1}, 1, 0.5));
}
