// Linear invariants hold to rounding, where their components later become far smaller than they were.

#include "support/stiff_runs.hpp"

using namespace stiff;

namespace {

/// The chemical problem E5, in which y[1] = y[2] + y[3] / unit. `sign` is the direction of time.
struct e5 {
    double unit = 1;
    double sign = 1;

    void operator()(double /*t*/, const auto& y, auto& d) const {
        for (std::size_t i = 0; i < y.size(); i += 4) {
            const auto first = sign * 7.89e-10 * y[i];
            const auto second = sign * 1.1e7 * y[i] * y[i + 2];
            d[i] = -first - second;
            d[i + 1] = first - sign * 1.13e9 * y[i + 1] * y[i + 2];
            d[i + 3] = unit * second - sign * 1.13e3 * y[i + 3];
            d[i + 2] = d[i + 1] - d[i + 3] / unit;
        }
    }
};

constexpr double atol = 1.11e-24;

void check_end(const auto& y) {
    for (std::size_t i = 0; i < y.size(); i += 4) {
        CHECK_NEAR(y[i + 1], 8.87e-23, 8.87e-24);
        CHECK_NEAR(y[i + 2], 8.85e-23, 8.85e-24);
    }
}

} // namespace

TEST_CASE("E5 by differences, with each stiff method") {
    for (const any_method& method : stiff_methods()) {
        for (const double rtol : {1e-4, 1e-5, 1e-7}) {
            INFO(name_of(method) << ' ' << rtol);
            check_end(run(method, e5{}, {1.76e-3, 0, 0, 0}, 0, 1e13, {.rtol = rtol, .atol = atol}).final_y);
        }
    }
}

TEST_CASE("E5 backward, in other units, and with several invariants") {
    const runge::options options{.rtol = 1e-4, .atol = atol};
    for (const any_method& method : std::vector<any_method>{runge::rodas5p, runge::radau_iia5, runge::bdf}) {
        INFO(name_of(method));
        check_end(run(method, e5{.sign = -1}, {1.76e-3, 0, 0, 0}, 0, -1e13, options).final_y);
        check_end(run(method, e5{.unit = 1.5}, {1.76e-3, 0, 0, 0}, 0, 1e13, options).final_y);
        check_end(run(method, e5{.unit = 1000}, {1.76e-3, 0, 0, 0}, 0, 1e13, options).final_y);
        // After so long, y[1] = y[2] = 1 / (1.13e9 t) for any start.
        check_end(run(method, e5{}, {1.76e-3, 0, 0, 0, 1e-3, 0, 0, 0, 3e-3, 0, 0, 0}, 0, 1e13, options).final_y);
    }
}

TEST_CASE("E5 with autodiff on an array, in units that are no simple fraction") {
    for (const double unit : {1.0, std::numbers::pi}) {
        for (const double rtol : {1e-2, 1e-4, 1e-6}) {
            INFO(unit << ' ' << rtol);
            check_end(runge::integrate(e5{unit}, std::array{1.76e-3, 0.0, 0.0, 0.0}, 0.0, 1e13, runge::rodas5p,
                                       {.rtol = rtol, .atol = atol}, runge::autodiff)
                          .y);
        }
    }
}

TEST_CASE("a sum that has a source, or that starts to leak, is not held constant") {
    // a − b is conserved but for the source, and from t = 1 a slow leak.
    const rhs f = [](double t, const vec& y, vec& d) {
        const double exchange = 1e9 * (y[0] + y[1]);
        d = {1e-6 - exchange - (t > 1 ? y[0] : 0), -exchange};
    };
    for (const any_method& method : stiff_methods()) {
        INFO(name_of(method));
        const auto sol = run(method, f, {1e-6, -1e-6}, 0, 3, {.rtol = 1e-6, .atol = 1e-22}, {.stops = {1}});
        CHECK_NEAR(sol.final_y[0] - sol.final_y[1], 2e-6 + 1e-6 * std::exp(-1.0), 3e-10);
    }
}
