#pragma once

// The stiff solvers of SUNDIALS, Boost.Odeint and GSL, each with the exact Jacobian, and set up outside the timing.

#include "../race.hpp"
#include "support/stiff_problems.hpp"

#include "ublas.hpp"

#include <boost/numeric/odeint/stepper/rosenbrock4_controller.hpp>
#include <cvode/cvode.h>
#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>

#include <memory>
#include <vector>

namespace peers {

template <class Problem>
concept is_small = requires { Problem::reference; };

template <class Problem>
auto start_of() {
    if constexpr (is_small<Problem>) {
        return Problem::start;
    } else {
        return Problem{}.start();
    }
}

template <class Problem>
double error_of(const auto& y) {
    if constexpr (is_small<Problem>) {
        return problems::scaled_error<Problem>(y);
    } else {
        return problems::sampled_error(y, Problem::samples);
    }
}

template <class Problem>
double dfdt([[maybe_unused]] double t) {
    if constexpr (requires { Problem::dfdt(t); }) {
        return Problem::dfdt(t);
    } else {
        return 0;
    }
}

enum class matrix : unsigned char { dense, band, klu };

template <class Problem, matrix Kind>
class cvode_run {
public:
    explicit cvode_run(double tolerance) {
        const auto n = static_cast<sunindextype>(start_.size());
        SUNContext_Create(nullptr, &context_);
        y_ = N_VNew_Serial(n, context_);
        if constexpr (Kind == matrix::dense) {
            matrix_ = SUNDenseMatrix(n, n, context_);
            solver_ = SUNLinSol_Dense(y_, matrix_, context_);
        } else if constexpr (Kind == matrix::band) {
            matrix_ = SUNBandMatrix(n, 2, 2, context_);
            solver_ = SUNLinSol_Band(y_, matrix_, context_);
        } else {
            matrix_ = SUNSparseMatrix(n, n, 6 * n, CSC_MAT, context_);
            solver_ = SUNLinSol_KLU(y_, matrix_, context_);
            SUNLinSol_KLUSetOrdering(solver_, 0); // AMD, which is faster here than the default
        }
        std::copy(start_.begin(), start_.end(), N_VGetArrayPointer(y_));
        memory_ = CVodeCreate(CV_BDF, context_);
        CVodeInit(memory_, slope, 0, y_);
        CVodeSStolerances(memory_, tolerance, tolerance * Problem::scale);
        CVodeSetLinearSolver(memory_, solver_, matrix_);
        CVodeSetJacFn(memory_, jacobian);
        CVodeSetMaxNumSteps(memory_, 1'000'000);
        CVodeSetErrFile(memory_, nullptr);
    }

    cvode_run(const cvode_run&) = delete;
    cvode_run& operator=(const cvode_run&) = delete;

    ~cvode_run() {
        CVodeFree(&memory_);
        SUNLinSolFree(solver_);
        SUNMatDestroy(matrix_);
        N_VDestroy(y_);
        SUNContext_Free(&context_);
    }

    double solve() {
        std::copy(start_.begin(), start_.end(), N_VGetArrayPointer(y_));
        CVodeReInit(memory_, 0, y_);
        double t = 0;
        return CVode(memory_, Problem::end, y_, &t, CV_NORMAL) < 0 ? NAN : error_of<Problem>(N_VGetArrayPointer(y_));
    }

private:
    static int slope(double t, N_Vector y, N_Vector dydt, void* /*data*/) {
        double* out = NV_DATA_S(dydt);
        Problem{}(t, NV_DATA_S(y), out);
        return 0;
    }

    static int jacobian(double t, N_Vector y, N_Vector /*f*/, SUNMatrix m, void* /*data*/, N_Vector /*a*/,
                        N_Vector /*b*/, N_Vector /*c*/) {
        [[maybe_unused]] sunindextype count = 0;
        Problem{}.jacobian(t, NV_DATA_S(y), [&](auto row, auto column, double value) {
            const auto i = static_cast<sunindextype>(row);
            const auto j = static_cast<sunindextype>(column);
            if constexpr (Kind == matrix::dense) {
                SM_ELEMENT_D(m, i, j) = value;
            } else if constexpr (Kind == matrix::band) {
                SM_ELEMENT_B(m, i, j) = value;
            } else {
                SM_INDEXVALS_S(m)[count] = i;
                SM_DATA_S(m)[count] = value;
                SM_INDEXPTRS_S(m)[j + 1] = ++count;
            }
        });
        return 0;
    }

    decltype(start_of<Problem>()) start_ = start_of<Problem>();
    SUNContext context_ = nullptr;
    N_Vector y_;
    SUNMatrix matrix_;
    SUNLinearSolver solver_;
    void* memory_;
};

template <class Problem, matrix Kind = matrix::dense>
race::entrant cvode(const char* name) {
    return {name, false, [](double tolerance) -> race::trial {
                return [run = std::make_shared<cvode_run<Problem, Kind>>(tolerance)] { return run->solve(); };
            }};
}

constexpr double first_step = 1e-6;

template <class Problem>
race::entrant rosenbrock4() {
    namespace odeint = boost::numeric::odeint;
    using vector = boost::numeric::ublas::vector<double>;
    return {"odeint rosenbrock4", false, [](double tolerance) -> race::trial {
                return [y = vector(Problem::start.size()),
                        stepper = std::make_shared<odeint::rosenbrock4_controller<odeint::rosenbrock4<double>>>(
                            tolerance * Problem::scale, tolerance)]() mutable {
                    const auto f = [](const vector& x, vector& dxdt, double t) { Problem{}(t, x, dxdt); };
                    const auto jacobian = [](const vector& x, auto& m, double t, vector& rate) {
                        m.clear();
                        Problem::jacobian(t, x, [&m](unsigned i, unsigned j, double value) { m(i, j) = value; });
                        std::fill(rate.begin(), rate.end(), dfdt<Problem>(t));
                    };
                    std::copy(Problem::start.begin(), Problem::start.end(), y.begin());
                    double t = 0;
                    double h = first_step;
                    for (int attempts = 0; t < Problem::end && attempts < 1'000'000; ++attempts) {
                        h = std::min(h, Problem::end - t);
                        stepper->try_step(std::pair(f, jacobian), y, t, h);
                    }
                    return t < Problem::end ? NAN : error_of<Problem>(y);
                };
            }};
}

template <class Problem>
race::entrant gsl(const char* name, const gsl_odeiv2_step_type* type) {
    constexpr std::size_t n = Problem::start.size();
    static const gsl_odeiv2_system system{
        [](double t, const double* y, double* dydt, void* /*data*/) {
            Problem{}(t, y, dydt);
            return int{GSL_SUCCESS};
        },
        [](double t, const double* y, double* m, double* rate, void* /*data*/) {
            std::fill_n(m, n * n, 0.0);
            Problem::jacobian(t, y, [m](std::size_t i, std::size_t j, double value) { m[i * n + j] = value; });
            std::fill_n(rate, n, dfdt<Problem>(t));
            return int{GSL_SUCCESS};
        },
        n, nullptr};
    return {name, false, [type](double tolerance) -> race::trial {
                const std::shared_ptr<gsl_odeiv2_driver> driver(
                    gsl_odeiv2_driver_alloc_y_new(&system, type, first_step, tolerance * Problem::scale, tolerance),
                    gsl_odeiv2_driver_free);
                gsl_odeiv2_driver_set_nmax(driver.get(), 100'000);
                return [driver] {
                    auto y = Problem::start;
                    double t = 0;
                    gsl_odeiv2_driver_reset_hstart(driver.get(), first_step);
                    const int status = gsl_odeiv2_driver_apply(driver.get(), &t, Problem::end, y.data());
                    return status == GSL_SUCCESS ? error_of<Problem>(y) : NAN;
                };
            }};
}

} // namespace peers
