// Enters SUNDIALS 7 in the race on grids: CVODE with GMRES, and the stabilised methods of ARKODE's LSRKStep.

#include "entrant.hpp"

#ifdef RUNGE_HAS_SUNDIALS7

#include "../sundials7.hpp"

#include <arkode/arkode_lsrkstep.h>
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sundomeigest/sundomeigest_power.h>
#include <sunlinsol/sunlinsol_spgmr.h>

#include <algorithm>
#include <memory>
#include <random>
#include <string>
#include <type_traits>
#include <utility>

namespace grids {
namespace {

using sundials7::check;
using sundials7::owned;
using sundials7::quiet_context;
using sundials7::view;

constexpr long most_steps = 10'000'000;

/// The user data of the callbacks. An exception must not pass through SUNDIALS, so a flag stands in for it.
struct callbacks {
    const problem& given;
    bool is_out_of_time = false;

    static int f(double t, N_Vector y, N_Vector dydt, void* data) {
        auto& self = *static_cast<callbacks*>(data);
        try {
            self.given.f(t, N_VGetArrayPointer(y), N_VGetArrayPointer(dydt));
        } catch (const out_of_time&) {
            self.is_out_of_time = true;
        }
        return self.is_out_of_time ? -1 : 0;
    }

    static int eigenvalue(double /*t*/, N_Vector y, N_Vector /*f*/, double* real, double* imaginary, void* data,
                          N_Vector /*a*/, N_Vector /*b*/, N_Vector /*c*/) {
        *real = -static_cast<callbacks*>(data)->given.spectral_bound(N_VGetArrayPointer(y));
        *imaginary = 0;
        return 0;
    }

    [[nodiscard]] state result(int status, state y) const {
        if (is_out_of_time) {
            throw out_of_time{};
        }
        return status < 0 ? state{} : std::move(y);
    }
};

entrant cvode(int dimension) {
    return {"CVODE GMRES(" + std::to_string(dimension) + ")", [=](const problem& given, double tolerance) {
                callbacks data{given};
                state values = given.start;
                const auto context = quiet_context();
                const auto y = view(values, context.get());
                const auto gmres =
                    owned(SUNLinSol_SPGMR(y.get(), SUN_PREC_NONE, dimension, context.get()), SUNLinSolFree);
                const auto solver = owned(CVodeCreate(CV_BDF, context.get()), [](void* handle) { CVodeFree(&handle); });
                check(CVodeInit(solver.get(), callbacks::f, 0, y.get()));
                check(CVodeSetUserData(solver.get(), &data));
                check(CVodeSStolerances(solver.get(), tolerance, tolerance));
                check(CVodeSetLinearSolver(solver.get(), gmres.get(), nullptr));
                check(CVodeSetMaxNumSteps(solver.get(), most_steps));
                check(CVodeSetStopTime(solver.get(), given.end));
                double t = 0;
                const int status = CVode(solver.get(), given.end, y.get(), &t, CV_NORMAL);
                return data.result(status, std::move(values));
            }};
}

/// The power iteration starts from noise, which holds every eigenvector.
auto power_iteration(std::size_t size, SUNContext context) {
    state noise(size);
    std::minstd_rand random(1);
    std::ranges::generate(noise, [&] { return static_cast<double>(random()) / std::minstd_rand::max() - 0.5; });
    return owned(SUNDomEigEstimator_Power(view(noise, context).get(), 0, 0, context), // 0 selects the defaults
                 [](SUNDomEigEstimator handle) { SUNDomEigEstimator_Destroy(&handle); });
}

enum class radius : unsigned char { estimated, bound };

entrant lsrk(const std::string& name, ARKODE_LSRKMethodType method, radius source) {
    return {name + (source == radius::bound ? ", bound" : ""), [=](const problem& given, double tolerance) {
                callbacks data{given};
                state values = given.start;
                const auto context = quiet_context();
                const auto y = view(values, context.get());
                std::shared_ptr<std::remove_pointer_t<SUNDomEigEstimator>> estimator;
                const auto solver = owned(LSRKStepCreateSTS(callbacks::f, 0, y.get(), context.get()),
                                          [](void* handle) { ARKodeFree(&handle); });
                check(ARKodeSetUserData(solver.get(), &data));
                check(ARKodeSStolerances(solver.get(), tolerance, tolerance));
                check(LSRKStepSetSTSMethod(solver.get(), method));
                if (source == radius::bound) {
                    check(LSRKStepSetDomEigFn(solver.get(), callbacks::eigenvalue));
                } else {
                    estimator = power_iteration(values.size(), context.get());
                    check(LSRKStepSetDomEigEstimator(solver.get(), estimator.get()));
                }
                check(ARKodeSetInterpolantType(solver.get(), ARK_INTERP_NONE)); // only the end is needed
                check(LSRKStepSetMaxNumStages(solver.get(), 1000));
                check(ARKodeSetMaxNumSteps(solver.get(), most_steps));
                check(ARKodeSetStopTime(solver.get(), given.end));
                double t = 0;
                const int status = ARKodeEvolve(solver.get(), given.end, y.get(), &t, ARK_NORMAL);
                return data.result(status, std::move(values));
            }};
}

} // namespace

std::vector<entrant> peer_entrants() {
    return {lsrk("ARKODE RKC2", ARKODE_LSRK_RKC_2, radius::bound),
            cvode(SUNSPGMR_MAXL_DEFAULT),
            cvode(20),
            lsrk("ARKODE RKC2", ARKODE_LSRK_RKC_2, radius::estimated),
            lsrk("ARKODE RKL2", ARKODE_LSRK_RKL_2, radius::bound),
            lsrk("ARKODE RKL2", ARKODE_LSRK_RKL_2, radius::estimated)};
}

} // namespace grids

#else

#include <cstdio>

std::vector<grids::entrant> grids::peer_entrants() {
    std::puts("This build has no peers. Set RUNGE_SUNDIALS7 to the prefix of SUNDIALS 7.5 or later, and build again.");
    return {};
}

#endif
