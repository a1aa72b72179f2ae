#pragma once

// Linear combinations, of components and of whole states.

#include <runge/state/math.hpp>
#include <runge/state/sweep.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// weight * x for one component, with whichever multiplication its type offers.
template <class Real, class X>
RUNGE_INLINE constexpr X scaled(const Real& weight, const X& x) {
    const auto w = static_cast<real_of_t<X>>(weight);
    if constexpr (requires { X(w * x); }) {
        return X(w * x);
    } else if constexpr (requires { X(x * w); }) {
        return X(x * w);
    } else {
        return X(X(w) * x);
    }
}

/// sum + weight * x, written so that it may become a fused multiply-add.
template <class Real, class X>
RUNGE_ALWAYS_INLINE constexpr X add_scaled(const X& sum, const Real& weight, const X& x) {
    if constexpr (std::is_class_v<X>) {
        return X(sum + scaled(weight, x));
    } else {
        return sum + static_cast<real_of_t<X>>(weight) * x;
    }
}

/// w[0] * first + w[1] * rest[0] + ..., for one component.
template <class Real, std::size_t N, class X, class... Xs>
RUNGE_ALWAYS_INLINE constexpr X dot(const std::array<Real, N>& w, const X& first, const Xs&... rest) {
    const Real* weight = data_of(w);
    if constexpr (std::is_class_v<X>) {
        X sum = scaled(*weight, first);
        ((sum = add_scaled(sum, *++weight, rest)), ...);
        return sum;
    } else { // the same without calls, for unoptimised builds
        X sum = static_cast<real_of_t<X>>(*weight) * first;
        ((sum = sum + static_cast<real_of_t<X>>(*++weight) * rest), ...);
        return sum;
    }
}

/// base + dot(w, first, rest...). The newest slope is added last, after base, so only one operation waits for f.
template <class Real, std::size_t N, class X, class... Xs>
RUNGE_ALWAYS_INLINE constexpr X add_dot(const X& base, const std::array<Real, N>& w, const X& first,
                                        const Xs&... rest) {
    const Real* const weights = data_of(w);
    if constexpr (N == 1) {
        return add_scaled(base, *weights, first);
    } else if constexpr (std::is_class_v<X>) {
        X sum = scaled(*weights, first);
        std::size_t i = 0;
        ((++i, sum = add_scaled(i + 1 == N ? X(base + sum) : sum, weights[i], rest)), ...);
        return sum;
    } else {
        X sum = static_cast<real_of_t<X>>(*weights) * first;
        std::size_t i = 0;
        ((++i, sum = (i == N - 1 ? base + sum : sum) + static_cast<real_of_t<X>>(weights[i]) * rest), ...);
        return sum;
    }
}

template <class Real, class X>
RUNGE_ALWAYS_INLINE constexpr X add_dot(const X& base, const std::array<Real, 0>& /*w*/) {
    return base;
}

/// Adds up x and its derivatives in `values`, to detect NaN and infinity. The sum is 0 if x's type is not a number.
template <class X>
RUNGE_ALWAYS_INLINE constexpr auto value_sums(const X& x) {
    if constexpr (std::is_class_v<X> && !number<X> && !std::same_as<X, real_of_t<X>>) {
        return sums<double>{};
    } else if constexpr (carries_derivatives<X>) {
        sums<real_of_t<X>> result{};
        for_each_dual_part(
            [&](const auto& part)
                RUNGE_INLINE_LAMBDA { result.values += static_cast<real_of_t<X>>(real_plus_imag(part)); },
            x);
        return result;
    } else {
        return sums<decltype(real_plus_imag(x))>{.values = real_plus_imag(x)};
    }
}

/// combine as one flat expression, for the states of loops_over_pointers. It rounds as add_dot does.
template <std::size_t Size, std::size_t... J, class T, class Real, class... Ts>
constexpr void combine_elements(std::index_sequence<J...> /*terms*/, T* out, const T* base, const Real* w,
                                const Ts*... terms) {
    for (std::size_t i = 0; i < Size; ++i) {
        T sum = -T(0); // adding to it changes no number
        ((sum = (J + 1 == sizeof...(J) ? base[i] + sum : sum) + static_cast<T>(w[J]) * terms[i]), ...);
        out[i] = sum;
    }
}

/// out = base + w[0] * terms[0] + ..., for whole states. Here and below, `out` may also be an operand.
template <class Workers, class State, class Real, std::size_t N, class... Terms>
RUNGE_INLINE constexpr void combine([[maybe_unused]] const Workers& workers, State& out, const State& base,
                                    const std::array<Real, N>& w, const Terms&... terms) {
    if constexpr (N > 0 && small_state<State> && loops_over_pointers<State> && (std::same_as<Terms, State> && ...)) {
        combine_elements<fixed_length<State>>(std::make_index_sequence<N>{}, data_of(out), data_of(base), data_of(w),
                                              data_of(terms)...);
    } else {
        const auto kernel = [w](auto& x, const auto& x0, const auto&... k) RUNGE_INLINE_LAMBDA {
            x = add_dot(x0, w, k...);
            return no_sums{};
        };
        sweep<no_sums>(workers, kernel, out, base, terms...);
    }
}

/// As combine, and returns the sum of the local components of `out`, which is finite only if they all are.
template <class Workers, class State, class Real, std::size_t N, class... Terms>
RUNGE_INLINE constexpr real_t<State> combine_with_checksum(const Workers& workers, State& out, const State& base,
                                                           const std::array<Real, N>& w, const Terms&... terms) {
    const auto kernel = [w](auto& x, const auto& x0, const auto&... k) RUNGE_INLINE_LAMBDA {
        x = add_dot(x0, w, k...);
        return value_sums(x);
    };
    return sweep<sums<real_t<State>>>(workers, kernel, out, base, terms...).values;
}

/// out = w[0] * terms[0] + ...
template <class Workers, class State, class Real, std::size_t N, class... Terms>
RUNGE_INLINE constexpr void weighted_sum(const Workers& workers, State& out, const std::array<Real, N>& w,
                                         const Terms&... terms) {
    const auto kernel = [w](auto& x, const auto&... k) RUNGE_INLINE_LAMBDA {
        x = dot(w, k...);
        return no_sums{};
    };
    sweep<no_sums>(workers, kernel, out, terms...);
}

/// The sum of y's components on this process, which is finite only if they all are.
template <class Workers, class State>
RUNGE_INLINE constexpr real_t<State> component_sum(const Workers& workers, const State& y) {
    const auto kernel = [](const auto& x) RUNGE_INLINE_LAMBDA { return value_sums(x); };
    return sweep<sums<real_t<State>>>(workers, kernel, y).values;
}

/// Whether y is finite on all processes. Finite components may have a sum that overflows, hence the second test.
constexpr bool all_finite(const auto& workers, const auto& y) {
    return is_finite(ranks_of(y).sum(component_sum(workers, y))) ||
           !ranks_of(y).any(first_not_finite(y) != no_component);
}

/// The Euclidean norm of y, over all processes.
template <class Result = double, class Workers, has_components State>
constexpr Result euclidean_norm(const Workers& workers, const State& y) {
    const auto kernel = [](const auto& x) RUNGE_INLINE_LAMBDA {
        return sums<decltype(squared_magnitude(x))>{.squares = squared_magnitude(x)};
    };
    return square_root(static_cast<Result>(ranks_of(y).sum(sweep<sums<real_t<State>>>(workers, kernel, y).squares)));
}

} // namespace runge::inline RUNGE_BUILD::detail
