// Proves, by the rooted-tree conditions, the orders that the built-in methods declare. With Boost, that is done in
// 50-digit arithmetic, to the digits that each method's source has.

#include <runge/analysis/expansion.hpp>
#include <runge/explicit.hpp>
#include <runge/methods/kencarp4.hpp>
#include <runge/methods/radau.hpp>
#include <runge/methods/rodas.hpp>
#include <runge/methods/sdirk4.hpp>
#include <runge/methods/tr_bdf2.hpp>

#include "support/test.hpp"

#ifdef RUNGE_TEST_BOOST
#include <boost/multiprecision/cpp_bin_float.hpp>
#endif

#include <algorithm>
#include <cstddef>
#include <vector>

namespace {

using namespace runge;
using namespace runge::detail;

#ifdef RUNGE_TEST_BOOST
using wide = boost::multiprecision::cpp_bin_float_50;
constexpr int exact = 45;
#else
using wide = long double;
constexpr int exact = 11;
#endif

using weights = scheme<wide>::weights;

double allowed(int digits) {
    return std::pow(10.0, -std::min(digits, exact));
}

double size_of(const inexact<wide>& x) {
    return std::abs(static_cast<double>(x.value));
}

/// The largest defect among the trees of each order.
std::vector<double> worst_by_order(const tree_list<wide>& trees, const expansion<wide>& defects) {
    std::vector<double> worst(static_cast<std::size_t>(trees[trees.size() - 1].order) + 1);
    for (std::size_t index = trees.single_node; index < trees.size(); ++index) {
        double& entry = worst[static_cast<std::size_t>(trees[index].order)];
        entry = std::max(entry, size_of(defects[index]));
    }
    return worst;
}

/// All conditions up to the order hold, and one of the next order clearly fails.
void check_order(const scheme<wide>& formula, result_kind kind, int order, int digits) {
    const tree_list<wide> trees(formula, order + 1);
    const std::vector<double> worst = worst_by_order(trees, defects_of(formula, trees, kind));
    CAPTURE(order, worst);
    CHECK(*std::max_element(worst.begin(), worst.end() - 1) <= allowed(digits));
    CHECK(worst.back() > 1e-8);
}

/// powers[j] weighs the stages in the coefficient of θ^(j+1), which must be 1/γ for trees of order j + 1, and else 0.
void check_interpolant(const scheme<wide>& formula, const std::vector<weights>& powers, int order, int digits) {
    const tree_list<wide> trees(formula, order);
    const auto slopes = expand_slopes(formula, trees, expansion<wide>(trees.size()), wide(1));
    CHECK(powers.size() >= static_cast<std::size_t>(order));
    double worst = 0;
    for (std::size_t j = 0; j < powers.size(); ++j) {
        for (std::size_t index = trees.single_node; index < trees.size(); ++index) {
            const wide required = static_cast<int>(j) + 1 == trees[index].order ? 1 / trees.density(index) : wide(0);
            worst = std::max(worst, size_of(inner_product(powers[j], slopes[index]) - required));
        }
    }
    CHECK(worst <= allowed(digits));

    double gap = 0; // between the interpolant's end and the step's
    for (std::size_t i = 0; i < formula.stages(); ++i) {
        inexact<wide> rest = formula.b[i];
        for (const weights& power : powers) {
            rest -= power[i];
        }
        gap = std::max(gap, size_of(rest));
    }
    CHECK(gap <= allowed(digits));
}

/// The nodes, and a Rosenbrock method's weights of df/dt, are what treating t as a component would give.
void check_row_sums(const std::vector<weights>& rows, const weights& sums, int digits) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
        CHECK(size_of(inner_product(rows[i], weights(rows[i].size(), wide(1))) - sums[i]) <= allowed(digits));
    }
}

struct expected {
    int order;
    int embedded_order;
    int dense_order;
    int digits = exact;
};

struct subject {
    const char* name;
    expected declared;
    scheme<wide> formula;
    scheme<wide> extended = formula; // by the stages that only the interpolant needs
    std::vector<weights> powers{};

    void add_stage(const wide* entries, std::size_t total, const wide& node) {
        extended.a.emplace_back(entries, entries + total);
        extended.b.emplace_back();
        extended.c.emplace_back(node);
    }

    void check(const expected& wanted) const {
        CAPTURE(name);
        CHECK(declared.order == wanted.order);
        CHECK(declared.embedded_order == wanted.embedded_order);
        CHECK(declared.dense_order == wanted.dense_order);
        check_row_sums(extended.a, extended.c, wanted.digits);
        check_row_sums(formula.gamma, formula.d, wanted.digits);
        check_order(formula, result_kind::advanced, wanted.order, wanted.digits);
        CHECK(formula.b_embedded.empty() == (wanted.embedded_order == 0));
        if (wanted.embedded_order > 0) {
            check_order(formula, result_kind::embedded, wanted.embedded_order, wanted.digits);
        }
        check_interpolant(extended, powers, wanted.dense_order, wanted.digits);
    }
};

template <class Method>
void prove(const Method& m, const expected& wanted) {
    subject tested{m.name, {order(m), embedded_order(m), 0}, scheme_of<wide>(m)};
    if constexpr (tableau_method<Method>) {
        const rounded_interpolant<Method, wide> dense(m);
        tested.declared.dense_order = std::min(dense.plan.order, order(m)); // theta has one plan for both its orders
        for (std::size_t i = 0; i < dense.plan.extra; ++i) {
            tested.add_stage(dense.a[i].data(), dense.total, dense.c[i]);
        }
        for (const auto& power : dense.p) {
            tested.powers.emplace_back(power.data(), power.data() + power.size());
        }
        const auto table = m.table(); // built and judged at run time, by the code that judges a user's tableau
        CHECK(order_of(table, table.b) == wanted.order);
    } else {
        tested.declared.dense_order = Method::dense().order;
        for (const weights& power : as_data<wide>(Method::dense().p)) {
            tested.powers.push_back(row_times(power, tested.formula.gamma));
        }
    }
    tested.check(wanted);
}

/// The coefficient of a word in the product of the flows exp(drift X) exp(kick Y) ..., less that in exp(X + Y).
/// Bit i of `word` is set where letter i is Y.
double word_defect(const weights& drifts, const weights& kicks, unsigned word, std::size_t length) {
    std::vector<wide> prefix(length + 1); // the coefficients of the word's prefixes
    prefix[0] = 1;
    for (std::size_t flow = 0; flow < drifts.size() + kicks.size(); ++flow) {
        const wide& weight = (flow % 2 == 0 ? drifts : kicks)[flow / 2].value;
        for (std::size_t end = length; end > 0; --end) {
            wide term = 1;
            for (std::size_t run = 1; run <= end && (word >> (end - run) & 1U) == flow % 2; ++run) {
                term *= weight / run;
                prefix[end] += term * prefix[end - run];
            }
        }
    }
    wide required = 1;
    for (std::size_t k = 2; k <= length; ++k) {
        required /= k;
    }
    return size_of(wide(prefix[length] - required));
}

template <class Method>
void prove_splitting(const Method& m, std::size_t wanted, int digits) {
    CAPTURE(m.name);
    CHECK(order(m) == static_cast<int>(wanted));
    const weights drifts = as_data<wide>(Method::table().drift);
    const weights kicks = as_data<wide>(Method::table().kick);
    for (std::size_t length = 1; length <= wanted + 1; ++length) {
        double worst = 0;
        for (unsigned word = 0; word < 1U << length; ++word) {
            worst = std::max(worst, word_defect(drifts, kicks, word, length));
        }
        CHECK((length <= wanted ? worst <= allowed(digits) : worst > 1e-8));
    }
}

} // namespace

TEST_CASE("there are as many rooted trees as Cayley counted") {
    const tree_list<wide> trees(scheme_of<wide>(euler), 9);
    std::vector<int> counts(9);
    for (std::size_t index = trees.single_node; index < trees.size(); ++index) {
        ++counts[static_cast<std::size_t>(trees[index].order) - 1];
    }
    CHECK(counts == std::vector{1, 1, 2, 4, 9, 20, 48, 115, 286});
}

TEST_CASE("explicit methods have their orders") {
    prove(euler, {1, 0, 1});
    prove(heun, {2, 0, 2});
    prove(midpoint, {2, 0, 2});
    prove(ralston, {2, 0, 2});
    prove(ralston_optimal, {2, 0, 2});
    prove(rk2(0.3), {2, 0, 2, 15});
    prove(rk3, {3, 0, 2});
    prove(rk4, {4, 0, 3});
    prove(butcher5, {5, 0, 4});
    prove(ssprk33, {3, 0, 2});
    prove(ssprk104, {4, 0, 3});
}

TEST_CASE("explicit pairs have their orders") {
    prove(heun_euler21, {2, 1, 2});
    prove(nystrom32, {3, 2, 2});
    prove(bogacki_shampine32, {3, 2, 3});
    prove(fehlberg45, {5, 4, 4});
    prove(cash_karp54, {5, 4, 4});
    prove(dormand_prince54, {5, 4, 4});
    prove(tsitouras54, {5, 4, 4});
    prove(verner76, {7, 6, 6, 36});
    prove(dop853, {8, 5, 7, 43});
    prove(verner98, {9, 8, 9, 35});

    scheme<wide> coarse = scheme_of<wide>(dop853);
    coarse.b_embedded = as_data<wide>(dop853.coarse_weights());
    check_order(coarse, result_kind::embedded, 3, 43);
}

TEST_CASE("implicit methods have their orders") {
    prove(backward_euler, {1, 0, 1});
    prove(implicit_midpoint, {2, 0, 1});
    prove(trapezoidal, {2, 0, 2});
    prove(theta(0.75), {1, 0, 1});
    prove(theta(0.5), {2, 0, 2});
    prove(dirk2, {2, 0, 2});
    prove(gauss4, {4, 0, 2, 44});
    prove(gauss6, {6, 0, 3, 43});
    prove(tr_bdf2, {2, 3, 2, 44});
    prove(sdirk4, {4, 3, 3});
    prove(kencarp4, {4, 3, 3, 43});
    prove(radau_iia5, {5, 3, 3, 43});
    prove(radau_iia9, {9, 5, 5, 43});
}

TEST_CASE("Rosenbrock methods have their orders") {
    prove(rodas3, {3, 2, 2});
    prove(rodas4, {4, 3, 3, 43});
    prove(rodas5p, {5, 4, 4, 41});
}

TEST_CASE("the explicit half of kencarp4 has its orders, alone and coupled") {
    const scheme<wide> implicit_half = scheme_of<wide>(kencarp4);
    scheme<wide> explicit_half = implicit_half;
    explicit_half.a = as_data<wide>(kencarp4.explicit_matrix());
    check_row_sums(explicit_half.a, explicit_half.c, 43);
    check_order(explicit_half, result_kind::advanced, 4, 43);
    check_order(explicit_half, result_kind::embedded, 3, 43);

    // With b and c shared, only the tall tree of order 4 can hold both matrices.
    const auto tall = [](const scheme<wide>& outer, const scheme<wide>& inner) {
        return inner_product(row_times(row_times(outer.b, outer.a), inner.a), outer.c) - wide(wide(1) / 24);
    };
    CHECK(size_of(tall(implicit_half, explicit_half)) <= allowed(43));
    CHECK(size_of(tall(explicit_half, implicit_half)) <= allowed(43));
}

TEST_CASE("symplectic methods have their orders") {
    prove_splitting(verlet, 2, exact);
    prove_splitting(yoshida4, 4, 43);
    prove_splitting(blanes_moan4, 4, 44);
    prove_splitting(kahan_li6, 6, 44);
}
