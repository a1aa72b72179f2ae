// Proves, by the conditions of the special Nyström trees, the orders that the Nyström pairs declare.

#include <runge/methods/rkn1210.hpp>
#include <runge/methods/rkn86.hpp>

#include "support/test.hpp"

#ifdef RUNGE_TEST_BOOST
#include <boost/multiprecision/cpp_bin_float.hpp>
#endif

#include <algorithm>
#include <cstddef>
#include <vector>

namespace {
namespace nystrom_trees {

#ifdef RUNGE_TEST_BOOST
using number = boost::multiprecision::cpp_bin_float_50;
constexpr double rounding = 1e-42;
#else
using number = long double;
constexpr double rounding = 1e-11;
#endif

/// One term of the acceleration's series in h. The exact solution has factor θ^degree, and stage i has at_stage[i].
struct term {
    int degree;
    number factor;
    std::vector<number> at_stage;
    std::size_t last_branch = 0; // branches are multiplied in order, so that each tree arises once
};

/// A tree is a product of branches. A branch is c, or a smaller tree integrated twice by the matrix a.
template <class Table>
std::vector<term> trees_up_to(int highest, const Table& table) {
    const auto a = runge::detail::rounded<number>(table.a);
    const auto c = runge::detail::rounded<number>(table.c);
    std::vector<term> branches{{1, 1, {c.begin(), c.end()}}};
    std::vector<term> trees{{0, 1, std::vector<number>(Table::stages, 1)}};
    for (int degree = 1; degree <= highest; ++degree) {
        const std::vector<term> known = trees;
        for (const term& tree : known) {
            if (tree.degree + 2 == degree) {
                term branch{degree, tree.factor / (degree * (degree - 1)), std::vector<number>(Table::stages)};
                for (std::size_t i = 0; i < Table::stages; ++i) {
                    for (std::size_t j = 0; j < i; ++j) {
                        branch.at_stage[i] += a[i][j] * tree.at_stage[j];
                    }
                }
                branches.push_back(branch);
            }
        }
        for (const term& tree : known) {
            for (std::size_t b = tree.last_branch; b < branches.size(); ++b) {
                if (tree.degree + branches[b].degree == degree) {
                    term product{degree, tree.factor * branches[b].factor, tree.at_stage, b};
                    for (std::size_t i = 0; i < Table::stages; ++i) {
                        product.at_stage[i] *= branches[b].at_stage[i];
                    }
                    trees.push_back(product);
                }
            }
        }
    }
    return trees;
}

/// The order of weights that integrate the acceleration once, for v, or twice, for q.
int order_of_weights(const std::vector<term>& trees, const auto& row, int integrations) {
    const auto weights = runge::detail::rounded<number>(row);
    for (const term& tree : trees) {
        number defect = -tree.factor / (tree.degree + 1) / (integrations == 2 ? tree.degree + 2 : 1);
        for (std::size_t i = 0; i < weights.size(); ++i) {
            defect += weights[i] * tree.at_stage[i];
        }
        if (std::abs(static_cast<double>(defect)) > rounding) {
            return tree.degree + integrations - 1;
        }
    }
    return -1;
}

template <class Method>
void check_orders(const Method& method) {
    INFO(method.name);
    const auto& table = runge::detail::nystrom_table<Method>;
    const auto trees = trees_up_to(method.order, table);
    // The counts of these trees by order are 1, 1, 2, 3, 6, 10, 20, 36.
    CHECK(std::count_if(trees.begin(), trees.end(), [](const term& one) { return one.degree == 7; }) == 36);
    CHECK(order_of_weights(trees, table.b, 2) == method.order);
    CHECK(order_of_weights(trees, table.b_velocity, 1) == method.order);
    CHECK(order_of_weights(trees, table.b_embedded, 2) == method.embedded_order);
    CHECK(order_of_weights(trees, table.b_velocity_embedded, 1) == method.embedded_order);
}

} // namespace nystrom_trees
} // namespace

TEST_CASE("the Nystrom pairs meet the order conditions of their orders, and of no higher one") {
    nystrom_trees::check_orders(runge::rkn86);
    nystrom_trees::check_orders(runge::rkn1210);
}
