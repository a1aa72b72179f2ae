#pragma once

// Dense matrices whose size is known only at run time: Eigen's LU, unless they are small.

#include <runge/newton/eigen.hpp>
#include <runge/newton/small_inverse.hpp>

#include <cstddef>
#include <utility>

namespace runge::detail {

template <class Entry>
class dense_lu {
public:
    template <class Source>
    bool factor(const dense_shape<dynamic>& shape, const Source& entry) {
        is_small_ = shape.size() <= largest_inverse;
        if (is_small_) {
            return small_.factor(shape, entry);
        }
        const auto n = static_cast<Eigen::Index>(shape.size());
        lu_.compute(matrix::NullaryExpr(n, n, [&](Eigen::Index i, Eigen::Index j) {
            return to_standard(entry(static_cast<std::size_t>(j * n + i), i == j));
        }));
        work_.resize(n);
        bool regular = true;
        for (Eigen::Index i = 0; i < n; ++i) {
            regular = regular && is_usable_pivot(pivot_size(from_standard(lu_.matrixLU()(i, i))));
        }
        return regular;
    }

    void solve(Entry* x) {
        if (is_small_) {
            return small_.solve(x);
        }
        for (Eigen::Index i = 0; i < work_.size(); ++i) {
            work_[lu_.permutationP().indices()[i]] = to_standard(x[i]);
        }
        lu_.matrixLU().template triangularView<Eigen::UnitLower>().solveInPlace(work_);
        lu_.matrixLU().template triangularView<Eigen::Upper>().solveInPlace(work_);
        for (Eigen::Index i = 0; i < work_.size(); ++i) {
            x[i] = from_standard(work_[i]);
        }
    }

private:
    using standard = decltype(to_standard(std::declval<Entry>()));
    using matrix = Eigen::Matrix<standard, Eigen::Dynamic, Eigen::Dynamic>;

    static constexpr std::size_t largest_inverse = 40;

    small_inverse<Entry, dynamic> small_;
    Eigen::PartialPivLU<matrix> lu_;
    Eigen::Matrix<standard, Eigen::Dynamic, 1> work_;
    bool is_small_ = true;
};

} // namespace runge::detail
