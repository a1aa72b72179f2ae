#pragma once

// Takes an explicit step by a buffer_plan. The slopes are lost, so no interpolant can be built afterwards.

#include <runge/steppers/buffer_plan.hpp>
#include <runge/steppers/stages.hpp>

#include <array>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// X, once for each element of a pack.
template <bool, class X>
using one_for = std::type_identity_t<X>;

/// A term of a row: a slope, or the distance from y of the stage value that has replaced it. Subtracting y before the
/// weight is applied keeps a constant component constant.
template <bool IsValue, class X>
RUNGE_ALWAYS_INLINE constexpr X term_from(const X& stored, [[maybe_unused]] const X& y) {
    if constexpr (IsValue) {
        return add_scaled(stored, -1.0, y);
    } else {
        return stored;
    }
}

template <class Weights, class AddsY, class IsValue>
struct summing_kernel;

/// Forms a stage value and several partial sums from the same terms. AddsY has an entry for each partial sum, and
/// IsValue one for each term.
template <class Weights, bool... AddsY, bool... IsValue>
struct summing_kernel<Weights, std::integer_sequence<bool, AddsY...>, std::integer_sequence<bool, IsValue...>> {
    Weights stage_weights;
    std::array<Weights, sizeof...(AddsY)> row_weights;

    template <class X>
    RUNGE_INLINE constexpr no_sums operator()(X& value, const X& y, one_for<AddsY, X>&... partial_sums,
                                              const one_for<IsValue, X>&... stored) const {
        // The terms are copies, since the outputs overwrite what is stored.
        const auto write = [&](const auto&... terms) RUNGE_ALWAYS_INLINE_LAMBDA {
            value = add_dot(y, stage_weights, terms...);
            const Weights* next = data_of(row_weights);
            ((partial_sums = dot(*next++, terms...)), ...);
        };
        write(term_from<IsValue>(stored, y)...);
        (add_if<AddsY>(partial_sums, y), ...);
        return {};
    }

    template <bool Adds, class X>
    RUNGE_ALWAYS_INLINE static constexpr void add_if([[maybe_unused]] X& sum, [[maybe_unused]] const X& y) {
        if constexpr (Adds) {
            sum = X(y + sum);
        }
    }
};

/// The plan's buffers are the slopes of `work`, and y_new. With Replaces, it follows the replacing_plan.
template <class Method, class Problem, bool Estimate, bool Replaces = false>
struct planned_step {
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    stages<Method, Problem>& work;
    Problem& problem;
    const interval<time>& step;
    const state& y;
    state& y_new;

    /// Starts from the first slope. If the last stage is at y_new, its slope ends up in its usual place.
    RUNGE_INLINE constexpr attempt_result<real> run() const {
        take_stages(columns<bit_at(count) - 2>{});
        const attempt_result<real> result = finish();
        constexpr std::size_t last_slope = plan.slope_buffer[count - 1];
        exchange<plan.result_buffer(), count>();
        if constexpr (ends_on_last_stage) {
            exchange<last_slope == count ? plan.result_buffer() : last_slope, count - 1>();
        }
        return result;
    }

private:
    static constexpr std::size_t count = stages<Method, Problem>::count;
    static constexpr bool ends_on_last_stage = static_tableau<Method>.ends_on_last_stage();
    static constexpr buffer_plan<count> plan = [] {
        if constexpr (Replaces) {
            return replacing_plan<Method>;
        } else {
            return exact_plan<Method, Estimate>;
        }
    }();

    /// Whether a stage value has replaced this slope by the time that the row is summed.
    static constexpr bool holds_value(std::size_t row, std::size_t slope) {
        return (plan.replaced & bit_at(slope)) != 0 && slope + 1 < row;
    }

    template <std::size_t Index>
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr state& buffer() const {
        if constexpr (Index == count) {
            return y_new;
        } else {
            return data_of(work.slopes)[Index];
        }
    }

    template <std::size_t Index>
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr const state& input() const {
        return buffer<Index>();
    }

    template <std::size_t A, std::size_t B>
    RUNGE_INLINE constexpr void exchange() const {
        if constexpr (A != B) {
            copy_or_swap(buffer<B>(), buffer<A>()); // a swap, since the size of the state is not fixed
        }
    }

    /// The weights in a row of the partial sums of the rows P, and of the slopes J.
    template <std::size_t Row, std::size_t... P, std::size_t... J>
    [[nodiscard]] RUNGE_INLINE constexpr std::array<time, sizeof...(P) + sizeof...(J)>
    weights(std::index_sequence<P...> /*partial_sums*/, std::index_sequence<J...> /*slopes*/) const {
        if constexpr (Replaces) {
            [[maybe_unused]] constexpr auto& given = replaced_tableau_of<Method, time>.weights[Row];
            return {time(P == Row ? 1 : 0)..., (holds_value(Row, J) ? given[J] : step.h * given[J])...};
        } else if constexpr (Row < count) {
            [[maybe_unused]] const auto* const given = data_of(data_of(work.coefficients->a)[Row]);
            return {time(P == Row ? 1 : 0)..., time(step.h * given[J])...};
        } else {
            [[maybe_unused]] const auto* const given =
                data_of(Row == plan.result_row  ? work.coefficients->b
                        : Row == plan.error_row ? work.coefficients->error
                                                : work.coefficients->coarse_error);
            return {time(P == Row ? 1 : 0)..., time(step.h * given[J])...};
        }
    }

    template <std::size_t... I>
    RUNGE_INLINE constexpr void take_stages(std::index_sequence<I...> /*stages*/) const {
        (take_stage<I>(), ...);
    }

    template <std::size_t I>
    RUNGE_INLINE constexpr void take_stage() const {
        if constexpr (I == plan.summing_stage) {
            form_with_partial_sums(columns<plan.summed_rows>{}, columns<plan.summed_terms>{});
        } else {
            form<I>(columns<(plan.summed_rows & bit_at(I))>{}, columns<plan.terms[I]>{});
        }
        problem.rhs(work.template time_of<I>(step), buffer<plan.value_buffer[I]>(), buffer<plan.slope_buffer[I]>());
    }

    [[nodiscard]] RUNGE_INLINE constexpr attempt_result<real> finish() const {
        if constexpr (Estimate) {
            constexpr std::uint64_t used =
                plan.terms[plan.result_row] | plan.terms[plan.error_row] | plan.terms[plan.coarse_row];
            return estimate(columns<(plan.summed_rows >> count << count)>{}, columns<used>{});
        } else if constexpr (ends_on_last_stage) {
            return {.checksum = component_sum(problem.workers(), buffer<plan.result_buffer()>())};
        } else {
            return {.checksum =
                        form<count>(columns<(plan.summed_rows & bit_at(count))>{}, columns<plan.terms[count]>{})};
        }
    }

    /// Forms a stage value, or the result, for which it returns the checksum.
    template <std::size_t Row, std::size_t... P, std::size_t... J>
    RUNGE_INLINE constexpr auto form([[maybe_unused]] std::index_sequence<P...> partial_sums,
                                     std::index_sequence<J...> slopes) const {
        state& out = buffer<plan.value_buffer[Row]>();
        if constexpr ((plan.rows_with_y & bit_at(Row)) != 0) {
            return add_terms<Row>(out, input<plan.partial_buffer[Row]>(), weights<Row>(columns<0>{}, slopes),
                                  input<plan.slope_buffer[J]>()...);
        } else if constexpr ((holds_value(Row, J) || ...)) {
            return form_from_values<holds_value(Row, J)...>(out, weights<Row>(partial_sums, slopes),
                                                            input<plan.slope_buffer[J]>()...);
        } else {
            return add_terms<Row>(out, y, weights<Row>(partial_sums, slopes), input<plan.partial_buffer[P]>()...,
                                  input<plan.slope_buffer[J]>()...);
        }
    }

    template <std::size_t Row, class... Operands>
    RUNGE_INLINE constexpr auto add_terms(state& out, const Operands&... operands) const {
        if constexpr (Row == plan.result_row) {
            return combine_with_checksum(problem.workers(), out, operands...);
        } else {
            combine(problem.workers(), out, operands...);
        }
    }

    template <bool... IsValue, class Weights, class... Terms>
    RUNGE_INLINE constexpr real form_from_values(state& out, const Weights& w, const Terms&... terms) const {
        const auto kernel = [w](auto& x_out, const auto& x, const auto&... k) RUNGE_INLINE_LAMBDA {
            x_out = add_dot(x, w, term_from<IsValue>(k, x)...);
            return value_sums(x_out);
        };
        return sweep<sums<real>>(problem.workers(), kernel, out, y, terms...).values;
    }

    template <std::size_t... P, std::size_t... J>
    RUNGE_INLINE constexpr void form_with_partial_sums(std::index_sequence<P...> /*rows*/,
                                                       std::index_sequence<J...> slopes) const {
        constexpr std::size_t stage = plan.summing_stage;
        using adds_y = std::integer_sequence<bool, ((plan.rows_with_y & bit_at(P)) != 0)...>;
        using is_value = std::integer_sequence<bool, holds_value(stage, J)...>;
        const summing_kernel<std::array<time, sizeof...(J)>, adds_y, is_value> kernel{
            weights<stage>(columns<0>{}, slopes), {weights<P>(columns<0>{}, slopes)...}};
        sweep<no_sums>(problem.workers(), kernel, buffer<plan.value_buffer[stage]>(), y,
                       buffer<plan.partial_buffer[P]>()..., input<plan.slope_buffer[J]>()...);
    }

    template <std::size_t... P, std::size_t... J>
    [[nodiscard]] RUNGE_INLINE constexpr attempt_result<real> estimate(std::index_sequence<P...> partial_sums,
                                                                       std::index_sequence<J...> slopes) const {
        return measure_step<!ends_on_last_stage, has_coarse_weights<Method>>(
            problem, y, buffer<plan.result_buffer()>(), weights<plan.result_row>(partial_sums, slopes),
            weights<plan.error_row>(partial_sums, slopes), weights<plan.coarse_row>(partial_sums, slopes),
            input<plan.partial_buffer[P]>()..., input<plan.slope_buffer[J]>()...);
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
