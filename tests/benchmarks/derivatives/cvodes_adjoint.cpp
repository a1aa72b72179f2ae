// The adjoint of CVODES, with error control on its quadratures. It stores every step, so it recomputes none.

#include "cvodes.hpp"

#ifdef RUNGE_HAS_SUNDIALS7

#include "cvodes_solver.hpp"

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>

namespace derivatives {
namespace {

struct adjoint_settings {
    int method;
    int interpolation;
    double atol_share; ///< the backward run's ratio of atol to rtol, as a share of the size of the true gradient
};

/// The constructor solves once, because CVODES creates its storage and its backward problem only after a forward run.
class adjoint_run {
public:
    adjoint_run(const gradient_task& task, double tolerance, const adjoint_settings& settings)
        : task_(task), forward_(task.given, settings.method, tolerance) {
        check(CVodeAdjInit(memory(), 2 * forward_steps(), settings.interpolation));
        if (run_forward()) {
            create_backward_problem(tolerance, settings);
            run_backward();
        }
    }

    double solve() { return run_forward() && run_backward() ? task_.error(q_) : NAN; }

private:
    [[nodiscard]] void* memory() const { return forward_.memory.get(); }

    /// Counts the steps of a plain run. The storage is sized by this, because creating it is slow.
    long forward_steps() {
        double t = 0;
        for (const double time : task_.given.times) {
            if (CVode(memory(), time, forward_.y_view.get(), &t, CV_NORMAL) < 0) {
                return most_steps;
            }
        }
        long steps = 0;
        check(CVodeGetNumSteps(memory(), &steps));
        return steps;
    }

    void create_backward_problem(double tolerance, const adjoint_settings& settings) {
        const double atol = tolerance * settings.atol_share * task_.size();
        check(CVodeCreateB(memory(), settings.method, &which_));
        check(CVodeInitB(memory(), which_, adjoint_f, task_.given.times.back(), w_view_.get()));
        check(CVodeSetUserDataB(memory(), which_, &forward_));
        check(CVodeSStolerancesB(memory(), which_, tolerance, atol));
        check(CVodeSetMaxNumStepsB(memory(), which_, most_steps));
        if (settings.method == CV_BDF) {
            check(CVodeSetLinearSolverB(memory(), which_, solvers_.linear.get(), solvers_.matrix.get()));
            check(CVodeSetJacFnB(memory(), which_, adjoint_jacobian));
        } else {
            check(CVodeSetNonlinearSolverB(memory(), which_, solvers_.fixed_point.get()));
        }
        Eigen::VectorXd atols = atol * task_.given.p.cwiseAbs().cwiseInverse();
        check(CVodeQuadInitB(memory(), which_, quadrature_f, q_view_.get()));
        check(CVodeQuadSVtolerancesB(memory(), which_, tolerance, sundials7::view(atols, context_).get()));
        check(CVodeSetQuadErrConB(memory(), which_, SUNTRUE));
    }

    bool run_forward() {
        forward_.restart();
        check(CVodeAdjReInit(memory()));
        for (std::size_t k = 0; k < residuals_.size(); ++k) {
            double t = 0;
            int checkpoints = 0;
            if (CVodeF(memory(), task_.given.times[k], forward_.y_view.get(), &t, CV_NORMAL, &checkpoints) < 0) {
                return false;
            }
            if (checkpoints > 0) {
                throw std::runtime_error("CVODES would recompute steps of " + task_.given.name);
            }
            residuals_[k] = forward_.y - task_.data[k];
        }
        return true;
    }

    /// The adjoint w jumps by the residual at each time of the cost, so CVODES has to restart there.
    bool run_backward() {
        const std::vector<double>& times = task_.given.times;
        w_.setZero();
        q_.setZero();
        for (std::size_t k = times.size(); k-- > 0;) {
            w_ += residuals_[k];
            check(CVodeReInitB(memory(), which_, times[k], w_view_.get()));
            check(CVodeQuadReInitB(memory(), which_, q_view_.get()));
            if (CVodeB(memory(), k > 0 ? times[k - 1] : 0, CV_NORMAL) < 0) {
                return false;
            }
            double t = 0;
            check(CVodeGetB(memory(), which_, &t, w_view_.get()));
            check(CVodeGetQuadB(memory(), which_, &t, q_view_.get()));
        }
        return true;
    }

    static int adjoint_f(double /*t*/, N_Vector y, N_Vector w, N_Vector dwdt, void* data) {
        const problem& given = cvodes_solver::problem_in(data);
        given.adjoint_f(NV_DATA_S(y), given.p.data(), NV_DATA_S(w), NV_DATA_S(dwdt));
        return 0;
    }

    static int quadrature_f(double /*t*/, N_Vector y, N_Vector w, N_Vector dqdt, void* data) {
        const problem& given = cvodes_solver::problem_in(data);
        given.quadrature_f(NV_DATA_S(y), given.p.data(), NV_DATA_S(w), NV_DATA_S(dqdt));
        return 0;
    }

    static int adjoint_jacobian(double /*t*/, N_Vector y, N_Vector /*w*/, N_Vector /*dwdt*/, SUNMatrix matrix,
                                void* data, N_Vector /*a*/, N_Vector /*b*/, N_Vector /*c*/) {
        const problem& given = cvodes_solver::problem_in(data);
        given.adjoint_jacobian(NV_DATA_S(y), given.p.data(), view_of(matrix, given));
        return 0;
    }

    const gradient_task& task_;
    cvodes_solver forward_;
    SUNContext context_ = forward_.context.get();
    std::vector<Eigen::VectorXd> residuals_ = task_.data;
    Eigen::VectorXd w_ = Eigen::VectorXd::Zero(task_.given.y0.size());
    Eigen::VectorXd q_ = Eigen::VectorXd::Zero(task_.given.p.size());
    owner<N_Vector> w_view_ = sundials7::view(w_, context_);
    owner<N_Vector> q_view_ = sundials7::view(q_, context_);
    step_solvers solvers_{w_view_.get(), task_.given.bandwidth, context_};
    int which_ = 0;
};

race::entrant cvodes_adjoint(const gradient_task& task, const adjoint_settings& settings) {
    const std::string name = std::string(settings.method == CV_BDF ? "BDF" : "Adams") +
                             (settings.interpolation == CV_HERMITE ? ", Hermite" : ", polynomial") +
                             (settings.atol_share < 1 ? ", small atol" : "");
    return {name, false, [&task, settings](double tolerance) -> race::trial {
                return [run = std::make_shared<adjoint_run>(task, tolerance, settings)] { return run->solve(); };
            }};
}

} // namespace

std::vector<race::entrant> cvodes_entrants(const gradient_task& task, bool is_stiff) {
    std::vector<race::entrant> field;
    for (const int interpolation : {CV_HERMITE, CV_POLYNOMIAL}) {
        for (const double atol_share : {1.0, 1e-2}) {
            field.push_back(cvodes_adjoint(task, {CV_BDF, interpolation, atol_share}));
            if (!is_stiff) {
                field.push_back(cvodes_adjoint(task, {CV_ADAMS, interpolation, atol_share}));
            }
        }
    }
    return field;
}

} // namespace derivatives

#endif
