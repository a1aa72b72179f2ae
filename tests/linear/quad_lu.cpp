// Four LUs at once, on random sparse and full matrices.

#include "support/random.hpp"
#include "support/test.hpp"

#include <runge/linear/quad_lu.hpp>

#include <complex>
#include <limits>
#include <vector>

namespace {

using runge::detail::complex_quad, runge::detail::lane_at, runge::detail::quad_lu, runge::detail::quad_of;

complex_quad four_shifts(double h) {
    return {quad_of(h, 0.8 * h, 0.5 * h, 0.2 * h), quad_of(0, -0.3 * h, 0.6 * h, 0.9 * h)};
}

/// Solves (I − g J) x = r, and returns the largest residual, relative to the sum of its terms' sizes.
template <std::size_t Size>
double backward_error(quad_lu<Size>& lu, std::size_t n, const std::vector<double>& jacobian, double h) {
    const complex_quad g = four_shifts(h);
    REQUIRE(lu.factor(n, jacobian.data(), g));
    std::vector<double> real_x;
    std::vector<complex_quad> x;
    for (std::size_t i = 0; i < n; ++i) {
        real_x.push_back(std::cos(static_cast<double>(i)));
        x.emplace_back(quad_of(real_x[i]), quad_of(0, 1, 2, 3));
    }
    const std::vector<complex_quad> r = x;
    lu.solve(x.data());
    lu.solve(real_x.data());
    double worst = 0;
    for (std::size_t lane = 0; lane < 5; ++lane) { // the fifth is the real solve
        const auto of = [k = lane % 4](const complex_quad& z) {
            return std::complex(lane_at(z, k), lane_at(z, k + 4));
        };
        for (std::size_t i = 0; i < n; ++i) {
            std::complex<double> residual = of(r[i]);
            double terms = std::abs(residual);
            for (std::size_t j = 0; j < n; ++j) {
                const auto term =
                    ((i == j ? 1.0 : 0.0) - of(g) * jacobian[j * n + i]) * (lane < 4 ? of(x[j]) : real_x[j]);
                residual -= term;
                terms += std::abs(term);
            }
            worst = std::abs(residual) <= worst * terms ? worst : std::abs(residual) / terms;
        }
    }
    return worst;
}

/// One solver gets a series of matrices, so that its pattern grows and it falls back to row swaps and returns.
template <std::size_t Size>
void check_series(quad_lu<Size>& lu, std::size_t n) {
    testing::dice dice(n);
    for (const double density : {0.0, 0.05, 0.2, 1.0}) {
        for (int round = 0; round < 12; ++round) {
            CAPTURE(n, density, round);
            std::vector<double> jacobian(n * n);
            for (double& entry : jacobian) {
                entry = dice.between(0, 1) < density ? dice.between(-1, 1) : 0;
            }
            const bool needs_swaps = round == 1 && n > 1; // the first pivot is zero in lane 0
            for (std::size_t i = 0; i < n; ++i) {
                jacobian[i * n + i] = needs_swaps ? 1 : -dice.between(1, 4);
                jacobian[(i + 1) % n * n + i] += needs_swaps ? 3 : 0;
            }
            CHECK(backward_error(lu, n, jacobian, needs_swaps ? 1 : dice.one_of({1e-3, 1, 1e6, 1e180})) < 1e-9);
        }
    }
}

} // namespace

TEST_CASE("quad_lu solves sparse and full systems, with and without row swaps") {
    quad_lu<3> unrolled;
    check_series(unrolled, 3);
    quad_lu<9> fixed;
    check_series(fixed, 9);
    quad_lu<runge::detail::dynamic> resized;
    for (const std::size_t n : {1U, 2U, 64U, 17U}) {
        check_series(resized, n);
    }
}

TEST_CASE("quad_lu refuses a matrix that is singular or not finite in any lane") {
    quad_lu<runge::detail::dynamic> lu;
    for (const double entry :
         {1.0, std::numeric_limits<double>::infinity(), std::numeric_limits<double>::quiet_NaN()}) {
        const std::vector<double> jacobian{-1, 0, 1, entry};
        CHECK(!lu.factor(2, jacobian.data(), four_shifts(1)));
    }
    CHECK(backward_error(lu, 2, {-1, 0, 1, -2}, 1) < 1e-15);
}
