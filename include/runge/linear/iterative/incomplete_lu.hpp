#pragma once

// Eigen's incomplete LU factorisation with a threshold, in the form of a linear_solver. It solves only approximately.

#include <runge/linear/column_lu.hpp>
#include <runge/linear/eigen_builds.hpp>
#include <runge/numbers/eigen.hpp>

#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Eigen's IncompleteLUT in the order of the unknowns as given. On grids, its own ordering by minimum degree costs more
/// iterations.
template <class Real>
class unordered_ilut : public Eigen::IncompleteLUT<Real> {
public:
    unordered_ilut(const Eigen::SparseMatrix<Real>& m, const Real& drop_tolerance, int fill_factor) {
        this->setDroptol(drop_tolerance);
        this->setFillfactor(fill_factor);
        this->m_P.setIdentity(m.rows());
        this->m_Pinv = this->m_P;
        this->m_analysisIsOk = this->m_isInitialized = true;
        this->factorize(m);
    }

    /// L below the diagonal, whose own diagonal is 1, and U.
    [[nodiscard]] const auto& factors() const { return this->m_lu; }
};

template <class Real>
class incomplete_lu_solver {
public:
    setup_result setup(const sparse_shape& shape, const auto& entry) {
        // Eigen must not run if files build it differently. The complete LU of column_lu then serves.
        is_complete_ = !eigen_builds<Real>::kernels_agree();
        if (is_complete_) {
            if (version_ != shape.version() && !complete_.analyse(shape, largest_sparse_index)) {
                return {};
            }
            version_ = shape.version();
            return complete_.setup(shape, entry);
        }
        std::vector<Eigen::Triplet<Real>> entries;
        bool finite = true;
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
            // The zeros inside a band would count towards the fill that is allowed.
            if (const Real value = entry(place, i == j); value != 0) {
                entries.emplace_back(static_cast<int>(i), static_cast<int>(j), value);
                finite = finite && is_finite(value);
            }
        });
        if (!finite || entries.size() > largest_sparse_index / (2 * fill_factor)) {
            return {};
        }
        const auto size = static_cast<Eigen::Index>(shape.size());
        Eigen::SparseMatrix<Real> matrix(size, size);
        matrix.setFromTriplets(entries.begin(), entries.end());
        entries = {};
        const unordered_ilut<Real> lu(matrix, static_cast<Real>(drop_tolerance), fill_factor);
        return {lu.info() == Eigen::Success && store(lu.factors())};
    }

    void solve(Real* x) {
        if (is_complete_) {
            return complete_.solve(x);
        }
        const std::size_t size = inverse_pivots_.size();
        for (std::size_t i = 0; i < size; ++i) {
            x[i] = lower_.subtract_row(i, x);
        }
        for (std::size_t i = size; i-- > 0;) {
            x[i] = upper_.subtract_row(i, x) * inverse_pivots_[i];
        }
    }

private:
    static constexpr int fill_factor = 4;          // the factors have about this many times the entries of the matrix
    static constexpr double drop_tolerance = 1e-2; // relative to the norm of a row

    /// A triangle without its diagonal, by rows.
    struct triangle {
        std::vector<std::size_t> starts{0};
        std::vector<int> columns;
        std::vector<Real> values;

        [[nodiscard]] Real subtract_row(std::size_t i, const Real* x) const {
            Real rest = x[i];
            for (std::size_t k = starts[i]; k < starts[i + 1]; ++k) {
                rest -= values[k] * x[columns[k]];
            }
            return rest;
        }
    };

    /// Copies the factors, since Eigen's solver cannot be copied with a stepper. Returns whether the pivots are usable.
    template <class Factors>
    bool store(const Factors& factors) {
        lower_ = upper_ = {};
        inverse_pivots_.assign(static_cast<std::size_t>(factors.rows()), Real(0));
        bool usable = true;
        for (Eigen::Index i = 0; i < factors.rows(); ++i) {
            for (typename Factors::InnerIterator entry(factors, i); entry; ++entry) {
                if (entry.col() == i) {
                    inverse_pivots_[static_cast<std::size_t>(i)] = 1 / entry.value();
                    usable = usable && is_usable_pivot(absolute(entry.value()));
                } else {
                    triangle& part = entry.col() < i ? lower_ : upper_;
                    part.columns.push_back(static_cast<int>(entry.col()));
                    part.values.push_back(entry.value());
                }
            }
            lower_.starts.push_back(lower_.values.size());
            upper_.starts.push_back(upper_.values.size());
        }
        return usable;
    }

    triangle lower_;
    triangle upper_;
    std::vector<Real> inverse_pivots_;
    column_lu<Real> complete_;
    std::size_t version_ = 0; // of the shape that complete_ has analysed
    bool is_complete_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
