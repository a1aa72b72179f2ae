#pragma once

// A problem without its type, and its consistent start, which is found without either of the solvers in the race.

#include "problems.hpp"

#include <Eigen/Core>

namespace dae {

struct model {
    void (*residual)(double t, const double* y, const double* dydt, double* r);
    double (*error)(const double* y);
    double end;
    double scale;
    Eigen::VectorXd y0;
    Eigen::VectorXd dydt0{};
    Eigen::VectorXd is_differential{}; ///< 0 where M has a column of zeros, and 1 elsewhere
};

/// Solves for the algebraic components of y0, and fills the members after it. The slopes of algebraic components are
/// found too, because IDA's first step is predicted from them.
model with_consistent_start(model given);

template <class Problem>
model model_of() {
    return with_consistent_start({.residual = [](double t, const double* y, const double* dydt,
                                                 double* r) { implicit_form<Problem>{}(t, y, dydt, r); },
                                  .error = [](const double* y) { return problems::scaled_error<Problem>(y); },
                                  .end = Problem::end,
                                  .scale = Problem::scale,
                                  .y0 = Eigen::VectorXd::Map(Problem::start.data(), Problem::start.size())});
}

} // namespace dae
