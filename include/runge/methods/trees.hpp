#pragma once

// Butcher's rooted trees, and their order conditions.

#include <runge/methods/tableau.hpp>

#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A tree of order above 1 is the Butcher product of two smaller ones: a trunk, with one more branch on its root.
/// `trunk` and `branch` are indices into the forest.
struct tree {
    int order = 1;
    std::size_t trunk = 0;
    std::size_t branch = 0;
    double density = 1;  // γ: the condition is Σ b Φ = 1/γ
    double symmetry = 1; // σ
    int repeats = 0;     // how many copies of `branch` are attached to the root
};

/// The trees up to some order, each with its elementary weights Φ for one tableau.
template <std::size_t Stages>
class forest {
public:
    /// Tree 0 stands for f's dependence on t. It occurs only as a branch, and only if c is not the row sums of a.
    static constexpr std::size_t time_leaf = 0;
    static constexpr std::size_t single_node = 1;

    constexpr explicit forest(const tableau<Stages>& table)
        : trees_(2), weights_(2), branch_weights_(1), first_of_order_{1, 1, 2} {
        for (std::size_t i = 0; i < Stages; ++i) {
            weights_[single_node].at[i] = 1;
            branch_weights_[time_leaf].at[i] = table.node(i);
            double magnitude_sum = 0;
            for (std::size_t j = 0; j < Stages; ++j) {
                a_[i].at[j] = table.a[i][j].nearest;
                magnitude_sum += absolute(a_[i].at[j]);
            }
            has_own_nodes_ = has_own_nodes_ || absolute(table.node(i) - table.row_sum(i)) > 1e-12 * magnitude_sum;
        }
    }

    [[nodiscard]] constexpr std::size_t size() const { return trees_.size(); }
    [[nodiscard]] constexpr std::size_t begin(int p) const { return first_of_order_[static_cast<std::size_t>(p)]; }
    [[nodiscard]] constexpr std::size_t end(int p) const { return begin(p + 1); }
    constexpr const tree& operator[](std::size_t index) const { return trees_[index]; }

    constexpr void grow_to(int target) {
        for (int new_order = trees_.back().order + 1; new_order <= target; ++new_order) {
            for (std::size_t index = branch_weights_.size(); index < trees_.size(); ++index) {
                branch_weights_.push_back(times_a(weights_[index]));
            }
            const std::size_t known = trees_.size();
            for (std::size_t branch = has_own_nodes_ ? time_leaf : single_node; branch < known; ++branch) {
                const int trunk_order = new_order - trees_[branch].order;
                const std::size_t last = end(trunk_order);
                for (std::size_t trunk = begin(trunk_order); trunk < last; ++trunk) {
                    // Branches join in ascending order, so that each tree is made once.
                    if (trees_[trunk].branch <= branch) {
                        join(trunk, branch);
                    }
                }
            }
            first_of_order_.push_back(trees_.size());
        }
    }

    /// Σ b Φ − 1/γ, or 0 if that is below 1e-12 of the sum of the magnitudes of its terms.
    [[nodiscard]] constexpr double defect(std::size_t index, const row<Stages>& b) const {
        double sum = -1 / trees_[index].density;
        double magnitude_sum = -sum;
        const column& phi = weights_[index];
        for (std::size_t i = 0; i < Stages; ++i) {
            const double term = b.entries[i].nearest * phi.at[i];
            sum += term;
            magnitude_sum += term < 0 ? -term : term;
        }
        return absolute(sum) <= 1e-12 * magnitude_sum ? 0 : sum;
    }

private:
    struct column {
        double at[Stages] = {}; // NOLINT(modernize-avoid-c-arrays): much faster in constant evaluation
    };

    [[nodiscard]] constexpr column times_a(const column& x) const {
        column result;
        for (std::size_t i = 0; i < Stages; ++i) {
            for (std::size_t j = 0; j < Stages; ++j) {
                result.at[i] += a_[i].at[j] * x.at[j];
            }
        }
        return result;
    }

    constexpr void join(std::size_t trunk, std::size_t branch) {
        const tree u = trees_[trunk];
        const tree v = trees_[branch];
        const int repeats = u.branch == branch ? u.repeats + 1 : 1;
        trees_.push_back({u.order + v.order, trunk, branch, u.density / u.order * v.density * (u.order + v.order),
                          u.symmetry * v.symmetry * repeats, repeats});
        column phi = weights_[trunk];
        const column& factor = branch_weights_[branch];
        for (std::size_t i = 0; i < Stages; ++i) {
            phi.at[i] *= factor.at[i];
        }
        weights_.push_back(phi);
    }

    column a_[Stages] = {};      // NOLINT(modernize-avoid-c-arrays)
    bool has_own_nodes_ = false; // whether c differs from the row sums of a
    std::vector<tree> trees_;
    std::vector<column> weights_;             // Φ
    std::vector<column> branch_weights_;      // A Φ: what a tree contributes as a branch
    std::vector<std::size_t> first_of_order_; // [p] is the index of the first tree of order p
};

/// Higher orders are reported as this one, because order 13 alone has 12,486 conditions.
inline constexpr int highest_order_checked = 12;

/// The order of the solution that `weights` form from the stages of a tableau.
template <std::size_t Stages>
constexpr int order_of(const tableau<Stages>& table, const row<Stages>& weights) {
    const int attainable = smaller(static_cast<int>(table.is_explicit() ? Stages : 2 * Stages), highest_order_checked);
    forest<Stages> trees(table);
    for (int p = 1; p <= attainable; ++p) {
        trees.grow_to(p);
        for (std::size_t index = trees.begin(p); index < trees.end(p); ++index) {
            if (trees.defect(index, weights) != 0) {
                return p - 1;
            }
        }
    }
    return attainable;
}

} // namespace runge::inline RUNGE_BUILD::detail
