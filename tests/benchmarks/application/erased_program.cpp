// What compile_time.sh compiles for any_integrator: a file that only uses one, or with -DMETHOD one that builds it too.

#ifdef WITH_EIGEN
#include <runge/runge.hpp>
#else
#include <runge/explicit.hpp>
#endif

#include <array>

using lorenz_state = std::array<double, 3>;

struct lorenz_system {
    double rho = 28;

    void operator()(double /*t*/, const lorenz_state& y, lorenz_state& dydt) const {
        dydt = {10 * (y[1] - y[0]), y[0] * (rho - y[2]) - y[1], y[0] * y[1] - 8.0 / 3 * y[2]};
    }
};

double try_tick(runge::any_integrator<lorenz_state>& it, double rho) {
    const auto checkpoint = it;
    it.rhs<lorenz_system>().rho = rho;
    it.set_state({1, 0, 0});
    it.advance_to(it.t() + 1e-3);
    const double result = it(it.t() - 1e-4)[0];
    it = checkpoint;
    return result;
}

#ifdef METHOD
runge::any_integrator<lorenz_state> make_lorenz() {
    return {lorenz_system{}, {1, 0, 0}, 0.0, runge::METHOD};
}
#endif
