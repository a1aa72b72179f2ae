#pragma once

// The matrix_shape that has every entry.

#include <runge/linear/shape.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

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
    [[nodiscard]] double factor_cost() const { return 1 + static_cast<double>(size()) / 3; }

    RUNGE_INLINE void for_colour(std::size_t colour, const auto& visit) const { visit(colour); }

    RUNGE_INLINE void for_column(std::size_t column, const auto& visit) const {
        repeat<Size>(size(), [&](std::size_t row) RUNGE_INLINE_LAMBDA { visit(row, find(row, column)); });
    }

private:
    std::size_t size_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
