#pragma once

// A linear_solver that scales the columns and rows of a matrix, and passes it to another solver.
//
// For a DAE of index 3, the unknowns of (M − g J) x = r differ in size by a factor 1 / g². Pivots that are chosen by
// size alone then lose that many digits. With each column scaled by the size of its unknown, they lose none.

#include <runge/linear/linear_solver.hpp>
#include <runge/numbers/complex_pair.hpp>

#include <algorithm>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Solver, class Entry, class Real, matrix_shape Shape>
class scaled_lu : public Solver {
public:
    /// The owner sets these before setup(). The rows are then scaled so that each has a largest entry of 1.
    buffer<Real, Shape::extent> column_scales{};

    setup_result setup(const Shape& shape, const auto& entry) {
        values_.resize(shape.entries());
        row_scales_.resize(shape.size());
        std::fill(row_scales_.begin(), row_scales_.end(), Real(0));
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
            values_[place] = times(entry(place, i == j), part(column_scales[j]));
            row_scales_[i] = larger<Real>(row_scales_[i], pivot_size(values_[place]));
        });
        for (Real& scale : row_scales_) {
            scale = scale > 0 && is_finite(scale) ? Real(1 / power_of_two_below(scale)) : Real(1);
        }
        for_entries(shape, [&](std::size_t i, std::size_t /*j*/, std::size_t place) {
            values_[place] = times(values_[place], part(row_scales_[i]));
        });
        return Solver::setup(shape, [&](std::size_t place, bool /*is_diagonal*/) { return values_[place]; });
    }

    void solve(Entry* x) {
        for (std::size_t i = 0; i < row_scales_.size(); ++i) {
            x[i] = times(x[i], part(row_scales_[i]));
        }
        Solver::solve(x);
        for (std::size_t j = 0; j < column_scales.size(); ++j) {
            x[j] = times(x[j], part(column_scales[j]));
        }
    }

private:
    using part = typename entry_part<Entry>::type;

    buffer<Real, Shape::extent> row_scales_{};
    buffer<Entry, Shape::entry_extent> values_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
