#pragma once

// The stages of a Rosenbrock step, once its matrix is factored. They never branch on the state, so one run and SIMD
// lanes share them.

#include <runge/methods/rodas.hpp>
#include <runge/steppers/terms.hpp>

#include <array>
#include <cstddef>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// A method's coefficients. Each stage's equation is multiplied by gamma h, so that its matrix is M − gamma h J.
template <class Method, class Real>
struct rounded_rosenbrock {
    static constexpr auto table = Method::table();
    static constexpr std::size_t count = decltype(table)::stages;
    static constexpr std::size_t degree = decltype(Method::dense())::degree;

    Real gamma = table.gamma.template as<Real>();
    array2d<Real, count, count> a = rounded<Real>(table.a);
    array2d<Real, count, count> coupling = rounded<Real>(table.coupling); // the constructor multiplies it by gamma
    std::array<Real, count> b = rounded<Real>(table.b), c = rounded<Real>(table.c);
    std::array<Real, count> d = rounded<Real>(table.d), e = rounded<Real>(table.e);
    array2d<Real, degree, count> dense = rounded<Real>(Method::dense().p);
    std::array<Real, count> end_slope{}; // the weights of the interpolant's derivative at θ = 1

    constexpr explicit rounded_rosenbrock(const Method& /*method*/) {
        for (std::size_t j = 0; j < degree; ++j) {
            for (std::size_t i = 0; i < count; ++i) {
                end_slope[i] += static_cast<Real>(j + 1) * dense[j][i];
            }
        }
        for (auto& row : coupling) {
            for (Real& entry : row) {
                entry *= gamma;
            }
        }
    }
};

/// Some members take a `system`, whose times_mass(x, out) returns M x, and solve(x), which applies (M − g J)⁻¹.
template <rosenbrock_method Method, class Problem>
class rosenbrock_stages {
    static constexpr auto& pattern = rounded_to_double<rounded_rosenbrock, Method>;
    static constexpr std::size_t count = pattern.count;

public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    std::array<state, count> increments;
    state dfdt;
    bool has_dfdt = false; // false if df/dt is zero

    rosenbrock_stages(const Method& method, const state& y)
        : increments(copies<count>(y)), dfdt(y), coefficients_(method) {}

    [[nodiscard]] RUNGE_INLINE time gamma() const { return coefficients_->gamma; }

    /// gamma h, the g of the step's matrix M − g J.
    [[nodiscard]] RUNGE_INLINE time shift(const interval<time>& step) const { return coefficients_->gamma * step.h; }

    /// Computes the increments and y_new. f0 is f at the start of the step. With a mass matrix, `work` is overwritten.
    RUNGE_INLINE void take(Problem& problem, const interval<time>& step, const time& g, const state& y, const state& f0,
                           state& y_new, auto& system, const auto& solve, state& work) {
        // A small state is formed in a copy, which nothing can alias, and so stays in registers.
        std::conditional_t<small_state<state>, state, state&> point = y_new;
        unrolled<0, count>([&](auto i) RUNGE_INLINE_LAMBDA {
            right_side<i>(problem, step, g, y, f0, point, system, work);
            solve(increments[i]);
        });
        form<count>(problem, coefficients_->b, y, point);
        if constexpr (small_state<state>) {
            copy_scalars(y_new, point);
        }
    }

    RUNGE_INLINE void error(Problem& problem, state& out) const {
        sum_terms(problem, out, coefficients_->e, increments, columns<nonzero(pattern.e)>{});
    }

    /// Sets `out` to h times the interpolant's slope at the end of the step.
    RUNGE_INLINE void end_rate(Problem& problem, state& out) const {
        sum_terms(problem, out, coefficients_->end_slope, increments, columns<nonzero(pattern.end_slope)>{});
    }

    auto interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                           auto& system, const auto& solve, state& work, state& defect, std::size_t points) const {
        return interpolant_defect(problem, step, y, y_new, coefficients_->dense, increments, weight(1), shift(step),
                                  system, solve, work, defect, points);
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, piecewise<time, state>& out) const {
        append_polynomial(problem, step, y, coefficients_->dense, increments, out);
    }

private:
    using weight = lane_scalar_t<time>;

    /// Whether row i of a equals row i − 1 with a 1 appended. Row `count` is b.
    static constexpr bool extends_last_row(std::size_t i) {
        auto expected = pattern.a[i - 1];
        expected[i - 1] = 1;
        return nonzero(pattern.a[i - 1]) != 0 && expected == (i < count ? pattern.a[i] : pattern.b);
    }

    /// Sets point = y + Σ row[j] u[j] for row I. `point` must hold the sum for row I − 1.
    template <std::size_t I>
    RUNGE_INLINE void form(Problem& problem, const std::array<weight, count>& row, const state& y, state& point) const {
        if constexpr (extends_last_row(I)) {
            combine(problem.workers(), point, point, std::array{1.0}, increments[I - 1]);
        } else {
            add_terms(problem, point, y, row, increments,
                      columns<nonzero(I < count ? pattern.a[I % count] : pattern.b)>{});
        }
    }

    /// Sets increments[I] to the right side of that stage's equation.
    template <std::size_t I>
    RUNGE_INLINE void right_side(Problem& problem, const interval<time>& step, const time& g, const state& y,
                                 const state& f0, state& point, auto& system, state& work) {
        constexpr bool at_start = nonzero(pattern.a[I]) == 0 && pattern.c[I] == 0;
        state& u = increments[I];
        if constexpr (!at_start) {
            form<I>(problem, coefficients_->a[I], y, point);
            constexpr bool has_node_zero = pattern.c[I] == 0;
            problem.rhs(stage_time<has_node_zero, is_end_node(pattern.c[I])>(step, coefficients_->c[I]), point, u);
        }
        const state& f = at_start ? f0 : u;
        if constexpr (I == 0) {
            weighted_sum(problem.workers(), u, std::array{g}, f);
        } else {
            add_coupling(problem, g, coefficients_->coupling[I], f, u, system, work, std::make_index_sequence<I>{});
        }
        if (pattern.d[I] != 0 && has_dfdt) {
            // The term in h² ∂f/∂t gets its two factors h one at a time, since h² may underflow.
            const auto kernel = [g, w = time(coefficients_->d[I] * (step.last_call - step.first_call))](
                                    auto& x, const auto& rate) RUNGE_INLINE_LAMBDA {
                x = add_scaled(x, g, scaled(w, rate));
                return no_sums{};
            };
            sweep<no_sums>(problem.workers(), kernel, u, std::as_const(dfdt));
        }
    }

    /// out = M Σ weights[j] u[j] + g f
    template <std::size_t... J>
    RUNGE_INLINE void add_coupling(Problem& problem, const time& g, const std::array<weight, count>& weights,
                                   const state& f, state& out, [[maybe_unused]] auto& system,
                                   [[maybe_unused]] state& work, std::index_sequence<J...> earlier) {
        if constexpr (Problem::has_mass) {
            sum_terms(problem, work, weights, increments, earlier);
            combine(problem.workers(), out, system.times_mass(work, work), std::array{g}, f);
        } else {
            weighted_sum(problem.workers(), out, std::array{time(weights[J])..., g}, increments[J]..., f);
        }
    }

    [[no_unique_address]] rounded_storage<rounded_rosenbrock, Method, time> coefficients_;
};

} // namespace runge::inline RUNGE_BUILD::detail
