#pragma once

// The linear_solver for a band matrix: LU with row swaps, which Eigen lacks.

#include <runge/linear/linear_solver.hpp>
#include <runge/linear/sparse_shape.hpp>
#include <runge/numbers/complex_pair.hpp>

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Entry>
class band_lu {
public:
    setup_result setup(const sparse_shape& shape, const auto& entry) {
        size_ = shape.size();
        lower_ = shape.lower();
        upper_ = shape.upper();
        pivots_.resize(size_);
        // Swaps widen the upper band. Most matrices need none, so the first swap restarts with more storage.
        for (;; can_swap_ = true) {
            above_ = upper_ + (can_swap_ ? lower_ : 0);
            entries_.assign(size_ * (above_ + lower_ + 1), entry_of<Entry>(0));
            for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place)
                                   RUNGE_INLINE_LAMBDA { column(j)[i] = entry(place, i == j); });
            if (const outcome result = eliminate(); result != outcome::needs_swap) {
                return {result == outcome::regular};
            }
        }
    }

    void solve(Entry* x) {
        for (std::size_t k = can_swap_ ? 0 : substitute<1>(x, lower_); k < size_; ++k) {
            std::swap(x[k], x[pivots_[k]]);
            const Entry* l = column(k);
            const Entry known = x[k];
            for (std::size_t i = k + 1; i <= last_row(k); ++i) {
                x[i] = minus_product(x[i], l[i], known);
            }
        }
        for (std::size_t k = size_ - substitute<-1>(x, above_); k-- > 0;) {
            const Entry* u = column(k);
            const Entry known = x[k];
            x[k] = times(known, u[k]);
            for (std::size_t i = k - smaller(k, above_); i < k; ++i) {
                x[i] = minus_product(x[i], u[i], known);
            }
        }
    }

private:
    enum class outcome : unsigned char { regular, singular, needs_swap };

    /// Substitutes forward (Direction 1) or backward (-1), and keeps a window of x in registers. Returns the
    /// number of columns done: all but the last `width`, or none unless `width` is 1 to 4.
    template <std::ptrdiff_t Direction, std::ptrdiff_t Width = 4>
    std::size_t substitute(Entry* x, std::size_t width) {
        if (width != Width || size_ <= width) {
            if constexpr (Width > 1) {
                return substitute<Direction, Width - 1>(x, width);
            } else {
                return 0;
            }
        }
        const std::size_t first = Direction > 0 ? 0 : size_ - 1;
        const auto stride = Direction * static_cast<std::ptrdiff_t>(above_ + lower_ + 1);
        const auto count = static_cast<std::ptrdiff_t>(size_) - Width;
        const Entry* diagonal = column(first) + first;
        const auto offset = [](std::size_t i)
                                RUNGE_INLINE_LAMBDA { return Direction * static_cast<std::ptrdiff_t>(i); };
        std::array<Entry, Width + 1> window;
        x += first;
        repeat<Width>(Width, [&](std::size_t i) RUNGE_INLINE_LAMBDA { window[i] = x[offset(i)]; });
        for (std::ptrdiff_t k = 0; k < count; ++k, x += Direction, diagonal += stride) {
            const Entry known = window[0];
            window[Width] = x[Direction * Width];
            repeat<Width>(Width, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
                window[i] = minus_product(window[i + 1], diagonal[offset(i + 1)], known);
            });
            *x = Direction > 0 ? known : times(known, *diagonal);
        }
        repeat<Width>(Width, [&](std::size_t i) RUNGE_INLINE_LAMBDA { x[offset(i)] = window[i]; });
        return size_ - Width;
    }

    /// column(j)[i] is entry (i, j).
    RUNGE_INLINE Entry* column(std::size_t j) { return entries_.data() + j * (above_ + lower_) + above_; }

    [[nodiscard]] RUNGE_INLINE std::size_t last_row(std::size_t j) const { return smaller(j + lower_, size_ - 1); }

    RUNGE_INLINE std::size_t pivot_row(std::size_t k) {
        const Entry* l = column(k);
        std::size_t best = k;
        auto size = pivot_size(l[k]);
        size *= pivot_swap_ratio;
        for (std::size_t i = k + 1; i <= last_row(k); ++i) {
            if (pivot_size(l[i]) > size) [[unlikely]] {
                size = pivot_size(l[i]);
                best = i;
            }
        }
        return best;
    }

    /// Leaves the reciprocals of the pivots on the diagonal, and the rest of each column multiplied by them.
    outcome eliminate() {
        std::size_t last_column = 0; // where row k of U ends
        for (std::size_t k = 0; k < size_; ++k) {
            const std::size_t best = pivots_[k] = pivot_row(k);
            last_column = larger(last_column, smaller(best + upper_, size_ - 1));
            if (best != k && !can_swap_) {
                return outcome::needs_swap;
            }
            for (std::size_t j = k; best != k && j <= last_column; ++j) {
                std::swap(column(j)[k], column(j)[best]);
            }
            Entry* l = column(k);
            if (!is_usable_pivot(pivot_size(l[k]))) {
                return outcome::singular;
            }
            const Entry inverse = reciprocal(l[k]);
            for (std::size_t i = k - smaller(k, above_); i <= last_row(k); ++i) {
                l[i] = times(l[i], inverse);
            }
            l[k] = inverse;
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
    bool can_swap_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
