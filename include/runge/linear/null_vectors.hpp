#pragma once

// Finds the vectors w for which w' A is zero within the known errors of A's entries, by Gaussian elimination.

#include <runge/state/math.hpp>

#include <cmath>
#include <cstddef>
#include <span>

namespace runge::inline RUNGE_BUILD::detail {

/// A number, and a bound on its error.
template <class Real>
struct uncertain {
    Real value;
    Real error;
};

/// The fraction with a small denominator that x equals within its error, or else x's own value.
template <class Real>
Real nearest_simple_fraction(const uncertain<Real>& x) {
    const bool inverts = absolute(x.value) < 1;
    const Real size = inverts ? 1 / absolute(x.value) : absolute(x.value);
    const Real error = x.error / absolute(x.value) * size;
    // q runs through the denominators of the continued fraction. A chance match is unlikely while q² error is small.
    Real rest = size;
    Real previous_q = 0;
    Real q = 1;
    for (int i = 0; i < 24 && (i == 0 || 16 * q * q * error < 1); ++i) {
        if (const Real p = std::round(q * size); absolute(p / q - size) <= error) {
            return std::copysign(inverts ? q / p : p / q, x.value);
        }
        rest = 1 / (rest - std::floor(rest));
        const Real next = std::floor(rest) * q + previous_q;
        previous_q = q;
        q = next;
    }
    return x.value;
}

/// `table` has `size` rows. Each holds a row of A, followed by room for `size` more entries. Calls take(i, w) for each
/// null vector w. Entry i is 1 in that vector and 0 in the others. The table is overwritten.
template <class Real, class Take>
void find_null_vectors(std::span<uncertain<Real>> table, std::size_t size, const Take& take) {
    const std::size_t width = table.size() / size;
    const std::size_t columns = width - size;
    const auto row = [&](std::size_t i) { return table.subspan(i * width, width); };
    // An identity matrix is appended to A. A row is free until it is the pivot row; then its 1 there is cleared.
    const auto is_free = [&](std::size_t i) { return row(i)[columns + i].value != 0; };
    for (std::size_t i = 0; i < size * size; ++i) {
        row(i / size)[columns + i % size] = {Real(i / size == i % size ? 1 : 0), 0};
    }
    for (std::size_t rank = 0; rank < size; ++rank) {
        // The pivot is the entry with the most correct digits, so the units of rows and columns do not matter.
        uncertain<Real> pivot{1, 1};
        std::size_t pivot_row = size;
        std::size_t pivot_column = 0;
        Real best = 1; // the pivot's relative error
        for (std::size_t i = 0; i < size; ++i) {
            for (std::size_t j = 0; j < columns && is_free(i); ++j) {
                if (const uncertain<Real> x = row(i)[j]; x.error < best * absolute(x.value)) {
                    best = x.error / absolute(x.value);
                    pivot = x;
                    pivot_row = i;
                    pivot_column = j;
                }
            }
        }
        if (pivot_row == size) {
            break;
        }
        for (std::size_t i = 0; i < size; ++i) {
            const uncertain<Real> entry = row(i)[pivot_column];
            if (i == pivot_row || !is_free(i) || entry.value == 0) {
                continue;
            }
            const Real factor = entry.value / pivot.value;
            const Real factor_error =
                entry.error / absolute(pivot.value) + absolute(factor) * (best + 2 * epsilon<Real>());
            for (std::size_t j = 0; j < width; ++j) {
                const uncertain<Real> x = row(pivot_row)[j];
                row(i)[j].value -= factor * x.value;
                row(i)[j].error += absolute(factor) * x.error + factor_error * absolute(x.value);
            }
        }
        row(pivot_row)[columns + pivot_row].value = 0;
    }
    for (std::size_t i = 0; i < size; ++i) {
        if (is_free(i)) {
            take(i, row(i).subspan(columns));
        }
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
