#pragma once

// Chooses the solver for a sparse matrix: Eigen's SparseLU, unless the pattern is a band or Eigen cannot be used.

#include <runge/core/diagnosis.hpp>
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
    explicit sparse_lu(std::size_t most_entries) : most_entries_(most_entries) {}

    template <class Source>
    bool factor(const sparse_shape& shape, const Source& entry) {
        if (version_ != shape.version()) {
            analyse(shape);
            version_ = shape.version();
        }
        return !size_refusal_.failed() && with_solver([&](auto& solver) { return solver.factor(shape, entry); });
    }

    void solve(Entry* x) {
        with_solver([x](auto& solver) { solver.solve(x); });
    }

    /// Has failed if no matrix of the last pattern can be factored, whatever its values.
    [[nodiscard]] const diagnosis& size_refusal() const { return size_refusal_; }

private:
    void analyse(const sparse_shape& shape) {
        eigen_.reset();
        size_refusal_ = {};
        is_band_ = shape.is_band();
        if (!is_band_ && !(eigen_builds<Entry>::kernels_agree() ? eigen_.emplace().analyse(shape, most_entries_)
                                                                : own_.analyse(shape, most_entries_))) {
            size_refusal_ = refusal("the sparse LU of a Jacobian with # unknowns and # entries would need more than # "
                                    "entries, which is the most that it can index; use an explicit method, or fewer "
                                    "unknowns",
                                    shape.size(), shape.entries(), most_entries_);
        }
    }

    template <class Use>
    auto with_solver(const Use& use) {
        return is_band_ ? use(band_) : (eigen_ ? use(*eigen_) : use(own_));
    }

    band_lu<Entry> band_;
    std::optional<supernodal_lu<Entry>> eigen_;
    column_lu<Entry> own_;
    diagnosis size_refusal_;
    std::size_t most_entries_ = largest_sparse_index;
    std::size_t version_ = 0;
    bool is_band_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
