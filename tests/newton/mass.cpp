// Mass matrices, regular and singular.

#include "support/rectifier.hpp"
#include "support/stiff_runs.hpp"

using namespace stiff;

namespace {

using mass_method = one_of<runge::rodas3, runge::rodas4, runge::rodas5p, runge::radau_iia5, runge::radau_iia9,
                           runge::bdf, runge::automatic>;

const std::vector<mass_method> methods{runge::rodas3,     runge::rodas4, runge::rodas5p,  runge::radau_iia5,
                                       runge::radau_iia9, runge::bdf,    runge::automatic};

solution with_mass(const mass_method& method, const Eigen::MatrixXd& m, const rhs& f, const vec& y0, double end,
                   const runge::options& options = {}, const vec& stops = {}) {
    return runge::solve(f, y0, 0.0, end, method, options, runge::mass(m), runge::stop_at(stops));
}

const Eigen::MatrixXd two_of_three = Eigen::Vector3d(1, 1, 0).asDiagonal();

/// With M = [[1, −1], [−1, 1]], as from a capacitor between two nodes. The solution is (sin t + e, sin t − e), where
/// e = exp(−t / 2).
void floating(double t, const vec& y, vec& d) {
    d = {std::sin(t) - y[0], std::sin(t) - y[1]};
}

const Eigen::MatrixXd capacitor{{1, -1}, {-1, 1}};

} // namespace

TEST_CASE("Robertson's kinetics as a DAE, to 1e5 and to 1e11") {
    using problems::robertson_dae;
    for (const mass_method& method : methods) {
        INFO(name_of(method));
        const auto sol =
            with_mass(method, two_of_three, robertson_dae{}, {1, 0, 0}, 1e11, {.rtol = 1e-5, .atol = 1e-14});
        CHECK(problems::scaled_error<robertson_dae>(sol(1e5)) < 1e-4);
        CHECK_NEAR(sol.final_y[0] / problems::robertson_long::reference[0], 1.0, 1e-3);
        CHECK(sol.stats.accepted < 3000);
    }
}

TEST_CASE("no step passes over the periods of a rectifier's source, as a DAE or with a stray capacitor") {
    for (const double capacitor_size : rectifier::capacitors) {
        const double expected = rectifier::reference(capacitor_size);
        const auto circuit = [&](double stray) -> rhs {
            return [=](double t, const vec& v, vec& d) {
                const auto currents = rectifier::currents(t, v);
                d = {currents[0] / stray, currents[1] / capacitor_size};
            };
        };
        for (const mass_method& method : methods) {
            INFO(name_of(method) << " on the DAE, with C = " << capacitor_size);
            const auto sol = with_mass(method, Eigen::Vector2d(0, 1).asDiagonal(), circuit(1), {0, 0}, rectifier::end,
                                       {.rtol = 1e-5, .atol = 1e-5});
            CHECK_NEAR(sol.final_y[1], expected, 0.01);
        }
        for (const any_method& method : stiff_methods()) {
            INFO(name_of(method) << " on the ODE, with C = " << capacitor_size);
            const auto sol = run(method, circuit(1e-12), {0, 0}, 0, rectifier::end, {.rtol = 1e-5, .atol = 1e-5});
            CHECK_NEAR(sol.final_y[1], expected, 0.01);
        }
    }
}

TEST_CASE("a full mass matrix, regular or singular") {
    const Eigen::MatrixXd m{{2, 1}, {-1, 3}};
    const rhs turning = [](double, const vec& y, vec& d) { d = {y[0] - 2 * y[1], 3 * y[0] + y[1]}; };
    for (const mass_method& method : methods) {
        INFO(name_of(method));
        CHECK_NEAR(with_mass(method, m, turning, {1, 0}, -2).final_y[1], std::sin(-2.0), 3e-5);
        const auto sol = with_mass(method, capacitor, floating, {1, -1}, 3);
        CHECK_NEAR(sol.final_y[0], std::sin(3.0) + std::exp(-1.5), 1e-5);
        CHECK_NEAR(sol(1.7)[1], std::sin(1.7) - std::exp(-0.85), 3e-5);
        CHECK_NEAR(with_mass(method, capacitor, floating, {1, -1}, 3, {.step = 0.05}).final_y[1],
                   std::sin(3.0) - std::exp(-1.5), 1e-5);
    }
}

TEST_CASE("an inconsistent start is refused, with the value that it should have") {
    for (const mass_method& method : methods) {
        CHECK_REFUSED("component 2 is 0.5", with_mass(method, two_of_three, problems::robertson_dae{}, {1, 0, 0.5}, 1));
    }
    CHECK_REFUSED("inconsistent", with_mass(runge::bdf, capacitor, floating, {1, 0}, 1));
}

TEST_CASE("algebraic components follow a declared jump") {
    // x' = z − x, where z³ + z = 0 before t = 1, and 10 after.
    const rhs f = [](double t, const vec& y, vec& d) {
        d = {y[1] - y[0], y[1] * y[1] * y[1] + y[1] - (t < 1 ? 0 : 10)};
    };
    for (const mass_method& method : methods) {
        INFO(name_of(method));
        const auto sol = with_mass(method, Eigen::Vector2d(1, 0).asDiagonal(), f, {0, 0}, 2, {}, {1});
        CHECK_NEAR(sol(1.0)[1], 2.0, 1e-6);
        CHECK_NEAR(sol.final_y[0], 2 - 2 * std::exp(-1.0), 1e-5);
    }
}

TEST_CASE("a mass matrix that cannot serve is named") {
    CHECK_REFUSED("the mass matrix is 3 by 3", with_mass(runge::bdf, two_of_three, floating, {1, -1}, 1));
    CHECK_REFUSED("NaN or infinity in row 0", with_mass(runge::bdf, capacitor * NAN, floating, {1, -1}, 1));
    const rhs index_two = [](double t, const vec& y, vec& d) { d = {y[1], y[0] - std::sin(t)}; };
    CHECK_REFUSED("index above 1",
                  with_mass(runge::radau_iia5, Eigen::Vector2d(1, 0).asDiagonal(), index_two, {0, 1}, 1));
    const rhs free_unknown = [](double, const vec& y, vec& d) { d = {-y[0], -y[1], 0}; };
    CHECK_MENTIONS(testing::thrown_by([&] { with_mass(runge::rodas4, two_of_three, free_unknown, {1, 1, 1}, 1); }),
                   "index 1");
}

TEST_CASE("a sparse mass matrix, from linear finite elements for the heat equation") {
    constexpr int n = 200;
    const double dx = 1.0 / (n + 1);
    const double angle = std::numbers::pi * dx;
    Eigen::SparseMatrix<double> m(n, n);
    Eigen::SparseMatrix<double> stiffness(n, n);
    Eigen::VectorXd y0(n);
    for (int i = 0; i < n; ++i) {
        y0[i] = std::sin(angle * (i + 1));
        for (int j = std::max(i - 1, 0); j <= std::min(i + 1, n - 1); ++j) {
            m.insert(j, i) = (i == j ? 4 : 1) * dx / 6;
            stiffness.insert(j, i) = (i == j ? -2 : 1) / dx;
        }
    }
    const auto f = [&](double, const Eigen::VectorXd& y) { return stiffness * y; };
    const auto end = runge::integrate(f, y0, 0.0, 0.2, runge::rodas4, runge::mass(m), runge::banded(1, 1));
    const double rate = 6 * (1 - std::cos(angle)) / (2 + std::cos(angle)) / (dx * dx);
    CHECK((end.y - std::exp(-0.2 * rate) * y0).norm() < 1e-5);
}
