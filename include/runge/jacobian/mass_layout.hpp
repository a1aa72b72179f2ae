#pragma once

// Finds the algebraic equations and unknowns from the entries of a mass matrix, without any factorisation.

#include <runge/linear/shape.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <std::size_t Extent>
class mass_matrix_layout {
public:
    void assign(const matrix_shape auto& shape, const auto& mass) {
        lines_.resize(shape.size());
        for (std::size_t i = 0; i < shape.size(); ++i) {
            lines_[i] = {.group = i};
        }
        is_semi_explicit_ = true;
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) { add(i, j, mass[place]); });
        for (std::size_t i = 0; i < shape.size(); ++i) {
            line& own = lines_[i];
            own.group = lines_[own.group].group;
            const double sums = absolute(own.row_sum) + absolute(own.column_sum);
            lines_[own.group].is_floating &= sums <= 16 * epsilon<double>() * (own.row_norm + own.column_norm);
        }
    }

    /// Whether M has at most one entry in each row and in each column.
    [[nodiscard]] bool is_semi_explicit() const { return is_semi_explicit_; }
    [[nodiscard]] bool is_zero_row(std::size_t i) const { return lines_[i].row_norm == 0; }
    [[nodiscard]] bool is_zero_column(std::size_t j) const { return lines_[j].column_norm == 0; }

    /// An algebraic equation is a sum of rows of f. Returns the first row of the sum that has row i, or no_entry.
    [[nodiscard]] std::size_t equation_of(std::size_t i) const { return is_zero_row(i) ? i : floating_group(i); }

    /// The first of the components that can shift with j, all by one amount, without changing M y; or no_entry.
    [[nodiscard]] std::size_t unknown_of(std::size_t j) const { return is_zero_column(j) ? j : floating_group(j); }

private:
    /// A row, and the column of the same number. A group is a set of lines that entries connect. It is floating if all
    /// its rows and columns sum to zero, as for nodes that capacitors join to each other but not to ground.
    struct line {
        std::size_t group = 0;
        double row_norm = 0, row_sum = 0, column_norm = 0, column_sum = 0;
        bool is_floating = true;
    };

    void add(std::size_t i, std::size_t j, const auto& value) {
        if (const auto entry = static_cast<double>(value_of(value)); entry != 0) {
            is_semi_explicit_ = is_semi_explicit_ && lines_[i].row_norm == 0 && lines_[j].column_norm == 0;
            lines_[i].row_norm += absolute(entry);
            lines_[i].row_sum += entry;
            lines_[j].column_norm += absolute(entry);
            lines_[j].column_sum += entry;
            const std::size_t a = first_of_group(i);
            const std::size_t b = first_of_group(j);
            lines_[larger(a, b)].group = smaller(a, b);
        }
    }

    /// The `find` of union-find, with path halving. Each link leads to a lower index, so the loop ends.
    std::size_t first_of_group(std::size_t i) {
        while (lines_[i].group != i) {
            i = lines_[i].group = lines_[lines_[i].group].group;
        }
        return i;
    }

    [[nodiscard]] std::size_t floating_group(std::size_t i) const {
        return lines_[lines_[i].group].is_floating ? lines_[i].group : no_entry;
    }

    buffer<line, Extent> lines_;
    bool is_semi_explicit_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
