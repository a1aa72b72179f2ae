#pragma once

// The linear_solver for a small dense matrix: its inverse, by Gauss-Jordan elimination on whole columns.
//
// That is three times the arithmetic of an LU, but it all runs in SIMD registers. A solve is one product, without the
// chain of dependent operations that dominates a small triangular solve.

#include <runge/linear/dense_shape.hpp>
#include <runge/linear/linear_solver.hpp>
#include <runge/numbers/complex_pair.hpp>

#include <cstddef>
#include <cstring>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// The SIMD pack that holds a piece of a column, or T itself where single numbers are faster.
template <class T, std::size_t Size>
struct column_piece : std::type_identity<T> {};
template <class T, std::size_t Size>
    requires(Size > 4) && requires { typename pack_of<T>::type; }
struct column_piece<T, Size> : pack_of<T> {};

template <class Entry, std::size_t Size>
class small_inverse {
public:
    RUNGE_INLINE setup_result setup(const dense_shape<Size>& shape, const auto& entry) {
        resize(shape.size());
        repeat<Size>(size(), [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            shape.for_column(j, [&](std::size_t i, std::size_t place)
                                    RUNGE_INLINE_LAMBDA { store(j * stride() + i, entry(place, false)); });
            store(j * stride() + j, entry(shape.diagonal(j), true));
        });
        bool regular = true;
        bool swapped = false;
        repeat<Size>(size(), [&](std::size_t k) RUNGE_INLINE_LAMBDA {
            swapped = choose_pivot(k) || swapped;
            regular = is_usable_pivot(pivot_size(at(k, k))) && regular;
            with_column([&](auto& pivot) RUNGE_INLINE_LAMBDA { eliminate(k, pivot); });
        });
        if (swapped) {
            undo_swaps();
        }
        return {regular};
    }

    RUNGE_INLINE void solve(Entry* x) {
        with_column([&](auto& result) RUNGE_INLINE_LAMBDA { multiply(x, result); });
    }

private:
    using part = typename entry_part<Entry>::type; // the type of a real or imaginary part
    using lanes = typename column_piece<part, Size>::type;
    using piece = std::conditional_t<is_pair<Entry>, complex_pair<lanes>, lanes>; // `width` entries of a column

    static constexpr std::size_t width = std::same_as<lanes, part> ? 1 : RUNGE_VECTOR_BYTES / sizeof(part);
    static constexpr std::size_t pieces_extent = Size == dynamic ? dynamic : (Size + width - 1) / width;
    static constexpr std::size_t extent = product_of(Size, product_of(pieces_extent, width));

    [[nodiscard]] RUNGE_INLINE std::size_t size() const { return Size == dynamic ? size_ : Size; }
    [[nodiscard]] RUNGE_INLINE std::size_t pieces() const { return (size() + width - 1) / width; }
    [[nodiscard]] RUNGE_INLINE std::size_t stride() const { return pieces() * width; }

    RUNGE_INLINE void resize(std::size_t size) {
        size_ = size;
        re_.resize(size * stride());
        im_.resize(size * stride());
        pivots_.resize(size);
        column_.resize(pieces());
        if (stride() != size) { // the padding must not keep the NaN of a failed attempt
            repeat<Size>(size, [&](std::size_t j) RUNGE_INLINE_LAMBDA { store((j + 1) * stride() - width, piece{}); });
        }
    }

    /// Calls `use` with a scratch column, which is in registers if the size is fixed.
    RUNGE_INLINE void with_column(const auto& use) {
        if constexpr (Size == dynamic) {
            use(column_);
        } else {
            buffer<piece, pieces_extent> column;
            use(column);
        }
    }

    template <class X>
    RUNGE_INLINE static X read(const part& first) {
        if constexpr (std::same_as<X, part>) {
            return first;
        } else {
            X x;
            std::memcpy(&x, &first, sizeof x);
            return x;
        }
    }

    template <class X>
    RUNGE_INLINE static void write(part& first, const X& x) {
        if constexpr (std::same_as<X, part>) {
            first = unvectorized(x);
        } else {
            std::memcpy(&first, &x, sizeof x);
        }
    }

    /// X is Entry or piece.
    template <class X>
    [[nodiscard]] RUNGE_INLINE X load(std::size_t place) const {
        using half = typename entry_part<X>::type;
        if constexpr (is_pair<X>) {
            return {read<half>(re_[place]), read<half>(im_[place])};
        } else {
            return read<half>(re_[place]);
        }
    }

    template <class X>
    RUNGE_INLINE void store(std::size_t place, const X& x) {
        if constexpr (is_pair<X>) {
            write(re_[place], x.re);
            write(im_[place], x.im);
        } else {
            write(re_[place], x);
        }
    }

    [[nodiscard]] RUNGE_INLINE Entry at(std::size_t i, std::size_t j) const { return load<Entry>(j * stride() + i); }

    template <class X>
    void exchange(std::size_t a, std::size_t b) {
        const X kept = load<X>(a);
        store(a, load<X>(b));
        store(b, kept);
    }

    /// Returns x with one lane set to `value`, or unchanged if x has no such lane.
    template <class X>
    RUNGE_INLINE static X with_lane(const X& x, int lane, int value) {
        if constexpr (is_pair<X>) {
            return {with_lane(x.re, lane, value), with_lane(x.im, lane, 0)};
        } else if constexpr (width == 1) {
            return lane == 0 ? X(value) : x;
        } else {
            const auto index = []<std::size_t... I>(std::index_sequence<I...>) RUNGE_INLINE_LAMBDA {
                return lanes{static_cast<part>(I)...};
            }(std::make_index_sequence<width>{});
            return index == static_cast<part>(lane) ? lanes{} + static_cast<part>(value) : x;
        }
    }

    /// Searches along row k, so that the scale of the equations does not matter. Returns whether it swapped columns.
    RUNGE_INLINE bool choose_pivot(std::size_t k) {
        auto best = pivot_size(at(k, k));
        best *= pivot_swap_ratio;
        bool needs_swap = false;
        for (std::size_t j = k + 1; j < size(); ++j) {
            needs_swap |= pivot_size(at(k, j)) > best;
        }
        pivots_[k] = k;
        if (needs_swap) {
            swap_in_largest(k);
        }
        return needs_swap;
    }

    void swap_in_largest(std::size_t k) {
        std::size_t best = k;
        for (std::size_t j = k + 1; j < size(); ++j) {
            best = pivot_size(at(k, j)) > pivot_size(at(k, best)) ? j : best;
        }
        pivots_[k] = best;
        for (std::size_t i = 0; i < stride(); i += width) {
            exchange<piece>(k * stride() + i, best * stride() + i);
        }
    }

    /// Clears row k in the other columns, and puts row k of the inverse in its place.
    RUNGE_INLINE void eliminate(std::size_t k, buffer<piece, pieces_extent>& pivot) {
        const Entry inverse = reciprocal(at(k, k));
        // Piece b of column j, with row k set to `value`.
        const auto piece_with = [&](std::size_t j, std::size_t b, int value) RUNGE_INLINE_LAMBDA {
            return with_lane(load<piece>(j * stride() + b * width), static_cast<int>(k) - static_cast<int>(b * width),
                             value);
        };
        repeat<pieces_extent>(pieces(), [&](std::size_t b) RUNGE_INLINE_LAMBDA {
            pivot[b] = times(piece_with(k, b, 1), inverse);
            store(k * stride() + b * width, pivot[b]);
        });
        repeat<Size>(size(), [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            const Entry multiplier = at(k, j);
            // Zeros are common, and in the same places each time, so the processor predicts this branch.
            if (j != k && (Size <= 8 || !std::floating_point<part> || pivot_size(multiplier) != 0)) {
                repeat<pieces_extent>(pieces(), [&](std::size_t b) RUNGE_INLINE_LAMBDA {
                    store(j * stride() + b * width, minus_product(piece_with(j, b, 0), pivot[b], multiplier));
                });
            }
        });
    }

    /// Swapping columns of the matrix swaps rows of its inverse. This swaps those rows back.
    void undo_swaps() {
        for (std::size_t k = size(); k-- > 0;) {
            for (std::size_t j = 0; pivots_[k] != k && j < size(); ++j) {
                exchange<Entry>(j * stride() + k, j * stride() + pivots_[k]);
            }
        }
    }

    RUNGE_INLINE void multiply(Entry* x, buffer<piece, pieces_extent>& result) const {
        repeat<pieces_extent>(pieces(), [&](std::size_t b) RUNGE_INLINE_LAMBDA {
            const auto column = [&](std::size_t j)
                                    RUNGE_INLINE_LAMBDA { return load<piece>(j * stride() + b * width); };
            piece sum = times(column(0), x[0]);
            if (size() < 4) {
                for (std::size_t j = 1; j < size(); ++j) {
                    sum = plus_product(sum, column(j), x[j]);
                }
            } else { // two sums halve the chain of additions
                piece other = times(column(1), x[1]);
                repeat<(Size == dynamic || Size < 4 ? dynamic : Size / 2 - 1)>(
                    size() / 2 - 1, [&](std::size_t pair) RUNGE_INLINE_LAMBDA {
                        sum = plus_product(sum, column(2 * pair + 2), x[2 * pair + 2]);
                        other = plus_product(other, column(2 * pair + 3), x[2 * pair + 3]);
                    });
                if (size() % 2 == 1) {
                    sum = plus_product(sum, column(size() - 1), x[size() - 1]);
                }
                sum = piece(sum + other);
            }
            result[b] = sum;
        });
        repeat<Size>(size(), [&](std::size_t i) RUNGE_INLINE_LAMBDA {
            if constexpr (width == 1 && is_pair<Entry>) {
                x[i] = {unvectorized(result[i].re), unvectorized(result[i].im)};
            } else if constexpr (width == 1) {
                x[i] = unvectorized(result[i]);
            } else if constexpr (is_pair<Entry>) {
                x[i] = {result[i / width].re[i % width], result[i / width].im[i % width]};
            } else {
                x[i] = result[i / width][i % width];
            }
        });
    }

    alignas(Size == dynamic ? alignof(std::max_align_t) : alignof(lanes)) buffer<part, extent> re_;
    buffer<part, is_pair<Entry> ? extent : 1> im_;
    buffer<std::size_t, Size> pivots_;
    buffer<piece, Size == dynamic ? dynamic : 0> column_;
    std::size_t size_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
