#pragma once

// A sparse LU with row swaps, for programs that cannot use Eigen's; see eigen_builds.hpp. It is left-looking: each
// column comes from a sparse triangular solve with the columns before it.

#include <runge/linear/elimination.hpp>
#include <runge/linear/linear_solver.hpp>
#include <runge/numbers/complex_pair.hpp>

#include <cstddef>
#include <functional>
#include <queue>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A diagonal entry stays the pivot unless it is below this fraction of its column's largest.
inline constexpr double sparse_pivot_threshold = 0.001;

template <class Entry>
class column_lu {
public:
    /// Prepares for a new pattern. Returns false if the factors would have more than `limit` entries.
    bool analyse(const sparse_shape& shape, std::size_t limit) {
        columns_ = minimum_degree_order(shape, limit);
        return columns_.size() == shape.size();
    }

    [[nodiscard]] std::size_t factor_entries(const sparse_shape& shape) const {
        std::vector<std::size_t> step_of(columns_.size());
        for (std::size_t step = 0; step < columns_.size(); ++step) {
            step_of[columns_[step]] = step;
        }
        return count_factor_entries(shape, [&](std::size_t i) { return step_of[i]; }, no_entry);
    }

    setup_result setup(const sparse_shape& shape, const auto& entry) {
        const std::size_t size = shape.size();
        terms_.clear();
        pivots_.clear();
        step_of_row_.assign(size, no_entry);
        work_.assign(size, entry_of<Entry>(0));
        std::vector<std::size_t> seen_at(size, no_entry);
        std::priority_queue<std::size_t, std::vector<std::size_t>, std::greater<>> steps_to_apply;
        std::vector<std::size_t> free_rows; // the column's rows that hold no pivot yet
        for (std::size_t step = 0; step < size; ++step) {
            const auto at_row = [&](std::size_t row) -> Entry& { // adds the row to the column if it is new
                if (seen_at[row] != step) {
                    seen_at[row] = step;
                    work_[row] = entry_of<Entry>(0);
                    step_of_row_[row] == no_entry ? free_rows.push_back(row) : steps_to_apply.push(step_of_row_[row]);
                }
                return work_[row];
            };
            const std::size_t column = columns_[step];
            const std::size_t begin = terms_.size();
            free_rows.clear();
            shape.for_column(column,
                             [&](std::size_t row, std::size_t place) { at_row(row) = entry(place, row == column); });
            // Applying a step queues only later steps, each once, so the steps are applied in order.
            while (!steps_to_apply.empty()) {
                const pivot& earlier = pivots_[steps_to_apply.top()];
                steps_to_apply.pop();
                const Entry known = work_[earlier.row];
                terms_.push_back({earlier.row, known});
                for (std::size_t k = earlier.middle; k < earlier.end; ++k) {
                    Entry& target = at_row(terms_[k].row);
                    target = minus_product(target, terms_[k].value, known);
                }
            }
            if (!finish_column(column, begin, free_rows)) {
                return {false};
            }
        }
        return {true};
    }

    void solve(Entry* x) {
        work_.assign(x, x + work_.size());
        for (const pivot& step : pivots_) {
            subtract(step.middle, step.end, work_[step.row]);
        }
        for (std::size_t k = pivots_.size(); k-- > 0;) {
            const pivot& step = pivots_[k];
            x[columns_[k]] = times(work_[step.row], step.inverse);
            subtract(step.begin, step.middle, x[columns_[k]]);
        }
    }

private:
    struct term {
        std::size_t row;
        Entry value;
    };

    /// A column's terms of U run from `begin` to `middle`, and those of L from there to `end`.
    struct pivot {
        std::size_t row;
        Entry inverse;
        std::size_t begin;
        std::size_t middle;
        std::size_t end;
    };

    /// Chooses the pivot among the free rows, and stores the column of L. Returns false if there is no usable pivot.
    bool finish_column(std::size_t column, std::size_t begin, const std::vector<std::size_t>& free_rows) {
        const auto weight = [&](std::size_t row) {
            return static_cast<long double>(pivot_size(work_[row])) * (row == column ? 1 : sparse_pivot_threshold);
        };
        std::size_t best = no_entry;
        for (const std::size_t row : free_rows) {
            best = best == no_entry || weight(row) > weight(best) ? row : best;
        }
        if (best == no_entry || !is_usable_pivot(pivot_size(work_[best]))) {
            return false;
        }
        const Entry inverse = reciprocal(work_[best]);
        const std::size_t middle = terms_.size();
        for (const std::size_t row : free_rows) {
            if (row != best) {
                terms_.push_back({row, times(work_[row], inverse)});
            }
        }
        step_of_row_[best] = pivots_.size();
        pivots_.push_back({best, inverse, begin, middle, terms_.size()});
        return true;
    }

    void subtract(std::size_t begin, std::size_t end, const Entry known) {
        for (std::size_t k = begin; k < end; ++k) {
            work_[terms_[k].row] = minus_product(work_[terms_[k].row], terms_[k].value, known);
        }
    }

    std::vector<std::size_t> columns_; // in the order of elimination
    std::vector<std::size_t> step_of_row_;
    std::vector<pivot> pivots_;
    std::vector<term> terms_;
    std::vector<Entry> work_;
};

} // namespace runge::inline RUNGE_BUILD::detail
