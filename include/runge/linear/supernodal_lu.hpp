#pragma once

// Eigen's SparseLU, with a better ordering and with the checks that it lacks.

#include <runge/linear/column_lu.hpp>
#include <runge/linear/elimination.hpp>
#include <runge/numbers/eigen.hpp>
#include <runge/parallel/exception_from.hpp>

#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Matrix>
class checked_sparse_lu : public Eigen::SparseLU<Matrix, Eigen::NaturalOrdering<int>> {
public:
    /// `expected` is the number of entries that the factors have if all pivots are diagonal.
    checked_sparse_lu(const Matrix& m, std::size_t expected) {
        this->isSymmetric(true);
        this->setPivotThreshold(static_cast<typename Matrix::RealScalar>(sparse_pivot_threshold));
        this->analyzePattern(m);
        const auto needed_fill = static_cast<Eigen::Index>(expected / static_cast<std::size_t>(m.nonZeros()) + 2);
        // Eigen 3.4 cannot grow its arrays safely when memory runs out. So reserve the larger of our estimate and
        // Eigen's guess, which row swaps seldom exceed. If that much memory is not available, reserve the smaller.
        const Eigen::Index eigen_fill = this->m_perfv.fillfactor;
        const Eigen::Index limit = Eigen::NumTraits<Eigen::Index>::highest() / (m.nonZeros() + 1);
        this->m_perfv.fillfactor = smaller(larger(needed_fill, eigen_fill), limit);
        if (exception_from([&] { allocate(m); })) {
            this->m_perfv.fillfactor = smaller(smaller(needed_fill, eigen_fill), limit);
        }
    }

    /// Returns false if the matrix is singular, or a pivot is not finite. Throws std::bad_alloc if memory runs out.
    bool factor(const Matrix& m) {
        allocate(m);
        this->m_lastError.clear();
        this->factorize(m);
        // Eigen reports a lack of memory only in its message: info() says that the matrix is singular, or is not set.
        if (this->m_lastError.find("MEMORY") != std::string::npos) {
            Eigen::internal::throw_std_bad_alloc();
        }
        return this->m_factorizationIsOk && has_usable_pivots();
    }

private:
    /// Gives the arrays of the factors the sizes that factorize() asks for first, so that a failure is an exception.
    void allocate(const Matrix& m) {
        const Eigen::Index fill = this->m_perfv.fillfactor;
        const Eigen::Index values = smaller(fill * (m.nonZeros() + 1) / m.cols(), m.rows()) * m.cols();
        const auto resize = [](auto& array, Eigen::Index size) {
            if (array.size() != size) {
                array.resize(0); // if a resize fails, Eigen 3.4 keeps a pointer to what it has freed
                array.resize(size);
            }
        };
        resize(this->m_glu.lusup, values);
        resize(this->m_glu.ucol, values);
        resize(this->m_glu.usub, values);
        resize(this->m_glu.lsub, larger<Eigen::Index>(4, fill) * (m.nonZeros() + 1) / 4);
    }

    /// The diagonal of U lies in the dense blocks of L.
    [[nodiscard]] bool has_usable_pivots() const {
        const auto& lower = this->m_Lstore;
        for (Eigen::Index j = 0; j < this->cols(); ++j) {
            const Eigen::Index place = lower.colIndexPtr()[j] + j - lower.supToCol()[lower.colToSup()[j]];
            if (!is_usable_pivot(pivot_size(from_standard(lower.valuePtr()[place])))) {
                return false;
            }
        }
        return true;
    }
};

template <class Entry>
class supernodal_lu {
public:
    supernodal_lu() = default;
    // Eigen's factors cannot be copied, so a copy factors the matrix again when it first needs them.
    supernodal_lu(const supernodal_lu& other) : data_(other.data_) {}
    supernodal_lu(supernodal_lu&&) noexcept = default;
    supernodal_lu& operator=(const supernodal_lu& other) { return *this = supernodal_lu(other); }
    supernodal_lu& operator=(supernodal_lu&&) noexcept = default;
    ~supernodal_lu() = default;

    /// Prepares for a new pattern. Returns false if the factors would have more than `limit` entries.
    ///
    /// It orders rows and columns alike, by minimum degree. With pivots mostly on the diagonal, that gives far less
    /// fill than SparseLU's own ordering of the columns.
    bool analyse(const sparse_shape& shape, std::size_t limit) {
        lu_.reset();
        // AMDOrdering indexes an array of the pattern and its transpose, plus 20%, plus two entries a row.
        if (shape.entries() * 12 / 5 + 2 * shape.size() > limit) {
            return false;
        }
        Eigen::PermutationMatrix<Eigen::Dynamic> old_of_new;
        Eigen::AMDOrdering<int>()(pattern_of(shape, [](std::size_t i) { return static_cast<int>(i); }), old_of_new);
        data_.order.resize(shape.size());
        for (int k = 0; k < old_of_new.size(); ++k) {
            data_.order[static_cast<std::size_t>(old_of_new.indices()[k])] = k;
        }
        const auto index = [&](std::size_t i) { return data_.order[i]; };
        data_.lu_entries = count_factor_entries(shape, index, limit);
        if (data_.lu_entries > limit) {
            return false;
        }
        data_.ordered = pattern_of(shape, index);
        data_.places.resize(shape.entries());
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
            data_.places[place] = &data_.ordered.coeffRef(index(i), index(j)) - data_.ordered.valuePtr();
        });
        data_.work.resize(old_of_new.size());
        return true;
    }

    [[nodiscard]] std::size_t factor_entries() const { return data_.lu_entries; }

    setup_result setup(const sparse_shape& shape, const auto& entry) {
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
            data_.ordered.valuePtr()[data_.places[place]] = to_standard(entry(place, i == j));
        });
        return {factor_ordered()};
    }

    void solve(Entry* x) {
        if (!lu_) {
            factor_ordered();
        }
        auto& work = data_.work;
        for (std::size_t i = 0; i < data_.order.size(); ++i) {
            work[lu_->rowsPermutation().indices()[data_.order[i]]] = to_standard(x[i]);
        }
        lu_->matrixL().solveInPlace(work);
        lu_->matrixU().solveInPlace(work);
        for (std::size_t i = 0; i < data_.order.size(); ++i) {
            x[i] = from_standard(work[lu_->colsPermutation().indices()[data_.order[i]]]);
        }
    }

private:
    using standard = decltype(to_standard(std::declval<Entry>()));
    using matrix = Eigen::SparseMatrix<standard>;

    template <class Index>
    static matrix pattern_of(const sparse_shape& shape, const Index& index) {
        std::vector<Eigen::Triplet<standard>> entries;
        entries.reserve(shape.entries());
        shape.columns().for_each([&](std::size_t i, std::size_t j) { entries.emplace_back(index(i), index(j), 1); });
        matrix pattern(static_cast<Eigen::Index>(shape.size()), static_cast<Eigen::Index>(shape.size()));
        pattern.setFromTriplets(entries.begin(), entries.end());
        return pattern;
    }

    /// If Eigen throws, lu_ is left empty, so that incomplete factors are never used.
    bool factor_ordered() {
        auto lu = lu_ ? std::move(lu_) : std::make_unique<checked_sparse_lu<matrix>>(data_.ordered, data_.lu_entries);
        const bool regular = lu->factor(data_.ordered);
        lu_ = std::move(lu);
        return regular;
    }

    struct { // the members that are copied
        matrix ordered;
        std::vector<int> order;             // the new index of each unknown
        std::vector<std::ptrdiff_t> places; // where each entry of the shape lies in `ordered`
        Eigen::Matrix<standard, Eigen::Dynamic, 1> work;
        std::size_t lu_entries = 0; // the entries of L and U if all pivots are diagonal
    } data_;
    std::unique_ptr<checked_sparse_lu<matrix>> lu_;
};

} // namespace runge::inline RUNGE_BUILD::detail
