#pragma once

// Lets Eigen objects hold dual numbers, and mix with objects of plain numbers.

#include <runge/numbers/dual_math.hpp>
#include <runge/numbers/dual_products.hpp>
#include <runge/numbers/eigen.hpp>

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

// NOLINTEND(readability-identifier-naming, performance-enum-size)
