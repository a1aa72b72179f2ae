#pragma once

// Lets Eigen objects hold dual numbers, and mix with objects of plain numbers.

#include <runge/newton/dual_math.hpp>
#include <runge/newton/eigen.hpp>

#include <complex>
#include <cstddef>

// NOLINTBEGIN(readability-identifier-naming, performance-enum-size): Eigen's names and enums
template <class T, std::size_t N>
struct Eigen::NumTraits<runge::detail::dual<T, N>> : Eigen::NumTraits<T> {
    using Real = runge::detail::dual<T, N>;
    using NonInteger = Real;
    using Nested = Real;
    using Literal = typename Eigen::NumTraits<T>::Literal;

    enum { RequireInitialization = 1, ReadCost = N + 1, AddCost = N + 1, MulCost = 3 * N + 1 };
};

template <class T, std::size_t N, runge::detail::duals::constant_for<T> C, class Operation>
struct Eigen::ScalarBinaryOpTraits<runge::detail::dual<T, N>, C, Operation> {
    using ReturnType = runge::detail::dual<T, N>;
};

template <class T, std::size_t N, runge::detail::duals::constant_for<T> C, class Operation>
struct Eigen::ScalarBinaryOpTraits<C, runge::detail::dual<T, N>, Operation> {
    using ReturnType = runge::detail::dual<T, N>;
};

template <class A, class B, class Operation>
    requires runge::detail::duals::mixes_complex<A, B> || runge::detail::duals::mixes_complex<B, A>
struct Eigen::ScalarBinaryOpTraits<A, B, Operation> {
    using ReturnType = std::complex<runge::detail::duals::mixed_t<A, B>>;
};

// Eigen's kernel for large matrix products cannot mix scalar types, so a plain loop takes its place.
template <class Index, class A, int OrderA, bool ConjugateA, class B, int OrderB, bool ConjugateB, int Stride>
    requires(runge::detail::duals::depth<A> != runge::detail::duals::depth<B>)
struct Eigen::internal::general_matrix_matrix_product<Index, A, OrderA, ConjugateA, B, OrderB, ConjugateB,
                                                      Eigen::ColMajor, Stride> {
    using Traits = Eigen::internal::gebp_traits<A, B>;
    using Result = typename Eigen::ScalarBinaryOpTraits<A, B>::ReturnType;

    static void run(Index rows, Index columns, Index depth, const A* a, Index a_stride, const B* b, Index b_stride,
                    Result* out, Index row_stride, Index column_stride, const Result& factor, const auto&... /*rest*/) {
        const Eigen::internal::const_blas_data_mapper<A, Index, OrderA> left(a, a_stride);
        const Eigen::internal::const_blas_data_mapper<B, Index, OrderB> right(b, b_stride);
        for (Index j = 0; j < columns; ++j) {
            for (Index i = 0; i < rows; ++i) {
                Result sum(0);
                for (Index k = 0; k < depth; ++k) {
                    sum += left(i, k) * right(k, j);
                }
                out[i * row_stride + j * column_stride] += factor * sum;
            }
        }
    }
};
// NOLINTEND(readability-identifier-naming, performance-enum-size)
