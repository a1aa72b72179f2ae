// States and ensembles over MPI ranks. A mistake here tends to show as a deadlock, which CTest's timeout ends.

#include <runge/mpi.hpp>

#include "session.hpp"
#include "support/same.hpp"
#include "support/test.hpp"

#include <cmath>
#include <functional>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <thread>
#include <vector>

namespace {

using testing::is_everywhere_the_same;
using testing::spread;
using testing::thrown_by;
using testing::world;
using field = runge::distributed<std::vector<double>>;

/// Rank r holds r components, so the first has none.
field ones() {
    return {std::vector(static_cast<std::size_t>(world().rank), 1.0), MPI_COMM_WORLD};
}

double total(const field& y) {
    return y.sum(std::accumulate(y.local.begin(), y.local.end(), 0.0));
}

/// y' = −rank y, with a message inside f. The last rank then suffers `mishap`.
struct decay {
    std::function<void(double, field&)> mishap = [](double, field&) {};
    std::function<void(double, const field&)> first = [](double, const field& y) { total(y); };

    void operator()(double t, const field& y, field& dydt) const {
        first(t, y);
        for (std::size_t i = 0; i < y.local.size(); ++i) {
            dydt.local[i] = -world().rank * y.local[i];
        }
        if (world().is_last()) {
            mishap(t, dydt);
        }
    }
};

struct hooks {
    decay f{};
    std::function<bool(double, const field&)> observer = [](double, const field&) { return true; };
    std::function<bool(double, const field&)> condition = [](double, const field&) { return true; };
    std::function<double(double, const field&)> g = [](double, const field&) { return 1; };
    std::function<void(double, field&)> action = [](double, field&) {};
    std::function<double(const runge::step_info&)> controller = [](const runge::step_info& step) {
        return 0.8 / std::cbrt(step.error);
    };
    runge::options given{.throw_on_failure = false};

    [[nodiscard]] auto solve(const field& y0 = ones()) const {
        return runge::solve(f, y0, 0.0, 2.0, runge::bogacki_shampine32, given, runge::observe(observer),
                            runge::require(condition), runge::event(g).then(action));
    }

    void solve_controlled() const {
        runge::integrate(f, ones(), 0.0, 2.0, runge::bogacki_shampine32, runge::controller(controller));
    }
};

bool fails_late(double t, const field& /*y*/) {
    if (t > 1 && world().is_last()) {
        throw std::domain_error("too late");
    }
    return true;
}

double square(double /*t*/, double y, double p) {
    if (p == 7) {
        throw std::domain_error("unlucky");
    }
    return p * y * y;
}

} // namespace

TEST_CASE("a communicator that cannot serve is refused") {
    CHECK_MENTIONS(world().before_init, "MPI_Init");
    CHECK_REFUSED("MPI_COMM_NULL", runge::over(MPI_COMM_NULL));
    CHECK_REFUSED("MPI_COMM_NULL", runge::distributed(1.0, MPI_COMM_NULL));
}

TEST_CASE("an intercommunicator is refused") {
    const int group = world().rank == 0 ? 0 : 1;
    MPI_Comm half = MPI_COMM_NULL;
    MPI_Comm between = MPI_COMM_NULL;
    MPI_Comm_split(MPI_COMM_WORLD, group, 0, &half);
    MPI_Intercomm_create(half, 0, MPI_COMM_WORLD, 1 - group, 0, &between);
    CHECK_REFUSED("intercommunicator", runge::over(between));
    CHECK_REFUSED("intercommunicator", runge::distributed(1.0, between));
    field changed = ones();
    changed.comm = between;
    CHECK_REFUSED("intercommunicator", hooks{}.solve(changed));
    CHECK(runge::distributed(0.0, half).sum(1) == (group == 0 ? 1 : world().size - 1));
    MPI_Comm_free(&between);
    MPI_Comm_free(&half);
}

TEST_CASE("threads are refused where MPI does not allow them") {
    world();
    int level = 0;
    MPI_Query_thread(&level);
    if (level != MPI_THREAD_SINGLE) {
        return;
    }
    std::string words;
    std::thread([&words] { words = thrown_by([] { runge::over(MPI_COMM_WORLD); }); }).join();
    CHECK_MENTIONS(words, "MPI_THREAD_SERIALIZED");
#ifdef _OPENMP
    const auto solve = [](int threads) {
        return runge::ensemble([](double, double) { return 1.0; }, {1.0, 2.0}, 0.0, 1.0, runge::euler, {.step = 0.5},
                               runge::threads(threads), runge::over(MPI_COMM_WORLD));
    };
    CHECK(solve(1)[1].y == 3);
    CHECK_REFUSED("MPI_THREAD_FUNNELED", solve(world().is_last() ? 2 : 1));
    CHECK_REFUSED("MPI_THREAD_FUNNELED",
                  runge::integrate(decay{}, ones(), 0.0, 1.0, runge::euler, {.step = 0.5}, runge::threads(2)));
#endif
}

TEST_CASE("every rank gets all of an ensemble, as one process computes it") {
    world();
    const auto count = GENERATE(as<std::size_t>{}, 0, 1, 2, 50);
    const std::vector starts(count, 1.0);
    const auto ps = spread(count, -1, 2); // the last third blow up
    const auto solve = [&](auto... extras) {
        return runge::ensemble(square, starts, 0.0, 1.0, runge::bogacki_shampine32, runge::parameters(ps),
                               runge::event([](double, double y) { return y - 0.7; }).stop(), extras...);
    };
    const auto runs = solve(runge::over(MPI_COMM_WORLD));
    CHECK(testing::same_runs(runs, solve()));
    const auto times = runge::save_at({0.0, 0.4, 1.0});
    CHECK(testing::same_runs(solve(times, runge::over(MPI_COMM_WORLD)), solve(times)));
    if (count == 50) {
        CHECK_NEAR(runs[0].t, 3.0 / 7, 1e-5);
        CHECK_NEAR(runs[25].y, 2.0, 1e-4);
        CHECK_FALSE(runs[49].ok());
    }
}

TEST_CASE("the ranks of an ensemble share the work, and fail together") {
    std::vector starts(30, 1.0);
    std::vector ps(30, 0.5);
    double started = 0;
    const auto f = [&started](double t, double y, double p) {
        started += t == 0 ? 1 : 0;
        return square(t, y, p);
    };
    const auto solve = [&] {
        return runge::ensemble(f, starts, 0.0, 1.0, runge::euler, {.step = 0.5}, runge::parameters(ps),
                               runge::over(MPI_COMM_WORLD));
    };
    solve();
    CHECK(started * world().size == 30);
    ps[11] = 7;
    CHECK_MENTIONS(thrown_by(solve), "unlucky");
    ps.assign(world().is_last() ? 29 : 30, 0.5);
    CHECK_REFUSED("parameters has 29", solve());
    starts[3] = world().rank;
    CHECK_REFUSED("the same starts", solve());
}

TEST_CASE("a distributed state takes the steps of the whole system") {
    std::vector<double> rates;
    for (int rank = 1; rank < world().size; ++rank) {
        rates.insert(rates.end(), static_cast<std::size_t>(rank), rank);
    }
    const auto whole = [&rates](double, const std::vector<double>& y, std::vector<double>& dydt) {
        std::transform(y.begin(), y.end(), rates.begin(), dydt.begin(),
                       [](double x, double rate) { return -rate * x; });
    };
    const auto serial = runge::integrate(whole, std::vector(rates.size(), 1.0), 0.0, 2.0, runge::bogacki_shampine32);
    const auto run = hooks{}.solve();
    CHECK(run.stats == serial.stats);
    for (const double y : run(1.5).local) {
        CHECK_NEAR(y, std::exp(-1.5 * world().rank), 1e-5);
    }
}

TEST_CASE("what one rank of a distributed state finds, all report") {
    hooks run;
    auto expected = runge::status::success;
    std::string words;
    const int last_component = world().size * (world().size - 1) / 2 - 1;
    SECTION("NaN from f, by its index in the whole state") {
        run.f.mishap = [](double t, field& dydt) { dydt.local.back() = t > 1 ? std::nan("") : 0; };
        expected = runge::status::not_finite;
    }
    SECTION("a forgotten component") {
        run.f.mishap = [](double, field& dydt) { dydt.local.back() = std::nan(""); };
        expected = runge::status::not_finite;
        words = "component " + std::to_string(last_component) + ",";
    }
    SECTION("an observer that stops") {
        run.observer = [](double t, const field&) { return t < 1 || !world().is_last(); };
        expected = runge::status::stopped;
    }
    SECTION("require") {
        run.condition = [](double t, const field&) { return t < 1 || !world().is_last(); };
        expected = runge::status::step_too_small;
    }
    SECTION("output that is too large on the rank with most components") {
        run.given.max_bytes = 4000;
        expected = runge::status::output_too_large;
    }
    SECTION("too many steps") {
        run.given.max_attempts = 5;
        expected = runge::status::too_many_steps;
    }
    SECTION("NaN from g") {
        run.g = [](double t, const field&) { return t > 1 && world().is_last() ? std::nan("") : 1; };
        expected = runge::status::not_finite;
    }
    const auto solution = run.solve();
    CHECK(solution.status == expected);
    CHECK_MENTIONS(solution.message(), words);
    CHECK(is_everywhere_the_same(solution.final_t));
}

TEST_CASE("what one rank of a distributed state throws, all throw") {
    hooks run;
    std::string words = "too late";
    SECTION("f") {
        run.f.mishap = fails_late;
    }
    SECTION("an observer") {
        run.observer = fails_late;
    }
    SECTION("require") {
        run.condition = fails_late;
    }
    SECTION("g") {
        run.g = fails_late;
    }
    SECTION("an action") {
        run.g = [](double t, const field&) { return t - 1.5; };
        run.action = fails_late;
    }
    SECTION("a dydt of the wrong size") {
        run.f.mishap = [](double t, field& dydt) { dydt.local.resize(t > 1 ? 9 : dydt.local.size()); };
        words = "another size";
    }
    SECTION("a g that differs between the ranks") {
        run.g = [](double t, const field&) { return t - world().rank; };
        words = "y.sum";
    }
    CHECK_MENTIONS(thrown_by([&] { static_cast<void>(run.solve()); }), words);
    CHECK(hooks{}.solve().ok());
}

TEST_CASE("the user's code may throw on one rank before, between or after its sums") {
    const int sums_before = GENERATE(0, 1, 2);
    const double from = GENERATE(-1.0, 1.0);
    const auto fails = [=](double t, const field& y) {
        for (int sums = 0; sums <= 2; ++sums) {
            if (sums == sums_before && t > from && world().is_last()) {
                throw std::domain_error("among sums");
            }
            if (sums < 2) {
                total(y);
            }
        }
        return true;
    };
    hooks run;
    SECTION("f, after a message of its own") {
        run.f.first = [&fails](double t, const field& y) {
            MPI_Barrier(y.comm);
            fails(t, y);
        };
    }
    SECTION("f, which swallows what y.sum throws") {
        run.f.first = [&fails](double t, const field& y) {
            try {
                fails(t, y);
            } catch (const std::runtime_error& error) {
                CHECK_MENTIONS(error.what(), "y.sum has no result");
            }
        };
    }
    SECTION("an observer") {
        run.observer = fails;
    }
    SECTION("require") {
        run.condition = fails;
    }
    SECTION("g") {
        run.g = fails;
    }
    SECTION("an action") {
        run.g = [](double t, const field&) { return t - 1.5; };
        run.action = fails;
    }
    CHECK_MENTIONS(thrown_by([&] { static_cast<void>(run.solve()); }), "among sums");
    CHECK(total(ones()) * 2 == world().size * (world().size - 1));
}

TEST_CASE("the ranks agree on what the controller answers or throws") {
    hooks run;
    run.solve_controlled();
    run.controller = [](const runge::step_info&) { return world().is_last() ? 0.9 : 1.1; };
    CHECK_REFUSED("controller's answer", run.solve_controlled());
    run.controller = [](const runge::step_info&) { return world().is_last() ? std::nan("") : 1; };
    CHECK_MENTIONS(thrown_by([&] { run.solve_controlled(); }), "the controller returned");
    run.controller = [y = ones()](const runge::step_info&) { return fails_late(2, y) ? total(y) : 0; };
    CHECK_MENTIONS(thrown_by([&] { run.solve_controlled(); }), "too late");
}

TEST_CASE("a bad start on one rank is refused on all") {
    field y0 = ones();
    if (world().is_last()) {
        y0.local[0] = std::numeric_limits<double>::infinity();
    }
    CHECK_REFUSED("component " + std::to_string((world().size - 1) * (world().size - 2) / 2), hooks{}.solve(y0));
    CHECK_REFUSED("atol_each",
                  runge::integrate(decay{}, ones(), 0.0, 1.0, runge::heun_euler21, runge::atol_each({1e-6})));
}

TEST_CASE("an event on a sum fires on all ranks at once") {
    hooks run;
    run.g = [](double, const field& y) { return y.sum(world().rank == 1 ? y.local[0] : 0) - 0.5; };
    const auto solution = run.solve();
    REQUIRE(solution.events.size() == 1);
    CHECK_NEAR(solution.events[0].t, std::log(2.0), 1e-5);
}

TEST_CASE("an integrator goes on after an exception on one rank") {
    bool armed = false;
    decay f{[&armed](double, field& dydt) {
        if (std::exchange(armed, false)) {
            dydt.local.back() = 1e6;
            throw std::domain_error("once");
        }
    }};
    runge::integrator it(f, ones(), 0.0, runge::heun_euler21, {.step = 0.001});
    it.advance_to(0.5);
    armed = true;
    CHECK_MENTIONS(thrown_by([&] { it.advance_to(1.0); }), "once");
    CHECK(it.t() == 0.5);
    it.advance_to(1.0);
    for (const double y : it.y().local) {
        CHECK_NEAR(y, std::exp(-world().rank), 1e-5);
    }
}

TEST_CASE("a pair of distributed states fails as one") {
    const decay pull{[](double t, field& a) { a.local.back() = t > 1 ? std::nan("") : 0; }};
    const auto run = runge::integrate(runge::second_order(pull), std::pair{ones(), ones()}, 0.0, 2.0, runge::verlet,
                                      {.step = 0.25, .throw_on_failure = false});
    CHECK(run.status == runge::status::not_finite);
    CHECK(run.t == 1);
}

TEST_CASE("a foreign exception and an error of MPI are named") {
    const auto throws_int = [](double, const field&) {
        if (world().rank == 0) {
            throw 7;
        }
    };
    std::string seen = "no std::exception";
    try {
        runge::integrate(decay{}, ones(), 0.0, 1.0, runge::observe(throws_int));
        seen = "nothing was thrown";
    } catch (const std::runtime_error& error) {
        seen = error.what();
    } catch (int thrown) {
        CHECK((thrown == 7 && world().rank == 0));
    }
    CHECK_MENTIONS(seen, "no std::exception");

    field broken = ones();
    broken.comm = MPI_COMM_NULL;
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN);
    CHECK_MENTIONS(thrown_by([&] { static_cast<void>(broken.sum(1.0)); }), "an MPI call failed");
}

TEST_CASE("all ranks follow an f that refuses on one, with at_times, a batch and project") {
    for (const auto refusal : {runge::rhs_result::retry, runge::rhs_result::fail}) {
        int calls = 0;
        const auto f = [&](double t, const field& y, field& dydt) {
            decay{}(t, y, dydt);
            return world().is_last() && ++calls == 50 ? refusal : runge::rhs_result::ok;
        };
        const auto halve = [](double, field& y) { std::ranges::for_each(y.local, [](double& x) { x /= 2; }); };
        const auto late = [](double t, const field&, std::span<double> out) { out[0] = t - 1.5; };
        const auto end = runge::integrate(
            f, ones(), 0.0, 2.0, runge::bogacki_shampine32, {.max_step = 0.02, .throw_on_failure = false},
            runge::at_times({0}).then(halve), runge::events(1, late), runge::project([](double, field&) {}));
        CHECK(end.status == (refusal == runge::rhs_result::fail ? runge::status::rhs_failed : runge::status::success));
        CHECK((is_everywhere_the_same(end.t) && end.events.size() == (end.ok() ? 2U : 1U)));
        for (const double x : end.y.local) {
            CHECK_NEAR(x, std::exp(-world().rank * end.t) / 2, 1e-5);
        }
    }
}
