#pragma once

// LU factors of I − g J in lanes. There is no pivoting, since each lane would need an order of its own. Without it,
// the scales of the unknowns do not matter, and the factors of nearly all models are accurate. Each pivot is tested,
// and a lane with a bad one is left to the plain path.

#include <runge/linear/dense_shape.hpp>
#include <runge/numbers/lanes.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// The columns of each row of the factors, if every entry is taken as nonzero. Its loops are unrolled.
template <std::size_t Size>
struct full_rows {
    RUNGE_INLINE static void cover(const auto& /*shape*/, const auto& /*jacobian*/) {}

    RUNGE_INLINE static void for_left(std::size_t row, const auto& visit) {
        repeat<Size>(Size, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            if (j < row) {
                visit(j);
            }
        });
    }

    /// From the last column, whose unknown a back substitution finds first.
    RUNGE_INLINE static void for_right(std::size_t row, const auto& visit) {
        for_left(Size - 1 - row, [&](std::size_t j) RUNGE_INLINE_LAMBDA { visit(Size - 1 - j); });
    }
};

/// The same for the entries that have been nonzero in any lane so far, and those that the elimination fills in.
/// To skip a zero changes no result, so a member's result does not depend on which others have run.
class nonzero_rows {
public:
    /// Adds the entries that this Jacobian needs.
    template <class Lanes>
    RUNGE_INLINE void cover(const dense_shape<dynamic>& shape, const buffer<Lanes, dynamic>& jacobian) {
        auto has_new = Lanes::mask::none();
        for (const index place : zeros_) {
            has_new = has_new | (absolute(jacobian[place]) > 0);
        }
        if (has_new.any() || is_used_.empty()) [[unlikely]] {
            is_used_.resize(shape.entries());
            for (std::size_t place = 0; place < shape.entries(); ++place) {
                is_used_[place] = is_used_[place] || (absolute(jacobian[place]) > 0).any();
            }
            list_columns(shape);
        }
    }

    RUNGE_INLINE void for_left(std::size_t row, const auto& visit) const { for_list(2 * row, visit); }
    RUNGE_INLINE void for_right(std::size_t row, const auto& visit) const { for_list(2 * row + 1, visit); }

private:
    using index = std::uint32_t;

    RUNGE_INLINE void for_list(std::size_t list, const auto& visit) const {
        const index* const end = columns_.data() + starts_[list + 1];
        for (const index* column = columns_.data() + starts_[list]; column != end; ++column) {
            visit(*column);
        }
    }

    RUNGE_NOINLINE void list_columns(const dense_shape<dynamic>& shape) {
        columns_.clear();
        zeros_.clear();
        starts_.assign(1, 0);
        for (std::size_t i = 0; i < shape.size(); ++i) {
            const auto list = [&](std::size_t j) {
                const std::size_t place = shape.find(i, j);
                (is_used_[place] ? columns_ : zeros_).push_back(static_cast<index>(is_used_[place] ? j : place));
            };
            for (std::size_t k = 0; k < i; ++k) {
                if (is_used_[shape.find(i, k)]) {
                    for_right(k, [&](std::size_t j) { is_used_[shape.find(i, j)] = true; });
                }
                list(k);
            }
            starts_.push_back(static_cast<index>(columns_.size()));
            for (std::size_t j = shape.size() - 1; j > i; --j) {
                list(j);
            }
            starts_.push_back(static_cast<index>(columns_.size()));
        }
    }

    std::vector<bool> is_used_;  // for each place in J
    std::vector<index> columns_; // for each row, those left of the diagonal, and then those right of it
    std::vector<index> starts_;  // where each of these lists starts in columns_
    std::vector<index> zeros_;   // the places off the diagonal that are not used
};

template <class Lanes, std::size_t Size>
class lane_lu {
public:
    using mask = typename Lanes::mask;

    explicit lane_lu(std::size_t size) {
        shape_.assign(size);
        factors_.resize(size * size);
        for (Lanes& entry : factors_) {
            entry = 0;
        }
    }

    /// Factors I − g J. Returns the lanes in which a pivot is far smaller than the terms that it is made of, though
    /// the matrix's own entry is not. The factors would be inaccurate there, and become NaN instead.
    RUNGE_INLINE mask factor(const Lanes& g, const buffer<Lanes, product_of(Size, Size)>& jacobian) {
        rows_.cover(shape_, jacobian);
        const Lanes minus_g = -g;
        mask is_unstable = mask::none();
        repeat<Size>(size(), [&](std::size_t i) RUNGE_INLINE_LAMBDA {
            const auto load = [&](std::size_t j)
                                  RUNGE_INLINE_LAMBDA { at(i, j) = minus_g * jacobian[shape_.find(i, j)]; };
            rows_.for_left(i, load);
            rows_.for_right(i, load);
            const Lanes diagonal = at(i, i) = add_scaled(Lanes(1), minus_g, jacobian[shape_.diagonal(i)]);
            Lanes terms = 1;
            rows_.for_left(i, [&](std::size_t k) RUNGE_INLINE_LAMBDA {
                const Lanes multiplier = -at(i, k);
                rows_.for_right(k, [&](std::size_t j)
                                       RUNGE_INLINE_LAMBDA { at(i, j) = add_scaled(at(i, j), multiplier, at(k, j)); });
                terms += absolute(multiplier * at(k, i));
            });
            is_unstable = is_unstable | (terms > largest_growth * (absolute(diagonal) + absolute(at(i, i))));
            const Lanes inverse = at(i, i) = 1 / at(i, i);
            rows_.for_right(i, [&](std::size_t j) RUNGE_INLINE_LAMBDA { at(i, j) *= inverse; });
        });
        at(0, 0) = select(is_unstable, Lanes(not_a_number<scalar>()), at(0, 0));
        return is_unstable;
    }

    /// Overwrites x, a list of size() entries, with (I − g J)⁻¹ x.
    RUNGE_INLINE void solve(auto&& x) {
        repeat<Size>(size(), [&](std::size_t i) RUNGE_INLINE_LAMBDA {
            Lanes sum = x[i];
            rows_.for_left(i, [&](std::size_t k) RUNGE_INLINE_LAMBDA { sum = minus_product(sum, at(i, k), x[k]); });
            x[i] = sum * at(i, i);
        });
        repeat<Size>(size(), [&](std::size_t from_end) RUNGE_INLINE_LAMBDA {
            const std::size_t i = size() - 1 - from_end;
            Lanes sum = x[i];
            rows_.for_right(i, [&](std::size_t j) RUNGE_INLINE_LAMBDA { sum = minus_product(sum, at(i, j), x[j]); });
            x[i] = sum;
        });
    }

private:
    using scalar = typename Lanes::scalar;

    /// About ε^(−3/8), so that the factors are more accurate than a Jacobian from differences.
    static constexpr scalar largest_growth = std::is_same_v<scalar, double> ? 1e6 : 400;

    [[nodiscard]] RUNGE_INLINE std::size_t size() const { return shape_.size(); }
    RUNGE_INLINE Lanes& at(std::size_t i, std::size_t j) { return factors_[i * size() + j]; }

    dense_shape<Size> shape_;
    [[no_unique_address]] std::conditional_t<Size == dynamic, nonzero_rows, full_rows<Size>> rows_;
    buffer<Lanes, product_of(Size, Size)> factors_; // L, the reciprocals of its diagonal, and U, whose diagonal is 1
};

} // namespace runge::inline RUNGE_BUILD::detail
