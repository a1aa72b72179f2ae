// A gradient whose forward solution does not fit in max_bytes.

#include <runge/sensitivity/adjoint/checkpoints.hpp>

#include "sensitivity/hybrid_model.hpp"
#include "support/test.hpp"

#include <cmath>
#include <cstddef>

TEST_CASE("checkpoints give the gradient of a long run, through its events") {
    // A perfect bounce has the period 2 T, with T = √(2 x0 / g). After n bounces, v = 2 n g T − g t.
    hybrid::run run{hybrid::kind::ball, {2, 0}, {4, 1}, 600.25, 1};
    run.method = GENERATE("tsitouras54", "rodas5p", "bdf");
    const auto whole = run.adjoint();
    run.options.max_bytes = 20'000;
    const auto parts = run.adjoint();
    INFO(run.method << ": " << parts.message());
    CHECK_NEAR(parts.value, -1.0, 1e-3);
    CHECK_NEAR(parts.d_dp[0], 300 - 600.25, 1e-3);
    CHECK_NEAR(parts.d_dy0[0], 600.0, 1e-3);
    CHECK(parts.stats.accepted > whole.stats.accepted);
    CHECK(parts.stats.accepted < 10 * whole.stats.accepted);
}

TEST_CASE("checkpoints keep each dose and each cost once") {
    hybrid::run run{hybrid::kind::doses, {0, 0}, {0.5, 1}, 200};
    run.saved.clear();
    double level = 0;
    double by_dose = 0;
    for (int k = 0; k <= 200; ++k) {
        run.dose_times.push_back(k);
        run.saved.push_back(k);
        level = level * std::exp(-0.5) + k + 1;
        by_dose += level;
    }
    if (GENERATE(false, true)) {
        run.options = {.step = 0.01, .throw_on_failure = false};
    }
    run.options.max_bytes = 10'000;
    const auto found = run.adjoint();
    CHECK_NEAR(found.value / by_dose, 1.0, 1e-8);
    CHECK_NEAR(found.d_dp[1] / by_dose, 1.0, 1e-8);

    run.options.max_bytes = 100;
    CHECK_MENTIONS(run.adjoint().message(), "needs a max_bytes of at least");
}

TEST_CASE("max_attempts bounds all parts together") {
    hybrid::run run{hybrid::kind::tangent, {0.5, 0}, {1, 0}, 1e4};
    run.options.max_bytes = 10'000;
    run.options.max_attempts = 1000;
    const auto found = run.adjoint();
    CHECK(found.status == runge::status::too_many_steps);
    CHECK(found.stats.accepted <= 1000);
    CHECK_NEAR(found.y[0], std::cos(found.t) / 2, 1e-7);
}

TEST_CASE("few checkpoints reverse many parts in few runs") {
    struct counted {
        std::size_t index;
        std::size_t* alive;

        counted(std::size_t i, std::size_t& count) : index(i), alive(&count) { ++count; }
        counted(const counted& other) : counted(other.index, *other.alive) {}
        counted& operator=(const counted& other) = default;
        ~counted() { --*alive; }
    };
    constexpr std::size_t parts = 20'000;
    std::size_t alive = 0;
    std::size_t most_alive = 0;
    std::size_t runs = 0;
    runge::detail::checkpoint_list<counted> list({0, alive}, 16);
    for (std::size_t i = 1; i < parts; ++i) {
        list.offer({i, alive});
    }
    for (std::size_t target = parts - 1; target-- > 0;) {
        for (std::size_t i = list.start_for(target).index; i < target; ++runs) {
            list.offer({++i, alive}, target);
            most_alive = std::max(most_alive, alive);
        }
    }
    CHECK(most_alive <= 16);
    CHECK(runs < 6 * parts); // C(8 + 6, 6) parts take 6 runs each, and 8 checkpoints are free at first
}
