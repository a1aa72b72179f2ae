#pragma once

// The basis of a Krylov space, and the two passes over it that make one iteration of classical Gram-Schmidt.

#include <runge/linear/iterative/inner_product.hpp>
#include <runge/linear/iterative/work_state.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// The last part of a product with a matrix, which project() does in its own pass: w becomes
/// own_factor own + factor (w − offset_factor offset).
template <class State>
struct product_rest {
    const State* own;
    const State* offset;
    real_t<State> own_factor;
    real_t<State> factor;
    real_t<State> offset_factor;
};

/// A second result of a pass that forms a vector x: `point` becomes base + distance x.
template <class State>
struct displacement {
    State& point;
    const State& base;
    real_t<State> distance;
};

template <class State, std::size_t Dimension>
class krylov_basis {
public:
    using real = real_t<State>;
    using coefficients = std::array<real, Dimension + 1>;

    /// Vector i, which is allocated on first use.
    State& vector(std::size_t i, const State& like) { return vectors_[i].like(like); }

    void reshape(const State& y) {
        for (auto& one : vectors_) {
            one.reshape(y);
        }
    }

    /// Completes the product in vector `count`. Returns its squared norm, and then its inner products with the vectors
    /// before it. That takes one pass and one reduction.
    template <class Inner>
    coefficients project(const Inner& inner, std::size_t count, const product_rest<State>& rest) {
        coefficients found{};
        with_width(count, [&](auto width) { project(inner, count, rest, found, width); });
        inner.to_means(found, count + 1);
        return found;
    }

    /// out = factor source + Σ c[i] vector i, over the first `count` vectors. `out` may be one of the operands.
    template <class Workers>
    void add(const Workers& workers, State& out, const real& factor, const State& source, const coefficients& c,
             std::size_t count, const displacement<State>& moved) {
        with_width(count, [&](auto width) { add(workers, out, factor, source, c, count, moved, width); });
    }

private:
    /// Passes are compiled for a few numbers of vectors only. The first vector fills the places that are left over.
    static void with_width(std::size_t count, const auto& pass) {
        if constexpr (!small_state<State>) {
            if (count <= 2) {
                return pass(std::make_index_sequence<2>{});
            }
            if (count <= 5) {
                return pass(std::make_index_sequence<5>{});
            }
        }
        pass(std::make_index_sequence<Dimension>{});
    }

    const State& operand(std::size_t i, std::size_t count) { return *vectors_[i < count ? i : 0]; }

    template <class Inner, std::size_t... I>
    RUNGE_NOINLINE void project(const Inner& inner, std::size_t count, const product_rest<State>& rest,
                                coefficients& found, std::index_sequence<I...> /*width*/) {
        const auto kernel = [w = std::array{rest.own_factor, rest.factor}, minus = real(-rest.offset_factor)]<class X>(
                                X& x, const X& own, const X& offset, const X& weight,
                                const auto&... others) RUNGE_INLINE_LAMBDA {
            const X product = dot(w, own, add_scaled(x, minus, offset));
            const X twice_weighted = weighted(weight, weighted(weight, product));
            x = product;
            return sum_list<decltype(real_product(x, x)), sizeof...(I) + 1>{
                {real_product(twice_weighted, product), real_product(twice_weighted, others)...}};
        };
        const auto total = sweep<sum_list<real, sizeof...(I) + 1>>(inner.workers, kernel, *vectors_[count], *rest.own,
                                                                   *rest.offset, inner.weights, operand(I, count)...);
        for (std::size_t i = 0; i <= smaller(count, sizeof...(I)); ++i) {
            found[i] = total.items[i];
        }
    }

    template <class Workers, std::size_t... I>
    RUNGE_NOINLINE void add(const Workers& workers, State& out, const real& factor, const State& source,
                            const coefficients& c, std::size_t count, const displacement<State>& moved,
                            std::index_sequence<I...> /*width*/) {
        const auto kernel = [w = std::array{factor, (I < count ? c[I] : real(0))...},
                             distance = moved.distance]<class X>(X& x, X& point, const X& base, const auto&... terms)
                                RUNGE_INLINE_LAMBDA {
                                    const X sum = dot(w, terms...);
                                    point = add_scaled(base, distance, sum);
                                    x = sum;
                                    return no_sums{};
                                };
        sweep<no_sums>(workers, kernel, out, moved.point, moved.base, source, operand(I, count)...);
    }

    std::array<work_state<State>, Dimension + 1> vectors_;
};

} // namespace runge::inline RUNGE_BUILD::detail
