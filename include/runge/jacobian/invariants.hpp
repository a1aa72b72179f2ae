#pragma once

// Finds the linear invariants of f from its Jacobian, and corrects each linear solve so that it preserves them.
//
// If w' f is zero for every y, then w' y is constant, w' J is zero, and the solution of (I − g J) x = r has
// w' x = w' r. The errors of J and of its factors break that equation by about g |J| |x| times their relative size.
// Nothing damps the resulting drift of w' y, which ruins the solution once the terms of w' y have become much smaller.
//
// One component of x, the pivot, is corrected for each w. Each w is checked against every new J, so the correction
// amounts to a change of J within J's own errors, even if w' y is not truly constant.

#include <runge/core/extra.hpp>
#include <runge/linear/linear_solver.hpp>
#include <runge/linear/null_vectors.hpp>
#include <runge/numbers/complex_pair.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>

namespace runge::inline RUNGE_BUILD::detail {

/// The search costs several dense factorisations, so larger systems go without it.
inline constexpr std::size_t largest_invariant_search = 32;

/// Whether the tolerance asks for relative accuracy in components far below the largest. Only then does the drift of
/// an invariant matter. DriftsMore is for differences and for the band and sparse solvers.
template <bool DriftsMore, class Problem, class State>
auto resolves_tiny_components(Problem& problem, const State& y) {
    using real = real_t<State>;
    using narrowest = lane_scalar_t<typename layout<State>::narrowest>;
    constexpr auto fraction =
        static_cast<lane_scalar_t<real>>(power(static_cast<double>(epsilon<narrowest>()), DriftsMore ? 1.0 / 3 : 0.5));
    real atol = problem.tol.scale().atol;
    if constexpr (Problem::template has<extra_kind::atol_each>) {
        const auto& each = problem.template get<extra_kind::atol_each>().values;
        atol = static_cast<real>(*std::min_element(each.begin(), each.end()));
    }
    real size = 0;
    read_reals(y, [&](std::size_t /*i*/, const real& x) RUNGE_INLINE_LAMBDA { size = larger(size, absolute(x)); });
    return atol < problem.tol.scale().rtol * fraction * size;
}

/// For a Jacobian from differences: f[i] has the error rows[i], and entry (i, j) has the error rows[i] * columns[j]
/// besides its own rounding. For any other Jacobian, all three are null.
template <class Real>
struct jacobian_errors {
    const Real* f = nullptr;
    const Real* rows = nullptr;
    const Real* columns = nullptr;
};

template <class Real, matrix_shape Shape>
class linear_invariants {
    static constexpr std::size_t capacity = smaller(Shape::extent, largest_invariant_search);

public:
    /// A restart at the same size keeps the invariants, since update() checks them against the next J.
    void reshape(std::size_t size, const Real& roundoff) {
        if (size != size_) {
            size_ = size;
            roundoff_ = roundoff;
            count_ = 0;
            countdown_ = 1;
            search_gap_ = 1;
            has_last_searched_ = false;
            const std::size_t n = size <= capacity ? size : 0;
            weights_.resize(n * n);
            last_searched_.resize(n * (n + 1));
            table_.resize(n * (3 * n + 2));
        }
    }

    [[nodiscard]] RUNGE_INLINE bool any() const { return count_ > 0; }
    [[nodiscard]] RUNGE_INLINE std::size_t count() const { return count_; }
    [[nodiscard]] RUNGE_INLINE Real weight_of(std::size_t k, std::size_t i) const { return weights_[k * size() + i]; }
    /// The component that solve() corrects for invariant k.
    [[nodiscard]] RUNGE_INLINE std::size_t pivot_of(std::size_t k) const { return pivots_[k]; }

    /// Counts a new Jacobian. Returns whether update() or skip() must be called for it.
    RUNGE_INLINE bool is_due() { return --countdown_ == 0; }

    /// The number of Jacobians until the next update is due. SIMD lanes count the Jacobians themselves.
    std::size_t& countdown() { return countdown_; }

    /// Drops the invariants, and multiplies the number of Jacobians until the next search by `growth`.
    void skip(std::size_t growth) {
        count_ = 0;
        search_gap_ = smaller<std::size_t>(growth * search_gap_, longest_gap);
        countdown_ = search_gap_;
    }

    /// Checks the known invariants against the Jacobian at y, and searches for others if that is due.
    void update(const Shape& shape, const Real* jacobian, const jacobian_errors<Real>& errors, const Real* y) {
        if (size_ > capacity) {
            return skip(8);
        }
        load(shape, jacobian, errors);
        const std::size_t known = count_;
        drop_violated();
        is_complete_ = is_complete_ && count_ == known && known > 0;
        const bool needs_search = !is_complete_ && (known == 0 || ++age_ >= search_gap_);
        if ((needs_search && !search()) || (is_complete_ && count_ != known && !may_cancel(y))) {
            return skip(8);
        }
        choose_pivots(y);
        countdown_ = any() ? 1 : search_gap_;
    }

    /// As solver.solve(r), but corrects the solution x so that w' x = w' r.
    template <class Entry, linear_solver<Shape, Entry> Solver>
    RUNGE_COLD void solve(Solver& solver, Entry* r) const {
        constexpr std::size_t parts = is_pair<Entry> ? 2 : 1;
        const auto part_of = [r](std::size_t part) {
            return [r, part](std::size_t i) -> Real& { return real_or_imaginary(r[i], part); };
        };
        std::array<Real, parts * capacity> wanted;
        for (std::size_t n = 0; n < parts * count_; ++n) {
            const uncertain<Real> sum = product(n / parts, part_of(n % parts));
            wanted[n] = absolute(sum.value) > 2 * roundoff_ * sum.error ? sum.value : Real(0); // 0 if only rounding
        }
        solver.solve(r);
        for (std::size_t n = 0; n < parts * count_; ++n) {
            const uncertain<Real> sum = product(n / parts, part_of(n % parts));
            // A defect as large as the terms is left alone: it may come from a true entry of J that stability needs.
            if (const Real defect = wanted[n] - sum.value; 4 * absolute(defect) < sum.error) {
                part_of(n % parts)(pivots_[n / parts]) += defect;
            }
        }
    }

private:
    static constexpr std::size_t longest_gap = 1U << 24U;
    static constexpr std::size_t extent = Shape::extent;

    [[nodiscard]] std::size_t size() const { return extent == dynamic ? size_ : extent; }
    /// A row of table_ holds a row of [J f], that of the last search, and the room that find_null_vectors needs.
    [[nodiscard]] std::size_t width() const { return 3 * size() + 2; }
    Real& weight(std::size_t k, std::size_t i) { return weights_[k * size() + i]; }

    static Real& real_or_imaginary(Real& x, std::size_t /*part*/) { return x; }
    static Real& real_or_imaginary(complex_pair<Real>& x, std::size_t part) { return part == 0 ? x.re : x.im; }

    /// Returns w' x for invariant k. The `error` field holds the sum of the magnitudes of the terms.
    [[nodiscard]] uncertain<Real> product(std::size_t k, const auto& x) const {
        uncertain<Real> sum{0, 0};
        for (std::size_t i = 0; i < size(); ++i) {
            const Real term = weights_[k * size() + i] * x(i);
            sum.value += term;
            sum.error += absolute(term);
        }
        return sum;
    }

    /// Puts [J f] in the table. w' f reveals a slow change of w' y that the errors of differences hide in w' J.
    void load(const Shape& shape, const Real* jacobian, const jacobian_errors<Real>& errors) {
        for (std::size_t i = 0; i < size(); ++i) {
            std::fill_n(&table_[i * width()], size() + 1, uncertain<Real>{0, 0});
            if (errors.f != nullptr) {
                table_[i * width() + size()] = {errors.f[i], 4 * errors.rows[i]};
            }
        }
        for (std::size_t j = 0; j < size(); ++j) {
            shape.for_column(j, [&](std::size_t i, std::size_t place) {
                const Real noise = errors.f != nullptr ? errors.rows[i] * errors.columns[j] : 0;
                table_[i * width() + j] = {jacobian[place], 4 * (roundoff_ * absolute(jacobian[place]) + noise)};
            });
        }
    }

    /// Whether w' J and w' f are zero within their errors. Row i of [J f] starts at first[i * stride].
    bool holds(std::size_t k, const uncertain<Real>* first, std::size_t stride) {
        for (std::size_t j = 0; j <= size(); ++j) {
            uncertain<Real> sum{0, 0};
            for (std::size_t i = 0; i < size(); ++i) {
                sum.value += weight(k, i) * first[i * stride + j].value;
                sum.error += absolute(weight(k, i)) * first[i * stride + j].error;
            }
            if (!is_finite(sum.error) || absolute(sum.value) > 2 * sum.error) {
                return false;
            }
        }
        return true;
    }

    void drop_violated() {
        for (std::size_t k = count_; k-- > 0;) {
            if (!holds(k, table_.data(), width()) && k != --count_) {
                std::copy_n(&weight(count_, 0), size(), &weight(k, 0));
                pivots_[k] = pivots_[count_];
            }
        }
    }

    /// Finds the null vectors that J shares with the J of the last search, since one J may have some by accident.
    /// Returns false if there is no null vector at all.
    bool search() {
        const std::size_t stride = size() + 1;
        for (std::size_t i = 0; i < size(); ++i) {
            for (std::size_t j = 0; j < stride; ++j) {
                table_[i * width() + stride + j] =
                    has_last_searched_ ? last_searched_[i * stride + j] : uncertain<Real>{0, 0};
                last_searched_[i * stride + j] = table_[i * width() + j];
            }
        }
        std::size_t candidates = 0;
        count_ = 0;
        const auto take = [&](std::size_t pivot, std::span<const uncertain<Real>> w) {
            ++candidates;
            // The weights of a conservation law are mostly simple fractions, which differences give to half the digits.
            for (std::size_t i = 0; i < size(); ++i) {
                weight(count_, i) = absolute(w[i].value) > w[i].error ? nearest_simple_fraction(w[i]) : Real(0);
            }
            pivots_[count_] = pivot;
            count_ += holds(count_, last_searched_.data(), stride) ? 1U : 0U;
        };
        find_null_vectors<Real>({table_.data(), size() * width()}, size(), take);
        is_complete_ = count_ == candidates;
        has_last_searched_ = candidates > 0;
        age_ = 0;
        search_gap_ = smaller<std::size_t>(search_gap_ + search_gap_ / 4 + 1, longest_gap);
        return candidates > 0;
    }

    /// Whether drift can matter: a sum w' y is much smaller than its terms, or two sums have a term in common and so
    /// may cancel each other. The drift of a sum that stays as large as its terms is negligible.
    bool may_cancel(const Real* y) {
        bool cancels = false;
        for (std::size_t k = 0; k < count_; ++k) {
            const uncertain<Real> sum = product(k, [y](std::size_t i) { return y[i]; });
            for (std::size_t i = 0; i < size(); ++i) {
                const bool is_term = weight(k, i) != 0 && i != pivots_[k];
                cancels = cancels || (is_term && 16 * absolute(sum.value) <= sum.error);
                for (std::size_t other = 0; other < k && is_term; ++other) {
                    cancels = cancels || weight(other, i) != 0;
                }
            }
        }
        return cancels;
    }

    /// A pivot must be among the largest terms of its sum, or the correction would destroy its digits.
    /// Its weight is 1 in its own invariant, and 0 in the others.
    void choose_pivots(const Real* y) {
        for (std::size_t k = 0; k < count_; ++k) {
            std::size_t best = pivots_[k];
            Real largest_term = 2 * absolute(y[best]);
            for (std::size_t i = 0; i < size(); ++i) {
                if (const Real term = absolute(weight(k, i) * y[i]); term > largest_term) {
                    largest_term = term;
                    best = i;
                }
            }
            if (best != pivots_[k]) {
                exchange_pivot(k, best);
            }
        }
    }

    void exchange_pivot(std::size_t k, std::size_t pivot) {
        pivots_[k] = pivot;
        const Real unit = weight(k, pivot);
        for (std::size_t i = 0; i < size(); ++i) {
            weight(k, i) /= unit;
        }
        for (std::size_t other = 0; other < count_; ++other) {
            const Real factor = weight(other, pivot);
            for (std::size_t i = 0; i < size() && other != k; ++i) {
                const Real rest = weight(other, i) - factor * weight(k, i);
                weight(other, i) = absolute(rest) > 16 * epsilon<Real>() * absolute(weight(other, i)) ? rest : Real(0);
            }
        }
    }

    std::size_t count_ = 0;
    std::size_t countdown_ = 1;  // Jacobians until the next update
    std::size_t search_gap_ = 1; // Jacobians between searches; it grows, so that their cost stays small
    std::size_t age_ = 0;        // Jacobians since the last search
    std::size_t size_ = 0;
    Real roundoff_{};
    bool is_complete_ = false; // whether all null vectors of the last search are still invariants
    bool has_last_searched_ = false;
    std::array<std::size_t, capacity> pivots_;
    buffer<Real, product_of(extent, extent)> weights_;
    buffer<uncertain<Real>, extent == dynamic ? dynamic : extent*(extent + 1)> last_searched_;
    buffer<uncertain<Real>, extent == dynamic ? dynamic : extent * (3 * extent + 2)> table_;
};

} // namespace runge::inline RUNGE_BUILD::detail
