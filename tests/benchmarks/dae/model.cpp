// Finds the consistent start that both sides of the race are given.

#include "model.hpp"

#include <Eigen/LU>

dae::model dae::with_consistent_start(model given) {
    using matrix = Eigen::MatrixXd;
    using vector = Eigen::VectorXd;
    constexpr double increment = 1e-7;
    const Eigen::Index n = given.y0.size();
    const auto residual = [&](double t, const vector& y, const vector& dydt) {
        vector r(n);
        given.residual(t, y.data(), dydt.data(), r.data());
        return r;
    };
    const auto f = [&](double t, const vector& y) { return residual(t, y, vector::Zero(n)); };

    // The columns of `algebraic` span the combinations of equations that hold no slope. Adding their derivative to M
    // gives a regular matrix if the index is 1. It serves for Newton's iteration, which leaves M y as it is, and for
    // y'.
    for (int iteration = 0; iteration < 10; ++iteration) {
        const vector y = given.y0;
        matrix mass(n, n);
        matrix jacobian(n, n);
        for (Eigen::Index j = 0; j < n; ++j) {
            const vector unit = vector::Unit(n, j);
            mass.col(j) = f(0, y) - residual(0, y, unit);
            jacobian.col(j) = (f(0, y + increment * unit) - f(0, y - increment * unit)) / (2 * increment);
        }
        const matrix algebraic = Eigen::FullPivLU<matrix>(mass.transpose()).setThreshold(1e-10).kernel();
        const matrix select = algebraic.lazyProduct(algebraic.transpose());
        const Eigen::FullPivLU<matrix> factors(mass + select.lazyProduct(jacobian));
        const vector dfdt = (f(increment, y) - f(-increment, y)) / (2 * increment);
        given.y0 -= factors.solve(vector(select.lazyProduct(f(0, y))));
        given.dydt0 = factors.solve(vector(f(0, y) - select.lazyProduct(dfdt)));
        given.is_differential = (mass.array() != 0).colwise().any().cast<double>();
    }
    return given;
}
