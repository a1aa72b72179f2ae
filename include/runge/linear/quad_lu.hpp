#pragma once

// The LU factors of four complex matrices I − g J at once, with one g in each SIMD lane.
//
// Most entries of a small stiff system's J are zero, even if the user declares no structure. So each row and column has
// a bit mask of its entries, and the pivots are taken from the diagonal, in an order that keeps the factors sparse. If
// such a pivot is too small, the whole matrix is factored with row swaps.

#include <runge/linear/flat.hpp>
#include <runge/numbers/quad.hpp>

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// A mask has one bit for each unknown.
inline constexpr std::size_t largest_quad_lu = 64;

/// The order of the pivots, and the entries of L and U. All rows and columns keep their numbers.
template <std::size_t Size>
struct pivot_plan {
    struct pivot {
        std::size_t index;
        std::uint64_t left;  // the columns of L in its row
        std::uint64_t right; // the columns of U in its row
        std::uint64_t below; // the rows of L in its column
    };

    buffer<pivot, Size> pivots;

    static constexpr std::uint64_t bit(std::size_t i) { return std::uint64_t{1} << i; }

    /// Pivot k of a full matrix of `size` rows.
    RUNGE_INLINE static constexpr pivot full(std::size_t k, std::size_t size) {
        const std::uint64_t later = (2 * bit(size - 1) - 1) & ~(2 * bit(k) - 1);
        return {k, bit(k) - 1, later, later};
    }

    /// Takes each pivot where it makes the least fill-in (Markowitz). rows[i] has the entries of row i.
    void assign(buffer<std::uint64_t, Size> rows) {
        const std::size_t size = rows.size();
        pivots.resize(size);
        buffer<std::uint64_t, Size> columns = rows;
        std::fill(columns.begin(), columns.end(), 0);
        for (std::size_t i = 0; i < size; ++i) {
            for_bits(rows[i], [&](std::size_t j) { columns[j] |= bit(i); });
        }
        std::uint64_t rest = 2 * bit(size - 1) - 1;
        for (pivot& next : pivots) {
            std::size_t k = 0;
            int least = 64 * 64;
            for_bits(rest, [&](std::size_t i) {
                const int cost = std::popcount(rows[i] & rest & ~bit(i)) * std::popcount(columns[i] & rest & ~bit(i));
                k = cost < least ? i : k;
                least = smaller(cost, least);
            });
            next = {k, rows[k] & ~rest, rows[k] & rest & ~bit(k), columns[k] & rest & ~bit(k)};
            rest &= ~bit(k);
            for_bits(next.below, [&](std::size_t i) { rows[i] |= next.right; });
            for_bits(next.right, [&](std::size_t j) { columns[j] |= next.below; });
        }
    }

    /// Calls body(i) for each bit i of the mask.
    RUNGE_INLINE static void for_bits(std::uint64_t mask, const auto& body) {
        if constexpr (Size <= 4) { // the mask is a constant, so this becomes straight-line code
            repeat<Size>(Size, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
                if ((mask & bit(i)) != 0) {
                    body(i);
                }
            });
        } else {
            for (; mask != 0; mask &= mask - 1) {
                body(static_cast<std::size_t>(std::countr_zero(mask)));
            }
        }
    }
};

template <std::size_t Size>
class quad_lu {
public:
    /// Factors I − g J, where J is stored by columns. The size must be from 1 to largest_quad_lu. Returns whether all
    /// four matrices are regular.
    bool factor(std::size_t size, const double* jacobian, const complex_quad& g) {
        if constexpr (!is_tiny) {
            resize(size);
            if (full_factorizations_ == 0) {
                cover(jacobian);
                is_full_ = false;
                if (eliminate(jacobian, g)) [[likely]] {
                    return true;
                }
                full_factorizations_ = 8; // the next matrices are likely to need swaps too
            }
            --full_factorizations_;
            is_full_ = true;
        }
        return eliminate(jacobian, g);
    }

    /// Solves all four systems if Entry is complex_quad. If it is double, it solves that of lane 0, whose g must be
    /// real.
    template <class Entry>
    RUNGE_INLINE void solve(Entry* x) const {
        if (has_swaps_) [[unlikely]] {
            swap_rows(x);
        }
        const auto entry = [first = entries_.data(), n = size()](std::size_t i, std::size_t j) RUNGE_INLINE_LAMBDA {
            const complex_quad* row = first + i * n;
            if constexpr (is_pair<Entry>) {
                return row[j];
            } else {
                return lane_at(row[j], 0);
            }
        };
        const auto reduced = [&](std::size_t i, std::uint64_t columns) RUNGE_INLINE_LAMBDA {
            Entry sum = x[i];
            plan::for_bits(columns,
                           [&](std::size_t j) RUNGE_INLINE_LAMBDA { sum = minus_product(sum, entry(i, j), x[j]); });
            return sum;
        };
        for_steps([&](std::size_t step) RUNGE_INLINE_LAMBDA {
            const auto pivot = pivot_at(step);
            x[pivot.index] = reduced(pivot.index, pivot.left);
        });
        for_steps([&](std::size_t step) RUNGE_INLINE_LAMBDA {
            const auto pivot = pivot_at(size() - 1 - step);
            x[pivot.index] = times(reduced(pivot.index, pivot.right), entry(pivot.index, pivot.index));
        });
    }

private:
    using plan = pivot_plan<Size>;

    static constexpr bool is_tiny = Size <= 4; // such a matrix is taken as full, in unrolled loops
    static constexpr std::size_t extent = Size <= 40 ? Size * Size : dynamic; // up to 100 KiB are on the stack

    /// A pivot may be this many times smaller than the rest of its column, or than the rest of its row. The digits that
    /// this loses are those of a Newton correction, which the next one makes up for.
    static constexpr double growth = 1024;

    [[nodiscard]] RUNGE_INLINE std::size_t size() const { return Size == dynamic ? size_ : Size; }
    RUNGE_INLINE complex_quad& at(std::size_t i, std::size_t j) { return entries_[i * size() + j]; }

    RUNGE_INLINE void for_steps(const auto& body) const { repeat<is_tiny ? Size : dynamic>(size(), body); }

    [[nodiscard]] RUNGE_INLINE typename plan::pivot pivot_at(std::size_t step) const {
        return is_tiny || is_full_ ? plan::full(step, size()) : plan_.pivots[step];
    }

    void resize(std::size_t size) {
        if (size != size_) {
            size_ = size;
            entries_.resize(size * size);
            swaps_.resize(size);
            rows_.resize(size);
            zeros_.resize(size * size);
            std::fill(rows_.begin(), rows_.end(), 0);
            std::fill(zeros_.begin(), zeros_.end(), ~std::uint64_t{0} >> 1U);
            has_plan_ = false;
        }
    }

    /// Makes a new plan if J has an entry that the present one lacks. Entries are never dropped.
    RUNGE_INLINE void cover(const double* jacobian) {
        std::uint64_t outside = 0;
        for (std::size_t place = 0; place < size() * size(); ++place) {
            outside |= std::bit_cast<std::uint64_t>(jacobian[place]) & zeros_[place];
        }
        if (outside != 0 || !has_plan_) [[unlikely]] {
            extend_plan(jacobian);
        }
    }

    RUNGE_NOINLINE void extend_plan(const double* jacobian) {
        for (std::size_t j = 0; j < size(); ++j) {
            for (std::size_t i = 0; i < size(); ++i) {
                if ((std::bit_cast<std::uint64_t>(jacobian[j * size() + i]) & zeros_[j * size() + i]) != 0) {
                    zeros_[j * size() + i] = 0;
                    rows_[i] |= plan::bit(j);
                }
            }
        }
        plan_.assign(rows_);
        has_plan_ = true;
    }

    /// Leaves the multipliers in L, and the reciprocals of the pivots on the diagonal.
    bool eliminate(const double* jacobian, const complex_quad g) {
        const complex_quad minus_g = complex_quad{} - g;
        for_steps([&](std::size_t step) RUNGE_INLINE_LAMBDA {
            const auto pivot = pivot_at(step);
            const std::size_t i = pivot.index;
            plan::for_bits(pivot.left | pivot.right, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
                at(i, j) = times(minus_g, jacobian[j * size() + i]);
            });
            const complex_quad diagonal = times(minus_g, jacobian[i * size() + i]);
            at(i, i) = {diagonal.re + 1.0, diagonal.im};
            swaps_[i] = i;
        });
        has_swaps_ = false;
        bool regular = true;
        for_steps([&](std::size_t step) RUNGE_INLINE_LAMBDA {
            const auto pivot = pivot_at(step);
            const std::size_t k = pivot.index;
            const quad norm = lane_norm(at(k, k));
            quad largest = quad_of(1e-200); // a smaller pivot needs scaling, as does one whose norm is above 1e200
            plan::for_bits(pivot.below, [&](std::size_t i)
                                            RUNGE_INLINE_LAMBDA { largest = lane_max(largest, lane_norm(at(i, k))); });
            if (all_less(largest, norm * (growth * growth)) && all_less(norm, quad_of(1e200))) [[likely]] {
                const quad scale = 1.0 / norm;
                at(k, k) = {at(k, k).re * scale, (quad{} - at(k, k).im) * scale};
            } else {
                regular = regular && invert_awkward_pivot(step);
            }
            const complex_quad inverse = at(k, k);
            plan::for_bits(pivot.below, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
                const complex_quad multiplier = times(at(i, k), inverse);
                at(i, k) = multiplier;
                plan::for_bits(pivot.right,
                               [&, row = &at(i, 0), pivot_row = &at(k, 0)](std::size_t j)
                                   RUNGE_INLINE_LAMBDA { row[j] = minus_product(row[j], pivot_row[j], multiplier); });
            });
        });
        return regular;
    }

    RUNGE_INLINE static quad size_of(const complex_quad& x) { return lane_abs(x.re) + lane_abs(x.im); }

    /// For a pivot that is small in its column, or of an extreme size. Returns false if there is no usable pivot.
    RUNGE_NOINLINE bool invert_awkward_pivot(std::size_t step) {
        const auto pivot = pivot_at(step);
        const std::size_t k = pivot.index;
        quad in_row{};
        quad in_column{};
        plan::for_bits(pivot.right, [&](std::size_t j) { in_row = lane_max(in_row, size_of(at(k, j))); });
        plan::for_bits(pivot.below, [&](std::size_t i) { in_column = lane_max(in_column, size_of(at(i, k))); });
        if (const quad limit = size_of(at(k, k)) * growth; !all_less(in_row, limit) && !all_less(in_column, limit)) {
            if (!is_tiny && !is_full_) {
                return false;
            }
            swap_in_largest(k);
        }
        const quad size = size_of(at(k, k));
        const quad scale = 1.0 / size;
        const complex_quad unit{at(k, k).re * scale, at(k, k).im * scale};
        const quad factor = scale * (1.0 / lane_norm(unit));
        at(k, k) = {unit.re * factor, (quad{} - unit.im) * factor};
        return all_less(quad_of(tiny<double>()), size) && is_finite(lane_sum(size));
    }

    /// All lanes share the swap, so it takes the row whose smallest lane is the largest.
    void swap_in_largest(std::size_t k) {
        double best = 0;
        for (std::size_t i = k; i < size(); ++i) {
            const quad x = size_of(at(i, k));
            const double least = smaller(smaller(lane_at(x, 0), lane_at(x, 1)), smaller(lane_at(x, 2), lane_at(x, 3)));
            swaps_[k] = least > best ? i : swaps_[k];
            best = larger(best, least);
        }
        for (std::size_t j = 0; j < size(); ++j) {
            std::swap(at(k, j), at(swaps_[k], j));
        }
        has_swaps_ = true;
    }

    /// The indices are constants for a tiny size, so that x can stay in registers.
    template <class Entry>
    RUNGE_INLINE void swap_rows(Entry* x) const {
        for_steps([&](std::size_t k) RUNGE_INLINE_LAMBDA {
            if constexpr (is_tiny) {
                for_steps([&](std::size_t i) RUNGE_INLINE_LAMBDA {
                    if (i > k && i == swaps_[k]) {
                        std::swap(x[k], x[i]);
                    }
                });
            } else {
                std::swap(x[k], x[swaps_[k]]);
            }
        });
    }

    buffer<complex_quad, extent> entries_; // by rows
    buffer<std::size_t, Size> swaps_;      // row k was swapped with row swaps_[k]
    buffer<std::uint64_t, Size> rows_;     // the entries that any J so far has had
    buffer<std::uint64_t, extent> zeros_;  // for each entry of J: 0 if it is in rows_, or else all bits but the sign
    plan plan_;
    std::size_t size_ = 0;
    int full_factorizations_ = 0; // how many of the next ones do not try the plan
    bool has_plan_ = false;
    bool is_full_ = false;
    bool has_swaps_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
