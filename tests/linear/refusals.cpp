// What the linear solvers do with matrices that they cannot factor.

#include "support/test.hpp"

#include <runge/runge.hpp>

#include "support/linear_system.hpp"

#include <fstream>
#include <limits>
#include <new>
#include <vector>

#ifdef __linux__
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace {

using namespace runge::detail;

constexpr double infinity = std::numeric_limits<double>::infinity();

/// Each unknown is linked to the `reach` nearest on each side, around a ring.
sparse_shape ring_shape(std::size_t size, std::size_t reach = 1) {
    sparse_shape shape;
    shape.assign(size, [&](const auto& add) {
        for (std::size_t i = 0; i < size * reach; ++i) {
            add(i % size, (i + 1 + i / size) % size);
            add((i + 1 + i / size) % size, i % size);
        }
    });
    return shape;
}

template <class Solver, class Shape>
void check_pivots(Solver solver, const Shape& shape) {
    for (const double bad : {infinity, -infinity, std::nan("")}) {
        for (std::size_t k = 0; k < shape.size(); k += 13) {
            CHECK_FALSE(solver.setup(shape, [&](std::size_t place, bool is_diagonal) {
                return place == shape.diagonal(k) ? bad : (is_diagonal ? 100.0 : 1.0);
            }));
        }
    }
    CHECK(solver.setup(shape, [](std::size_t, bool is_diagonal) { return is_diagonal ? 100.0 : 1.0; }));
}

} // namespace

TEST_CASE("every solver refuses a pivot that is not finite") {
    const sparse_shape shape = ring_shape(40, 2);
    check_pivots(sparse_lu<double>(), shape);
    check_pivots(band_lu<double>(), shape);
    column_lu<double> own;
    REQUIRE(own.analyse(shape, 1000));
    check_pivots(own, shape);
    for (const std::size_t size : {std::size_t{5}, std::size_t{40}}) {
        dense_shape<dynamic> square;
        square.assign(size);
        check_pivots(dense_lu<double>(), square);
    }
}

TEST_CASE("an infinite entry of a sparse row-major Jacobian ends a run, and is named") {
    const auto jacobian = [](double t, const auto& y, Eigen::SparseMatrix<double, Eigen::RowMajor>& out) {
        testing::ring_jacobian{}(t, y, out);
        out.coeffRef(7, 7) = -infinity;
    };
    const auto end =
        runge::integrate(testing::ring{}, std::vector(30, 1.0), 0.0, 1.0, runge::rodas4,
                         {.step = 0.1, .throw_on_failure = false}, runge::jacobian(jacobian), runge::sparse());
    CHECK(end.status == runge::status::not_finite);
    CHECK_MENTIONS(end.message(), "row 7, column 7");
}

TEST_CASE("runge's own sparse LU solves a system that needs row swaps") {
    const sparse_shape shape = ring_shape(50, 2);
    const auto entry = [](std::size_t place, bool is_diagonal) {
        return is_diagonal ? 0.0 : std::sin(static_cast<double>(place * place));
    };
    std::vector<double> x(shape.size());
    for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
        x[i] += entry(place, i == j) * static_cast<double>(j);
    });
    column_lu<double> lu;
    REQUIRE((lu.analyse(shape, 1000) && lu.setup(shape, entry)));
    lu.solve(x.data());
    for (std::size_t j = 0; j < x.size(); ++j) {
        CHECK_NEAR(x[j], static_cast<double>(j), 1e-8);
    }
}

TEST_CASE("sparse factors with more entries than can be indexed are refused") {
    // Eliminating an unknown of a ring links its two neighbours, until three are left.
    const auto in_order = [](std::size_t i) { return i; };
    CHECK(count_factor_entries(ring_shape(100), in_order, 1000) == 3 * 100 + 2 * 97);
    CHECK_FALSE(column_lu<double>().analyse(ring_shape(100), 3 * 100 + 2 * 97 - 1));

    // Links that jump about fill a large part of the matrix, in any order.
    sparse_shape tangled;
    tangled.assign(1009, [](const auto& add) {
        for (std::size_t i = 0; i < 1009; ++i) {
            add(i, (i + 1) % 1009);
            add(i, i * i * i % 1009);
            add(i, 37 * i % 1009);
        }
    });
    for (const std::size_t most : {tangled.entries(), 5 * tangled.entries()}) {
        sparse_lu<double> lu(most);
        const setup_result result =
            lu.setup(tangled, [](std::size_t, bool is_diagonal) { return is_diagonal ? 9.0 : 1.0; });
        REQUIRE((!result.is_regular && result.fault != nullptr));
        CHECK_MENTIONS(result.fault->message(), "the most that it can index");
    }
    const Eigen::SparseMatrix<double, Eigen::ColMajor, std::int64_t> tall(std::int64_t{1} << 32U, 1);
    CHECK_REFUSED("4294967296 rows", runge::sparse(tall));
}

// Sanitizers reserve more address space than the limit would allow.
#if defined(__linux__) && !defined(RUNGE_TEST_SANITIZED)
TEST_CASE("a sparse LU that gets no memory throws std::bad_alloc, and works once it gets some") {
    const sparse_shape shape = ring_shape(20'000, 2);
    const auto entry = [](std::size_t, bool is_diagonal) { return is_diagonal ? 6.0 : 1.0; };
    supernodal_lu<double> lu;
    REQUIRE(lu.analyse(shape, largest_sparse_index));
    rlimit before{};
    getrlimit(RLIMIT_AS, &before);
    int refusals = 0;
    bool factored = false;
    for (rlim_t spare = 0; spare < 200 && !factored; ++spare) {
        rlim_t pages = 0;
        std::ifstream("/proc/self/statm") >> pages;
        const rlimit tight{pages * static_cast<rlim_t>(getpagesize()) + (spare << 20U), before.rlim_max};
        setrlimit(RLIMIT_AS, &tight);
        try {
            factored = lu.setup(shape, entry).is_regular;
            spare = 200; // this matrix is never singular
        } catch (const std::bad_alloc&) {
            ++refusals;
        }
        setrlimit(RLIMIT_AS, &before);
    }
    CHECK(refusals > 0);
    REQUIRE(factored);
    std::vector x(shape.size(), 10.0); // the sum of each row
    lu.solve(x.data());
    CHECK_NEAR(x[1234], 1.0, 1e-12);
}
#endif
