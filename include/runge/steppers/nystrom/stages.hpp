#pragma once

// Holds the accelerations k of a Nyström step and forms the tableau's sums of them. The stepper computes k.

#include <runge/methods/nystrom.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method, class Problem>
class nystrom_stages {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;
    using position = typename state::first_type;
    using scalar = lane_scalar_t<time>;

    static constexpr std::size_t count = nystrom_table<Method>.stages;
    /// Includes the acceleration at the end of the step, if an interpolant may need it.
    static constexpr std::size_t total = Problem::interpolates ? nystrom_table<Method>.stages_with_end() : count;
    /// The tableau at compile time, to skip its zeros. `coefficients` holds the values for the run.
    static constexpr auto& pattern = rounded_to_double<rounded_nystrom, Method>;

    std::array<position, total> k;
    [[no_unique_address]] rounded_storage<rounded_nystrom, Method, scalar> coefficients;

    RUNGE_INLINE constexpr explicit nystrom_stages(const state& y)
        : k(copies<total>(y.first)), coefficients(Method{}) {}

    /// Takes q's shape. The accelerations become NaN, so that a component that is not set is noticed.
    constexpr void reshape(const state& y) {
        for (position& one : k) {
            one = y.first;
            fill_with_nan(one);
        }
    }

    /// out = q + node h v + h² Σ weights[j] k[j].
    template <class Row, std::size_t... J>
    RUNGE_INLINE constexpr void predict(Problem& problem, const time& h, const scalar& node, const Row& weights,
                                        const state& y, position& out, std::index_sequence<J...> /*columns*/) const {
        const auto kernel = [h, node, w = std::array{weights[J]...}](auto& x, const auto& q, const auto& v,
                                                                     const auto&... terms) RUNGE_INLINE_LAMBDA {
            x = add_scaled(q, h, add_scaled(scaled(node, v), h, dot(w, terms...)));
            return no_sums{};
        };
        sweep<no_sums>(problem.workers(), kernel, out, y.first, y.second, k[J]...);
    }

    /// Sets `out` to the position of stage I.
    template <std::size_t I>
    RUNGE_INLINE constexpr void stage_position(Problem& problem, const time& h, const state& y, position& out) const {
        constexpr std::uint64_t earlier = nonzero(pattern.a[I], 0, I - 1);
        const auto& weights = coefficients->a[I];
        if constexpr (adds_newest_last && earlier != 0 && pattern.a[I][I - 1] != 0) {
            predict(problem, h, coefficients->c[I], weights, y, out, columns<earlier>{});
            combine(serial{}, out, out, std::array{time(h * h * weights[I - 1])}, k[I - 1]);
        } else {
            predict(problem, h, coefficients->c[I], weights, y, out, columns<nonzero(pattern.a[I])>{});
        }
    }

    /// Computes in one pass v, the checksum, with Form q, and with Estimate the error.
    template <bool Estimate, bool Form>
    RUNGE_INLINE constexpr attempt_result<real> finish(Problem& problem, const time& h, const state& y,
                                                       state& y_new) const {
        constexpr std::uint64_t used = nonzero(pattern.b) | nonzero(pattern.b_velocity) |
                                       (Estimate ? nonzero(pattern.error) | nonzero(pattern.velocity_error) : 0);
        return finish<Estimate, Form>(problem, h, y, y_new, columns<used>{});
    }

    /// out = Σ weights[j] k[j].
    template <class Row, std::size_t... J>
    constexpr void sum(Problem& problem, const Row& weights, position& out,
                       std::index_sequence<J...> /*columns*/) const {
        weighted_sum(problem.workers(), out, std::array{weights[J]...}, k[J]...);
    }

    constexpr void error(Problem& problem, const time& h, state& out) const {
        sum(problem, coefficients->error, out.first, columns<nonzero(pattern.error)>{});
        sum(problem, coefficients->velocity_error, out.second, columns<nonzero(pattern.velocity_error)>{});
        weighted_sum(problem.workers(), out.first, std::array{h}, out.first);
        weighted_sum(problem.workers(), out, std::array{h}, out);
    }

private:
    /// A small system is bound by latency, so only one operation should wait for the newest acceleration. That needs
    /// h², which the other sums avoid. In a float, it would leave the range for steps that SI units can give.
    static constexpr bool adds_newest_last =
        small_state<state> && !std::same_as<typename layout<state>::narrowest, float> && !std::same_as<scalar, float>;

    /// Σ weights[j] k[j] for one component, over the columns J that are also in Mask.
    template <std::uint64_t Mask, std::size_t... J, class Row, class X, class... Xs>
    RUNGE_INLINE static constexpr X masked_dot(const Row& weights, const X& first, const Xs&... rest) {
        static_assert((Mask & 1U) != 0, "each row of weights uses the first stage");
        X total_so_far = scaled(weights[0], first);
        ((total_so_far = (Mask >> J & 1U) != 0 ? add_scaled(total_so_far, weights[J], rest) : total_so_far), ...);
        return total_so_far;
    }

    template <bool Estimate, bool Form, std::size_t... J>
    RUNGE_INLINE constexpr attempt_result<real> finish(Problem& problem, const time& h, const state& y, state& y_new,
                                                       std::index_sequence<0, J...> /*columns*/) const {
        const auto kernel = [h, &w = *coefficients.operator->(), scale = problem.tol.scale()]<class X>(
                                X& q_new, X& v_new, [[maybe_unused]] const X& q, const X& v,
                                [[maybe_unused]] const X& q_atol, [[maybe_unused]] const X& v_atol,
                                const auto&... terms) RUNGE_INLINE_LAMBDA {
            if constexpr (Form) {
                q_new = add_scaled(q, h, add_scaled(v, h, masked_dot<nonzero(pattern.b), J...>(w.b, terms...)));
            }
            v_new = add_scaled(v, h, masked_dot<nonzero(pattern.b_velocity), J...>(w.b_velocity, terms...));
            auto result = value_sums(q_new);
            result.values += value_sums(v_new).values;
            if constexpr (Estimate) {
                const X of_q = masked_dot<nonzero(pattern.error), J...>(w.error, terms...);
                const X of_v = masked_dot<nonzero(pattern.velocity_error), J...>(w.velocity_error, terms...);
                result.squares = weighted_square(scaled(h, scaled(h, of_q)), scale.reciprocal(q, q_new, q_atol)) +
                                 weighted_square(scaled(h, of_v), scale.reciprocal(v, v_new, v_atol));
            }
            return result;
        };
        const state& atol = problem.tol.atol_operand(y);
        const auto found = sweep<sums<real>>(problem.workers(), kernel, y_new.first, y_new.second, y.first, y.second,
                                             atol.first, atol.second, k[0], k[J]...);
        if constexpr (Estimate) {
            return {problem.tol.mean(y, found.squares), found.values};
        } else {
            return {.checksum = found.values};
        }
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
