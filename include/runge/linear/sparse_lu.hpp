#pragma once

// The sparse linear_solver: band_lu for a band, else Eigen's SparseLU, or column_lu if files build Eigen differently.

#include <runge/linear/band_lu.hpp>
#include <runge/linear/column_lu.hpp>
#include <runge/linear/eigen_builds.hpp>
#include <runge/linear/supernodal_lu.hpp>

#include <cstddef>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Entry>
class sparse_lu {
public:
    sparse_lu() = default;
    explicit sparse_lu(std::size_t entry_limit) : entry_limit_(entry_limit) {}

    setup_result setup(const sparse_shape& shape, const auto& entry) {
        analyse(shape);
        return fault_.failed() ? setup_result{.fault = &fault_}
                               : with_solver([&](auto& solver) { return solver.setup(shape, entry); });
    }

    void solve(Entry* x) {
        with_solver([x](auto& solver) { solver.solve(x); });
    }

    /// The entries of L and U, if all pivots are diagonal, for a shape that is no band. It is huge if they do not fit.
    double factor_entries(const sparse_shape& shape) {
        analyse(shape);
        return fault_.failed() ? 1e100
                               : static_cast<double>(eigen_ ? eigen_->factor_entries() : column_.factor_entries(shape));
    }

private:
    void analyse(const sparse_shape& shape) {
        if (version_ == shape.version()) {
            return;
        }
        eigen_.reset();
        fault_ = {};
        is_band_ = shape.is_band();
        if (!is_band_ && !(eigen_builds<Entry>::kernels_agree() ? eigen_.emplace().analyse(shape, entry_limit_)
                                                                : column_.analyse(shape, entry_limit_))) {
            fault_ = bad_input("the sparse LU of a Jacobian with # unknowns and # entries would need more than # "
                               "entries, which is the most that it can index; use an explicit method, or fewer "
                               "unknowns",
                               shape.size(), shape.entries(), entry_limit_);
        }
        version_ = shape.version();
    }

    auto with_solver(const auto& use) { return is_band_ ? use(band_) : (eigen_ ? use(*eigen_) : use(column_)); }

    band_lu<Entry> band_;
    std::optional<supernodal_lu<Entry>> eigen_;
    column_lu<Entry> column_;
    diagnosis fault_; // set if the factors of the last pattern would be too large
    std::size_t entry_limit_ = largest_sparse_index;
    std::size_t version_ = 0;
    bool is_band_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
