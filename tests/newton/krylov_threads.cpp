// krylov and the stabilised methods with threads: in one large run, and in an ensemble.

#include <runge/ensemble.hpp>
#include <runge/runge.hpp>

#include "support/heat.hpp"
#include "support/test.hpp"

namespace {

using vec = std::vector<double>;

/// Component i decays at the rate 1, 10 or 100.
double rate_of(std::size_t i) {
    return std::array{1.0, 10.0, 100.0}[i % 3];
}

void decay(double /*t*/, const vec& y, vec& dydt) {
    for (std::size_t i = 0; i < y.size(); ++i) {
        dydt[i] = -rate_of(i) * y[i];
    }
}

vec decayed(std::size_t size, double t) {
    vec y(size);
    for (std::size_t i = 0; i < size; ++i) {
        y[i] = std::exp(-rate_of(i) * t);
    }
    return y;
}

struct diagonal_inverse {
    double gamma = 0;

    void setup(double /*t*/, const vec& /*y*/, double given) { gamma = given; }

    void solve(const vec& r, vec& z) const {
        for (std::size_t i = 0; i < r.size(); ++i) {
            z[i] = r[i] / (1 + gamma * rate_of(i));
        }
    }
};

} // namespace

TEST_CASE("krylov gives the same result on any number of threads") {
    constexpr std::size_t size = 16411; // enough to be split among threads
    const auto run = [](int count) {
        return runge::integrate(decay, decayed(size, 0.1), 0.1, 0.5, runge::bdf, {.rtol = 1e-3, .atol = 1e-3},
                                runge::krylov(), runge::threads(count));
    };
    const auto end = run(2);
    CHECK(testing::largest_difference(end.y, decayed(size, 0.5)) < 5e-3);
    CHECK((end.y == run(1).y));
}

TEST_CASE("the stabilised methods give the same result on any number of threads") {
    constexpr std::size_t size = 16411;
    for (const char* name : {"rkc", "chebyshev_bdf"}) {
        const auto run = [name](int count) {
            return runge::integrate(decay, decayed(size, 0.1), 0.1, 0.5,
                                    runge::choose(name, runge::rkc, runge::chebyshev_bdf), {.rtol = 1e-3, .atol = 1e-3},
                                    runge::threads(count));
        };
        const auto end = run(2);
        CHECK(testing::largest_difference(end.y, decayed(size, 0.5)) < 5e-3);
        CHECK((end.y == run(1).y));
    }
}

TEST_CASE("each member of an ensemble has its own copy of a temporary preconditioner") {
    const std::vector starts(4, decayed(3, 0));
    const auto ends =
        runge::ensemble(decay, starts, 0.0, 1.0, runge::bdf, runge::krylov(diagonal_inverse{}), runge::threads(2));
    for (const auto& end : ends) {
        CHECK(testing::largest_difference(end.y, decayed(3, 1)) < 1e-5);
        CHECK(end.stats == ends[0].stats);
    }
}
