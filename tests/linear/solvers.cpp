// The linear solvers on random systems, and the Schur form.

#include "support/test.hpp"

#include <runge/linear/dense_lu.hpp>
#include <runge/linear/schur.hpp>
#include <runge/linear/sparse_lu.hpp>

#include <random>

namespace {

using namespace runge::detail;
using pair = complex_pair<double>;

/// Solves a random system of some shape, and checks its residual. Without a strong diagonal, it takes many swaps.
template <class Entry, class Solver, class Shape>
void check_solver(const Shape& shape, double diagonal) {
    std::mt19937 bits(7);
    const auto random = [&bits] {
        std::uniform_real_distribution<double> part(-1, 1);
        if constexpr (is_pair<Entry>) {
            return pair{part(bits), part(bits)};
        } else {
            return part(bits);
        }
    };
    std::vector<Entry> values(shape.entries());
    std::vector<Entry> rhs(shape.size());
    std::generate(rhs.begin(), rhs.end(), random);
    for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
        values[place] = i == j ? entry_of<Entry>(diagonal) : random();
    });
    Solver first;
    REQUIRE(!first.setup(shape, [](std::size_t, bool) { return entry_of<Entry>(0); }));
    REQUIRE(first.setup(shape, [&](std::size_t place, bool) { return values[place]; }));
    Solver solver = first;
    std::vector<Entry> x = rhs;
    solver.solve(x.data());
    for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
        rhs[i] = minus_product(rhs[i], values[place], x[j]);
    });
    const auto by_size = [](const Entry& a, const Entry& b) { return pivot_size(a) < pivot_size(b); };
    CHECK(pivot_size(*std::max_element(rhs.begin(), rhs.end(), by_size)) <
          1e-10 * pivot_size(*std::max_element(x.begin(), x.end(), by_size)));
}

template <std::size_t Size>
void check_fixed(double diagonal) {
    dense_shape<Size> shape;
    shape.assign(Size);
    check_solver<double, dense_solver<double, Size>>(shape, diagonal);
    check_solver<pair, dense_solver<pair, Size>>(shape, diagonal);
}

} // namespace

TEST_CASE("the dense solvers, with and without swaps") {
    const double diagonal = GENERATE(0.0, 10.0);
    check_fixed<3>(diagonal);
    check_fixed<5>(diagonal);
    check_fixed<11>(diagonal);
    check_fixed<largest_inverse + 1>(diagonal);
    for (const std::size_t size : std::array<std::size_t, 5>{2, 4, 9, largest_inverse, largest_inverse + 1}) {
        dense_shape<dynamic> shape;
        shape.assign(size);
        check_solver<double, dense_lu<double>>(shape, diagonal);
        check_solver<pair, dense_lu<pair>>(shape, diagonal);
    }
}

TEST_CASE("the band solver, for narrow and wide bands") {
    const double diagonal = GENERATE(1e-3, 10.0);
    const std::size_t lower = GENERATE(1U, 2U, 4U, 7U);
    const std::size_t upper = GENERATE(1U, 3U, 6U);
    sparse_shape shape;
    shape.assign(30, [&](const auto& add) {
        for (std::size_t place = 0; place < 900; ++place) {
            if (place / 30 <= place % 30 + lower && place % 30 <= place / 30 + upper) {
                add(place / 30, place % 30);
            }
        }
    });
    CHECK(shape.colours() == lower + upper + 1);
    check_solver<double, band_lu<double>>(shape, diagonal);
    check_solver<pair, band_lu<pair>>(shape, diagonal);
}

TEST_CASE("the sparse solver, and a colouring in which no two columns of a row agree") {
    sparse_shape shape;
    shape.assign(100, [](const auto& add) {
        for (std::size_t i = 0; i < 100; ++i) {
            add(i, (7 * i + 3) % 100);
            add(i, (i + 41) % 100);
        }
    });
    CHECK(shape.colours() <= 7);
    std::vector<int> uses(100 * shape.colours());
    for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t) { ++uses[100 * shape.colour_of(j) + i]; });
    CHECK(*std::max_element(uses.begin(), uses.end()) == 1);
    check_solver<pair, sparse_lu<pair>>(shape, GENERATE(0.0, 10.0));
}

TEST_CASE("the Schur form of a cyclic, a defective and a full matrix") {
    using matrix = std::array<std::array<double, 3>, 3>;
    for (const matrix& a : {matrix{{{0, 1, 0}, {0, 0, 1}, {1, 0, 0}}}, matrix{{{2, 1, 0}, {-1, 0, 0}, {3, 1, 1}}},
                            matrix{{{1, -2, 3}, {4, 5, -6}, {7, 8, 9}}}}) {
        const schur_form<3> form(a);
        for (std::size_t place = 0; place < 9; ++place) {
            std::complex<double> sum = 0;
            for (std::size_t k = 0; k < 3; ++k) {
                for (std::size_t l = k; l < 3; ++l) {
                    sum += form.u[place / 3][k] * form.t[k][l] * std::conj(form.u[place % 3][l]);
                }
            }
            CHECK_NEAR(sum, a[place / 3][place % 3], 1e-13);
        }
    }
}
