#pragma once

// The LU factorisation of a band, with row swaps. Eigen has none.

#include <runge/newton/complex_pair.hpp>
#include <runge/newton/sparse_shape.hpp>

#include <cstddef>
#include <utility>
#include <vector>

namespace runge::detail {

template <class Entry>
class band_lu {
public:
    template <class Source>
    bool factor(const sparse_shape& shape, const Source& entry) {
        size_ = shape.size();
        lower_ = shape.lower();
        upper_ = shape.upper();
        pivots_.resize(size_);
        // Swaps widen the upper band. Most matrices need none, and are spared the room for them.
        for (int tries = 0; tries < 2; ++tries) {
            above_ = upper_ + (has_room_ ? lower_ : 0);
            entries_.assign(size_ * (above_ + lower_ + 1), entry_of<Entry>(0));
            for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place)
                                   RUNGE_INLINE_LAMBDA { column(j)[i] = entry(place, i == j); });
            const outcome result = eliminate();
            if (result != outcome::needs_room) {
                return result == outcome::regular;
            }
            has_room_ = true;
        }
        return false;
    }

    void solve(Entry* x) {
        for (std::size_t k = 0; k < size_; ++k) {
            std::swap(x[k], x[pivots_[k]]);
            const Entry* l = column(k);
            const Entry known = x[k];
            for (std::size_t i = k + 1; i <= last_row(k); ++i) {
                x[i] = minus_product(x[i], l[i], known);
            }
        }
        for (std::size_t k = size_; k-- > 0;) {
            const Entry* u = column(k);
            const Entry known = x[k] = times(x[k], u[k]);
            for (std::size_t i = k - smaller(k, above_); i < k; ++i) {
                x[i] = minus_product(x[i], u[i], known);
            }
        }
    }

private:
    enum class outcome : unsigned char { regular, singular, needs_room };

    /// Column j, to be indexed by row.
    RUNGE_INLINE Entry* column(std::size_t j) { return entries_.data() + j * (above_ + lower_) + above_; }

    [[nodiscard]] RUNGE_INLINE std::size_t last_row(std::size_t j) const { return smaller(j + lower_, size_ - 1); }

    RUNGE_INLINE std::size_t pivot_row(std::size_t k) {
        const Entry* l = column(k);
        std::size_t best = k;
        auto size = pivot_size(l[k]);
        size *= pivot_patience;
        for (std::size_t i = k + 1; i <= last_row(k); ++i) {
            if (pivot_size(l[i]) > size) [[unlikely]] {
                size = pivot_size(l[i]);
                best = i;
            }
        }
        return best;
    }

    /// Leaves the reciprocals of the pivots on the diagonal.
    outcome eliminate() {
        std::size_t last_column = 0;
        for (std::size_t k = 0; k < size_; ++k) {
            const std::size_t best = pivots_[k] = pivot_row(k);
            last_column = larger(last_column, smaller(best + upper_, size_ - 1));
            if (best != k && !has_room_) {
                return outcome::needs_room;
            }
            for (std::size_t j = k; best != k && j <= last_column; ++j) {
                std::swap(column(j)[k], column(j)[best]);
            }
            Entry* l = column(k);
            if (!is_usable_pivot(pivot_size(l[k]))) {
                return outcome::singular;
            }
            const Entry inverse = l[k] = reciprocal(l[k]);
            for (std::size_t i = k + 1; i <= last_row(k); ++i) {
                l[i] = times(l[i], inverse);
            }
            for (std::size_t j = k + 1; j <= last_column; ++j) {
                Entry* target = column(j);
                const Entry u = target[k];
                for (std::size_t i = k + 1; i <= last_row(k); ++i) {
                    target[i] = minus_product(target[i], l[i], u);
                }
            }
        }
        return outcome::regular;
    }

    std::vector<Entry> entries_;
    std::vector<std::size_t> pivots_;
    std::size_t size_ = 0;
    std::size_t lower_ = 0;
    std::size_t upper_ = 0;
    std::size_t above_ = 0; // diagonals stored above the main one
    bool has_room_ = false;
};

} // namespace runge::detail
