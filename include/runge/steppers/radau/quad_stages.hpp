#pragma once

// Solves the stage equations of a small ODE with all stages of a component side by side in SIMD lanes.
//
// Seven stages fit one complex_quad. In the eigenbasis, its four complex lanes are the unknowns of the real system and
// of the three complex ones, which quad_lu solves at once. So apart from its calls of f, a step of order 13 costs about
// as much as one of order 5.

#include <runge/newton/quad_factors.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/radau/coefficients.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class quad_stages {
public:
    using state = typename Problem::state;

    void restart(const state& y) {
        size_ = component_count(y);
        for (auto* list : {&unknowns_, &changes_, &corrections_, &polynomial_}) {
            list->resize(size());
        }
        for (auto* list : {&y_, &atols_, &weights_, &old_rates_, &new_rates_}) {
            list->resize(size());
        }
        slopes_.resize(size());
    }

    /// Guesses the unknowns of a step of `ratio` times the last one. With a ratio of 0, all stages are y.
    RUNGE_INLINE void guess(Problem& problem, const radau_columns& table, const state& y, double ratio) {
        gather(y, y_);
        gather(problem.tol.atol_operand(y), atols_);
        if (ratio == 0) {
            for_components([&](std::size_t k) RUNGE_INLINE_LAMBDA { unknowns_[k] = changes_[k] = complex_quad{}; });
        } else {
            const matrix terms = legendre_terms(table, ratio);
            const matrix from_stages = load(table.t_inverse);
            for_components([&](std::size_t k) RUNGE_INLINE_LAMBDA {
                changes_[k] = product<false>(terms, polynomial_[k]);
                unknowns_[k] = product<false>(from_stages, changes_[k]);
            });
        }
        for_components([&](std::size_t k) RUNGE_INLINE_LAMBDA { slopes_[k] = {}; });
    }

    /// Makes one Newton correction, and returns its size in units of the tolerance. The last two states are work space.
    RUNGE_INLINE double correct(Problem& problem, const radau_columns& table, const interval<double>& step,
                                auto& newton, state& point, state& slope) {
        call_f(problem, table, step, point, slope);
        const matrix residual = load(table.residual);
        for_components([&](std::size_t k) RUNGE_INLINE_LAMBDA {
            corrections_[k] = times(product<false>(residual, slopes_[k]), step.h) - unknowns_[k];
        });
        newton.solve_in_quads(corrections_.data());
        const matrix to_stages = load(table.t);
        const auto scale = problem.tol.scale();
        quad squares{};
        for_components([&](std::size_t k) RUNGE_INLINE_LAMBDA {
            const complex_quad before = changes_[k];
            unknowns_[k] = unknowns_[k] + corrections_[k];
            changes_[k] = product<true>(to_stages, unknowns_[k]);
            weights_[k] = scale.reciprocal(y_[k], value(k, table.count - 1), atols_[k]);
            squares = squares + lane_norm(times(changes_[k] - before, weights_[k]));
        });
        return square_root(lane_sum(squares) * problem.tol.inverse_count() * table.inverse_count);
    }

    /// Sets `out` to the value of a stage.
    RUNGE_INLINE void stage_value(std::size_t stage, state& out) const {
        write_reals(out, [&](std::size_t k) RUNGE_INLINE_LAMBDA { return value(k, stage); });
    }

    RUNGE_INLINE void copy_unknowns(std::array<state, max_radau_stages>& out) const {
        unrolled<0, max_radau_stages>([&](auto j) RUNGE_INLINE_LAMBDA {
            write_reals(out[j],
                        [&](std::size_t k) RUNGE_INLINE_LAMBDA { return lane_at(unknowns_[k], lane_of_unknown(j)); });
        });
    }

    /// Computes J at the guess for the middle of the step. It is nearer to all stages than the J of the start, so the
    /// iteration converges about twice as fast. But a J that is far stiffer than f at the step's start would hide
    /// errors there. The end check of the last step has passed the old J, so a much stiffer new one is asked for again,
    /// as is one that is not finite. Returns whether the new J stays. `point` is work space.
    RUNGE_NOINLINE bool take_jacobian_in_middle(Problem& problem, const radau_columns& table,
                                                const interval<double>& step, auto& newton, state& point) {
        const std::size_t middle = table.count / 2 + 1;
        row_rates(newton.system.jacobian.data(), old_rates_);
        stage_value(middle, point);
        newton.take_jacobian_at(problem, step.time_at(table.c[middle]), step.h, point);
        row_rates(newton.system.jacobian.data(), new_rates_);
        bool is_similar = true;
        for_components([&, h = absolute(step.h)](std::size_t i)
                           RUNGE_INLINE_LAMBDA { is_similar &= h * new_rates_[i] < 8 * (1 + h * old_rates_[i]); });
        if (!is_similar) {
            newton.request_jacobian();
        }
        return is_similar;
    }

    /// Keeps the polynomial of an accepted step for guess().
    RUNGE_INLINE void keep_polynomial(const radau_columns& table) {
        const matrix legendre = load(table.legendre);
        complex_quad squares{};
        for_components([&](std::size_t k) RUNGE_INLINE_LAMBDA {
            polynomial_[k] = product<true>(legendre, unknowns_[k]);
            const complex_quad scaled = times(polynomial_[k], weights_[k]);
            squares = squares + complex_quad{scaled.re * scaled.re, scaled.im * scaled.im};
        });
        term_squares_ = squares;
        degree_ = table.count;
    }

private:
    using matrix = std::array<complex_quad, max_radau_stages>; // by columns

    static constexpr std::size_t extent = dense_extent<state>;

    [[nodiscard]] RUNGE_INLINE std::size_t size() const { return extent == dynamic ? size_ : extent; }
    RUNGE_INLINE void for_components(const auto& body) const { repeat<extent <= 4 ? extent : dynamic>(size(), body); }

    [[nodiscard]] RUNGE_INLINE double value(std::size_t k, std::size_t stage) const {
        return y_[k] + lane_at(changes_[k], stage);
    }

    RUNGE_INLINE static matrix load(const radau_columns::matrix& columns) {
        matrix result;
        unrolled<0, max_radau_stages>(
            [&](auto j) RUNGE_INLINE_LAMBDA { result[j] = {quad_at(&columns[j][0]), quad_at(&columns[j][4])}; });
        return result;
    }

    /// The matrix times the seven numbers in x, which are unknowns, or else are in the order of their lanes.
    template <bool OfUnknowns>
    RUNGE_INLINE static complex_quad product(const matrix& columns, const auto& x) {
        const auto term = [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            return times(columns[j], lane_at(x, OfUnknowns ? lane_of_unknown(j) : j));
        };
        return (term(0) + term(1) + term(2) + term(3)) + (term(4) + term(5) + term(6));
    }

    /// Column j is the change of P[j + 1] from the step's start to each stage. Far beyond the last step, the terms of
    /// its polynomial fall at first and then grow. So the columns after the smallest terms are zero.
    [[nodiscard]] RUNGE_INLINE matrix legendre_terms(const radau_columns& table, double ratio) const {
        const complex_quad one{quad_of(1), quad_of(1)};
        const complex_quad x = one + times(complex_quad{quad_at(&table.c[0]), quad_at(&table.c[4])}, 2 * ratio);
        const double end = 1 + 2 * ratio;
        matrix terms;
        std::array<double, max_radau_stages> squares{};
        complex_quad before = one;
        complex_quad now = x;
        double before_at_end = 1;
        double at_end = end;
        unrolled<0, max_radau_stages>([&](auto j) RUNGE_INLINE_LAMBDA {
            terms[j] = now - one;
            squares[j] = at_end * at_end * lane_at(term_squares_, j);
            constexpr double b = static_cast<double>(j + 1) / static_cast<double>(j + 2); // Bonnet's recursion
            const complex_quad next = complex_quad{x.re * (1 + b) * now.re, x.im * (1 + b) * now.im} - times(before, b);
            before = std::exchange(now, next);
            before_at_end = std::exchange(at_end, end * (1 + b) * at_end - b * before_at_end);
        });
        std::size_t kept = degree_;
        double least = squares[degree_ - 1] + squares[degree_ - 2];
        for (std::size_t j = degree_ - 2; j > 0; --j) { // one term may be small by accident, so two are added
            const double sum = squares[j] + squares[j - 1];
            kept = sum < least ? j : kept;
            least = smaller(sum, least);
        }
        if (kept < degree_) {
            unrolled<1, max_radau_stages>([&](auto j)
                                              RUNGE_INLINE_LAMBDA { terms[j] = j < kept ? terms[j] : complex_quad{}; });
        }
        return terms;
    }

    /// Sets out[i] to the rate at which component i can change, from the row sums of |J| in units of the tolerance.
    RUNGE_INLINE void row_rates(const double* jacobian, buffer<double, extent>& out) const {
        for_components([&](std::size_t i) RUNGE_INLINE_LAMBDA { out[i] = 0; });
        for_components([&](std::size_t j) RUNGE_INLINE_LAMBDA {
            const double tolerance = 1 / weights_[j];
            for_components([&](std::size_t i)
                               RUNGE_INLINE_LAMBDA { out[i] += absolute(jacobian[j * size() + i]) * tolerance; });
        });
        for_components([&](std::size_t i) RUNGE_INLINE_LAMBDA { out[i] *= weights_[i]; });
    }

    RUNGE_INLINE void call_f(Problem& problem, const radau_columns& table, const interval<double>& step,
                             state& point_space, state& slope_space) {
        // A small state stays in registers.
        std::conditional_t<small_state<state>, state, state&> point = point_space;
        std::conditional_t<small_state<state>, state, state&> slope = slope_space;
        for (std::size_t i = 0; i < table.count; ++i) {
            stage_value(i, point);
            problem.rhs(i + 1 < table.count ? step.time_at(table.c[i]) : step.last_call, point, slope);
            read_reals(slope, [&](std::size_t k, double x) RUNGE_INLINE_LAMBDA { slopes_[k][i] = x; });
        }
    }

    buffer<complex_quad, extent> unknowns_;    // w, in the lanes of lane_of_unknown
    buffer<complex_quad, extent> corrections_; // of w
    buffer<complex_quad, extent> changes_;     // Y[i] − y in lane i
    buffer<complex_quad, extent> polynomial_;  // as radau_columns::legendre
    buffer<std::array<double, 8>, extent> slopes_;
    buffer<double, extent> y_;
    buffer<double, extent> atols_;
    buffer<double, extent> weights_;               // 1 / tolerance
    buffer<double, extent> old_rates_, new_rates_; // work space
    complex_quad term_squares_{};                  // of polynomial_, in units of the tolerance
    std::size_t degree_ = 0;                       // of polynomial_
    std::size_t size_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
