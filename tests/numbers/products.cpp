// Products of Eigen matrices with dual numbers. They are linear, so products of plain numbers give the derivatives.
// PRODUCTS_FULL adds what is too slow for CI.

#include "support/test.hpp"

#include <runge/numbers/dual_eigen.hpp>

#include <complex>

namespace {

using dual = runge::detail::dual<double, 1>;
using complex = std::complex<double>;
template <class T>
using matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;

constexpr int size = 9; // above Eigen's threshold for blocked products

template <class T>
matrix<T> numbers(double seed) {
    return matrix<T>::NullaryExpr(size, size, [seed](Eigen::Index i, Eigen::Index j) {
        const double x = seed + static_cast<double>(i * i + 3 * j);
        if constexpr (std::same_as<T, complex>) {
            return complex(std::sin(x), std::cos(2 * x));
        } else {
            return std::sin(x);
        }
    });
}

dual moving(double value, double slope) {
    return dual::from(value, [slope](std::size_t) { return slope; });
}
std::complex<dual> moving(complex value, complex slope) {
    return {moving(value.real(), slope.real()), moving(value.imag(), slope.imag())};
}

complex slope_of(const dual& x) {
    return x.derivative(0);
}
complex slope_of(const std::complex<dual>& x) {
    return {x.real().derivative(0), x.imag().derivative(0)};
}

/// product(a, y) must be linear in y, over the reals.
template <class Constant, class Variable, class Product>
void check_slope(const Product& product) {
    const matrix<Constant> a = numbers<Constant>(1);
    const matrix<Variable> slope = numbers<Variable>(2);
    matrix<decltype(moving(Variable(), Variable()))> y(size, size);
    for (Eigen::Index i = 0; i < y.size(); ++i) {
        y(i) = moving(numbers<Variable>(3)(i), slope(i));
    }
    const auto found = product(a, y);
    const auto expected =
        product(numbers<Constant>(1).template cast<complex>().eval(), slope.template cast<complex>().eval());
    double error = 0;
    for (Eigen::Index i = 0; i < found.size(); ++i) {
        error += std::abs(slope_of(found(i)) - expected(i));
    }
    CHECK(error < 1e-11);
}

} // namespace

TEST_CASE("large products of constants and duals conjugate what they should") {
    const auto left = [](const auto& a, const auto& y) { return (a.adjoint() * y).eval(); };
    const auto right = [](const auto& a, const auto& y) { return (y.adjoint() * a).eval(); };
    check_slope<complex, complex>(left);
    check_slope<complex, double>(left);
    check_slope<double, complex>(left);
    check_slope<double, double>(left);
    check_slope<complex, complex>(right);
    check_slope<complex, complex>([](const auto& a, const auto& y) { return (a.adjoint() * y.col(1)).eval(); });
#ifdef PRODUCTS_FULL
    check_slope<double, complex>([](const auto& a, const auto& y) { return (a * y.col(1)).eval(); });
    check_slope<complex, double>([](const auto& a, const auto& y) { return (y.row(1) * a).eval(); });
    check_slope<complex, complex>(
        [](const auto& a, const auto& y) { return (a.template triangularView<Eigen::Upper>() * y).eval(); });
    check_slope<complex, complex>(
        [](const auto& a, const auto& y) { return (y * a.template triangularView<Eigen::UnitLower>()).eval(); });
    check_slope<double, double>(
        [](const auto& a, const auto& y) { return (a.template selfadjointView<Eigen::Upper>() * y.col(0)).eval(); });
    check_slope<double, double>(
        [](const auto& a, const auto& y) { return (y * a.template selfadjointView<Eigen::Upper>()).eval(); });
    check_slope<complex, complex>(
        [](const auto& a, const auto& y) { return (a * y * a.adjoint() - 2.0 * a * y).eval(); });
    check_slope<complex, complex>([](const auto& a, const auto& y) {
        using T = typename std::remove_cvref_t<decltype(y)>::Scalar;
        return (a.template cast<T>().eval().adjoint() * y).eval();
    });
    check_slope<double, complex>([](const auto& a, const auto& y) { return (a.sparseView().eval() * y).eval(); });
#endif
}

TEST_CASE("a dual factor of a product with a constant vector keeps its derivative") {
    const matrix<dual> y = numbers<double>(1).cast<dual>();
    const Eigen::VectorXd v = numbers<double>(2).col(0);
    const Eigen::Matrix<dual, Eigen::Dynamic, 1> found = moving(2, 1) * y * v;
    CHECK_NEAR(found[4].derivative(0), (numbers<double>(1) * v).eval()[4], 1e-13);
}
