#pragma once

// Sparse matrices: Eigen's SparseLU, unless the pattern turns out to be a band.

#include <runge/newton/band_lu.hpp>
#include <runge/newton/eigen.hpp>

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace runge::detail {

template <class Entry>
class sparse_lu {
public:
    sparse_lu() = default;
    // Eigen's factors cannot be copied, so a copy factors the matrix again when it first needs them.
    sparse_lu(const sparse_lu& other) : data_(other.data_) {}
    sparse_lu(sparse_lu&&) noexcept = default;
    sparse_lu& operator=(const sparse_lu& other) { return *this = sparse_lu(other); }
    sparse_lu& operator=(sparse_lu&&) noexcept = default;
    ~sparse_lu() = default;

    template <class Source>
    bool factor(const sparse_shape& shape, const Source& entry) {
        data_.is_band = shape.is_band();
        if (data_.is_band) {
            return data_.band.factor(shape, entry);
        }
        if (std::exchange(data_.version, shape.version()) != shape.version()) {
            reorder(shape);
        }
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
            data_.ordered.valuePtr()[data_.places[place]] = to_standard(entry(place, i == j));
        });
        return factor_ordered();
    }

    void solve(Entry* x) {
        if (data_.is_band) {
            return data_.band.solve(x);
        }
        if (!lu_) {
            factor_ordered();
        }
        auto& work = data_.work;
        for (Eigen::Index i = 0; i < work.size(); ++i) {
            work[lu_->rowsPermutation().indices()[data_.order[i]]] = to_standard(x[i]);
        }
        lu_->matrixL().solveInPlace(work);
        lu_->matrixU().solveInPlace(work);
        for (Eigen::Index i = 0; i < work.size(); ++i) {
            x[i] = from_standard(work[lu_->colsPermutation().indices()[data_.order[i]]]);
        }
    }

private:
    using standard = decltype(to_standard(std::declval<Entry>()));
    using matrix = Eigen::SparseMatrix<standard>;
    using solver = Eigen::SparseLU<matrix, Eigen::NaturalOrdering<int>>;

    template <class Index>
    static matrix pattern_of(const sparse_shape& shape, const Index& index) {
        std::vector<Eigen::Triplet<standard>> entries;
        entries.reserve(shape.entries());
        shape.columns().for_each([&](std::size_t i, std::size_t j) { entries.emplace_back(index(i), index(j), 1); });
        matrix pattern(static_cast<Eigen::Index>(shape.size()), static_cast<Eigen::Index>(shape.size()));
        pattern.setFromTriplets(entries.begin(), entries.end());
        return pattern;
    }

    /// Orders rows and columns alike, by minimum degree. With pivots mostly on the diagonal, that gives far less fill
    /// than SparseLU's own ordering of the columns.
    void reorder(const sparse_shape& shape) {
        Eigen::PermutationMatrix<Eigen::Dynamic> old_of_new;
        Eigen::AMDOrdering<int>()(pattern_of(shape, [](std::size_t i) { return static_cast<int>(i); }), old_of_new);
        data_.order = Eigen::PermutationMatrix<Eigen::Dynamic>(old_of_new.inverse()).indices();
        const auto index = [&](std::size_t i) { return data_.order[static_cast<Eigen::Index>(i)]; };
        data_.ordered = pattern_of(shape, index);
        data_.places.resize(shape.entries());
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
            data_.places[place] = &data_.ordered.coeffRef(index(i), index(j)) - data_.ordered.valuePtr();
        });
        data_.work.resize(data_.order.size());
        lu_.reset();
    }

    bool factor_ordered() {
        if (!lu_) {
            lu_ = std::make_unique<solver>();
            lu_->isSymmetric(true);
            lu_->setPivotThreshold(static_cast<typename solver::RealScalar>(0.001));
            lu_->analyzePattern(data_.ordered);
        }
        lu_->factorize(data_.ordered);
        return lu_->info() == Eigen::Success;
    }

    struct {
        band_lu<Entry> band;
        matrix ordered;
        Eigen::VectorXi order;              // the new index of each unknown
        std::vector<std::ptrdiff_t> places; // where each entry of the shape lies in `ordered`
        Eigen::Matrix<standard, Eigen::Dynamic, 1> work;
        std::size_t version = 0;
        bool is_band = false;
    } data_;
    std::unique_ptr<solver> lu_;
};

} // namespace runge::detail
