// Each row of the manual's table for CVODE and IDA, run on both libraries.

#include <runge/runge.hpp>

#include "support/test.hpp"

#include <cvode/cvode.h>
#include <ida/ida.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_spgmr.h>

#include <functional>
#include <span>

namespace {

using state = std::vector<double>;
using rhs = std::function<runge::rhs_result(double, const state&, state&)>;

constexpr runge::options tolerances{.rtol = 1e-9, .atol = 1e-12};
constexpr double near = 1e-6; // both libraries meet the tolerances, by different steps

std::span<double> numbers(N_Vector v) {
    return {N_VGetArrayPointer(v), static_cast<std::size_t>(N_VGetLength(v))};
}

state copy_of(N_Vector v) {
    return {numbers(v).begin(), numbers(v).end()};
}

double difference(const state& a, const state& b) {
    REQUIRE(a.size() == b.size());
    double sum = 0;
    for (std::size_t i = 0; i < a.size(); ++i) {
        sum += std::abs(a[i] - b[i]);
    }
    return sum;
}

/// Owns what both CVODE and IDA need.
struct resources {
    SUNContext context = nullptr;
    std::vector<N_Vector> vectors;
    SUNMatrix matrix = nullptr;
    SUNLinearSolver solver = nullptr;

    resources() { SUNContext_Create(nullptr, &context); }
    resources(const resources&) = delete;
    resources& operator=(const resources&) = delete;
    ~resources() {
        SUNLinSolFree(solver);
        SUNMatDestroy(matrix);
        std::ranges::for_each(vectors, N_VDestroy);
        SUNContext_Free(&context);
    }

    N_Vector vector(const state& values) {
        vectors.push_back(N_VNew_Serial(static_cast<sunindextype>(values.size()), context));
        std::ranges::copy(values, numbers(vectors.back()).begin());
        return vectors.back();
    }

    void make_dense(N_Vector y) {
        matrix = SUNDenseMatrix(N_VGetLength(y), N_VGetLength(y), context);
        solver = SUNLinSol_Dense(y, matrix, context);
    }
};

struct cvode : resources {
    rhs f;
    N_Vector y;
    void* memory;
    double t = 0;

    cvode(rhs given, const state& y0, int formulas = CV_BDF)
        : f(std::move(given)), y(vector(y0)), memory(CVodeCreate(formulas, context)) {
        CVodeInit(memory, call, 0, y);
        CVodeSetUserData(memory, &f);
        CVodeSetErrFile(memory, nullptr);
        CVodeSStolerances(memory, tolerances.rtol, tolerances.atol);
        CVodeSetMaxNumSteps(memory, 100'000);
    }
    cvode(const cvode&) = delete;
    cvode& operator=(const cvode&) = delete;
    ~cvode() { CVodeFree(&memory); }

    /// The linear solver is dense, unless the test has made another.
    int run(double target, int mode = CV_NORMAL) {
        if (solver == nullptr) {
            make_dense(y);
            CVodeSetLinearSolver(memory, solver, matrix);
        }
        return CVode(memory, target, y, &t, mode);
    }

    state at(double target) {
        REQUIRE(run(target) >= 0);
        return copy_of(y);
    }

    static int call(double time, N_Vector now, N_Vector dydt, void* data) {
        state slope = copy_of(now);
        const auto result = (*static_cast<rhs*>(data))(time, copy_of(now), slope);
        std::ranges::copy(slope, numbers(dydt).begin());
        return result == runge::rhs_result::ok ? 0 : (result == runge::rhs_result::retry ? 1 : -1);
    }
};

runge::rhs_result robertson(double /*t*/, const state& y, state& dydt) {
    const double forming = 0.04 * y[0] - 1e4 * y[1] * y[2];
    dydt = {-forming, forming - 3e7 * y[1] * y[1], 3e7 * y[1] * y[1]};
    return runge::rhs_result::ok;
}

runge::rhs_result circle(double /*t*/, const state& y, state& dydt) {
    dydt = {y[1], -y[0]};
    return runge::rhs_result::ok;
}

/// Each cell depends on the two before it, so J has two diagonals below the main one and none above.
runge::rhs_result upwind(double /*t*/, const state& y, state& dydt) {
    for (std::size_t i = 0; i < y.size(); ++i) {
        dydt[i] = 20 * (4 * (i > 0 ? y[i - 1] : 1) - (i > 1 ? y[i - 2] : 1) - 3 * y[i]);
    }
    return runge::rhs_result::ok;
}

} // namespace

TEST_CASE("BDF, with a tolerance for each component and output at given times") {
    const state y0{1, 0, 0};
    const state atol{1e-10, 1e-16, 1e-10};
    const std::vector times{0.4, 4.0, 40.0, 400.0};
    cvode peer(robertson, y0);
    CVodeSVtolerances(peer.memory, tolerances.rtol, peer.vector(atol));
    const auto sol = runge::solve(rhs(robertson), y0, 0.0, 400.0, runge::bdf, {.rtol = tolerances.rtol},
                                  runge::atol_each(atol), runge::save_at(times));
    for (std::size_t k = 0; k < times.size(); ++k) {
        CHECK(difference(sol.y.at(k), peer.at(times[k])) < near);
    }
}

TEST_CASE("Adams' methods, stop times, single steps and restarts") {
    cvode peer(circle, {1, 0}, CV_ADAMS);
    runge::integrator it(rhs(circle), state{1, 0}, 0.0, tolerances);

    CVodeSetStopTime(peer.memory, 1);
    CHECK(peer.run(5) == CV_TSTOP_RETURN);
    it.advance_to(1.0);
    CHECK(it.t() == peer.t);
    CHECK(difference(it.y(), copy_of(peer.y)) < near);

    while (peer.t < 2) {
        REQUIRE(peer.run(5, CV_ONE_STEP) == CV_SUCCESS);
    }
    CVodeGetDky(peer.memory, 2, 0, peer.y);
    while (it.t() < 2) {
        it.step_toward(5.0);
    }
    CHECK(difference(it(2.0), copy_of(peer.y)) < near);

    CVodeReInit(peer.memory, 10, peer.vector({0, 3}));
    it.reset(10.0, state{0, 3});
    it.advance_to(12.0);
    CHECK(difference(it.y(), peer.at(12)) < near);
}

TEST_CASE("roots, and their direction") {
    cvode peer(circle, {1, 0});
    CVodeRootInit(peer.memory, 2, [](double /*t*/, N_Vector y, double* out, void* /*data*/) {
        std::ranges::copy(numbers(y), out);
        return 0;
    });
    std::array directions{1, 1};
    CVodeSetRootDirection(peer.memory, directions.data());
    const auto both = [](double /*t*/, const state& y, std::span<double> out) { std::ranges::copy(y, out.begin()); };
    runge::integrator it(rhs(circle), state{1, 0}, 0.0, runge::tsitouras54, tolerances,
                         runge::events(2, both).rising().stop());
    for (int zero = 0; zero < 3; ++zero) {
        REQUIRE(peer.run(20) == CV_ROOT_RETURN);
        REQUIRE(it.advance_to(20.0) == runge::status::stopped);
        std::array<int, 2> found{};
        CVodeGetRootInfo(peer.memory, found.data());
        CHECK(std::abs(it.t() - peer.t) < near);
        CHECK(found.at(it.events().back().index) == 1);
    }
}

TEST_CASE("limits on the steps, and their number") {
    cvode peer(circle, {1, 0});
    CVodeSetMaxStep(peer.memory, 1e-3);
    runge::options given = tolerances;
    given.max_step = 1e-3;
    given.throw_on_failure = false;
    const auto ours = [&] { return runge::integrate(rhs(circle), state{1, 0}, 0.0, 1.0, runge::bdf, given); };
    SECTION("the longest step") {
        CHECK(difference(ours().y, peer.at(1)) < near);
        long steps = 0;
        CVodeGetNumSteps(peer.memory, &steps);
        CHECK(std::abs(static_cast<long>(ours().stats.accepted) - steps) < 50);
    }
    SECTION("the most steps") {
        CVodeSetMaxNumSteps(peer.memory, 500);
        given.max_attempts = 500;
        CHECK(peer.run(1) == CV_TOO_MUCH_WORK);
        CHECK(ours().status == runge::status::too_many_steps);
    }
}

TEST_CASE("the codes that f returns") {
    const auto refuses_once = [](runge::rhs_result code) {
        return rhs([code, refused = false](double t, const state& y, state& dydt) mutable {
            return t > 0.5 && !std::exchange(refused, true) ? code : circle(t, y, dydt);
        });
    };
    const auto ours = [&](runge::rhs_result code) {
        return runge::integrate(refuses_once(code), state{1, 0}, 0.0, 1.0, runge::bdf,
                                {.rtol = tolerances.rtol, .atol = tolerances.atol, .throw_on_failure = false});
    };
    const auto retry = runge::rhs_result::retry;
    CHECK(difference(ours(retry).y, cvode(refuses_once(retry), {1, 0}).at(1)) < near);
    CHECK(cvode(refuses_once(runge::rhs_result::fail), {1, 0}).run(1) == CV_RHSFUNC_FAIL);
    CHECK(ours(runge::rhs_result::fail).status == runge::status::rhs_failed);
}

TEST_CASE("a Jacobian of the user's") {
    cvode peer(circle, {1, 0});
    peer.make_dense(peer.y);
    CVodeSetLinearSolver(peer.memory, peer.solver, peer.matrix);
    CVodeSetJacFn(peer.memory, [](double, N_Vector, N_Vector, SUNMatrix jacobian, void*, N_Vector, N_Vector, N_Vector) {
        SUNDenseMatrix_Column(jacobian, 1)[0] = 1;
        SUNDenseMatrix_Column(jacobian, 0)[1] = -1;
        return 0;
    });
    const auto exact = runge::jacobian([](double /*t*/, const state& /*y*/, auto& jacobian) {
        jacobian(0, 1) = 1;
        jacobian(1, 0) = -1;
    });
    const auto end = runge::integrate(rhs(circle), state{1, 0}, 0.0, 1.0, runge::rodas5p, tolerances, exact);
    CHECK(difference(end.y, peer.at(1)) < near);
}

TEST_CASE("band and Krylov solvers") {
    const state y0(20, 0.0);
    cvode peer(upwind, y0);
    SECTION("the widths of a band are in the other order") {
        peer.matrix = SUNBandMatrix(20, 0, 2, peer.context);
        peer.solver = SUNLinSol_Band(peer.y, peer.matrix, peer.context);
        CVodeSetLinearSolver(peer.memory, peer.solver, peer.matrix);
        REQUIRE(SUNBandMatrix_LowerBandwidth(peer.matrix) == 2);
        const auto ours = [&](int lower, int upper) { // a Rosenbrock method refuses a band that misses an entry
            return runge::integrate(rhs(upwind), y0, 0.0, 0.3, runge::rodas5p, tolerances, runge::banded(lower, upper));
        };
        CHECK(difference(ours(2, 0).y, peer.at(0.3)) < near);
        CHECK_THROWS(ours(0, 2));
    }
    SECTION("GMRES") {
        peer.solver = SUNLinSol_SPGMR(peer.y, SUN_PREC_NONE, 0, peer.context);
        CVodeSetLinearSolver(peer.memory, peer.solver, nullptr);
        const auto end = runge::integrate(rhs(upwind), y0, 0.0, 0.3, runge::bdf, tolerances, runge::krylov());
        CHECK(difference(end.y, peer.at(0.3)) < near);
    }
}

TEST_CASE("IDA, from a guess for the algebraic component") {
    static constexpr auto equations = [](double t, const auto& y, const auto& dydt, auto& r) {
        r[0] = dydt[0] + y[1];
        r[1] = y[1] * y[1] * y[1] + y[1] - y[0] - std::sin(t);
    };
    const IDAResFn call = [](double t, N_Vector y, N_Vector dydt, N_Vector r, void* /*data*/) {
        const auto out = numbers(r);
        equations(t, numbers(y), numbers(dydt), out);
        return 0;
    };
    const state guess{2, 0.8};
    resources peer;
    N_Vector y = peer.vector(guess);
    N_Vector dydt = peer.vector({0, 0});
    const std::unique_ptr<void, void (*)(void*)> ida(IDACreate(peer.context), [](void* memory) { IDAFree(&memory); });
    IDAInit(ida.get(), call, 0, y, dydt);
    IDASStolerances(ida.get(), tolerances.rtol, tolerances.atol);
    peer.make_dense(y);
    IDASetLinearSolver(ida.get(), peer.solver, peer.matrix);
    IDASetId(ida.get(), peer.vector({1, 0}));
    REQUIRE(IDACalcIC(ida.get(), IDA_YA_YDP_INIT, 1) == IDA_SUCCESS);
    IDAGetConsistentIC(ida.get(), y, dydt);

    const auto sol =
        runge::solve(runge::residual(equations), guess, 0.0, 1.0, runge::bdf, tolerances, runge::find_consistent);
    CHECK(difference(sol.y.front(), copy_of(y)) < near);
    double t = 0;
    REQUIRE(IDASolve(ida.get(), 1, &t, y, dydt, IDA_NORMAL) == IDA_SUCCESS);
    CHECK(difference(sol.final_y, copy_of(y)) < near);
}
