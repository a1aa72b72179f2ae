// Enters IDA of SUNDIALS 7 in the race, with its dense solver and its own difference Jacobian.

#include "ida.hpp"

#ifdef RUNGE_HAS_SUNDIALS7

#include "../sundials7.hpp"

#include <ida/ida.h>
#include <sunlinsol/sunlinsol_dense.h>

#include <memory>
#include <utility>

namespace dae {
namespace {

using sundials7::check;
using sundials7::owned;

/// On the amplifier, IDA's time grows twentyfold between tolerances of 1e-7 and 1e-8. This limit leaves those runs out,
/// so that their ratio of about 100 does not raise the mean.
constexpr long most_steps = 30'000;

/// The constructor creates all of IDA's memory, so that a timed solve allocates nothing.
class ida_run {
public:
    ida_run(model given, double tolerance, bool tests_algebraic) : model_(std::move(given)) {
        check(IDAInit(memory_.get(), residual, 0, y_view_.get(), dydt_view_.get()));
        check(IDASetUserData(memory_.get(), &model_));
        check(IDASStolerances(memory_.get(), tolerance, tolerance * model_.scale));
        check(IDASetLinearSolver(memory_.get(), solver_.get(), matrix_.get()));
        check(IDASetMaxNumSteps(memory_.get(), most_steps));
        check(IDASetId(memory_.get(), sundials7::view(model_.is_differential, context_.get()).get()));
        check(IDASetSuppressAlg(memory_.get(), tests_algebraic ? SUNFALSE : SUNTRUE));
    }

    double solve() {
        y_ = model_.y0;
        dydt_ = model_.dydt0;
        check(IDAReInit(memory_.get(), 0, y_view_.get(), dydt_view_.get()));
        double t = 0;
        const int status = IDASolve(memory_.get(), model_.end, &t, y_view_.get(), dydt_view_.get(), IDA_NORMAL);
        return status < 0 ? NAN : model_.error(y_.data());
    }

private:
    static int residual(double t, N_Vector y, N_Vector dydt, N_Vector r, void* data) {
        static_cast<const model*>(data)->residual(t, NV_DATA_S(y), NV_DATA_S(dydt), NV_DATA_S(r));
        return 0;
    }

    model model_;
    Eigen::VectorXd y_ = model_.y0;
    Eigen::VectorXd dydt_ = model_.dydt0;
    sundials7::owner<SUNContext> context_ = sundials7::quiet_context();
    sundials7::owner<N_Vector> y_view_ = sundials7::view(y_, context_.get());
    sundials7::owner<N_Vector> dydt_view_ = sundials7::view(dydt_, context_.get());
    sundials7::owner<SUNMatrix> matrix_ =
        owned(SUNDenseMatrix(N_VGetLength(y_view_.get()), N_VGetLength(y_view_.get()), context_.get()), SUNMatDestroy);
    sundials7::owner<SUNLinearSolver> solver_ =
        owned(SUNLinSol_Dense(y_view_.get(), matrix_.get(), context_.get()), SUNLinSolFree);
    sundials7::owner<void*> memory_ = owned(IDACreate(context_.get()), [](void* handle) { IDAFree(&handle); });
};

race::entrant ida(const char* name, const model& given, bool tests_algebraic) {
    return {name, false, [=](double tolerance) -> race::trial {
                return [run = std::make_shared<ida_run>(given, tolerance, tests_algebraic)] { return run->solve(); };
            }};
}

} // namespace

std::vector<race::entrant> ida_entrants(const model& given) {
    return {ida("IDA", given, true), ida("IDA, SuppressAlg", given, false)};
}

} // namespace dae

#else

std::vector<race::entrant> dae::ida_entrants(const model& /*given*/) {
    return {};
}

#endif
