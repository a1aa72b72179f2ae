#pragma once

// Reverse-mode numbers with their tape, the functions of <cmath> and support for Eigen.
//
// With OpenMP, Eigen shares some large products among threads, which have no tape. This file replaces those products
// with loops on the calling thread.

#include <runge/numbers/dual_eigen.hpp>
#include <runge/numbers/tape.hpp>

#include <complex>
#include <concepts>

namespace runge::inline RUNGE_BUILD::detail {

template <class T>
inline constexpr bool holds_reverse = false;
template <class T>
inline constexpr bool holds_reverse<reverse<T>> = true;
template <class T>
inline constexpr bool holds_reverse<std::complex<T>> = holds_reverse<T>;

/// The product of a sparse matrix that is stored by rows with a dense matrix.
struct serial_sparse_product {
    /// out += factor * left * right. Eigen calls it by this name.
    template <class Left, class Right, class Out>
    static void run(const Left& left, const Right& right, Out& out, const typename Out::Scalar& factor) {
        using rows = Eigen::internal::evaluator<Left>;
        const rows entries(left);
        for (Eigen::Index j = 0; j < right.cols(); ++j) {
            for (Eigen::Index i = 0; i < left.outerSize(); ++i) {
                typename Out::Scalar sum(0);
                for (typename rows::InnerIterator entry(entries, i); entry; ++entry) {
                    sum += entry.value() * right.coeff(entry.index(), j);
                }
                out.coeffRef(i, j) += factor * sum;
            }
        }
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace Eigen::internal {

template <class Left, class Right>
    requires runge::detail::holds_reverse<typename Left::Scalar> &&
             std::same_as<typename Left::Scalar, typename Right::Scalar>
struct generic_product_impl<Left, Right, DenseShape, DenseShape, GemmProduct>
    : runge::detail::mixed_product<Left, Right> {};

// The last argument says whether the dense matrix is stored by columns. A general one would lose to Eigen's own.
template <class Left, class Right, class Out>
    requires runge::detail::holds_reverse<typename Out::Scalar>
struct sparse_time_dense_product_impl<Left, Right, Out, typename Out::Scalar, RowMajor, true>
    : runge::detail::serial_sparse_product {};

template <class Left, class Right, class Out>
    requires runge::detail::holds_reverse<typename Out::Scalar>
struct sparse_time_dense_product_impl<Left, Right, Out, typename Out::Scalar, RowMajor, false>
    : runge::detail::serial_sparse_product {};

} // namespace Eigen::internal
