#pragma once

// What the forward and the adjoint runs of CVODES share: the solvers of a step, and the problem for y itself.

#include "../sundials7.hpp"
#include "erased_model.hpp"

#include <cvodes/cvodes.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunnonlinsol/sunnonlinsol_fixedpoint.h>

#include <utility>

namespace derivatives {

using sundials7::check;
using sundials7::owned;
using sundials7::owner;

inline constexpr long most_steps = 20'000;

/// BDF takes the matrix and its linear solver, and Adams takes the fixed-point iteration.
struct step_solvers {
    owner<SUNMatrix> matrix;
    owner<SUNLinearSolver> linear;
    owner<SUNNonlinearSolver> fixed_point;

    step_solvers(N_Vector y, int bandwidth, SUNContext context)
        : matrix(owned(bandwidth > 0 ? SUNBandMatrix(N_VGetLength(y), bandwidth, bandwidth, context)
                                     : SUNDenseMatrix(N_VGetLength(y), N_VGetLength(y), context),
                       SUNMatDestroy)),
          linear(owned((bandwidth > 0 ? SUNLinSol_Band : SUNLinSol_Dense)(y, matrix.get(), context), SUNLinSolFree)),
          fixed_point(owned(SUNNonlinSol_FixedPoint(y, 0, context), SUNNonlinSolFree)) {}
};

inline matrix_view view_of(SUNMatrix matrix, const problem& given) {
    return given.bandwidth > 0 ? matrix_view{SM_COLS_B(matrix), static_cast<int>(SM_SUBAND_B(matrix))}
                               : matrix_view{SM_COLS_D(matrix), 0};
}

/// CVODES, set up for y' = f(t, y, p). Its user data is this object.
struct cvodes_solver {
    problem given;
    Eigen::VectorXd y = given.y0;
    owner<SUNContext> context = sundials7::quiet_context();
    owner<N_Vector> y_view = sundials7::view(y, context.get());
    step_solvers solvers{y_view.get(), given.bandwidth, context.get()};
    owner<void*> memory;

    /// `method` is CV_BDF or CV_ADAMS.
    cvodes_solver(problem posed, int method, double tolerance)
        : given(std::move(posed)),
          memory(owned(CVodeCreate(method, context.get()), [](void* handle) { CVodeFree(&handle); })) {
        check(CVodeInit(memory.get(), f, 0, y_view.get()));
        check(CVodeSetUserData(memory.get(), this));
        check(CVodeSStolerances(memory.get(), tolerance, tolerance * given.scale));
        check(CVodeSetMaxNumSteps(memory.get(), most_steps));
        if (method == CV_BDF) {
            check(CVodeSetLinearSolver(memory.get(), solvers.linear.get(), solvers.matrix.get()));
            check(CVodeSetJacFn(memory.get(), jacobian));
        } else {
            check(CVodeSetNonlinearSolver(memory.get(), solvers.fixed_point.get()));
        }
    }

    cvodes_solver(const cvodes_solver&) = delete;
    cvodes_solver& operator=(const cvodes_solver&) = delete;

    void restart() {
        y = given.y0;
        check(CVodeReInit(memory.get(), 0, y_view.get()));
    }

    static const problem& problem_in(void* data) { return static_cast<const cvodes_solver*>(data)->given; }

    static int f(double /*t*/, N_Vector state, N_Vector dydt, void* data) {
        const problem& posed = problem_in(data);
        posed.f(NV_DATA_S(state), posed.p.data(), NV_DATA_S(dydt));
        return 0;
    }

    static int jacobian(double /*t*/, N_Vector state, N_Vector /*dydt*/, SUNMatrix matrix, void* data, N_Vector /*a*/,
                        N_Vector /*b*/, N_Vector /*c*/) {
        const problem& posed = problem_in(data);
        posed.jacobian(NV_DATA_S(state), posed.p.data(), view_of(matrix, posed));
        return 0;
    }
};

} // namespace derivatives
