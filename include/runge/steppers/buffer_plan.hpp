#pragma once

// Decides at compile time where an explicit step of a large state keeps its slopes and stage values. Such a step is
// bound by memory, and writing to a buffer that the pass has not read costs a hidden read. The plan has three means:
//
// - A pass writes over a slope that it has read and that no later pass needs.
// - One pass may also sum, for all later rows, the slopes that are known by then. That frees those slopes.
// - A stage value Y may replace a slope that is still needed. Later rows then use Y − y in place of that slope.
//
// The first two keep the order of all additions. The third changes the rounding.

#include <runge/methods/rounded.hpp>
#include <runge/steppers/columns.hpp>

#include <bit>
#include <cstddef>
#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

/// A plan keeps one bit for each row.
inline constexpr std::size_t most_planned_stages = 60;

constexpr std::uint64_t bit_at(std::size_t index) {
    return std::uint64_t{1} << index;
}

// NOLINTBEGIN(modernize-avoid-c-arrays): much faster in constant evaluation

/// A row is a sum of slopes. The rows of the stages come first, and then those of the result and of two error
/// estimates. There are Count + 1 buffers. Buffer 0 holds the first slope when the step begins.
template <std::size_t Count>
struct buffer_plan {
    static constexpr std::size_t result_row = Count;
    static constexpr std::size_t error_row = Count + 1;
    static constexpr std::size_t coarse_row = Count + 2;
    static constexpr std::size_t rows = Count + 3;

    std::uint64_t terms[rows] = {}; // for each row, the slopes that it needs besides its partial sum
    std::uint64_t kept = 0;         // the slopes that must outlive the step
    std::uint64_t replaced = 0;     // the slopes that the next stage value replaces

    std::size_t summing_stage = 0;  // the stage whose pass forms the partial sums, or 0
    std::uint64_t summed_terms = 0; // the slopes that this pass reads
    std::uint64_t summed_rows = 0;  // the rows that have a partial sum
    std::uint64_t rows_with_y = 0;  // those whose partial sum includes y, since it lacks only one term

    std::size_t slope_buffer[Count] = {};
    std::size_t value_buffer[Count + 1] = {}; // of each stage value, and of the result
    std::size_t partial_buffer[rows] = {};
    int traffic = 0; // how many states the passes read and write, hidden reads included

    /// Takes `terms`, `kept`, `replaced` and `summing_stage` as given, and sets the other members.
    constexpr void assign_buffers() {
        for (std::size_t row = 1; row < Count || (row == Count && terms[row] + (summed_rows >> row & 1U) != 0); ++row) {
            std::uint64_t reads = terms[row];
            std::uint64_t partials_read = summed_rows & bit_at(row);
            if (row == summing_stage) {
                reads = sum_known_terms();
            } else if (row == result_row) { // this pass also measures the error
                reads |= terms[error_row] | terms[coarse_row];
                partials_read = summed_rows >> row << row;
            }
            const std::uint64_t read = buffers_of(reads, slope_buffer) | buffers_of(partials_read, partial_buffer);
            traffic += std::popcount(read) + ((rows_with_y & bit_at(row)) != 0 ? 0 : 1);
            assign_outputs(row, read);
            last_row_ = row;
        }
        if (last_row_ != result_row && terms[error_row] != 0) { // a pass of its own measures the error
            traffic += 2 + std::popcount(terms[error_row] | terms[coarse_row]) + std::popcount(summed_rows >> Count);
        }
    }

    /// The buffer of y_new. A method that ends on its last stage has an empty row for the result.
    [[nodiscard]] constexpr std::size_t result_buffer() const { return value_buffer[last_row_]; }
    [[nodiscard]] constexpr bool fits() const { return (ever_busy_ >> (Count + 1)) == 0; }

    /// Whether y is still added just before the last term of each row, as in a step without a plan.
    [[nodiscard]] constexpr bool keeps_order() const {
        bool keeps = std::bit_width(terms[summing_stage]) == std::bit_width(summed_terms);
        for (std::size_t row = summing_stage + 1; row <= result_row; ++row) {
            keeps = keeps && (terms[row] != 0 || (summed_rows & bit_at(row)) == 0);
        }
        return keeps;
    }

private:
    static constexpr std::uint64_t buffers_of(std::uint64_t items, const std::size_t* buffer) {
        std::uint64_t found = 0;
        for (; items != 0; items >>= 1U, ++buffer) {
            found |= (items & 1U) << *buffer;
        }
        return found;
    }

    constexpr std::uint64_t sum_known_terms() {
        const std::uint64_t known = bit_at(summing_stage) - 1;
        summed_terms = terms[summing_stage];
        for (std::size_t row = summing_stage + 1; row < rows; ++row) {
            summed_rows |= (terms[row] & known) != 0 ? bit_at(row) : 0;
            summed_terms |= terms[row] & known;
            terms[row] &= ~known;
            const bool may_skip_y = row < result_row || (row == result_row && terms[error_row] == 0);
            rows_with_y |= may_skip_y && std::has_single_bit(terms[row]) ? summed_rows & bit_at(row) : 0;
        }
        return summed_terms;
    }

    /// Finds buffers for what the pass of this row writes, and for the slope that f then computes.
    constexpr void assign_outputs(std::size_t row, std::uint64_t read) {
        std::uint64_t needed = kept;
        std::uint64_t busy = 0;
        if (row != result_row) {
            for (std::size_t later = row + 1; later < rows; ++later) {
                needed |= terms[later];
            }
            busy = row > summing_stage ? buffers_of(summed_rows >> (row + 1) << (row + 1), partial_buffer) : 0;
        }
        busy |= buffers_of(needed & (bit_at(row) - 1), slope_buffer);

        // The last stage value is the next best choice, since it is the likeliest to be in the cache.
        const auto take = [&] {
            const std::uint64_t recent = (read & ~busy) != 0 ? read : bit_at(value_buffer[row - 1]);
            const auto buffer =
                static_cast<std::size_t>(std::countr_zero((recent & ~busy) != 0 ? recent & ~busy : ~busy));
            busy |= bit_at(buffer);
            return buffer;
        };
        const auto write = [&](std::size_t buffer) {
            traffic += (read & bit_at(buffer)) != 0 ? 1 : 2;
            return buffer;
        };
        value_buffer[row] = write((replaced & bit_at(row - 1)) != 0 ? slope_buffer[row - 1] : take());
        for (std::size_t later = row + 1; row == summing_stage && later < rows; ++later) {
            partial_buffer[later] = (summed_rows & bit_at(later)) != 0 ? write(take()) : 0;
        }
        if (row < Count) {
            slope_buffer[row] = take();
        }
        ever_busy_ |= busy;
    }

    std::size_t last_row_ = 0;
    std::uint64_t ever_busy_ = 0;
};

/// A tableau whose later rows use Y − y in place of h k, for each slope k in `replaced` and the stage value Y after it.
template <std::size_t Count, class Real>
struct replaced_tableau {
    Real weights[Count + 1][Count] = {}; // the rows of the stages, and that of the result
    std::uint64_t replaced = 0;
    std::size_t summing_stage = 0; // the last stage, if its pass is to sum the result's known terms

    /// Y − y has a rounding error of the size of y's own. So a slope is replaced only if the weights of all such
    /// differences in a row add up to at most 2. It must also add no terms to any row.
    constexpr explicit replaced_tableau(const tableau<Count>& table) {
        const std::size_t last_row = table.ends_on_last_stage() ? Count - 1 : Count;
        long double wide[Count + 1][Count] = {};
        for (std::size_t row = 0; row <= last_row; ++row) {
            for (std::size_t j = 0; j < row; ++j) {
                wide[row][j] = (row < Count ? table.a[row] : table.b)[j].template as<long double>();
            }
        }
        summing_stage = last_row == Count && Count > 2 ? Count - 1 : 0;
        for (std::size_t slope = 0; slope + 1 < (summing_stage > 0 ? summing_stage : last_row); ++slope) {
            const long double* stage = wide[slope + 1];
            bool is_needed = false;
            bool is_harmless = stage[slope] != 0;
            for (std::size_t row = slope + 2; is_harmless && row <= last_row; ++row) {
                const long double factor = wide[row][slope] / stage[slope];
                long double growth = absolute(factor);
                for (std::size_t j = 0; j < slope; ++j) {
                    growth += (replaced & bit_at(j)) != 0 ? absolute(wide[row][j] - factor * stage[j]) : 0;
                    is_harmless = is_harmless && (wide[row][j] != 0 || factor * stage[j] == 0);
                }
                is_needed = is_needed || factor != 0;
                is_harmless = is_harmless && growth <= 2;
            }
            for (std::size_t row = slope + 2; is_needed && is_harmless && row <= last_row; ++row) {
                wide[row][slope] /= stage[slope];
                for (std::size_t j = 0; j < slope; ++j) {
                    wide[row][j] -= wide[row][slope] * stage[j];
                }
                replaced |= bit_at(slope);
            }
        }
        for (std::size_t i = 0; i < (Count + 1) * Count; ++i) {
            weights[i / Count][i % Count] = static_cast<Real>(wide[i / Count][i % Count]);
        }
    }
};

// NOLINTEND(modernize-avoid-c-arrays)

template <class Method, class Real>
inline constexpr replaced_tableau<static_tableau<Method>.stages, Real> replaced_tableau_of{static_tableau<Method>};

/// The plan with the least traffic that keeps the rounding, and the first slope, which a second attempt needs.
template <class Method, bool Estimate>
inline constexpr auto exact_plan = [] {
    constexpr auto& table = rounded_to_double<rounded_tableau, Method>;
    constexpr std::size_t count = table.stages;
    buffer_plan<count> rows;
    for (std::size_t i = 0; i < count; ++i) {
        rows.terms[i] = nonzero(table.a[i], 0, i);
    }
    rows.terms[rows.result_row] = static_tableau<Method>.ends_on_last_stage() ? 0 : nonzero(table.b);
    rows.terms[rows.error_row] = Estimate ? nonzero(table.error) : 0;
    rows.terms[rows.coarse_row] = Estimate ? nonzero(table.coarse_error) : 0;
    rows.kept = 1;

    buffer_plan<count> best = rows;
    best.assign_buffers();
    // Partial sums pay only if there are fewer of them than of slopes, so only late stages are tried.
    for (std::size_t stage = count - 1; 2 * stage > count && stage + 5 > count; --stage) {
        buffer_plan<count> plan = rows;
        plan.summing_stage = stage;
        plan.assign_buffers();
        // Partial sums cost arithmetic, so they must save three reads or writes.
        // At equal traffic an earlier stage is faster, since no pass then reads many buffers at once.
        const int limit = best.traffic + (best.summing_stage > 0 ? 1 : -2);
        if (plan.fits() && plan.keeps_order() && plan.summed_rows != 0 && plan.traffic < limit) {
            best = plan;
        }
    }
    return best;
}();

/// The plan for fixed steps in which stage values replace slopes. It does not keep the first slope.
template <class Method>
inline constexpr auto replacing_plan = [] {
    constexpr auto& table = replaced_tableau_of<Method, long double>;
    constexpr std::size_t count = static_tableau<Method>.stages;
    buffer_plan<count> plan;
    for (std::size_t row = 0; row <= count; ++row) {
        for (std::size_t j = 0; j < row; ++j) {
            plan.terms[row] |= table.weights[row][j] != 0 ? bit_at(j) : 0;
        }
    }
    plan.replaced = table.replaced;
    plan.summing_stage = table.summing_stage;
    plan.assign_buffers();
    return plan;
}();

} // namespace runge::inline RUNGE_BUILD::detail
