#pragma once

// The contract of a matrix shape, which says which entries a square matrix has, but holds no values.

#include <runge/linear/flat.hpp>

#include <concepts>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

inline constexpr std::size_t no_entry = static_cast<std::size_t>(-1);

/// A matrix keeps its values in a flat array, column by column. An index into that array is called a place. Columns of
/// one colour have no row in common, so one call of f differentiates them all (Curtis, Powell and Reid).
template <class Shape, class Index = std::size_t>
concept matrix_shape = requires(const Shape& shape, Index row, Index column, Index colour,
                                void (*visit_entry)(Index row, Index place), void (*visit_column)(Index column)) {
    Shape::extent + Shape::entry_extent;                // size() and entries() at compile time, or `dynamic`
    { shape.size() } -> std::same_as<Index>;            // the number of rows, and of columns
    { shape.entries() } -> std::same_as<Index>;         // the number of places
    { shape.find(row, column) } -> std::same_as<Index>; // the entry's place, or no_entry
    { shape.diagonal(column) } -> std::same_as<Index>;  // the place of a diagonal entry, which always exists
    { shape.colours() } -> std::same_as<Index>;
    { shape.colour_of(column) } -> std::same_as<Index>;
    { shape.factor_cost() } -> std::same_as<double>; // about how many solves one setup costs
    shape.for_column(column, visit_entry);
    shape.for_colour(colour, visit_column);
};

template <matrix_shape Shape, class Visit>
RUNGE_INLINE void for_entries(const Shape& shape, const Visit& visit) {
    repeat<Shape::extent>(shape.size(), [&](std::size_t column) RUNGE_INLINE_LAMBDA {
        shape.for_column(column,
                         [&](std::size_t row, std::size_t place) RUNGE_INLINE_LAMBDA { visit(row, column, place); });
    });
}

} // namespace runge::inline RUNGE_BUILD::detail
