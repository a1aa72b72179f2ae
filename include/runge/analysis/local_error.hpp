#pragma once

// The leading terms of a method's local error.

#include <runge/analysis/expansion.hpp>

#include <cmath>
#include <cstddef>
#include <string>

namespace runge {

/// An order condition, which belongs to one rooted tree.
struct order_condition {
    int order = 0;       ///< the order for which the condition is needed
    std::string text;    ///< such as "sum b c (A c) = 1/8", where products and powers go entry by entry
    double required = 0; ///< the value that the sum must have
    double actual = 0;   ///< the value that it has for this method
};

inline namespace RUNGE_BUILD {
namespace detail {

/// The first condition above `order` that the formula fails.
template <class Real>
order_condition first_failure(const scheme<Real>& formula, int order, result_kind kind) {
    // Two orders are searched, because extrapolation raises the order of a symmetric method by two.
    // The lower threshold is tried if no defect exceeds zero_threshold.
    for (int next = order + 1; next <= smaller(order + 2, highest_order_checked + 1); ++next) {
        const tree_list<Real> trees(formula, next);
        const expansion<Real> defects = defects_of(formula, trees, kind);
        for (const double threshold : {zero_threshold, 1e-2 * zero_threshold}) {
            for (std::size_t index = trees.single_node; index < trees.size(); ++index) {
                if (trees[index].order == next && !defects[index].vanishes(threshold)) {
                    const double density = trees[index].density;
                    return {next, "sum b" + trees.factors(index) + " = 1/" + to_text(density), 1 / density,
                            static_cast<double>(1 / trees.density(index) + defects[index].value)};
                }
            }
        }
    }
    raise(bad_input("no condition just beyond order # fails, and higher ones are not checked", order));
}

/// The sizes of the first nonzero term of the local error. The public functions below define them.
struct leading_error {
    double constant;
    double norm;
};

template <class Real>
leading_error leading_error_of(const scheme<Real>& formula, int order) {
    if (!formula.wrappers.empty() && order < highest_order_checked) { // a wrapper may exceed its declared order
        order = first_failure(formula, order, result_kind::advanced).order - 1;
    }
    const tree_list<Real> trees(formula, order + 1);
    const expansion<Real> defects = defects_of(formula, trees, result_kind::advanced);
    std::size_t tall = trees.single_node; // the tree without forks, the only one that a linear problem has
    Real sum = 0;
    for (std::size_t index = trees.single_node; index < trees.size(); ++index) {
        tall = trees[index].trunk == trees.single_node && trees[index].branch == tall ? index : tall;
        if (trees[index].order > order) {
            sum += squared_magnitude(defects[index].cleaned().value / trees[index].symmetry);
        }
    }
    return {.constant = defects[tall].vanishes(epsilon<double>()) ? 0 : static_cast<double>(defects[tall].value),
            .norm = static_cast<double>(std::sqrt(sum))};
}

} // namespace detail
} // namespace RUNGE_BUILD

/// The first order condition that the method does not meet. It shows why the order is not higher.
template <integration_method Method>
order_condition first_failed_condition(const Method& method) {
    return detail::first_failure(detail::required_scheme(method), order(method), detail::result_kind::advanced);
}

/// The first order condition that the method's embedded solution does not meet.
template <integration_method Method>
order_condition first_failed_embedded_condition(const Method& method) {
    const auto scheme = detail::required_scheme(method);
    if (embedded_order(method) == 0) {
        detail::raise(detail::bad_input("@ has no embedded solution; step_halving(m) would give it one")
                          .with_name(detail::with_chosen(method, [](const auto& chosen) { return chosen.name; })));
    }
    return detail::first_failure(scheme, embedded_order(method), detail::result_kind::embedded);
}

/// C in R(z) − exp(z) = C z^(p+1) + ..., where p is the order. It is 0 if the order is higher on linear problems.
template <integration_method Method>
double error_constant(const Method& method) {
    return detail::leading_error_of(detail::required_scheme(method), order(method)).constant;
}

/// The Euclidean norm of the coefficients (Σ b Φ − 1/γ) / σ of the local error, over the trees of order p + 1.
template <integration_method Method>
double principal_error_norm(const Method& method) {
    return detail::leading_error_of(detail::required_scheme(method), order(method)).norm;
}

} // namespace runge
