#pragma once

// A shape tells where a matrix keeps its entries in a flat array, and which columns share no row, and so a colour.
// One call of f finds all the columns of a colour. sparse_shape.hpp has the same interface.

#include <runge/linear/flat.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

inline constexpr std::size_t no_entry = static_cast<std::size_t>(-1);

template <std::size_t Size>
class dense_shape {
public:
    static constexpr std::size_t extent = Size;
    static constexpr std::size_t entry_extent = product_of(Size, Size);

    void assign(std::size_t size) { size_ = size; }

    [[nodiscard]] RUNGE_INLINE std::size_t size() const { return Size == dynamic ? size_ : Size; }
    [[nodiscard]] std::size_t entries() const { return size() * size(); }
    [[nodiscard]] RUNGE_INLINE std::size_t colours() const { return size(); }
    [[nodiscard]] RUNGE_INLINE std::size_t colour_of(std::size_t column) const { return column; }
    [[nodiscard]] RUNGE_INLINE std::size_t find(std::size_t row, std::size_t column) const {
        return column * size() + row;
    }
    [[nodiscard]] RUNGE_INLINE std::size_t diagonal(std::size_t column) const { return find(column, column); }

    /// About how many solves one factorisation costs.
    [[nodiscard]] double factor_cost() const { return 1 + static_cast<double>(size()) / 3; }

    template <class Visit>
    RUNGE_INLINE void for_colour(std::size_t colour, const Visit& visit) const {
        visit(colour);
    }

    /// Calls visit(row, place in the array).
    template <class Visit>
    RUNGE_INLINE void for_column(std::size_t column, const Visit& visit) const {
        repeat<Size>(size(), [&](std::size_t row) RUNGE_INLINE_LAMBDA { visit(row, find(row, column)); });
    }

private:
    std::size_t size_ = 0;
};

/// Calls visit(row, column, place) for all entries of a shape.
template <class Shape, class Visit>
RUNGE_INLINE void for_entries(const Shape& shape, const Visit& visit) {
    repeat<Shape::extent>(shape.size(), [&](std::size_t column) RUNGE_INLINE_LAMBDA {
        shape.for_column(column,
                         [&](std::size_t row, std::size_t place) RUNGE_INLINE_LAMBDA { visit(row, column, place); });
    });
}

} // namespace runge::inline RUNGE_BUILD::detail
