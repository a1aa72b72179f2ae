// Built with Eigen's configuration macros set, and so as a program of its own. MACROS_FULL adds what is too slow for
// CI.

#include "support/linear_system.hpp"

#include <runge/runge.hpp>

#include <array>
#include <vector>

namespace {

using namespace testing;

// A Rosenbrock method with fixed steps corrects no error in its matrices.
template <class State>
bool solves(const State& shape, double t, const auto& method, auto... extras) {
    return solves_ring(runge::integrate(ring{}, ring_solution(shape, 0), 0.0, 1.0, method, {.step = 0.05}, extras...).y,
                       t);
}

template <class Matrix>
auto jacobian_as() {
    return runge::jacobian([](double t, const auto& y, Matrix& jacobian) { ring_jacobian{}(t, y, jacobian); });
}

template <int Size, int Order>
using matrix = Eigen::Matrix<double, Size, Size, Order>;

/// With M = -J, the system is y' = -y.
void check_mass(const auto& mass, auto... extras) {
    const auto y0 = ring_solution(std::vector<double>(static_cast<std::size_t>(mass.rows())), 0);
    const auto end =
        runge::integrate(ring{}, y0, 0.0, 1.0, runge::rodas5p, {.step = 0.05}, runge::mass(mass), extras...);
    check(std::abs(end.y[1] - y0[1] * std::exp(-1.0)) < 1e-7, "a mass matrix that is not symmetric");
}

} // namespace

int main() {
    const auto generic = runge::jacobian(ring_jacobian{});
    check(solves(std::array<double, 40>{}, 1, runge::rodas5p, generic), "40 unknowns of fixed size, with jacobian(fn)");
    check(solves(std::array<double, 3>{}, 1, runge::rodas5p, jacobian_as<matrix<3, Eigen::ColMajor>>()), "by columns");
    Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(40, 40);
    ring_jacobian{}(0, 0, jacobian);
    check_mass(-jacobian, runge::sparse(jacobian));
#ifdef MACROS_FULL
    check_mass(-jacobian);
    const std::vector<double> many(70);
    check(solves(std::array<double, 3>{}, 1, runge::rodas5p, jacobian_as<matrix<3, Eigen::RowMajor>>()), "by rows");
    check(solves(many, 1, runge::rodas5p, jacobian_as<matrix<Eigen::Dynamic, Eigen::RowMajor>>()), "dynamic, by rows");
    check(solves(many, 1, runge::rodas5p, jacobian_as<matrix<Eigen::Dynamic, Eigen::ColMajor>>()), "and by columns");
    check(solves(many, 1, runge::radau_iia5, generic, runge::sparse()), "complex and sparse");
    check(solves(std::array<double, 28>{}, 1, runge::radau_iia5), "complex and fixed");
    check(solves(Eigen::VectorXd(70), 1, runge::gauss6, runge::autodiff), "a Schur form, and autodiff");
    check(
        solves(std::array<double, 40>{}, 0.5, runge::rodas5p, runge::mass(2 * matrix<40, Eigen::ColMajor>::Identity())),
        "a large mass matrix of fixed size");

    runge::integrator it(ring{}, ring_solution(Eigen::VectorXd(50), 0), 0.0, runge::rodas5p, {.step = 0.05}, generic);
    for (const int size : {50, 60, 5, 40}) {
        it.reset(0.0, ring_solution(Eigen::VectorXd(size), 0));
        it.advance_to(1.0);
        check(solves_ring(it.y(), 1), "a state that changes its size");
    }

    // Y' = A^H Y with A = i S, for the cyclic shift S, turns a Y of ones into exp(-i t) times itself.
    Eigen::MatrixXcd a = Eigen::MatrixXcd::Zero(8, 8);
    for (int i = 0; i < 8; ++i) {
        a(i, (i + 1) % 8) = {0, 1};
    }
    const auto turn = [&a](double, const auto& y, auto& dydt) { dydt = a.adjoint() * y; };
    const auto turned =
        runge::integrate(turn, Eigen::MatrixXcd::Ones(8, 8), 0.0, 1.0, runge::rodas5p, {.step = 0.1}, runge::autodiff);
    check(std::abs(turned.y(2, 5) - std::polar(1.0, -1.0)) < 1e-7, "a complex product with autodiff");

    // y0(t) = y0(0) + p t y1(0), and y1 is constant.
    const auto shear = [](double, const auto& y, auto& dydt, const auto& p) {
        dydt[0] = p[0] * y[1];
        dydt[1] = 0;
    };
    const auto found = runge::sensitivities(shear, Eigen::Vector2d(1, 5), std::array{3.0}, 0.0, 2.0);
    check(std::abs(found.dy_dy0(0, 1) - 6) + std::abs(found.dy_dy0(1, 0)) + std::abs(found.dy_dp(0, 0) - 10) < 1e-9,
          "sensitivities");
#endif
    return failures;
}
