#pragma once

// Calls the user's jacobian(fn) with the kind of Eigen matrix that fn accepts, and copies the result into J.

#include <runge/jacobian/extras.hpp>
#include <runge/linear/dense_shape.hpp>
#include <runge/linear/eigen_builds.hpp>
#include <runge/linear/sparse_shape.hpp>

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// The type_identity of the first matrix type with which fn(t, y, J) can be called.
template <class Fn, class Time, class State, class First, class... Others>
auto first_accepted() {
    if constexpr (std::invocable<Fn&, const Time&, const State&, First&>) {
        return std::type_identity<First>{};
    } else if constexpr (sizeof...(Others) > 0) {
        return first_accepted<Fn, Time, State, Others...>();
    } else {
        static_assert(never<Fn>, "runge: jacobian(fn) needs fn(t, y, J), where J is `auto&` or a reference to an Eigen "
                                 "matrix of the state's numbers; with banded or sparse, an Eigen::SparseMatrix");
        return std::type_identity<First>{};
    }
}

template <class Problem, class Shape>
class given_jacobian {
    using state = typename Problem::state;
    using time = typename Problem::time;
    using scalar = scalar_t<state>;
    using entry = std::conditional_t<layout<state>::has_complex, std::complex<scalar>, scalar>;
    using function = decltype(extra_t<extra_kind::jacobian, Problem>::fn);

    static constexpr bool is_sparse = std::same_as<Shape, sparse_shape>;
    static constexpr int other_order = Eigen::MatrixXd::IsRowMajor ? Eigen::ColMajor : Eigen::RowMajor;

    template <class T, int Size>
    using in_other_order = Eigen::Matrix<T, Size, Size, Size == 1 ? 0 : other_order>;

    /// A generic fn gets the first type of the list.
    static auto choose_matrix() {
        using Eigen::ColMajor, Eigen::Dynamic, Eigen::Matrix, Eigen::RowMajor, Eigen::SparseMatrix;
        if constexpr (is_sparse) {
            return first_accepted<function, time, state, SparseMatrix<entry>, SparseMatrix<entry, RowMajor>,
                                  SparseMatrix<double>, SparseMatrix<double, RowMajor>,
                                  SparseMatrix<entry, ColMajor, std::int64_t>,
                                  SparseMatrix<entry, RowMajor, std::int64_t>>();
        } else {
            constexpr std::size_t count = layout<state>::components;
            constexpr int fixed = count > 0 && eigen_allows_fixed(count * count * sizeof(entry)) ? int{count} : Dynamic;
            constexpr int preferred = Shape::extent == dynamic ? Dynamic : fixed;
            return first_accepted<function, time, state, Matrix<entry, preferred, preferred>,
                                  Matrix<entry, Dynamic, Dynamic>, Eigen::MatrixXd, Matrix<entry, fixed, fixed>,
                                  in_other_order<entry, fixed>, in_other_order<entry, Dynamic>,
                                  in_other_order<double, Dynamic>>();
        }
    }

    using matrix = typename decltype(choose_matrix())::type;

public:
    explicit given_jacobian(const state& /*y*/) {}

    // RUNGE_FLATTEN inlines Eigen's allocator, so that it matches the one in the destructor; see eigen_builds.hpp.
    RUNGE_FLATTEN void reshape(const state& y, std::size_t /*size*/) {
        components_ = static_cast<Eigen::Index>(component_count(y));
        if (can_allocate()) {
            matrix_.resize(components_, components_);
        }
    }

    /// Sets the Jacobian in `system`, which is a `matrices`.
    RUNGE_INLINE diagnosis fill(Problem& problem, auto& system, const time& t, const state& y) {
        if (!can_allocate()) [[unlikely]] {
            return bad_input("jacobian(fn) needs an Eigen matrix, but the files of this program allocate those in "
                             "different ways; build them with the same -march, or all with -DEIGEN_MAX_ALIGN_BYTES=64");
        }
        clear(system.shape);
        problem.template get<extra_kind::jacobian>().fn(t, y, matrix_);
        if (matrix_.rows() != components_ || matrix_.cols() != components_) [[unlikely]] {
            const diagnosis why =
                check_size("the matrix from jacobian(fn)", matrix_, static_cast<std::size_t>(components_));
            matrix_.resize(components_, components_);
            return why;
        }
        return copy_to(problem, system);
    }

private:
    /// Copies matrix_ into J. A pattern that runge finds is widened to fit. Entries outside a given one must be zero.
    template <class System>
    RUNGE_INLINE diagnosis copy_to([[maybe_unused]] Problem& problem, System& system) const {
        diagnosis why;
        bool fits = true;
        const auto put = [&](std::size_t i, std::size_t j, const scalar& x) RUNGE_INLINE_LAMBDA {
            if (const std::size_t place = system.shape.find(i, j); !is_sparse || place != no_entry) {
                system.jacobian[place] = x;
            } else if (System::finds_pattern) {
                fits = false;
            } else if (value_of(x) != 0) {
                why = bad_input("jacobian(fn) sets row #, column #, which is outside the given band or pattern",
                                system.map.component_of(i), system.map.component_of(j));
            }
        };
        if constexpr (is_sparse) {
            std::fill(system.jacobian.begin(), system.jacobian.end(), scalar(0));
        }
        for_each(system.map, put);
        if constexpr (System::finds_pattern) {
            if (!fits) {
                system.widen(problem, [&](const auto& add) {
                    for_each(system.map, [&](std::size_t i, std::size_t j, const scalar& /*x*/) { add(i, j); });
                });
                for_each(system.map, put);
            }
        }
        return why;
    }

    /// Calls put(row, column, value) for the real entries.
    RUNGE_INLINE void for_each(const component_map<state>& map, const auto& put) const {
        const auto expand = [&](std::size_t i, std::size_t j, const auto& x)
                                RUNGE_INLINE_LAMBDA { map.expand(i, j, x, put); };
        if constexpr (is_sparse) {
            for_each_entry(matrix_, expand);
        } else {
            dense_shape<Shape::extent == dynamic ? dynamic : layout<state>::components> all;
            all.assign(map.components());
            for_entries(all, [&](std::size_t inner, std::size_t outer, std::size_t place) RUNGE_INLINE_LAMBDA {
                expand(matrix::IsRowMajor ? outer : inner, matrix::IsRowMajor ? inner : outer, matrix_.data()[place]);
            });
        }
    }

    RUNGE_INLINE static bool can_allocate() {
        if constexpr (matrix::SizeAtCompileTime == Eigen::Dynamic) {
            return !eigen_builds<entry>::allocators_clash();
        } else {
            return true;
        }
    }

    /// Zeroes matrix_. A sparse one becomes empty, with room reserved, so that insert and coeffRef are both fast.
    RUNGE_INLINE void clear([[maybe_unused]] const Shape& shape) {
        if constexpr (!is_sparse) {
            std::fill_n(matrix_.data(), matrix_.size(), typename matrix::Scalar(0));
        } else if (matrix_.isCompressed()) {
            const auto room =
                static_cast<int>(smaller(shape.entries() / shape.size() + 4, largest_sparse_index / shape.size()));
            matrix_.resize(components_, components_);
            matrix_.reserve(Eigen::VectorXi::Constant(components_, room));
        } else {
            std::fill_n(matrix_.innerNonZeroPtr(), components_, 0);
        }
    }

    matrix matrix_;
    Eigen::Index components_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
