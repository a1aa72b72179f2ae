#pragma once

// An Eigen matrix that a function of the user fills. Its type is the first of a list that the function accepts.

#include <runge/jacobian/extras.hpp>
#include <runge/linear/dense_lu.hpp>
#include <runge/linear/eigen_builds.hpp>
#include <runge/linear/sparse_shape.hpp>

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// The test of whether fn(arguments..., matrix) can be called.
template <class Fn, class... Arguments>
struct fills_one {
    template <class Matrix>
    static constexpr bool accepts = std::invocable<Fn&, const Arguments&..., Matrix&>;
};

/// The test of whether fn(arguments..., matrix, matrix) can be called.
template <class Fn, class... Arguments>
struct fills_two {
    template <class Matrix>
    static constexpr bool accepts = std::invocable<Fn&, const Arguments&..., Matrix&, Matrix&>;
};

/// The type_identity of the first type that passes the test, or of void.
template <class Test, class First, class... Others>
auto first_accepted() {
    if constexpr (Test::template accepts<First>) {
        return std::type_identity<First>{};
    } else if constexpr (sizeof...(Others) > 0) {
        return first_accepted<Test, Others...>();
    } else {
        return std::type_identity<void>{};
    }
}

template <class T, int Size>
using in_other_order = Eigen::Matrix<T, Size, Size,
                                     Size == 1                     ? 0
                                     : Eigen::MatrixXd::IsRowMajor ? Eigen::ColMajor
                                                                   : Eigen::RowMajor>;

/// A generic function gets the first type of the list.
template <class Test, class State, bool IsSparse>
auto choose_matrix() {
    using Eigen::ColMajor, Eigen::Dynamic, Eigen::Matrix, Eigen::RowMajor, Eigen::SparseMatrix;
    using entry = std::conditional_t<layout<State>::has_complex, std::complex<scalar_t<State>>, scalar_t<State>>;
    if constexpr (IsSparse) {
        return first_accepted<Test, SparseMatrix<entry>, SparseMatrix<entry, RowMajor>, SparseMatrix<double>,
                              SparseMatrix<double, RowMajor>, SparseMatrix<entry, ColMajor, std::int64_t>,
                              SparseMatrix<entry, RowMajor, std::int64_t>>();
    } else {
        constexpr std::size_t count = layout<State>::components;
        constexpr int fixed = count > 0 && eigen_allows_fixed(count * count * sizeof(entry)) ? int{count} : Dynamic;
        constexpr int preferred = dense_extent<State> == dynamic ? Dynamic : fixed;
        return first_accepted<Test, Matrix<entry, preferred, preferred>, Matrix<entry, Dynamic, Dynamic>,
                              Eigen::MatrixXd, Matrix<entry, fixed, fixed>, in_other_order<entry, fixed>,
                              in_other_order<entry, Dynamic>, in_other_order<double, Dynamic>>();
    }
}

/// The matrix type that passes the test, or void.
template <class Test, class State, bool IsSparse>
using accepted_matrix_t = typename decltype(choose_matrix<Test, State, IsSparse>())::type;

/// Accepted may be void, so that the owner can stop the build with one message.
template <class State, class Accepted>
class user_matrix {
    using scalar = scalar_t<State>;
    using matrix = std::conditional_t<std::is_void_v<Accepted>, Eigen::MatrixXd, Accepted>;

    static constexpr bool is_sparse = eigen_sparse<matrix>;

public:
    // RUNGE_FLATTEN inlines Eigen's allocator, so that it matches the one in the destructor; see eigen_builds.hpp.
    RUNGE_FLATTEN void reshape(const State& y) {
        components_ = static_cast<Eigen::Index>(component_count(y));
        if (can_allocate()) {
            matrix_.resize(components_, components_);
        }
    }

    /// Zeroes the matrix, and calls set(matrix). `name` is the extra, for messages. `entries` is the expected count.
    RUNGE_INLINE diagnosis fill(const char* name, std::size_t entries, [[maybe_unused]] const auto& set) {
        if (!can_allocate()) [[unlikely]] {
            return bad_input("@ needs an Eigen matrix, but the files of this program allocate those in different "
                             "ways; build them with the same -march, or all with -DEIGEN_MAX_ALIGN_BYTES=64")
                .with_name(name);
        }
        clear(entries);
        if constexpr (!std::is_void_v<Accepted>) {
            set(matrix_);
        }
        if (matrix_.rows() != components_ || matrix_.cols() != components_) [[unlikely]] {
            const diagnosis why = bad_input("the matrix from @ is # by #, but the state has # components",
                                            matrix_.rows(), matrix_.cols(), components_);
            matrix_.resize(components_, components_);
            return why.with_name(name);
        }
        return {};
    }

    /// Copies the matrix into `values`, which is J or M of the `matrices` in `system`. With Widens, a sparse shape
    /// grows to fit, which zeroes the other of the two. Otherwise entries outside the shape must be zero.
    template <bool Widens, class System>
    RUNGE_INLINE diagnosis copy_to([[maybe_unused]] auto& problem, System& system, auto& values) const {
        diagnosis why;
        bool fits = true;
        const auto put = [&](std::size_t i, std::size_t j, const scalar& x) RUNGE_INLINE_LAMBDA {
            if (const std::size_t place = system.shape.find(i, j); System::is_dense || place != no_entry) {
                values[place] = x;
            } else if (is_sparse || value_of(x) != 0) {
                fits = false;
                if (!Widens && value_of(x) != 0) {
                    why = bad_input("jacobian(fn) sets row #, column #, which is outside the given band or pattern",
                                    system.map.component_of(i), system.map.component_of(j));
                }
            }
        };
        if constexpr (is_sparse || !System::is_dense) {
            std::fill(values.begin(), values.end(), scalar(0));
        }
        for_each(system.map, put);
        if constexpr (Widens && !System::is_dense) {
            if (!fits) {
                system.widen(problem, [&](const auto& add) {
                    for_each(system.map, [&](std::size_t i, std::size_t j, const scalar& x) {
                        if (is_sparse || value_of(x) != 0) {
                            add(i, j);
                        }
                    });
                });
                for_each(system.map, put);
            }
        }
        return why;
    }

    /// Calls put(row, column, value) for the real entries.
    RUNGE_INLINE void for_each(const component_map<State>& map, const auto& put) const {
        const auto expand = [&](std::size_t i, std::size_t j, const auto& x)
                                RUNGE_INLINE_LAMBDA { map.expand(i, j, x, put); };
        if constexpr (is_sparse) {
            for_each_entry(matrix_, expand);
        } else {
            dense_shape<dense_extent<State> == dynamic ? dynamic : layout<State>::components> all;
            all.assign(map.components());
            for_entries(all, [&](std::size_t inner, std::size_t outer, std::size_t place) RUNGE_INLINE_LAMBDA {
                expand(matrix::IsRowMajor ? outer : inner, matrix::IsRowMajor ? inner : outer, matrix_.data()[place]);
            });
        }
    }

private:
    RUNGE_INLINE static bool can_allocate() {
        if constexpr (matrix::SizeAtCompileTime == Eigen::Dynamic) {
            using entry = std::conditional_t<layout<State>::has_complex, std::complex<scalar>, scalar>;
            return !eigen_builds<entry>::allocators_clash();
        } else {
            return true;
        }
    }

    /// Zeroes matrix_. A sparse one becomes empty, with room reserved, so that insert and coeffRef are both fast.
    RUNGE_INLINE void clear([[maybe_unused]] std::size_t entries) {
        if constexpr (!is_sparse) {
            std::fill_n(matrix_.data(), matrix_.size(), typename matrix::Scalar(0));
        } else if (matrix_.isCompressed()) {
            const auto size = larger<std::size_t>(static_cast<std::size_t>(components_), 1);
            const auto room = static_cast<int>(smaller(entries / size + 4, largest_sparse_index / size));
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
