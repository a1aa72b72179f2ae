// Algebraic equations are solved from far away, and a value that a message proposes is a root.

#include "support/stiff_runs.hpp"

using namespace stiff;

namespace {

using mass_method = one_of<runge::rodas4, runge::radau_iia5, runge::bdf>;
const std::vector<mass_method> methods{runge::rodas4, runge::radau_iia5, runge::bdf};

/// The residual of one algebraic equation, in its unknown and an input.
using constraint = std::function<double(double, double)>;

/// A run with a stop at `end` / 2, and an event at 3/4 of `end`.
solution run_dae(
    const mass_method& method, const Eigen::MatrixXd& m, const rhs& f, const vec& y0, double end,
    const runge::options& options = {}, const std::function<void(double, vec&)>& action = [](double, vec&) {}) {
    const std::function<double(double, const vec&)> late = [end](double t, const vec&) { return t / end - 0.75; };
    return runge::solve(f, y0, 0.0, end, method, options, runge::mass(m), runge::stop_at(vec{end / 2}),
                        runge::event(late).then(action));
}

/// One differential component, followed by algebraic ones.
Eigen::MatrixXd first_of(Eigen::Index size) {
    return Eigen::VectorXd::Unit(size, 0).asDiagonal();
}

double bisect(const std::function<double(double)>& g, double low, double high) {
    const bool rises = g(high) > 0;
    for (int i = 0; i < 200; ++i) {
        ((g((low + high) / 2) > 0) == rises ? high : low) = (low + high) / 2;
    }
    return low;
}

double diode(double v) {
    return 1e-14 * (std::exp(v / 0.025) - 1);
}

double shunt(double v, double u) {
    return (u - v) / 1000 - diode(v);
}

/// x' = z, where the input of z's equation jumps at the stop. z has the two given values before and after.
void check_jump(const constraint& g, double u0, double u1, double z0, double z1, const runge::options& options = {}) {
    for (const mass_method& method : methods) {
        for (const double end : {2.0, -2.0}) {
            INFO(name_of(method) << " to " << end << ", from " << u0 << " to " << u1);
            const rhs f = [&](double t, const vec& y, vec& d) { d = {y[1], g(y[1], t / end < 0.5 ? u0 : u1)}; };
            runge::options quiet = options;
            quiet.throw_on_failure = false;
            const auto sol = run_dae(method, first_of(2), f, {0, z0}, end, quiet);
            INFO(sol.message());
            CHECK(sol.ok());
            if (sol.ok()) {
                CHECK_NEAR(sol(end * (0.5 + 1e-9))[1], z1, 1e-11 * std::abs(z1) + 1e-13);
                CHECK_NEAR(sol.final_y[0], end / 2 * (z0 + z1), 1e-6 * (std::abs(z0) + std::abs(z1)) + 1e-9);
            }
        }
    }
}

/// Checks each jump between two of the inputs, for an equation with one root between ±2000.
void check_jumps(const constraint& g, const vec& inputs, const runge::options& options = {}) {
    const auto root = [&](double u) { return u == 0 ? 0 : bisect([&](double z) { return g(z, u); }, -2000, 2000); };
    for (const double from : inputs) {
        for (const double to : inputs) {
            check_jump(g, from, to, root(from), root(to), options);
        }
    }
}

std::string refusal_of(const constraint& g, double z0) {
    const rhs f = [&](double, const vec& y, vec& d) { d = {-y[0], g(y[1], y[0])}; };
    return testing::thrown_by([&] { run_dae(runge::rodas4, first_of(2), f, {1, z0}, 1e-3); });
}

double proposed(const std::string& message) {
    const std::size_t place = message.find("about ");
    return place == std::string::npos ? std::nan("") : std::stod(message.substr(place + 6));
}

} // namespace

TEST_CASE("a diode follows a step of its source") {
    const rhs f = [](double t, const vec& y, vec& d) { d = {y[1] - y[0], shunt(y[1], t < 1 ? 0 : 5)}; };
    for (const mass_method& method : methods) {
        const auto sol = run_dae(method, first_of(2), f, {0, 0}, 2);
        CHECK_NEAR(sol.final_y[1], 0.6698509, 1e-7);
        CHECK_NEAR(sol.final_y[0], 0.6698509 * (1 - std::exp(-1.0)), 1e-5);
    }
    check_jumps(shunt, {0, 5, -5, 1000, -1000});
}

TEST_CASE("a diode in series with the source, whose current overflows at the jump") {
    const constraint series = [](double v, double u) { return diode(u - v) - v / 1000; };
    check_jumps(series, {0, 5, 17, -50, 1000});
    check_jumps(series, {995, 1000}, {.rtol = 1e-2}); // the tolerance is far wider than a Newton step
    check_jumps([](double v, double u) { return diode(u - v) - diode(v - u) - v / 1000; }, {0, 700, -300});
}

TEST_CASE("constraints that saturate, fold, or have a bounded domain") {
    check_jumps([](double z, double u) { return std::atan(z - u); }, {0, 3, -1000});
    check_jumps([](double z, double u) { return std::tanh(z - u); }, {0, 3, 15, -1000});
    check_jumps([](double z, double u) { return z * z * z - 3 * z - u; }, {-3, 2.5, 100});
    const constraint root = [](double z, double u) { return std::sqrt(z) - u; };
    check_jump(root, 100, 0.01, 1e4, 1e-4);
    check_jump(root, 1e-8, 1e-2, 1e-16, 1e-4);
    const constraint logarithm = [](double z, double u) { return std::log(z) - u; };
    check_jump(logarithm, 10, -10, std::exp(10.0), std::exp(-10.0));
    check_jump(logarithm, -30, 3, std::exp(-30.0), std::exp(3.0));
    check_jump([](double z, double u) { return std::log(z - u); }, 0, 50, 1, 51);
}

TEST_CASE("coupled constraints: two diodes in series, and a transistor") {
    for (const double u : {5.0, 40.0, 1000.0}) {
        const double low = bisect([&](double v) { return diode((u - v) / 2) - v / 1000; }, 0, u);
        const rhs chain = [&](double t, const vec& y, vec& d) {
            const double second = diode(y[1] - y[2]);
            d = {y[3], diode((t < 1 ? 0 : u) - y[1]) - second, second - y[3], y[3] - y[2] / 1000};
        };
        // Ebers and Moll's model, with base and collector resistors from the source.
        const auto transistor = [](double source, double base, double collector) {
            const double forward = diode(base);
            const double reverse = diode(base - collector);
            return std::pair{(source - base) / 1e4 - 0.01 * forward - 0.5 * reverse,
                             (source - collector) / 1e3 - 0.99 * forward + reverse};
        };
        const auto collector_at = [&](double base) {
            return bisect([&](double c) { return transistor(u, base, c).second; }, -1, u + 1);
        };
        const double base = bisect([&](double b) { return transistor(u, b, collector_at(b)).first; }, 0, 1);
        const rhs stage = [&](double t, const vec& y, vec& d) {
            const auto [first, second] = transistor(t < 1 ? 0 : u, y[1], y[2]);
            d = {y[2], first, second};
        };
        for (const mass_method& method : methods) {
            INFO(name_of(method) << ' ' << u);
            CHECK_NEAR(run_dae(method, first_of(4), chain, vec(4), 2).final_y[2], low, 1e-9 * u);
            CHECK_NEAR(run_dae(method, first_of(3), stage, vec(3), 2).final_y[0], collector_at(base), 1e-7);
        }
    }
}

TEST_CASE("a capacitor between two nodes keeps its charge through a jump") {
    const Eigen::MatrixXd m{{1e-3, -1e-3}, {-1e-3, 1e-3}};
    for (const double u : {5.0, 1000.0, -1000.0}) {
        for (const bool in_series : {false, true}) {
            const auto currents = [&](double source, double a, double b) {
                return in_series ? vec{diode(source - a), -b / 1000} : vec{(source - a) / 1000, -diode(b)};
            };
            const rhs f = [&](double t, const vec& y, vec& d) { d = currents(t < 1 ? 0 : u, y[0], y[1]); };
            const double v = bisect([&](double x) { return currents(u, x, x)[0] + currents(u, x, x)[1]; }, -2000, 2000);
            for (const mass_method& method : methods) {
                INFO(name_of(method) << ' ' << u << ' ' << in_series);
                const vec after = run_dae(method, m, f, {0, 0}, 2)(1.0);
                CHECK_NEAR(after[0], v, 1e-8);
                CHECK_NEAR(after[1], v, 1e-8);
            }
        }
    }
}

TEST_CASE("constraints are solved after an action, and a high gain leaves the differential components alone") {
    const rhs f = [](double, const vec& y, vec& d) { d = {0, shunt(y[1], y[0])}; };
    const rhs high_gain = [](double t, const vec& y, vec& d) { d = {y[1], 1e7 * ((t < 1 ? 0 : 1) - y[0]) - y[1]}; };
    for (const mass_method& method : methods) {
        for (const double guess : {0.0, 5.0, 300.0, -1e6}) {
            const auto sol = run_dae(method, first_of(2), f, {0, 0}, -2, {}, [&](double, vec& y) { y = {5, guess}; });
            CHECK_NEAR(sol.final_y[1], 0.6698509, 1e-7);
        }
        const vec after = run_dae(method, first_of(2), high_gain, {0, 0}, 2, {.atol = 1e-6})(1.0);
        CHECK_NEAR(after[0], 0.0, 1e-12);
        CHECK_NEAR(after[1], 1e7, 1e-3);
    }
}

TEST_CASE("a regular mass matrix constrains nothing, even at zero without an absolute tolerance") {
    const rhs f = [](double, const vec& y, vec& d) { d = {1 - y[0], -y[1]}; };
    const auto sol = run_dae(runge::rodas4, Eigen::MatrixXd{{2, 1}, {1, 2}}, f, {0, 0}, 2, {.atol = 0});
    CHECK_NEAR(sol.final_y[0] - sol.final_y[1], 1 - std::exp(-2.0), 1e-5);
}

TEST_CASE("a proposed value is a root, and none is proposed where there is none") {
    const constraint at_five = [](double v, double) { return shunt(v, 5); };
    CHECK_NEAR(proposed(refusal_of(at_five, 0)), 0.6698509, 1e-7);
    CHECK_NEAR(proposed(refusal_of(at_five, 5)), 0.6698509, 1e-7);
    CHECK_NEAR(std::abs(proposed(refusal_of([](double w, double x) { return x * x - w * w; }, 0))), 1.0, 1e-12);
    CHECK_NEAR(proposed(refusal_of([](double z, double x) { return std::tanh(z - x); }, 50)), 1.0, 1e-12);
    CHECK_NEAR(proposed(refusal_of([](double z, double) { return std::log(z); }, 1e-20)), 1.0, 1e-12);

    const std::vector<constraint> unsolvable{
        [](double z, double x) { return z * z + x; }, [](double z, double x) { return std::exp(z) + x; },
        [](double z, double x) { return std::sqrt(z) + x; }, [](double z, double x) { return x / (z - 0.3); }};
    for (const constraint& g : unsolvable) {
        const std::string message = refusal_of(g, 2);
        INFO(&g - unsolvable.data());
        CHECK_MENTIONS(message, "no solution");
        CHECK(std::isnan(proposed(message)));
    }
}

TEST_CASE("a jump to equations without a solution says so, and keeps the state") {
    const rhs f = [](double t, const vec& y, vec& d) { d = {0, y[1] * y[1] - (t < 1 ? 4 : -1)}; };
    const auto sol = run_dae(runge::bdf, first_of(2), f, {0, 2}, 2, {.throw_on_failure = false});
    CHECK(sol.status == runge::status::no_convergence);
    CHECK_MENTIONS(sol.message(), "may have none");
    CHECK_NEAR(sol.final_y[1], 2.0, 1e-12);
}
