// Ensembles in SIMD lanes.

#include <runge/simd.hpp>

#include "support/same.hpp"
#include "support/test.hpp"

#include <Eigen/Core>

#include <array>
#include <cmath>
#include <limits>
#include <variant>
#include <vector>

namespace {

using testing::spread;

constexpr double poison = std::numeric_limits<double>::quiet_NaN();
constexpr runge::options tight{.rtol = 1e-9, .atol = 1e-11};

// y = y0 exp(sin(p t)), which depends on each lane's own time.
constexpr auto wave = [](auto t, const auto& y, const auto& p) {
    using std::cos;
    return p * cos(p * t) * y;
};

// y = y0 / (1 − p y0 t)
constexpr auto square = [](auto /*t*/, const auto& y, const auto& p) { return p * y * y; };

auto waves(const std::vector<double>& ps, double t1, const runge::options& given) {
    const std::vector starts(ps.size(), 1.0);
    return runge::ensemble(wave, starts, 0.0, t1, given, runge::parameters(ps), runge::simd);
}

template <class Runs>
double worst_wave_error(const Runs& runs, const std::vector<double>& ps, double t1) {
    REQUIRE(runs.size() == ps.size());
    double worst = 0;
    for (std::size_t i = 0; i < ps.size(); ++i) {
        const bool arrived = runs[i].status == runge::status::success && runs[i].t == t1;
        worst = std::max(worst, arrived ? std::abs(runs[i].y - std::exp(std::sin(ps[i] * t1))) : 1e300);
    }
    return worst;
}

template <class T>
struct rates {
    T growth, turn;
    static constexpr auto members = std::tuple{&rates::growth, &rates::turn};
};

} // namespace

TEST_CASE("any count of members fills the lanes, in both directions of time") {
    const auto count = GENERATE(as<std::size_t>{}, 0, 1, 3, 16, 17, 101);
    const auto ps = spread(count, 0.1, 9);
    for (const double t1 : {3.0, -3.0, 0.0}) {
        CHECK(worst_wave_error(waves(ps, t1, tight), ps, t1) < 1e-7);
        CHECK(worst_wave_error(waves(ps, t1, {.step = 0.007}), ps, t1) < 1e-7);
    }
}

TEST_CASE("each lane takes the steps that its member takes alone") {
    const auto ps = spread(40, 0.1, 6); // short runs: over many steps, the controller amplifies rounding
    const auto given = GENERATE(runge::options{}, runge::options{.max_step = 0.03}, runge::options{.first_step = 2},
                                runge::options{.step = 0.013});
    const auto lanes = waves(ps, 3, given);
    const auto plain = runge::ensemble(wave, std::vector(40, 1.0), 0.0, 3.0, given, runge::parameters(ps));
    for (std::size_t i = 0; i < ps.size(); ++i) {
        CHECK(lanes[i].stats == plain[i].stats);
        CHECK_NEAR(lanes[i].y, plain[i].y, 1e-9);
    }
}

TEST_CASE("a member's digits do not depend on its neighbours") {
    const auto ps = spread(37, 0.1, 40);
    const auto together = waves(ps, 3, tight);
    for (std::size_t i = 0; i < ps.size(); i += 6) {
        CHECK(testing::same_run(together[i], waves({ps[i]}, 3, tight)[0]));
    }
#ifdef _OPENMP
    CHECK(testing::same_runs(together, runge::ensemble(wave, std::vector(37, 1.0), 0.0, 3.0, tight,
                                                       runge::parameters(ps), runge::simd, runge::threads(3))));
#endif
}

TEST_CASE("a failure stays in its lane, and is told as the plain path tells it") {
    std::vector starts(41, 1.0);
    auto ps = spread(41, -1, 0.4);
    starts[0] = poison;
    ps[5] = poison;
    ps[18] = 1; // blows up at t = 1
    ps[40] = 2;
    const auto given = GENERATE(runge::options{tight}, runge::options{.step = 0.01});
    const auto runs = runge::ensemble(square, starts, 0.0, 2.0, given, runge::parameters(ps), runge::simd);
    CHECK(runs[0].status == runge::status::invalid_argument);
    CHECK_MENTIONS(runs[0].message(), "y0 has NaN");
    CHECK(runs[5].status == runge::status::not_finite);
    CHECK_NEAR(runs[18].t, 1.0, 0.03);
    CHECK_NEAR(runs[40].t, 0.5, 0.03);
    for (std::size_t i = 0; i < runs.size(); ++i) {
        CHECK(runs[i].ok() == (i != 0 && i != 5 && i != 18 && i != 40));
        if (runs[i].ok()) {
            CHECK_NEAR(runs[i].y, 1 / (1 - 2 * ps[i]), 1e-7);
        }
    }
}

TEST_CASE("the limits of a run hold for each lane") {
    const auto ps = spread(50, 0, 20);
    const auto free = waves(ps, 3, {});
    const auto limited = waves(ps, 3, {.max_attempts = 60});
    for (std::size_t i = 0; i < ps.size(); ++i) {
        const bool fits = free[i].stats.accepted + free[i].stats.rejected <= 60;
        CHECK(limited[i].status == (fits ? runge::status::success : runge::status::too_many_steps));
    }
    CHECK(limited[1].ok());
    CHECK_FALSE(limited[49].ok());
    const auto coarse = waves({0.1, 100}, 3, {.min_step = 0.1});
    CHECK(coarse[0].ok());
    CHECK(coarse[1].status == runge::status::step_too_small);
    CHECK_REFUSED("rtol", waves(ps, 3, {.rtol = -1}));
}

TEST_CASE("lanes save at given times, and stop at jumps, with a method chosen at run time") {
    using choice = std::variant<std::remove_const_t<decltype(runge::bogacki_shampine32)>,
                                decltype(runge::step_halving(runge::rk4))>;
    const auto method = GENERATE(choice(runge::bogacki_shampine32), choice(runge::step_halving(runge::rk4)));
    const auto given = GENERATE(runge::options{tight}, runge::options{.step = 0.003});
    const auto dose = [](auto t, const auto& y, const auto& p) {
        return runge::where(t > 1 && t <= 1.05, 20, 0) - p * y;
    };
    const auto exact = [](double t, double p) {
        return std::exp(-p * t) * (1 + (t > 1 ? 20 * (std::exp(p * std::min(t, 1.05)) - std::exp(p)) / p : 0));
    };
    const std::vector times{0.0, 0.0, 0.3, 0.301, 0.302, 1.0, 1.02, 2.0};
    auto ps = spread(21, 0.5, 3);
    ps[2] = poison;
    const auto runs = runge::ensemble(dose, std::vector(21, 1.0), 0.0, 2.0, method, given, runge::parameters(ps),
                                      runge::save_at(times), runge::stop_at({1.0, 1.05}), runge::simd);
    for (std::size_t i = 0; i < runs.size(); ++i) {
        REQUIRE(runs[i].t == (i == 2 ? std::vector{0.0, 0.0} : times));
        for (std::size_t j = 2; j < runs[i].t.size(); ++j) {
            CHECK_NEAR(runs[i].y[j], exact(times[j], ps[i]), 1e-7);
        }
        CHECK(runs[i].final_y == runs[i].y.back());
    }
}

TEST_CASE("lanes take a user's controller, atol_each, and containers of any size") {
    const auto spiral = [](auto /*t*/, const auto& y, auto& dydt, const auto& p) {
        dydt[0] = p.growth * y[0] - p.turn * y[1];
        dydt[1] = p.turn * y[0] + p.growth * y[1];
    };
    std::vector starts(19, std::vector{1.0, 0.0});
    std::vector<rates<double>> ps;
    for (const double turn : spread(19, 1, 9)) {
        ps.push_back({-0.5, turn});
    }
    const auto solve = [&](auto... lanes) {
        return runge::ensemble(spiral, starts, 0.0, 2.0, runge::fehlberg45, {.rtol = 1e-9}, runge::parameters(ps),
                               runge::controller(runge::pi(0.17, 0.04)), runge::atol_each({1e-9, 1e-12}), lanes...);
    };
    const auto runs = solve(runge::simd);
    const auto plain = solve();
    for (std::size_t i = 0; i < runs.size(); ++i) {
        CHECK_NEAR(runs[i].y[1], std::exp(-1) * std::sin(2 * ps[i].turn), 1e-7);
        CHECK(runs[i].stats.accepted == plain[i].stats.accepted);
    }
    starts[7].push_back(0);
    CHECK_REFUSED("all starts must have one size, but entry 7", solve(runge::simd));
}

TEST_CASE("lanes take floats and Eigen's types") {
    Eigen::Matrix2f turn;
    turn << 0, 1, -1, 0;
    const auto f = [&turn](auto /*t*/, const auto& y, auto& dydt) { dydt = turn * y; };
    std::vector<Eigen::Vector2f> starts;
    for (const double size : spread(35, 1, 2)) {
        starts.emplace_back(size, 0);
    }
    const auto runs = runge::ensemble(f, starts, 0.0F, 2.0F, runge::bogacki_shampine32, runge::simd);
    for (std::size_t i = 0; i < runs.size(); ++i) {
        CHECK_NEAR(runs[i].y[0], starts[i][0] * std::cos(2.0F), 1e-4F);
    }
}

TEST_CASE("lanes take a symplectic method and rkn86") {
    const auto spring =
        runge::second_order([](auto /*t*/, const auto& q, const auto& omega) { return -omega * omega * q; });
    const auto ps = spread(11, 1, 2);
    const auto runs = runge::ensemble(spring, std::vector(11, std::pair{1.0, 0.0}), 0.0, 2.0, runge::yoshida4,
                                      {.step = 0.01}, runge::parameters(ps), runge::simd);
    const auto adaptive = runge::ensemble(spring, std::vector(11, std::pair{1.0, 0.0}), 0.0, 2.0, runge::rkn86, tight,
                                          runge::parameters(ps), runge::save_at({1.3}), runge::simd);
    for (std::size_t i = 0; i < runs.size(); ++i) {
        CHECK_NEAR(runs[i].y.first, std::cos(2 * ps[i]), 1e-7);
        CHECK_NEAR(adaptive[i].y.at(0).first, std::cos(1.3 * ps[i]), 1e-8);
    }
}

TEST_CASE("a component that f forgets is reported from a lane") {
    const auto forgetful = [](auto /*t*/, const auto& y, auto& dydt) { dydt[0] = y[1]; };
    const auto given = GENERATE(runge::options{}, runge::options{.step = 0.1});
    const std::vector starts(3, std::array{1.0, 2.0});
    CHECK_MENTIONS(runge::ensemble(forgetful, starts, 0.0, 1.0, runge::heun_euler21, given, runge::simd)[2].message(),
                   "component 1");
}

TEST_CASE("with no method named, lanes and the plain path take the pair of high order at a tight tolerance") {
    const auto ps = spread(9, 1, 3);
    const auto lanes = waves(ps, 3, tight);
    const auto plain = runge::ensemble(wave, std::vector(9, 1.0), 0.0, 3.0, tight, runge::parameters(ps));
    const auto limited = waves(ps, 3, {.rtol = 1e-9, .max_step = 0.003});
    const auto calls_per_step = [](const auto& run) {
        return run.stats.rhs_calls / (run.stats.accepted + run.stats.rejected);
    };
    for (std::size_t i = 0; i < ps.size(); ++i) {
        CHECK(calls_per_step(lanes[i]) >= 15);
        CHECK(calls_per_step(plain[i]) >= 15);
        CHECK(calls_per_step(limited[i]) == 6);
    }
    CHECK(worst_wave_error(lanes, ps, 3) < 1e-8);
    CHECK(worst_wave_error(plain, ps, 3) < 1e-8);
}
