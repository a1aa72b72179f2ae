#pragma once

// The inner product in which GMRES works: the mean of weight² a b over the components of all ranks. A complex or dual
// component counts as a list of reals, so f need not be analytic.

#include <runge/state/combine.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// The sum of the products of the real parts of two components.
template <class X>
RUNGE_INLINE auto real_product(const X& a, const X& b) {
    if constexpr (is_complex<X>) {
        return real_of_t<X>(real_product(a.real(), b.real()) + real_product(a.imag(), b.imag()));
    } else if constexpr (carries_derivatives<X>) {
        real_of_t<X> sum = 0;
        for_each_dual_part([&](const auto& first,
                               const auto& second) { sum += static_cast<real_of_t<X>>(real_product(first, second)); },
                           a, b);
        return sum;
    } else {
        auto product = value_of(a);
        product *= value_of(b);
        return product;
    }
}

/// x times a real weight, which is stored as a component of the same type.
template <class X>
RUNGE_INLINE X weighted(const X& weight, const X& x) {
    if constexpr (std::is_class_v<X>) {
        return scaled(real_plus_imag(weight), x);
    } else {
        return weight * x;
    }
}

template <class X>
RUNGE_INLINE auto weighted_real_square(const X& weight, const X& x) {
    const X product = weighted(weight, x);
    return real_product(product, product);
}

template <class State, class Workers>
struct weighted_inner_product {
    using real = real_t<State>;

    Workers workers;
    const State& weights;
    real inverse_count; // 1 / the number of components on all ranks

    [[nodiscard]] RUNGE_NOINLINE real norm(const State& x) const {
        const auto kernel = [](const auto& weight, const auto& value) RUNGE_INLINE_LAMBDA {
            return sums<decltype(real_product(value, value))>{.squares = weighted_real_square(weight, value)};
        };
        return square_root<real>(ranks_of(x).sum(sweep<sums<real>>(workers, kernel, weights, x).squares) *
                                 inverse_count);
    }

    /// Turns the first `count` sums over this rank's components into means over all ranks, with one reduction.
    template <std::size_t Size>
    void to_means(std::array<real, Size>& values, std::size_t count = Size) const {
        ranks_of(weights).sum_each(values, count);
        for (real& value : values) {
            value *= inverse_count;
        }
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
