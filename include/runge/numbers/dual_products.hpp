#pragma once

// Large products of Eigen matrices, of which one holds dual numbers and the other holds numbers of another type.
// Eigen's blocked kernels either do not compile for those or drop derivatives, so plain loops take their place.

#include <runge/numbers/dual.hpp>
#include <runge/numbers/eigen.hpp>

#include <complex>
#include <concepts>

namespace runge::inline RUNGE_BUILD::detail {

template <class T>
inline constexpr bool holds_dual = duals::depth<T> > 0;
template <class T>
inline constexpr bool holds_dual<std::complex<T>> = holds_dual<T>;

template <class Left, class Right, class A = typename Left::Scalar, class B = typename Right::Scalar>
concept mixes_duals = (holds_dual<A> || holds_dual<B>) && !std::same_as<A, B>;

/// Eigen's own kernel is right for a real matrix of constants times a column of real duals.
template <class Left, class Right>
concept constants_times_column = std::floating_point<typename Left::Scalar> && Right::ColsAtCompileTime == 1 &&
                                 duals::depth<typename Right::Scalar> > 0;

template <class Left, class Right>
struct mixed_product : Eigen::internal::generic_product_impl_base<Left, Right, mixed_product<Left, Right>> {
    using scalar = typename Eigen::Product<Left, Right>::Scalar;

    /// out += factor left right. Eigen calls it by this name.
    template <class Out>
    static void scaleAndAddTo(Out& out, const Left& left, const Right& right, const scalar& factor) {
        const auto& a = with_entries(left);
        const auto& b = with_entries(right);
        for (Eigen::Index j = 0; j < out.cols(); ++j) {
            for (Eigen::Index i = 0; i < out.rows(); ++i) {
                scalar sum(0);
                for (Eigen::Index k = 0; k < a.cols(); ++k) {
                    sum += a.coeff(i, k) * b.coeff(k, j);
                }
                out.coeffRef(i, j) += factor * sum;
            }
        }
    }

private:
    /// The operand itself if its entries lie in memory, and else a matrix of them.
    template <class Operand>
    static decltype(auto) with_entries(const Operand& operand) {
        if constexpr (requires { operand.toDenseMatrix(); }) {
            return operand.toDenseMatrix();
        } else if constexpr ((Operand::Flags & Eigen::DirectAccessBit) != 0) {
            return (operand);
        } else {
            return typename Operand::PlainObject(operand);
        }
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace Eigen::internal {

template <class Left, class Right>
    requires runge::detail::mixes_duals<Left, Right>
struct generic_product_impl<Left, Right, DenseShape, DenseShape, GemmProduct>
    : runge::detail::mixed_product<Left, Right> {};

template <class Left, class Right>
    requires runge::detail::mixes_duals<Left, Right> && (!runge::detail::constants_times_column<Left, Right>)
struct generic_product_impl<Left, Right, DenseShape, DenseShape, GemvProduct>
    : runge::detail::mixed_product<Left, Right> {};

template <class Left, class Right, int Kind>
    requires runge::detail::mixes_duals<Left, Right>
struct generic_product_impl<Left, Right, TriangularShape, DenseShape, Kind>
    : runge::detail::mixed_product<Left, Right> {};

template <class Left, class Right, int Kind>
    requires runge::detail::mixes_duals<Left, Right>
struct generic_product_impl<Left, Right, DenseShape, TriangularShape, Kind>
    : runge::detail::mixed_product<Left, Right> {};

template <class Left, class Right, int Kind>
    requires runge::detail::mixes_duals<Left, Right>
struct generic_product_impl<Left, Right, SelfAdjointShape, DenseShape, Kind>
    : runge::detail::mixed_product<Left, Right> {};

template <class Left, class Right, int Kind>
    requires runge::detail::mixes_duals<Left, Right>
struct generic_product_impl<Left, Right, DenseShape, SelfAdjointShape, Kind>
    : runge::detail::mixed_product<Left, Right> {};

} // namespace Eigen::internal
