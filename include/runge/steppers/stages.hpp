#pragma once

// The slopes of a Runge-Kutta step, and the sums of them that the tableau asks for. How a slope is found is left to
// the explicit and the implicit stepper.

#include <runge/methods/numbers.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <tableau_method Method, class Problem>
class stages {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr std::size_t count = shape_of<Method>.stages;
    static constexpr std::size_t total = [] {
        if constexpr (Problem::dense) {
            return count + plan_of<Method>.extra;
        } else {
            return count;
        }
    }();
    static constexpr auto& pattern = numbers_in_double<step_numbers, Method>;

    std::array<state, total> k;
    [[no_unique_address]] numbers_for<step_numbers, Method, time> numbers;

    RUNGE_INLINE constexpr stages(const Method& m, const state& y) : k(copies<total>(y)), numbers(m), dense_(m) {}

    /// Takes y's shape. The slopes become NaN, so that a component that f does not set is noticed.
    constexpr void reshape(const state& y) {
        for (state& slope : k) {
            slope = y;
            fill_with_nan(slope);
        }
    }

    template <std::size_t I>
    [[nodiscard]] RUNGE_INLINE constexpr time time_of(const interval<time>& s) const {
        if constexpr (!std::is_empty_v<Method> && ordered<time> && I > 0) {
            if (numbers->c[I] == 1) {
                return s.last_call;
            }
        }
        return stage_time < pattern.c[I] == 0, is_end_node(pattern.c[I]) > (s, numbers->c[I]);
    }

    /// out = y + h Σ a[I][j] k[j], over the stages before I.
    template <std::size_t I>
    RUNGE_INLINE constexpr void known_part(Problem& p, const time& h, const state& y, state& out) const {
        advance(p, h, y, out, numbers->a[I], columns<nonzero(pattern.a[I], 0, I)>{});
    }

    /// Judges the step, and with Form also forms y_new, in one pass.
    template <bool Estimate, bool Form>
    RUNGE_INLINE constexpr attempt_result<real> finish(Problem& p, const time& h, const state& y, state& y_new) const {
        constexpr std::uint64_t solution = Form ? nonzero(pattern.b) : 0;
        if constexpr (Estimate) {
            constexpr std::uint64_t used = solution | nonzero(pattern.error) | nonzero(pattern.coarse_error);
            return estimate<Form>(p, h, y, y_new, columns<used>{});
        } else if constexpr (Form) {
            return {.checksum = form(p, h, y, y_new, columns<solution>{})};
        } else {
            return {.checksum = detail::total(p.workers(), y_new)};
        }
    }

    /// The last stage, which is at y_new, and the judgement of the step. The pass that forms y_new also sums the error
    /// as far as it is known, over a slope that has served. That spares a large state a second reading of all slopes.
    RUNGE_INLINE constexpr attempt_result<real> finish_on_last_stage(Problem& p, const interval<time>& s,
                                                                     const state& y, state& y_new) {
        constexpr std::uint64_t used = nonzero(pattern.b) | nonzero(pattern.error, 0, count - 1);
        form_both(p, s.h, y, y_new, columns<used>{});
        p.rhs(s.last_call, y_new, k[count - 1]);
        const auto found =
            p.tol.measure(p.workers(), k[1], y, y_new, std::array{time(s.h * numbers->error[count - 1])}, k[count - 1]);
        return {found.squares, found.values};
    }

    constexpr void error(Problem& p, const time& h, state& out) const {
        sum(p, h, out, numbers->error, columns<nonzero(pattern.error)>{});
    }

    /// Whether the interpolant's first extra stage is f(t + h, y_new), which the next step can start from.
    static constexpr bool has_end_stage() {
        bool same = total > count;
        if constexpr (total > count) {
            for (std::size_t j = 0; j < count; ++j) {
                same = same && absolute(numbers_in_double<dense_numbers, Method>.a[0][j] - pattern.b[j]) < 1e-15;
            }
        }
        return same;
    }

    /// Computes the extra stages, if there are any, and appends the step's polynomial.
    constexpr void interpolate(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        constexpr std::size_t degree = plan_of<Method>.degree;
        state* c = out.add(s.t, s.h, degree, y);
        unrolled<count, total>([&](auto i) RUNGE_INLINE_LAMBDA { extra_stage<i>(p, s, y, y_new, c[1]); });
        unrolled<0, degree>([&](auto j) RUNGE_INLINE_LAMBDA { power_of_theta<j>(p, s.h, c[j + 1]); });
    }

private:
    template <class Row, std::size_t... J>
    RUNGE_INLINE constexpr void advance(Problem& p, const time& h, const state& y, state& out, const Row& weights,
                                        std::index_sequence<J...> used) const {
        combine(p.workers(), out, y, times_h(h, weights, used), k[J]...);
    }

    template <class Row, std::size_t... J>
    RUNGE_INLINE constexpr void sum(Problem& p, const time& h, state& out, const Row& weights,
                                    std::index_sequence<J...> used) const {
        weighted_sum(p.workers(), out, times_h(h, weights, used), k[J]...);
    }

    template <std::size_t... J>
    RUNGE_INLINE constexpr real form(Problem& p, const time& h, const state& y, state& y_new,
                                     std::index_sequence<J...> used) const {
        return combine_watched(p.workers(), y_new, y, times_h(h, numbers->b, used), k[J]...);
    }

    template <std::size_t... J>
    RUNGE_INLINE constexpr void form_both(Problem& p, const time& h, const state& y, state& y_new,
                                          std::index_sequence<J...> used) {
        const auto kernel = [b = times_h(h, numbers->b, used), e = times_h(h, numbers->error, used)](
                                auto& x_new, auto& error, const auto& x, const auto&... slopes) RUNGE_INLINE_LAMBDA {
            x_new = offset(x, b, slopes...);
            error = dot(e, slopes...);
            return no_sums{};
        };
        sweep<no_sums>(p.workers(), kernel, y_new, k[1], y, std::as_const(k[J])...);
    }

    template <bool Form, std::size_t... J>
    RUNGE_INLINE constexpr attempt_result<real> estimate(Problem& p, const time& h, const state& y, state& y_new,
                                                         std::index_sequence<J...> used) const {
        const auto kernel = [b = times_h(h, numbers->b, used), e = times_h(h, numbers->error, used),
                             coarse = times_h(h, numbers->coarse_error, used),
                             scale = p.tol.scale()](auto& x_new, const auto& x, const auto& atol, const auto&... slopes)
                                RUNGE_INLINE_LAMBDA {
                                    if constexpr (Form) {
                                        x_new = offset(x, b, slopes...);
                                    }
                                    const auto weight = scale.reciprocal(x, x_new, atol);
                                    auto result = watch(x_new);
                                    result.squares = weighted_square(dot(e, slopes...), weight);
                                    if constexpr (has_coarse_weights<Method>) {
                                        result.other_squares = weighted_square(dot(coarse, slopes...), weight);
                                    }
                                    return result;
                                };
        std::conditional_t<Form, state, const state>& target = y_new;
        const auto found = sweep<sums<real>>(p.workers(), kernel, target, y, p.tol.operand(y), k[J]...);
        real error = p.tol.mean(y, found.squares);
        if constexpr (has_coarse_weights<Method>) {
            const real coarse = p.tol.mean(y, found.other_squares);
            error *= error / (error + static_cast<real>(0.01) * coarse + tiny<real>());
        }
        return {error, found.values};
    }

    template <std::size_t I>
    RUNGE_INLINE constexpr void extra_stage(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                                            state& argument) {
        constexpr auto& known = numbers_in_double<dense_numbers, Method>;
        constexpr std::size_t row = I - count;
        if constexpr (row == 0 && has_end_stage()) {
            p.rhs(s.last_call, y_new, k[I]);
        } else {
            advance(p, s.h, y, argument, dense_->a[row], columns<nonzero(known.a[row])>{});
            p.rhs(stage_time<false, is_end_node(known.c[row])>(s, dense_->c[row]), argument, k[I]);
        }
    }

    template <std::size_t Power>
    RUNGE_INLINE constexpr void power_of_theta(Problem& p, const time& h, state& out) const {
        constexpr auto& weights = numbers_in_double<dense_numbers, Method>.p[Power];
        if constexpr (Power > 0 && plan_of<Method>.degree > 4) {
            differences(p, h, out, dense_->p[Power], columns<nonzero(weights, 1)>{});
        } else {
            // A zero in a run-time method's default weights may be an accident.
            constexpr std::uint64_t all = ~std::uint64_t{0} >> (64 - total);
            constexpr std::uint64_t used = std::is_empty_v<Method> ? nonzero(weights) : all;
            sum(p, h, out, dense_->p[Power], columns<used>{});
        }
    }

    // These weights are large and sum to zero, so they round far better on differences of slopes.
    template <class Row, std::size_t... J>
    RUNGE_INLINE constexpr void differences(Problem& p, const time& h, state& out, const Row& weights,
                                            std::index_sequence<J...> used) const {
        const auto kernel = [w = times_h(h, weights, used)]<class X>(X& x, const X& first, const auto&... slopes)
                                RUNGE_INLINE_LAMBDA {
                                    x = dot(w, add_scaled(slopes, -1.0, first)...);
                                    return no_sums{};
                                };
        sweep<no_sums>(p.workers(), kernel, out, k[0], k[J]...);
    }

    [[no_unique_address]] optional_member<Problem::dense, numbers_for<dense_numbers, Method, time>> dense_;
};

} // namespace runge::inline RUNGE_BUILD::detail
