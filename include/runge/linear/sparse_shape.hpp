#pragma once

// The matrix_shape of a banded or sparse matrix, in compressed columns.

#include <runge/linear/shape.hpp>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A sorted list of indices for each of several owners: the rows of each column, say.
class index_lists {
public:
    index_lists() = default;

    /// generate(add) must call add(index, owner) for each member, in any order and with repeats. It runs twice.
    index_lists(std::size_t owners, const auto& generate) : starts_(owners + 1) {
        generate([&](std::size_t /*index*/, std::size_t owner) { ++starts_[owner + 1]; });
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        indices_.resize(starts_.back());
        std::vector<std::size_t> ends = starts_;
        generate(
            [&](std::size_t index, std::size_t owner) { indices_[ends[owner]++] = static_cast<std::uint32_t>(index); });
        std::size_t kept = 0; // the loop sorts each list and drops repeats
        for (std::size_t owner = 0; owner < owners; ++owner) {
            const std::span list(indices_.data() + starts_[owner], ends[owner] - starts_[owner]);
            std::sort(list.begin(), list.end());
            starts_[owner] = kept;
            for (const std::uint32_t index : list) {
                if (kept == starts_[owner] || indices_[kept - 1] != index) {
                    indices_[kept++] = index;
                }
            }
        }
        starts_.back() = kept;
        indices_.resize(kept);
    }

    [[nodiscard]] std::size_t owners() const { return starts_.empty() ? 0 : starts_.size() - 1; }
    [[nodiscard]] std::size_t total() const { return indices_.size(); }
    [[nodiscard]] std::size_t start(std::size_t owner) const { return starts_[owner]; }

    std::span<const std::uint32_t> operator[](std::size_t owner) const {
        return {indices_.data() + starts_[owner], starts_[owner + 1] - starts_[owner]};
    }

    void for_each(const auto& visit) const {
        for (std::size_t owner = 0; owner < owners(); ++owner) {
            for (const std::size_t index : (*this)[owner]) {
                visit(index, owner);
            }
        }
    }

private:
    std::vector<std::size_t> starts_;
    std::vector<std::uint32_t> indices_;
};

inline index_lists columns_by_colour(const std::vector<std::size_t>& colours) {
    const std::size_t count = colours.empty() ? 0 : *std::max_element(colours.begin(), colours.end()) + 1;
    return {count, [&](const auto& add) {
                for (std::size_t column = 0; column < colours.size(); ++column) {
                    add(column, colours[column]);
                }
            }};
}

/// Gives each column the lowest colour not taken by an earlier column that shares a row with it.
inline std::vector<std::size_t> greedy_colours(const index_lists& columns, std::size_t row_count) {
    const index_lists rows(row_count, [&](const auto& add) {
        columns.for_each([&](std::size_t row, std::size_t column) { add(column, row); });
    });
    std::vector<std::size_t> colours(columns.owners());
    std::iota(colours.begin(), colours.end(), std::size_t{0});
    for (std::size_t row = 0; row < row_count; ++row) {
        if (2 * rows[row].size() > colours.size()) {
            return colours; // with a nearly full row, the search has quadratic cost and saves few colours
        }
    }
    std::vector<std::size_t> forbidden_for(colours.size(), no_entry);
    for (std::size_t column = 0; column < colours.size(); ++column) {
        for (const std::size_t row : columns[column]) {
            for (const std::size_t other : rows[row]) {
                if (other < column) {
                    forbidden_for[colours[other]] = column;
                }
            }
        }
        colours[column] = 0;
        while (forbidden_for[colours[column]] == column) {
            ++colours[column];
        }
    }
    return colours;
}

class sparse_shape {
public:
    static constexpr std::size_t extent = dynamic;
    static constexpr std::size_t entry_extent = dynamic;

    /// generate(add) must call add(row, column) for each entry. The diagonal is always there.
    void assign(std::size_t size, const auto& generate) {
        columns_ = index_lists(size, [&](const auto& add) {
            generate(add);
            for (std::size_t i = 0; i < size; ++i) {
                add(i, i);
            }
        });
        analyse();
    }

    [[nodiscard]] std::size_t size() const { return columns_.owners(); }
    [[nodiscard]] std::size_t entries() const { return columns_.total(); }
    [[nodiscard]] std::size_t colours() const { return by_colour_.owners(); }
    [[nodiscard]] std::size_t colour_of(std::size_t column) const { return colours_[column]; }
    [[nodiscard]] std::size_t diagonal(std::size_t column) const { return diagonals_[column]; }
    [[nodiscard]] std::size_t lower() const { return lower_; }
    [[nodiscard]] std::size_t upper() const { return upper_; }
    [[nodiscard]] const index_lists& columns() const { return columns_; }

    /// Changes with each assign(), so that a solver knows when to analyse the pattern again.
    [[nodiscard]] std::size_t version() const { return version_; }

    /// Whether the band around the entries is full enough for a band solver.
    [[nodiscard]] bool is_band() const { return (lower_ + upper_ + 1) * size() <= 3 * entries(); }

    [[nodiscard]] double factor_cost() const {
        return is_band() && entries() > size() ? 3 + static_cast<double>(lower_) / 2 : 30;
    }

    [[nodiscard]] std::size_t find(std::size_t row, std::size_t column) const {
        const auto rows = columns_[column];
        if (const std::size_t guess = row - rows[0]; guess < rows.size() && rows[guess] == row) {
            return columns_.start(column) + guess; // always right in a band
        }
        const auto found = std::lower_bound(rows.begin(), rows.end(), row);
        const auto offset = static_cast<std::size_t>(found - rows.begin());
        return found != rows.end() && *found == row ? columns_.start(column) + offset : no_entry;
    }

    RUNGE_INLINE void for_colour(std::size_t colour, const auto& visit) const {
        for (const std::size_t column : by_colour_[colour]) {
            visit(column);
        }
    }

    RUNGE_INLINE void for_column(std::size_t column, const auto& visit) const {
        std::size_t place = columns_.start(column);
        for (const std::size_t row : columns_[column]) {
            visit(row, place++);
        }
    }

private:
    void analyse() {
        ++version_;
        lower_ = upper_ = 0;
        diagonals_.resize(size());
        colours_.resize(size());
        for (std::size_t column = 0; column < size(); ++column) {
            lower_ = larger(lower_, columns_[column].back() - column);
            upper_ = larger(upper_, column - columns_[column].front());
            diagonals_[column] = find(column, column);
        }
        const std::size_t width = lower_ + upper_ + 1;
        if (2 * width * size() <= 3 * entries()) { // the band is at least two thirds full
            for (std::size_t column = 0; column < size(); ++column) {
                colours_[column] = column % width;
            }
        } else {
            colours_ = greedy_colours(columns_, size());
        }
        by_colour_ = columns_by_colour(colours_);
    }

    index_lists columns_;
    index_lists by_colour_;
    std::vector<std::size_t> colours_;
    std::vector<std::size_t> diagonals_;
    std::size_t lower_ = 0;
    std::size_t upper_ = 0;
    std::size_t version_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
