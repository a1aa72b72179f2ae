// The methods for large stiff systems, on a state that is split over MPI ranks.

#include <runge/mpi.hpp>
#include <runge/runge.hpp>

#include "session.hpp"
#include "support/heat.hpp"
#include "support/test.hpp"

#include <functional>

namespace {

using testing::world;
using vec = std::vector<double>;
using rod_part = runge::distributed<vec>;

std::uint64_t reductions = 0;

const testing::heat_rod rod{60};

/// The ranks hold parts of different sizes. Of three, the first holds nothing.
int first_of(int rank) {
    return rank == world().size ? 60 : (rank > 0 && rank + 1 == world().size ? 25 : 0);
}

vec own_part(const vec& whole) {
    return {whole.begin() + first_of(world().rank), whole.begin() + first_of(world().rank + 1)};
}

/// The heat equation. It communicates without MPI_Allreduce, so that all those calls are runge's.
void heat(double /*t*/, const rod_part& u, rod_part& dudt) {
    std::vector<int> starts;
    std::vector<int> counts;
    for (int rank = 0; rank < world().size; ++rank) {
        starts.push_back(first_of(rank));
        counts.push_back(first_of(rank + 1) - first_of(rank));
    }
    vec whole(rod.n);
    vec slope(rod.n);
    MPI_Allgatherv(u.local.data(), static_cast<int>(u.local.size()), MPI_DOUBLE, whole.data(), counts.data(),
                   starts.data(), MPI_DOUBLE, u.comm);
    rod.slope(whole, slope);
    dudt.local = own_part(slope);
}

/// Solves on each rank's part alone. The last rank then suffers `mishap`.
struct block_jacobi {
    std::function<void(rod_part&)> mishap = [](rod_part&) {};
    double side = 0;

    void setup(double /*t*/, const rod_part& /*y*/, double gamma) { side = -gamma * rod.coupling(); }

    void solve(const rod_part& r, rod_part& z) const {
        z.local = testing::solve_tridiagonal(1 - 2 * side, side, r.local);
        if (world().is_last()) {
            mishap(z);
        }
    }
};

auto run_rod(const auto& method, runge::options given, auto... extras) {
    given.throw_on_failure = false;
    const rod_part start(own_part(rod.exact(0)), MPI_COMM_WORLD);
    reductions = 0;
    return runge::integrate(heat, start, 0.0, 0.1, method, given, std::move(extras)...);
}

double error_of(const runge::result<double, rod_part>& end) {
    return testing::largest_difference(end.y.local, own_part(rod.exact(end.t)));
}

} // namespace

// MPI's profiling interface lets a program replace a function, and call the original by another name.
extern "C" int MPI_Allreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                             MPI_Comm comm) {
    ++reductions;
    return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

TEST_CASE("bdf with krylov solves a distributed system, with about one reduction per iteration", "[stiff]") {
    const auto end = run_rod(runge::bdf, {.atol = 1e-6}, runge::krylov());
    const auto& work = end.stats;
    CHECK(reductions <= work.linear_iterations * 9 / 8 + 7 * (work.accepted + work.rejected) + 20);
    CHECK((end.ok() && error_of(end) < 1e-5));
    CHECK(testing::is_everywhere_the_same(static_cast<double>(work.linear_iterations)));

    const auto fixed = run_rod(runge::bdf, {.step = 0.002}, runge::krylov());
    CHECK((fixed.ok() && error_of(fixed) < 1e-5));
}

TEST_CASE("all ranks follow a preconditioner that fails on one", "[stiff]") {
    const auto run = [](const block_jacobi& blocks) {
        return run_rod(runge::kencarp4, {.atol = 1e-6, .max_attempts = 100}, runge::krylov(block_jacobi(blocks)));
    };
    const auto end = run({});
    CHECK((end.ok() && error_of(end) < 1e-5));

    const auto spoilt = run({[](rod_part& z) { z.local[0] = std::nan(""); }});
    CHECK_MENTIONS(spoilt.message(), "needs a better preconditioner");
    CHECK((error_of(spoilt) < 1e-5 && testing::is_everywhere_the_same(spoilt.t)));

    CHECK_MENTIONS(testing::thrown_by([&] { run({[](rod_part&) { throw std::runtime_error("no pivot"); }}); }),
                   "no pivot");
}

TEST_CASE("a stabilised method takes the same steps on any number of ranks, and no reduction in a stage", "[stiff]") {
    for (const char* name : {"rkc", "chebyshev_bdf"}) {
        INFO(name);
        const auto method = runge::choose(name, runge::rkc, runge::chebyshev_bdf);
        const auto end = run_rod(method, {.atol = 1e-6});
        CHECK(reductions <= 5 * (end.stats.accepted + end.stats.rejected) + 100);
        CHECK((end.ok() && error_of(end) < 1e-4));

        const auto whole = [](double, const vec& u, vec& dudt) { rod.slope(u, dudt); };
        const auto alone = runge::integrate(whole, rod.exact(0), 0.0, 0.1, method, {.atol = 1e-6});
        CHECK(alone.stats.accepted == end.stats.accepted);
        CHECK(testing::largest_difference(end.y.local, own_part(alone.y)) < 1e-10);
    }
}

TEST_CASE("each rank may give the spectral radius of its own part", "[stiff]") {
    using bound = std::function<double(double, const rod_part&)>;
    const auto run = [](double last, double others) {
        const bound own = [=](double, const rod_part&) { return world().is_last() ? last : others; };
        return run_rod(runge::rkc, {.step = 0.001}, runge::spectral_radius(own));
    };
    const auto end = run(4 * rod.coupling(), 0);
    CHECK((end.ok() && error_of(end) < 1e-4));
    CHECK_REFUSED("negative", run(-1, 4 * rod.coupling()));
}

TEST_CASE("automatic solves a stiff distributed system without krylov among its extras", "[stiff]") {
    const auto end = run_rod(runge::automatic, {.atol = 1e-6});
    CHECK((end.ok() && error_of(end) < 1e-5));
    CHECK(end.stats.rhs_calls < 1200); // explicit steps would take 2,700
    CHECK_REFUSED("needs krylov()", run_rod(runge::automatic, {.step = 0.01}));
}
