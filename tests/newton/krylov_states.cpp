// krylov on each kind of state, and the memory that it takes.

#include <runge/runge.hpp>

#include "support/counting_allocator.hpp"
#include "support/heat.hpp"
#include "support/test.hpp"

#include <complex>

namespace {

using testing::heat_rod;
using testing::largest_difference;

/// Counts the blocks that are alive.
/// Components of three types, and data that are not components.
struct mixture {
    Eigen::VectorXd heat;
    std::complex<double> wave;
    float lag;
    double frequency;

    static constexpr auto members = std::tuple{&mixture::heat, &mixture::wave, &mixture::lag};
};

} // namespace

TEST_CASE("krylov runs on a struct of real, complex and float components, with atol_each") {
    const heat_rod rod{12};
    const std::vector<double> start = rod.exact(0);
    const mixture y0{Eigen::Map<const Eigen::VectorXd>(start.data(), 12), 1, 0, 30};
    const auto f = [&](double t, const mixture& y, mixture& dydt) {
        rod.slope(y.heat, dydt.heat);
        // The second term is not analytic, and vanishes on the solution.
        const std::complex<double> turn(0, y.frequency);
        dydt.wave = turn * y.wave - 1e3 * std::conj(y.wave - std::exp(turn * t)) - 2e3 * (y.wave - std::exp(turn * t));
        dydt.lag = 1 + 1e3F * (static_cast<float>(t) - y.lag);
    };
    const mixture atols{Eigen::VectorXd::Constant(12, 1e-6), 1e-6, 1e-5F, 0};
    const auto end =
        runge::integrate(f, y0, 0.0, 0.1, runge::tr_bdf2, {.rtol = 1e-5}, runge::krylov(), runge::atol_each(atols));
    CHECK(largest_difference(end.y.heat, rod.exact(0.1)) < 5e-4);
    CHECK_NEAR(end.y.wave, std::polar(1.0, 3.0), 1e-4);
    CHECK_NEAR(end.y.lag, 0.1F, 1e-5F);
}

TEST_CASE("krylov ignores a structure, and runs on floats") {
    const heat_rod rod{30};
    const std::vector<double> start = rod.exact(0);
    const auto f = [&](float, const std::vector<float>& u, std::vector<float>& dudt) { rod.slope(u, dudt, 1.0F); };
    const auto end = runge::integrate(f, std::vector<float>(start.begin(), start.end()), 0.0F, 0.1F, runge::bdf,
                                      {.rtol = 1e-4, .atol = 1e-4}, runge::krylov(), runge::banded(0, 0));
    CHECK(largest_difference(end.y, rod.exact(0.1)) < 5e-4);
    CHECK((end.stats.linear_iterations > 0 && end.stats.jacobians == 0 && end.stats.accepted < 150));
}

TEST_CASE("with autodiff, krylov's products come from dual numbers, or from differences where those are not finite") {
    std::uint64_t dual_calls = 0;
    // The derivative of the root is infinite from t = 1/2 on.
    const auto f = [&]<class State>(double t, const State& y, State& dydt) {
        using std::sqrt;
        dual_calls += std::same_as<State, std::vector<double>> ? 0 : 1;
        dydt[0] = 1e5 * (std::cos(t) * std::cos(t) - y[0] * y[0]) - std::sin(t) + (t > 0.5 ? sqrt(y[1]) : y[1]);
        dydt[1] = -y[1];
    };
    const auto early =
        runge::integrate(f, std::vector{1.0, 0.0}, 0.0, 0.4, runge::sdirk4, runge::krylov(), runge::autodiff);
    CHECK((dual_calls == early.stats.linear_iterations && dual_calls > 0));
    const auto end =
        runge::integrate(f, std::vector{1.0, 0.0}, 0.0, 1.0, runge::sdirk4, runge::krylov(), runge::autodiff);
    CHECK_NEAR(end.y[0], std::cos(1.0), 1e-6);
}

TEST_CASE("a run with krylov holds at most 32 states with bdf, and fewer than 40 with kencarp4 and split") {
    using allocator = testing::counting_allocator<double>;
    using counted = std::vector<double, allocator>;
    const heat_rod rod{150};
    const std::vector<double> start = rod.exact(0);
    const auto f = runge::split(
        [](double, const counted& u, counted& dudt) { std::ranges::transform(u, dudt.begin(), std::negate{}); },
        [&](double, const counted& u, counted& dudt) { rod.slope(u, dudt); });
    for (const auto& [name, limit] : {std::pair{"bdf", 32}, std::pair{"kencarp4", 39}}) {
        INFO(name);
        allocator::peak = 0;
        const auto end =
            runge::integrate(f, counted(start.begin(), start.end()), 0.0, 0.5,
                             runge::choose(name, runge::bdf, runge::kencarp4), {.atol = 1e-6}, runge::krylov());
        CHECK(largest_difference(end.y, rod.modes([](double rate) { return std::exp(-(rate + 1) / 2); })) < 1e-5);
        CHECK(allocator::peak <= limit);
    }
}
