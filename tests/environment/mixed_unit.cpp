// Both copies use the same types, so each instantiates the same templates. MIXED_FULL adds what is too slow for CI.

#include "mixed.hpp"

#include "support/linear_system.hpp"

#include <runge/runge.hpp>
#if __has_include(<xsimd/xsimd.hpp>)
#include <runge/simd.hpp>
#define MIXED_LANES
#endif

#include <array>
#include <stdexcept>
#include <string>
#include <vector>

namespace testing {
namespace {

#ifdef __OPTIMIZE__
constexpr bool is_optimised = true;
#else
constexpr bool is_optimised = false;
#endif

// A Rosenbrock method with fixed steps corrects no error of its linear solver.
constexpr runge::options fixed_steps{.step = 0.05};

template <class State>
bool solves(const State& shape, const auto& method, auto... extras) {
    return solves_ring(runge::integrate(ring{}, ring_solution(shape, 0), 0.0, 1.0, method, fixed_steps, extras...).y,
                       1);
}

#ifdef MIXED_FULL
/// It may be refused, with the remedy, if a file is optimised.
bool takes_jacobian(const std::vector<double>& shape, auto... extras) {
    std::string refusal;
    const auto run = [&] {
        const auto end = runge::integrate(ring{}, ring_solution(shape, 0), 0.0, 1.0, runge::rodas5p, fixed_steps,
                                          runge::jacobian(ring_jacobian{}), extras...);
        refusal = end.message();
        return solves_ring(end.y, 1);
    };
#if RUNGE_EXCEPTIONS
    try {
        return run();
    } catch (const std::invalid_argument& error) {
        refusal = error.what();
    }
#else
    if (run()) {
        return true;
    }
#endif
    return (plain_unit.is_optimised || tuned_unit.is_optimised) && refusal.find("ALIGN_BYTES=64") != std::string::npos;
}
#endif

void check_runs() {
    for (const std::size_t size : std::array<std::size_t, 4>{6, 19, 50, 150}) {
        const std::vector<double> shape(size);
        check(solves(shape, runge::rodas5p), "dense");
        check(solves(shape, runge::rodas5p, runge::sparse()), "sparse");
#ifdef MIXED_FULL
        check(solves(shape, runge::radau_iia5), "complex dense");
        check(solves(shape, runge::radau_iia5, runge::sparse()), "complex sparse");
        check(solves(shape, runge::rodas5p, runge::autodiff), "autodiff");
        check(takes_jacobian(shape), "a dense jacobian(fn)");
        check(takes_jacobian(shape, runge::sparse()), "a sparse jacobian(fn)");
#endif
    }
#ifdef MIXED_FULL
    check(solves(std::array<double, 6>{}, runge::rodas5p), "a small fixed size");
    check(solves(std::array<double, 40>{}, runge::rodas5p), "a large fixed size");
#endif
#ifdef MIXED_LANES
    const std::vector starts(21, ring_solution(std::array<double, 3>{}, 0));
    for (const auto& run : runge::ensemble(ring{}, starts, 0.0, 1.0, runge::rk4, {.step = 0.01}, runge::simd)) {
        check(solves_ring(run.y, 1), "lanes");
    }
#endif
}

ring_run solve() {
    return runge::solve(ring{}, ring_solution(std::vector<double>(37), 0), 0.0, 1.0);
}

runge::status refuse_nan() {
    const volatile double minus_one = -1;
    return runge::solve(ring{}, std::vector<double>(37, std::sqrt(minus_one)), 0.0, 1.0).status;
}

auto new_integrator() {
    return runge::integrator(ring{}, ring_solution(std::vector<double>(6), 0), 0.0, runge::rodas5p, fixed_steps);
}

void* make_integrator() {
    static auto made = new_integrator();
    return &made;
}

double advance(void* integrator) {
    auto& it = *static_cast<decltype(new_integrator())*>(integrator);
    it.advance_to(1.0);
    check(solves_ring(it.y(), 1), "an integrator");
    return it.t();
}

} // namespace

const unit MIXED_UNIT{check_runs,       solve,       refuse_nan, make_integrator, advance, RUNGE_VECTOR_BYTES,
                      RUNGE_EXCEPTIONS, is_optimised};

} // namespace testing
