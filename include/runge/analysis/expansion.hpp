#pragma once

// The Taylor expansion of one step, as a B-series. A tree's coefficient in the exact solution is 1 / γ.

#include <runge/analysis/scheme.hpp>
#include <runge/methods/trees.hpp>

#include <cstddef>
#include <string>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// The trees up to an order, without any method's weights.
template <class Real>
class tree_list {
public:
    static constexpr std::size_t time_leaf = forest<1>::time_leaf;
    static constexpr std::size_t single_node = forest<1>::single_node;

    /// The forest gets a dummy tableau, which only tells it whether to make time leaves.
    tree_list(const scheme<Real>& formula, int order)
        : has_own_nodes_(formula.has_own_nodes()), trees_({.a = {{0}}, .b = {1}, .c = {has_own_nodes_ ? 1 : 0}}) {
        trees_.grow_to(order);
    }

    [[nodiscard]] std::size_t size() const { return trees_.size(); }
    const tree& operator[](std::size_t index) const { return trees_[index]; }

    [[nodiscard]] Real density(std::size_t index) const { return static_cast<Real>(trees_[index].density); }

    /// The factors that multiply b in a tree's condition, each after a space: " c^2 (A c)".
    [[nodiscard]] std::string factors(std::size_t index) const {
        if (index == single_node) {
            return "";
        }
        const tree& whole = trees_[index];
        std::size_t rest = index;
        for (int i = 0; i < whole.repeats; ++i) {
            rest = trees_[rest].trunk;
        }
        const std::string power = whole.repeats > 1 ? '^' + std::to_string(whole.repeats) : "";
        if (whole.branch == time_leaf || whole.branch == single_node) {
            return factors(rest) + (has_own_nodes_ && whole.branch == single_node ? " (A 1)" : " c") + power;
        }
        return factors(rest) + " (A" + factors(whole.branch) + ')' + power;
    }

private:
    bool has_own_nodes_;
    forest<1> trees_;
};

template <class Real>
using expansion = std::vector<inexact<Real>>;

/// The expansions of the stages' slopes, by tree and then by stage, in a step of size h from the expansion y.
template <class Real>
std::vector<expansion<Real>> expand_slopes(const scheme<Real>& formula, const tree_list<Real>& trees,
                                           const expansion<Real>& y, const Real& h) {
    // Stage i has slope = f(value) + jacobian_term. Only a Rosenbrock method has the jacobian_term, which is the
    // derivative of f_at_y applied to gamma_sum = h Σ gamma_ij k_j.
    std::vector<expansion<Real>> value(trees.size(), expansion<Real>(formula.stages()));
    auto f = value;
    auto slope = value;
    auto gamma_sum = value;
    auto jacobian_term = value;
    expansion<Real> f_at_y(trees.size(), Real(1));
    const bool is_rosenbrock = !formula.gamma.empty();
    for (std::size_t i = 0; i < formula.stages(); ++i) {
        value[trees.time_leaf][i] = y[trees.time_leaf] + h * formula.c[i];
        gamma_sum[trees.time_leaf][i] = is_rosenbrock ? h * formula.d[i] : inexact<Real>();
        f[trees.single_node][i] = Real(1);
    }
    slope[trees.single_node] = f[trees.single_node];
    for (std::size_t index = trees.single_node; index < trees.size(); ++index) {
        const std::size_t trunk = trees[index].trunk;
        const std::size_t branch = trees[index].branch;
        for (std::size_t i = 0; index != trees.single_node && i < formula.stages(); ++i) {
            f[index][i] = f[trunk][i] * value[branch][i];
            if (is_rosenbrock) {
                f_at_y[index] = f_at_y[trunk] * y[branch];
                jacobian_term[index][i] = jacobian_term[trunk][i] * y[branch] + f_at_y[trunk] * gamma_sum[branch][i];
            }
            slope[index][i] = f[index][i] + jacobian_term[index][i];
        }
        // A tree of the highest order is not a branch of any other, so its stage values are not needed.
        for (std::size_t i = 0; trees[index].order < trees[trees.size() - 1].order && i < formula.stages(); ++i) {
            value[index][i] = y[index] + h * inner_product(formula.a[i], slope[index]);
            if (is_rosenbrock) {
                gamma_sum[index][i] = h * inner_product(formula.gamma[i], slope[index]);
            }
        }
    }
    return slope;
}

enum class result_kind : bool { advanced, embedded }; // the solution with the weights b, or with b_embedded

/// One step of the method inside its first `depth` wrappers. The embedded solution of step_halving is the whole step,
/// and that of richardson is the two half steps.
template <class Real>
expansion<Real> expand_step(const scheme<Real>& formula, const tree_list<Real>& trees, expansion<Real> y, const Real& h,
                            std::size_t depth, result_kind kind = result_kind::advanced) {
    if (depth == 0) {
        const auto slopes = expand_slopes(formula, trees, y, h);
        y[trees.time_leaf] += h;
        if (kind == result_kind::embedded) { // adds h f(y), which is one node because y is the initial value
            y[trees.single_node] += h * formula.embedded_slope;
        }
        for (std::size_t index = trees.single_node; index < trees.size(); ++index) {
            y[index] +=
                h * inner_product(kind == result_kind::advanced ? formula.b : formula.b_embedded, slopes[index]);
        }
        return y;
    }
    const auto& wrapper = formula.wrappers[depth - 1];
    const auto inner_step = [&](const expansion<Real>& from, const Real& size) {
        return expand_step(formula, trees, from, size, depth - 1);
    };
    if (!wrapper.extrapolates && kind == result_kind::embedded) {
        return inner_step(y, h);
    }
    expansion<Real> halves = inner_step(inner_step(y, h / 2), h / 2);
    if (wrapper.extrapolates && kind == result_kind::advanced) {
        const expansion<Real> whole = inner_step(y, h);
        for (std::size_t index = 0; index < trees.size(); ++index) {
            halves[index] += wrapper.error_factor * (halves[index] - whole[index]);
        }
    }
    return halves;
}

/// By how much one step misses each tree's condition.
template <class Real>
expansion<Real> defects_of(const scheme<Real>& formula, const tree_list<Real>& trees, result_kind kind) {
    auto defects = expand_step(formula, trees, expansion<Real>(trees.size()), Real(1), formula.wrappers.size(), kind);
    for (std::size_t index = 0; index < trees.size(); ++index) {
        defects[index] -= inexact<Real>::from_coefficient(1 / trees.density(index));
    }
    return defects;
}

} // namespace runge::inline RUNGE_BUILD::detail
