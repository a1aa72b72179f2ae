// What compile_time.sh compiles.

#if defined(WITH_ODEINT)
#include <boost/numeric/odeint.hpp>
#elif defined(WITH_EIGEN)
#include <runge/runge.hpp>
#else
#include <runge/explicit.hpp>
#endif

#include <array>
#include <cstdio>

int main() {
    using state = std::array<double, 3>;
    const auto lorenz = [](double /*t*/, const state& y, state& dydt) {
        dydt = {10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8.0 / 3 * y[2]};
    };
    state y{1, 0, 0};
#if defined(WITH_ODEINT)
    const auto f = [&](const state& x, state& dxdt, double t) { lorenz(t, x, dxdt); };
    boost::numeric::odeint::integrate(f, y, 0.0, 10.0, 0.01);
#elif defined(METHOD)
    y = runge::integrate(lorenz, y, 0.0, 10.0, runge::METHOD).y;
#else
    y = runge::integrate(lorenz, y, 0.0, 10.0).y;
#endif
    std::printf("%g\n", y[0]);
}
