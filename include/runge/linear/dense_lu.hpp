#pragma once

// The linear_solver for a dense matrix: Eigen's LU, unless the matrix is small or eigen_builds.hpp rules Eigen out.

#include <runge/linear/eigen_builds.hpp>
#include <runge/linear/small_inverse.hpp>

#include <cstddef>
#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Up to this size, an inverse is faster than Eigen's LU. The inverse gains more from wide registers.
inline constexpr std::size_t largest_inverse = 11 + RUNGE_VECTOR_BYTES / 3;

/// A matrix of more bytes is kept on the heap. The value is Eigen's default limit, or the user's if lower.
inline constexpr std::size_t largest_fixed_matrix = eigen_allows_fixed(131072) ? 131072 : EIGEN_STACK_ALLOCATION_LIMIT;

/// The size of a state whose matrices are on the stack, or `dynamic`. The limit is the same as Eigen's.
template <class State, std::size_t Size = layout<State>::fixed ? layout<State>::reals : 0>
inline constexpr std::size_t dense_extent =
    Size != 0 && sizeof(scalar_t<State>) * Size * Size <= largest_fixed_matrix ? Size : dynamic;

template <class Entry, std::size_t Size = dynamic>
class dense_lu {
public:
    setup_result setup(const dense_shape<Size>& shape, const auto& entry) {
        if (shape.size() <= largest_inverse || !eigen_builds<Entry>::kernels_agree()) {
            eigen_.reset();
            dense_shape<dynamic> same_shape;
            same_shape.assign(shape.size());
            return inverse_.setup(same_shape, entry);
        }
        const auto n = static_cast<Eigen::Index>(shape.size());
        auto& lu = eigen_ ? eigen_->lu : eigen_.emplace(n).lu;
        lu.compute(matrix::NullaryExpr(n, n, [&](Eigen::Index i, Eigen::Index j) {
            return to_standard(entry(static_cast<std::size_t>(j * n + i), i == j));
        }));
        eigen_->work.resize(n);
        bool regular = true;
        for (Eigen::Index i = 0; i < n; ++i) {
            regular = regular && is_usable_pivot(pivot_size(from_standard(lu.matrixLU()(i, i))));
        }
        return {regular};
    }

    void solve(Entry* x) {
        if (!eigen_) {
            return inverse_.solve(x);
        }
        auto& [lu, work] = *eigen_;
        for (Eigen::Index i = 0; i < work.size(); ++i) {
            work[lu.permutationP().indices()[i]] = to_standard(x[i]);
        }
        lu.matrixLU().template triangularView<Eigen::UnitLower>().solveInPlace(work);
        lu.matrixLU().template triangularView<Eigen::Upper>().solveInPlace(work);
        for (Eigen::Index i = 0; i < work.size(); ++i) {
            x[i] = from_standard(work[i]);
        }
    }

private:
    using standard = decltype(to_standard(std::declval<Entry>()));
    static constexpr int rows = Size == dynamic ? Eigen::Dynamic : static_cast<int>(Size);
    using matrix = Eigen::Matrix<standard, rows, rows, Eigen::ColMajor>;

    struct eigen_factors {
        explicit eigen_factors(Eigen::Index size) : lu(size) {}
        Eigen::PartialPivLU<matrix> lu;
        Eigen::Matrix<standard, rows, 1> work;
    };

    small_inverse<Entry, dynamic> inverse_;
    std::optional<eigen_factors> eigen_; // empty while inverse_ is in use
};

/// Eigen is used for the built-in floating-point types only. small_inverse takes any number type.
template <class Entry, std::size_t Size>
using dense_solver = std::conditional_t<std::floating_point<typename entry_part<Entry>::type> &&
                                            (Size == dynamic || (Size > largest_inverse &&
                                                                 Size * Size * sizeof(Entry) <= largest_fixed_matrix)),
                                        dense_lu<Entry, Size>, small_inverse<Entry, Size>>;

} // namespace runge::inline RUNGE_BUILD::detail
