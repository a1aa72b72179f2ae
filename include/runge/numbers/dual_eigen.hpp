#pragma once

// Lets Eigen objects hold dual or reverse-mode numbers, and mix with objects of plain numbers.

#include <runge/numbers/dual_math.hpp>
#include <runge/numbers/eigen.hpp>

#include <complex>
#include <concepts>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class Number, class C>
concept number_and_constant = duals::differentiable<Number> && duals::constant_for<C, dual_value_t<Number>>;

template <class T>
inline constexpr bool holds_dual = duals::differentiable<T>;
template <class T>
inline constexpr bool holds_dual<std::complex<T>> = holds_dual<T>;

template <class Left, class Right, class A = typename Left::Scalar, class B = typename Right::Scalar>
concept mixes_duals = (holds_dual<A> || holds_dual<B>) && !std::same_as<A, B>;

/// Eigen's own kernel is right for a real matrix of constants times a column of real duals.
template <class Left, class Right>
concept constants_times_column = std::floating_point<typename Left::Scalar> && Right::ColsAtCompileTime == 1 &&
                                 duals::differentiable<typename Right::Scalar>;

/// A large product of two matrices, of which one holds dual numbers and the other holds numbers of another type.
/// Eigen's blocked kernels either do not compile for those or drop derivatives, so plain loops replace them.
template <class Left, class Right>
struct mixed_product : Eigen::internal::generic_product_impl_base<Left, Right, mixed_product<Left, Right>> {
    using scalar = typename Eigen::Product<Left, Right>::Scalar;

    /// out += factor * left * right. Eigen calls it by this name.
    static void scaleAndAddTo(auto& out, const Left& left, const Right& right, const scalar& factor) {
        const auto& a = evaluated(left);
        const auto& b = evaluated(right);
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
    /// A reference to the operand if its entries lie in memory, or else an evaluated copy.
    template <class Operand>
    static decltype(auto) evaluated(const Operand& operand) {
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

// NOLINTBEGIN(readability-identifier-naming, performance-enum-size): Eigen's names and enums
template <runge::detail::duals::differentiable Number>
struct Eigen::NumTraits<Number> : Eigen::NumTraits<runge::detail::dual_value_t<Number>> {
    using Real = Number;
    using NonInteger = Real;
    using Nested = Real;
    using Literal = typename Eigen::NumTraits<runge::detail::dual_value_t<Number>>::Literal;

    enum {
        RequireInitialization = 1,
        ReadCost = sizeof(Number) / sizeof(runge::detail::dual_value_t<Number>),
        AddCost = ReadCost,
        MulCost = 3 * ReadCost - 2
    };
};

template <class A, class B, class Operation>
    requires runge::detail::number_and_constant<A, B> || runge::detail::number_and_constant<B, A>
struct Eigen::ScalarBinaryOpTraits<A, B, Operation> {
    using ReturnType = std::conditional_t<runge::detail::number_and_constant<A, B>, A, B>;
};

template <class A, class B, class Operation>
    requires runge::detail::duals::mixes_complex<A, B> || runge::detail::duals::mixes_complex<B, A>
struct Eigen::ScalarBinaryOpTraits<A, B, Operation> {
    using ReturnType = std::complex<runge::detail::duals::mixed_t<A, B>>;
};
// NOLINTEND(readability-identifier-naming, performance-enum-size)

namespace Eigen::internal {

template <class Left, class Right>
    requires runge::detail::mixes_duals<Left, Right>
struct generic_product_impl<Left, Right, DenseShape, DenseShape, GemmProduct>
    : runge::detail::mixed_product<Left, Right> {};

template <class Left, class Right>
    requires runge::detail::mixes_duals<Left, Right> && (!runge::detail::constants_times_column<Left, Right>)
struct generic_product_impl<Left, Right, DenseShape, DenseShape, GemvProduct>
    : runge::detail::mixed_product<Left, Right> {};

// Each pair of shapes needs its own specialisation, since a general one would lose to Eigen's own.
#define RUNGE_MIXED_PRODUCT(LeftShape, RightShape)                                                                     \
    template <class Left, class Right, int Kind>                                                                       \
        requires runge::detail::mixes_duals<Left, Right>                                                               \
    struct generic_product_impl<Left, Right, LeftShape, RightShape, Kind>                                              \
        : runge::detail::mixed_product<Left, Right> {}

RUNGE_MIXED_PRODUCT(TriangularShape, DenseShape);
RUNGE_MIXED_PRODUCT(DenseShape, TriangularShape);
RUNGE_MIXED_PRODUCT(SelfAdjointShape, DenseShape);
RUNGE_MIXED_PRODUCT(DenseShape, SelfAdjointShape);
#undef RUNGE_MIXED_PRODUCT

} // namespace Eigen::internal
