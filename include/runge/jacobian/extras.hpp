#pragma once

// The extras that describe the structure of a Jacobian, a mass matrix, or a guess of y'.

#include <runge/core/diagnosis.hpp>
#include <runge/core/failure.hpp>
#include <runge/jacobian/source.hpp>
#include <runge/linear/flat.hpp>
#include <runge/numbers/eigen.hpp>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <type_traits>
#include <utility>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class T>
concept eigen_matrix = requires(const T& m) { []<class Derived>(const Eigen::EigenBase<Derived>&) {}(m); };

template <class T>
concept eigen_sparse = requires(const T& m) { []<class Derived>(const Eigen::SparseMatrixBase<Derived>&) {}(m); };

/// Calls visit(row, column, value) for what a sparse matrix stores, or for what is not zero in a dense one.
template <class Matrix, class Visit>
void for_each_entry(const Matrix& m, const Visit& visit) {
    for (Eigen::Index outer = 0; outer < m.outerSize(); ++outer) {
        if constexpr (eigen_sparse<Matrix>) {
            for (typename Matrix::InnerIterator entry(m, outer); entry; ++entry) {
                visit(static_cast<std::size_t>(entry.row()), static_cast<std::size_t>(entry.col()), entry.value());
            }
        } else {
            for (Eigen::Index inner = 0; inner < m.innerSize(); ++inner) {
                const auto [i, j] = Matrix::IsRowMajor ? std::pair(outer, inner) : std::pair(inner, outer);
                if (!(m(i, j) == typename Matrix::Scalar(0))) {
                    visit(static_cast<std::size_t>(i), static_cast<std::size_t>(j), m(i, j));
                }
            }
        }
    }
}

/// Refuses a number of rows, columns or entries that a sparse matrix cannot count.
template <std::integral Count>
void check_sparse_count(Count count) {
    if (std::cmp_greater(count, largest_sparse_index)) {
        raise(bad_input("a sparse matrix or pattern has # rows, columns or entries, but Eigen's indices end at #",
                        count, largest_sparse_index));
    }
}

/// A copy of any Eigen matrix or expression. A large diagonal matrix becomes sparse.
template <eigen_matrix Matrix>
auto owned_copy(const Matrix& m) {
    using scalar = typename Matrix::Scalar;
    constexpr int rows = Matrix::RowsAtCompileTime;
    constexpr int columns = Matrix::ColsAtCompileTime;
    constexpr bool is_fixed =
        rows > 0 && columns > 0 && eigen_allows_fixed(sizeof(scalar) * static_cast<std::size_t>(rows * columns));
    if constexpr (!eigen_sparse<Matrix> && !requires { typename Matrix::DiagonalVectorType; }) {
        return Eigen::Matrix<scalar, is_fixed ? rows : Eigen::Dynamic, is_fixed ? columns : Eigen::Dynamic>(m);
    } else if constexpr (!eigen_sparse<Matrix> && is_fixed && rows <= 32) {
        return m.toDenseMatrix();
    } else {
        check_sparse_count(larger(m.rows(), m.cols()));
        if constexpr (requires { m.outerIndexPtr(); }) {
            check_sparse_count(m.nonZeros());
        }
        return Eigen::SparseMatrix<scalar>(m);
    }
}

template <class Matrix>
diagnosis check_size(const char* name, const Matrix& m, std::size_t components) {
    const auto size = static_cast<Eigen::Index>(components);
    return m.rows() == size && m.cols() == size
               ? diagnosis{}
               : bad_input("@ is # by #, but the state has # components", m.rows(), m.cols(), components)
                     .with_name(name);
}

// Each structure extra has check(components), and for_each(components, add), which calls add(row, column) per entry.

struct banded_extra {
    static constexpr extra_kind kind = extra_kind::structure;
    std::int64_t lower;
    std::int64_t upper;

    [[nodiscard]] diagnosis check(std::size_t /*components*/) const {
        return lower >= 0 && upper >= 0 ? diagnosis{} : bad_input("banded(#, #) has a negative width", lower, upper);
    }

    void for_each(std::size_t components, const auto& add) const {
        for (std::size_t j = 0; j < components; ++j) {
            const std::size_t last = j + smaller(static_cast<std::size_t>(lower), components - 1 - j);
            for (std::size_t i = j - smaller(static_cast<std::size_t>(upper), j); i <= last; ++i) {
                add(i, j);
            }
        }
    }
};

struct pattern_extra {
    static constexpr extra_kind kind = extra_kind::structure;
    Eigen::SparseMatrix<bool> pattern;

    [[nodiscard]] diagnosis check(std::size_t components) const {
        return check_size("the pattern of sparse", pattern, components);
    }

    void for_each(std::size_t /*components*/, const auto& add) const {
        for_each_entry(pattern, [&](std::size_t i, std::size_t j, bool /*value*/) { add(i, j); });
    }
};

struct unknown_pattern_extra {
    static constexpr extra_kind kind = extra_kind::structure;

    static diagnosis check(std::size_t /*components*/) { return {}; }
    static void for_each(std::size_t /*components*/, const auto& /*add*/) {}
};

template <class Matrix>
struct mass_extra {
    static constexpr extra_kind kind = extra_kind::mass;
    Matrix matrix;
};

struct slope_guess_extra {
    static constexpr extra_kind kind = extra_kind::slope_guess;
    std::vector<double> reals;

    template <class State>
    [[nodiscard]] diagnosis check(const State& y) const {
        if (reals.size() != real_count(y)) {
            return bad_input("slope_guess has # real numbers, but the state has #", reals.size(), real_count(y));
        }
        for (std::size_t i = 0; i < reals.size(); ++i) {
            if (!is_finite(reals[i])) {
                return bad_input("slope_guess has NaN or infinity as its number #", i);
            }
        }
        return {};
    }

    /// Does nothing if check() refuses the size.
    template <class State>
    void copy_to(State& slope) const {
        if (reals.size() == real_count(slope)) {
            write_reals(slope, [&](std::size_t i) { return scalar_t<State>(static_cast<real_t<State>>(reals[i])); });
        }
    }
};

template <extra_kind Kind, class Problem>
struct extra_type : std::type_identity<void> {};
template <extra_kind Kind, class Problem>
    requires(Problem::template has<Kind>)
struct extra_type<Kind, Problem> : std::remove_cvref<decltype(std::declval<Problem&>().template get<Kind>())> {};

/// The type of a problem's extra of some kind, or void.
template <extra_kind Kind, class Problem>
using extra_t = typename extra_type<Kind, Problem>::type;

} // namespace detail
} // namespace RUNGE_BUILD

/// The Jacobian has at most `lower` diagonals below the main one, and `upper` above.
template <std::integral Lower, std::integral Upper>
constexpr detail::banded_extra banded(Lower lower, Upper upper) {
    return {static_cast<std::int64_t>(lower), static_cast<std::int64_t>(upper)};
}

/// The Jacobian has entries only where a sparse `pattern` stores one, even a zero, or where a dense one is not zero.
template <detail::eigen_matrix Matrix>
detail::pattern_extra sparse(const Matrix& pattern) {
    std::vector<Eigen::Triplet<bool>> entries;
    detail::for_each_entry(detail::owned_copy(pattern), [&](std::size_t i, std::size_t j, const auto& /*value*/) {
        entries.emplace_back(static_cast<int>(i), static_cast<int>(j), true);
    });
    detail::check_sparse_count(entries.size());
    detail::pattern_extra result{Eigen::SparseMatrix<bool>(pattern.rows(), pattern.cols())};
    result.pattern.setFromTriplets(entries.begin(), entries.end(), [](bool /*a*/, bool /*b*/) { return true; });
    return result;
}

/// The Jacobian is sparse, and runge finds its pattern.
constexpr detail::unknown_pattern_extra sparse() {
    return {};
}

/// Solves M y' = f(t, y). M is a constant dense, diagonal or sparse Eigen matrix. A singular M makes a DAE.
template <detail::eigen_matrix Matrix>
auto mass(const Matrix& m) {
    return detail::mass_extra<decltype(detail::owned_copy(m))>{detail::owned_copy(m)};
}

/// Solves M(t, y) y' = f(t, y). fn(t, y, M) fills a zeroed Eigen matrix, which may be singular.
template <class Fn>
    requires(!detail::eigen_matrix<std::remove_cvref_t<Fn>>)
constexpr detail::callable_extra<detail::extra_kind::mass, Fn> mass(Fn&& fn) {
    return {std::forward<Fn>(fn)};
}

/// Where the search for y' at t0 begins, for a residual that is not linear in y'. The default is zero. It takes any
/// state with as many components as y0.
template <class State>
    requires state<detail::plain_t<State>> && detail::has_components<detail::plain_t<State>>
detail::slope_guess_extra slope_guess(const State& dydt0) {
    detail::slope_guess_extra result;
    detail::read_reals(detail::to_state<detail::plain_t<State>>(dydt0), [&](std::size_t /*i*/, const auto& x) {
        result.reals.push_back(static_cast<double>(detail::value_of(x)));
    });
    return result;
}

/// Where the search for y' at t0 begins, as a braced list.
inline detail::slope_guess_extra slope_guess(std::initializer_list<double> dydt0) {
    return {dydt0};
}

} // namespace runge
