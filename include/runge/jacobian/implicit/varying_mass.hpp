#pragma once

// Calls the user's mass(fn), and multiplies by the result.

#include <runge/core/dae.hpp>
#include <runge/jacobian/user_matrix.hpp>

#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class State, class... Extras>
class varying_mass {
    using scalar = scalar_t<State>;
    using extra = std::remove_cvref_t<decltype(find_extra<extra_kind::mass>(std::declval<std::tuple<Extras...>&>()))>;
    using test = fills_one<decltype(extra::fn), Time, State>;

    /// The kind of matrix that jacobian(fn) would get comes first. The other kind serves too.
    template <bool IsSparse, class Preferred = accepted_matrix_t<test, State, IsSparse>>
    static auto choose() {
        if constexpr (std::is_void_v<Preferred>) {
            return choose_matrix<test, State, !IsSparse>();
        } else {
            return std::type_identity<Preferred>{};
        }
    }

    using matrix = typename decltype(choose<(count_of<extra_kind::structure, Extras...> > 0)>())::type;

    static_assert(!std::is_void_v<matrix>, "runge: mass(fn) needs fn(t, y, M), where M is `auto&` or a reference to "
                                           "an Eigen matrix of the state's numbers");

public:
    void reshape(const State& y) {
        matrix_.reshape(y);
        map_.assign(y);
        flat_.resize(map_.reals());
        result_.resize(map_.reals());
    }

    /// Subtracts M(t, y) x from `out`. If fn has resized M, the result is NaN, and check() tells why.
    RUNGE_INLINE void subtract_product(auto& fn, const Time& t, const State& y, const State& x, State& out) {
        if (evaluate(fn, t, y).failed()) [[unlikely]] {
            return fill_with_nan(out);
        }
        gather(x, flat_);
        gather(out, result_);
        matrix_.for_each(map_, [&](std::size_t i, std::size_t j, const scalar& entry)
                                   RUNGE_INLINE_LAMBDA { result_[i] = scalar(result_[i] - entry * flat_[j]); });
        scatter(result_, out);
    }

    /// Whether M(t, y) has the right size, and is finite.
    diagnosis check(auto& fn, const Time& t, const State& y) {
        diagnosis why = evaluate(fn, t, y);
        if (!why.failed()) {
            matrix_.for_each(map_, [&](std::size_t i, std::size_t j, const scalar& entry) {
                if (!is_finite(entry) && !why.failed()) {
                    why =
                        diagnose(status::not_finite, "the matrix from mass(fn) has NaN or infinity in row #, column #",
                                 map_.component_of(i), map_.component_of(j))
                            .at(t);
                }
            });
        }
        return why;
    }

    /// The result of the last call of fn.
    [[nodiscard]] const user_matrix<State, matrix>& last() const { return matrix_; }

    RUNGE_INLINE diagnosis evaluate(auto& fn, const Time& t, const State& y) {
        return matrix_.fill("mass(fn)", 0, [&](auto& out) RUNGE_INLINE_LAMBDA { fn(t, y, out); });
    }

private:
    user_matrix<State, matrix> matrix_;
    component_map<State> map_;
    buffer<scalar, dense_extent<State>> flat_{}, result_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
