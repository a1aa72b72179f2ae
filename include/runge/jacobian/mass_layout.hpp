#pragma once

// What the entries of a mass matrix show about the algebraic equations and unknowns, without any factorisation.

#include <runge/linear/dense_shape.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <std::size_t Extent>
class mass_matrix_layout {
public:
    template <class Shape, class Values>
    void assign(const Shape& shape, const Values& mass) {
        lines_.resize(shape.size());
        for (std::size_t i = 0; i < shape.size(); ++i) {
            lines_[i] = {.group = i};
        }
        is_semi_explicit_ = true;
        for_nonzeros(shape, mass, [&](std::size_t i, std::size_t j, double entry) {
            is_semi_explicit_ = is_semi_explicit_ && lines_[i].row_size == 0 && lines_[j].column_size == 0;
            lines_[i].row_size += absolute(entry);
            lines_[i].row_sum += entry;
            lines_[j].column_size += absolute(entry);
            lines_[j].column_sum += entry;
            const std::size_t a = first_of_group(i);
            const std::size_t b = first_of_group(j);
            lines_[larger(a, b)].group = smaller(a, b);
        });
        for (std::size_t i = 0; i < shape.size(); ++i) {
            line& own = lines_[i];
            own.group = lines_[own.group].group;
            const double sums = absolute(own.row_sum) + absolute(own.column_sum);
            lines_[own.group].floats &= sums <= 16 * epsilon<double>() * (own.row_size + own.column_size);
        }
    }

    /// Whether M has at most one entry in each row and in each column.
    [[nodiscard]] bool is_semi_explicit() const { return is_semi_explicit_; }
    [[nodiscard]] bool is_zero_row(std::size_t i) const { return lines_[i].row_size == 0; }
    [[nodiscard]] bool is_zero_column(std::size_t j) const { return lines_[j].column_size == 0; }

    /// The rows of f with the same result add up to one algebraic equation. The result is the first of those rows, or
    /// no_entry if the layout shows no such sum.
    [[nodiscard]] std::size_t equation_of(std::size_t i) const { return is_zero_row(i) ? i : floating_group(i); }

    /// Likewise, the components with the same result can move by one amount without a change of M y.
    [[nodiscard]] std::size_t unknown_of(std::size_t j) const { return is_zero_column(j) ? j : floating_group(j); }

private:
    /// A row, and the column of the same number. A group is a set of lines that entries connect. It floats if each of
    /// its rows and columns sums to zero, as for nodes that capacitors join to each other but not to ground.
    struct line {
        std::size_t group = 0;
        double row_size = 0, row_sum = 0, column_size = 0, column_sum = 0;
        bool floats = true;
    };

    template <class Shape, class Values, class Visit>
    static void for_nonzeros(const Shape& shape, const Values& mass, const Visit& visit) {
        for (std::size_t j = 0; j < shape.size(); ++j) {
            shape.for_column(j, [&](std::size_t i, std::size_t place) {
                if (const auto entry = static_cast<double>(value_of(mass[place])); entry != 0) {
                    visit(i, j, entry);
                }
            });
        }
    }

    /// Each link leads to a lower index, so the loop ends.
    std::size_t first_of_group(std::size_t i) {
        while (lines_[i].group != i) {
            i = lines_[i].group = lines_[lines_[i].group].group;
        }
        return i;
    }

    [[nodiscard]] std::size_t floating_group(std::size_t i) const {
        return lines_[lines_[i].group].floats ? lines_[i].group : no_entry;
    }

    buffer<line, Extent> lines_;
    bool is_semi_explicit_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
