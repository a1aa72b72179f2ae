#pragma once

// Dense matrices: Eigen's LU, unless they are small.

#include <runge/newton/eigen.hpp>
#include <runge/newton/small_inverse.hpp>

#include <cstddef>
#include <utility>

namespace runge::detail {

/// Up to this size, an inverse is faster than Eigen's LU. It gains more from wide registers.
inline constexpr std::size_t largest_inverse = 11 + RUNGE_VECTOR_BYTES / 3;

/// Eigen refuses a fixed-size matrix of more bytes than this.
inline constexpr std::size_t largest_fixed_matrix = 131072;

template <class Entry, std::size_t Size = dynamic>
class dense_lu {
public:
    template <class Source>
    bool factor(const dense_shape<Size>& shape, const Source& entry) {
        if constexpr (Size == dynamic) {
            is_small_ = shape.size() <= largest_inverse;
            if (is_small_) {
                return small_.factor(shape, entry);
            }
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
        if constexpr (Size == dynamic) {
            if (is_small_) {
                return small_.solve(x);
            }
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
    static constexpr int rows = Size == dynamic ? Eigen::Dynamic : static_cast<int>(Size);
    using matrix = Eigen::Matrix<standard, rows, rows>;

    small_inverse<Entry, dynamic> small_;
    Eigen::PartialPivLU<matrix> lu_;
    Eigen::Matrix<standard, rows, 1> work_;
    bool is_small_ = true;
};

/// Eigen serves the built-in floating-point types, and runge's own solver any number.
template <class Entry, std::size_t Size>
using dense_solver = std::conditional_t<std::floating_point<typename entry_part<Entry>::type> &&
                                            (Size == dynamic || (Size > largest_inverse &&
                                                                 Size * Size * sizeof(Entry) <= largest_fixed_matrix)),
                                        dense_lu<Entry, Size>, small_inverse<Entry, Size>>;

} // namespace runge::detail
