// Banded and sparse Jacobians, with patterns that are given or found.

#include "support/stiff_runs.hpp"

using namespace stiff;

namespace {

using sparse_matrix = Eigen::SparseMatrix<double>;
using line = problems::brusselator_1d;
using grid = problems::brusselator_2d;

auto with_band(const rhs& f, const vec& y0, double end, int lower, int upper,
               const one_of<runge::bdf, runge::rodas4, runge::radau_iia5>& method, double tolerance = 1e-6) {
    return runge::integrate(f, y0, 0.0, end, method, {.rtol = tolerance, .atol = tolerance},
                            runge::banded(lower, upper));
}

auto with_search(const rhs& f, const vec& y0, double end, const one_of<runge::rodas4, runge::sdirk4>& method,
                 const runge::options& options) {
    return runge::integrate(f, y0, 0.0, end, method, options, runge::sparse());
}

} // namespace

TEST_CASE("a band meets the reference, at five calls a Jacobian") {
    const auto end = with_band(line{}, line{}.start(), line::end, 2, 2, runge::bdf);
    CHECK(problems::sampled_error(end.y, line::samples) < 3e-5);
    CHECK(end.stats.rhs_calls < 3 * end.stats.accepted + 6 * end.stats.jacobians);
    CHECK(problems::sampled_error(with_band(line{}, line{}.start(), line::end, 2, 2, runge::rodas4, 1e-4).y,
                                  line::samples) < 1e-4);
    CHECK(problems::sampled_error(with_band(line{}, line{}.start(), line::end, 2, 2, runge::radau_iia5, 1e-3).y,
                                  line::samples) < 1e-4);
}

TEST_CASE("a band that is too narrow only slows Newton's method, and is refused by a Rosenbrock method") {
    const rhs f = [](double, const vec& y, vec& d) { d = {-y[0], -y[1], y[0] - y[2]}; };
    CHECK_NEAR(with_band(f, {1, 1, 0}, 1, 1, 0, runge::radau_iia5).y[2], std::exp(-1.0), 1e-5);
    CHECK_REFUSED("component 2 of f depends on component 0", with_band(f, {1, 1, 0}, 1, 1, 0, runge::rodas4));
    CHECK_NEAR(with_band(f, {1, 1, 0}, 1, 1000, 1000, runge::rodas4).y[2], std::exp(-1.0), 1e-5);
    CHECK_REFUSED("banded(-1, 0)", with_band(f, {1, 1, 0}, 1, -1, 0, runge::bdf));
}

TEST_CASE("sparse() finds the pattern of a grid in few calls, and meets the reference") {
    const auto end = with_search(grid{}, grid::start(), 1, runge::sdirk4, {.rtol = 1e-2, .atol = 1e-2});
    CHECK(problems::sampled_error(end.y, grid::samples_at_1) < 3e-3);
    CHECK(with_search(grid{}, grid::start(), 1e-6, runge::rodas4, {.step = 1e-6}).stats.rhs_calls < 400);
}

TEST_CASE("sparse() loses no entry that is zero at first") {
    // With fixed steps, a Rosenbrock method's result shows any error in its Jacobian.
    const rhs f = [](double t, const vec& y, vec& d) {
        for (std::size_t i = 0; i < 12; ++i) {
            d[i] = 1 - y[i] / 4;
        }
        d[0] -= y[5] * y[7] * y[11];            // zero at y0
        d[3] -= 5 * std::max(y[9] - 1, 0.0);    // a branch that is taken later
        d[8] -= t > 1.55 ? 3 * y[1] * y[1] : 0; // and one that depends on t
    };
    const vec dense = run(runge::rodas4, f, vec(12), 0, 3, {.step = 0.1}).final_y;
    const vec found = with_search(f, vec(12), 3, runge::rodas4, {.step = 0.1}).y;
    for (std::size_t i = 0; i < 12; ++i) {
        CHECK_NEAR(found[i], dense[i], 1e-7);
    }
}

TEST_CASE("a given pattern works with the user's sparse Jacobian") {
    const line small{.points = 20};
    sparse_matrix pattern(40, 40);
    small.jacobian(0, small.start(), [&](auto i, auto j, double) { pattern.insert(int(i), int(j)) = 0; });
    bool stray = false;
    const auto jacobian = [&](double t, const vec& y, sparse_matrix& m) {
        small.jacobian(t, y, [&](auto i, auto j, double value) { m.insert(int(i), int(j)) = value; });
        m.coeffRef(30, 2) += stray ? 1 : 0;
    };
    const auto with = [&](const sparse_matrix& given) {
        return runge::integrate(small, small.start(), 0.0, 1.0, runge::rodas4, {.step = 0.1}, runge::sparse(given),
                                runge::jacobian(jacobian));
    };
    CHECK_NEAR(with(pattern).y[17], run(runge::rodas4, small, small.start(), 0, 1, {.step = 0.1}).final_y[17], 1e-7);
    CHECK_REFUSED("is 4 by 4, but the state has 40", with(sparse_matrix(4, 4)));
    stray = true;
    CHECK_REFUSED("row 30, column 2", with(pattern));
}

TEST_CASE("autodiff fills a band by colours") {
    const line small{.points = 20};
    const auto end = runge::integrate(small, small.start(), 0.0, 1.0, runge::rodas4, {.step = 0.1}, runge::banded(2, 2),
                                      runge::autodiff);
    CHECK_NEAR(end.y[17], run(runge::rodas4, small, small.start(), 0, 1, {.step = 0.1}).final_y[17], 1e-7);
    CHECK(end.stats.rhs_calls == 10 * (6 + 3)); // the stages; J, its check, and df/dt
}

TEST_CASE("a sharply curved f is not taken for a hole in the band") {
    // y[0] stays at the bottom of a narrow well, so y[1] stays 1.
    const rhs f = [](double, const vec& y, vec& d) { d = {0, 1e8 * (y[0] - 1) * (y[0] - 1), -y[2]}; };
    const auto end = with_band(f, {1, 1, 1}, 1, 1, 0, runge::rodas4);
    CHECK_NEAR(end.y[1], 1, 1e-12);
    CHECK_NEAR(end.y[2], std::exp(-1.0), 1e-5);
}

TEST_CASE("sparse() takes its pattern from the user's Jacobian") {
    const rhs f = [](double, const vec& y, vec& d) { d = {-y[0], -y[1], y[0] - y[2]}; };
    const auto jacobian = [](double, const vec&, sparse_matrix& m) {
        m.insert(0, 0) = -1;
        m.insert(1, 1) = -1;
        m.insert(2, 2) = -1;
        m.insert(2, 0) = 1;
    };
    const auto end = runge::integrate(f, vec{1, 1, 0}, 0.0, 1.0, runge::rodas4, {.step = 0.05}, runge::sparse(),
                                      runge::jacobian(jacobian));
    CHECK_NEAR(end.y[2], std::exp(-1.0), 1e-7);
}
