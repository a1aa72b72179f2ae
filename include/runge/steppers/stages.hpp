#pragma once

// Holds the slopes k of a Runge-Kutta step and forms the tableau's sums of them. The steppers compute the slopes.

#include <runge/methods/rounded.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Computes in one pass the checksum, the error Σ e[j] terms[j], and with Form y_new = y + Σ b[j] terms[j].
/// y_new may be one of the terms.
template <bool Form, bool HasCoarse, class Problem, class State, class Weights, class... Terms>
RUNGE_INLINE constexpr attempt_result<typename Problem::real>
measure_step(Problem& problem, const State& y, State& y_new, const Weights& b, const Weights& e, const Weights& coarse,
             const Terms&... terms) {
    using real = typename Problem::real;
    const auto kernel = [=, scale = problem.tol.scale()](auto& x_new, const auto& x, const auto& atol, const auto&... k)
                            RUNGE_INLINE_LAMBDA {
                                const auto error = dot(e, k...);
                                // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): HasCoarse changes it
                                [[maybe_unused]] auto coarse_error = error;
                                if constexpr (HasCoarse) {
                                    coarse_error = dot(coarse, k...);
                                }
                                if constexpr (Form) {
                                    x_new = add_dot(x, b, k...);
                                }
                                const auto weight = scale.reciprocal(x, x_new, atol);
                                auto result = value_sums(x_new);
                                result.squares = weighted_square(error, weight);
                                if constexpr (HasCoarse) {
                                    result.other_squares = weighted_square(coarse_error, weight);
                                }
                                return result;
                            };
    std::conditional_t<Form, State, const State>& target = y_new;
    const auto found = sweep<sums<real>>(problem.workers(), kernel, target, y, problem.tol.atol_operand(y), terms...);
    real error = problem.tol.mean(y, found.squares);
    if constexpr (HasCoarse) {
        // DOP853's blend of two estimates: Hairer, Nørsett and Wanner, II.10.
        const real coarse_error = problem.tol.mean(y, found.other_squares);
        error *= error / (error + static_cast<real>(0.01) * coarse_error + tiny<real>());
    }
    return {error, found.values};
}

template <tableau_method Method, class Problem>
class stages {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr std::size_t count = static_tableau<Method>.stages;
    /// Includes the extra stages of the interpolant.
    static constexpr std::size_t total = [] {
        if constexpr (Problem::interpolates) {
            return count + interpolant_plan_of<Method>.extra;
        } else {
            return count;
        }
    }();
    /// An implicit method also needs its interpolant to control the error inside a step.
    static constexpr bool has_dense = Problem::interpolates || !static_tableau<Method>.is_explicit();
    /// The tableau at compile time, to skip its zeros. `coefficients` holds the values for the run.
    static constexpr auto& pattern = rounded_to_double<rounded_tableau, Method>;

    std::array<state, total> slopes;
    [[no_unique_address]] rounded_storage<rounded_tableau, Method, time> coefficients;
    [[no_unique_address]] optional_member<has_dense, rounded_storage<rounded_interpolant, Method, time>> dense;

    RUNGE_INLINE constexpr stages(const Method& method, const state& y)
        : slopes(copies<total>(y)), coefficients(method), dense(method) {}

    /// Takes y's shape. The slopes become NaN, so that a component that f does not set is noticed.
    constexpr void reshape(const state& y) {
        for (state& slope : slopes) {
            if (!is_bare<state> || !same_shape(slope, y)) {
                slope = y;
            }
            fill_with_nan(slope);
        }
    }

    template <std::size_t I>
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr time time_of(const interval<time>& step) const {
        if constexpr (!std::is_empty_v<Method> && ordered<time> && I > 0) {
            if (coefficients->c[I] == 1) { // a run-time parameter may put this node at the end
                return step.last_call;
            }
        }
        constexpr bool at_start = pattern.c[I] == 0;
        return stage_time<at_start, is_end_node(pattern.c[I])>(step, data_of(coefficients->c)[I]);
    }

    /// out = y + h Σ a[I][j] k[j], over the stages before I.
    template <std::size_t I>
    RUNGE_ALWAYS_INLINE constexpr void known_part(Problem& problem, const time& h, const state& y, state& out) const {
        advance(problem, h, y, out, data_of(coefficients->a)[I], columns<nonzero(pattern.a[I], 0, I)>{});
    }

    /// Computes the stages I of an explicit method. `argument` holds the value of each in turn.
    /// Unless `sum` is unused, it gets the result's terms for all slopes but the last.
    template <class Sum, std::size_t... I>
    RUNGE_INLINE constexpr void take_stages([[maybe_unused]] Problem& problem,
                                            [[maybe_unused]] const interval<time>& step,
                                            [[maybe_unused]] const state& y, [[maybe_unused]] state& argument,
                                            [[maybe_unused]] Sum& sum, std::index_sequence<I...> /*stages*/) {
        // One expression for all stages, since the compiler optimises each level of inlined functions anew.
        ((advance(problem, step.h, y, argument, data_of(coefficients->a)[I], columns<nonzero(pattern.a[I], 0, I)>{}),
          add_to_sum<I - 1>(step.h, sum), problem.rhs(time_of<I>(step), argument, data_of(slopes)[I])),
         ...);
    }

    /// Computes in one pass the checksum, with Estimate the error, and with Form y_new.
    template <bool Estimate, bool Form>
    RUNGE_INLINE constexpr attempt_result<real> finish(Problem& problem, const time& h, const state& y,
                                                       state& y_new) const {
        constexpr std::uint64_t solution = Form ? nonzero(pattern.b) : 0;
        if constexpr (Estimate) {
            constexpr std::uint64_t used = solution | nonzero(pattern.error) | nonzero(pattern.coarse_error);
            return estimate<Form>(problem, h, y, y_new, columns<used>{});
        } else if constexpr (Form) {
            return {.checksum = form(problem, h, y, y_new, columns<solution>{})};
        } else {
            return {.checksum = detail::component_sum(problem.workers(), y_new)};
        }
    }

    /// Whether each stage needs only the slope before it, and the result needs all, as in rk4. A running sum then frees
    /// each slope's registers at once, which a small state is short of.
    static constexpr bool is_chain() {
        bool result = count > 2 && std::is_empty_v<Method>;
        for (std::size_t i = 0; i < count; ++i) {
            result = result && pattern.b[i] != 0 && nonzero(pattern.a[i]) == (std::uint64_t{1} << i) / 2;
        }
        return result;
    }

    /// Makes `sum` h Σ b[j] k[j] over j up to I, from that sum up to I − 1.
    template <std::size_t I>
    RUNGE_INLINE constexpr void add_to_sum(const time& h, state& sum) const {
        const std::array weight{time(h * data_of(coefficients->b)[I])};
        if constexpr (I == 0) {
            weighted_sum(serial{}, sum, weight, *data_of(slopes));
        } else {
            combine(serial{}, sum, sum, weight, data_of(slopes)[I]);
        }
        copy_scalars(sum, sum); // keeps the compiler from postponing the sum
    }

    template <std::size_t I>
    RUNGE_ALWAYS_INLINE static constexpr void add_to_sum(const time& /*h*/, unused& /*sum*/) {}

    /// As finish, from the sum of all slopes but the last.
    RUNGE_INLINE constexpr attempt_result<real> finish_sum(const time& h, const state& y, const state& sum,
                                                           state& y_new) const {
        const std::array<time, 2> weights{time(1), h * data_of(coefficients->b)[count - 1]};
        return {.checksum = combine_with_checksum(serial{}, y_new, y, weights, sum, data_of(slopes)[count - 1])};
    }

    constexpr void error(Problem& problem, const time& h, state& out) const {
        sum(problem, h, out, coefficients->error, columns<nonzero(pattern.error)>{});
    }

    /// Whether the interpolant's first extra stage is f(t + h, y_new), which the next step can start from.
    static constexpr bool has_end_stage() {
        bool same = total > count;
        if constexpr (total > count) {
            for (std::size_t j = 0; j < count; ++j) {
                same = same && absolute(rounded_to_double<rounded_interpolant, Method>.a[0][j] - pattern.b[j]) < 1e-15;
            }
        }
        return same;
    }

    /// Computes the extra stages, if there are any, and appends the step's polynomial.
    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        constexpr std::size_t degree = interpolant_plan_of<Method>.degree;
        state* c = out.add(step.t, step.h, degree, y);
        unrolled<count, total>([&](auto i) RUNGE_INLINE_LAMBDA { extra_stage<i>(problem, step, y, y_new, c[1]); });
        unrolled<0, degree>([&](auto j) RUNGE_INLINE_LAMBDA { power_of_theta<j>(problem, step.h, c[j + 1]); });
    }

private:
    template <class Row, std::size_t... J>
    RUNGE_ALWAYS_INLINE constexpr void advance(Problem& problem, const time& h, const state& y, state& out,
                                               const Row& weights, std::index_sequence<J...> used) const {
        combine(problem.workers(), out, y, times_h(h, weights, used), data_of(slopes)[J]...);
    }

    template <class Row, std::size_t... J>
    RUNGE_INLINE constexpr void sum(Problem& problem, const time& h, state& out, const Row& weights,
                                    std::index_sequence<J...> used) const {
        weighted_sum(problem.workers(), out, times_h(h, weights, used), data_of(slopes)[J]...);
    }

    template <std::size_t... J>
    RUNGE_INLINE constexpr real form(Problem& problem, const time& h, const state& y, state& y_new,
                                     std::index_sequence<J...> used) const {
        return combine_with_checksum(problem.workers(), y_new, y, times_h(h, coefficients->b, used),
                                     data_of(slopes)[J]...);
    }

    template <bool Form, std::size_t... J>
    RUNGE_INLINE constexpr attempt_result<real> estimate(Problem& problem, const time& h, const state& y, state& y_new,
                                                         std::index_sequence<J...> used) const {
        return measure_step<Form, has_coarse_weights<Method>>(
            problem, y, y_new, times_h(h, coefficients->b, used), times_h(h, coefficients->error, used),
            times_h(h, coefficients->coarse_error, used), data_of(slopes)[J]...);
    }

    template <std::size_t I>
    RUNGE_INLINE constexpr void extra_stage(Problem& problem, const interval<time>& step, const state& y,
                                            const state& y_new, state& argument) {
        constexpr auto& known = rounded_to_double<rounded_interpolant, Method>;
        constexpr std::size_t row = I - count;
        if constexpr (row == 0 && has_end_stage()) {
            problem.rhs(step.last_call, y_new, slopes[I]);
        } else {
            advance(problem, step.h, y, argument, dense->a[row], columns<nonzero(known.a[row])>{});
            problem.rhs(stage_time<false, is_end_node(known.c[row])>(step, dense->c[row]), argument, slopes[I]);
        }
    }

    template <std::size_t Power>
    RUNGE_INLINE constexpr void power_of_theta(Problem& problem, const time& h, state& out) const {
        constexpr auto& weights = rounded_to_double<rounded_interpolant, Method>.p[Power];
        if constexpr (Power > 0 && interpolant_plan_of<Method>.degree > 4) {
            sum_differences(problem, h, out, dense->p[Power], columns<nonzero(weights, 1)>{});
        } else {
            // With run-time parameters, a weight that is zero by default may be nonzero.
            constexpr std::uint64_t all = ~std::uint64_t{0} >> (64 - total);
            constexpr std::uint64_t used = std::is_empty_v<Method> ? nonzero(weights) : all;
            sum(problem, h, out, dense->p[Power], columns<used>{});
        }
    }

    /// out = h Σ weights[j] (k[j] − k[0]). Large weights that sum to zero round far better in this form.
    template <class Row, std::size_t... J>
    RUNGE_INLINE constexpr void sum_differences(Problem& problem, const time& h, state& out, const Row& weights,
                                                std::index_sequence<J...> used) const {
        const auto kernel = [w = times_h(h, weights, used)]<class X>(X& x, const X& first, const auto&... terms)
                                RUNGE_INLINE_LAMBDA {
                                    x = dot(w, add_scaled(terms, -1.0, first)...);
                                    return no_sums{};
                                };
        sweep<no_sums>(problem.workers(), kernel, out, slopes[0], data_of(slopes)[J]...);
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
