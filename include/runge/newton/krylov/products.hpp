#pragma once

// Products of the Newton matrix I − g J with a vector, from calls of f: on dual numbers, or by differences.

#include <runge/linear/iterative/basis.hpp>
#include <runge/newton/krylov/system.hpp>

#include <array>
#include <concepts>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Where J is taken, and the g of I − g J.
template <class Time, class State>
struct newton_point {
    Time t;
    Time g;
    const State& y;
    const State& slope;     // f(t, y)
    real_t<State> distance; // the norm of the increment of a difference
    bool is_central;        // whether differences are central, at twice the calls of f
};

/// J v from one call of f on dual numbers with one direction.
template <class Problem>
class dual_products {
    using state = typename Problem::state;
    using scalar = scalar_t<state>;
    using number = dual<scalar, 1>;

    static_assert(recastable<state, double>, "runge: autodiff cannot put dual numbers into this state; make the struct "
                                             "a template on its number type with all its data in `members`, or leave "
                                             "autodiff out");

public:
    template <class F>
    void multiply(Problem& problem, F& f, const typename Problem::time& t, const state& y, const state& v, state& out) {
        reshape_like(input_, y);
        reshape_like(output_, y);
        for_each_component([](auto& x, const auto& value, const auto& change) { seed(x, value, change); }, input_, y,
                           v);
        if constexpr (accepts_v<F, typename Problem::time, dual_state>) {
            problem.call(f, t, input_, output_);
        } else {
            static_assert(never<F>, "runge: autodiff needs a generic f, such as [](auto t, const auto& y, auto& dydt)");
        }
        for_each_component([](auto& x, const auto& result) { take_derivative(x, result); }, out, output_);
    }

private:
    using dual_state = recast_t<state, number>;

    template <class X>
    static number seeded(const X& value, const X& change) {
        return number::from(converted<scalar>(value), [&](std::size_t /*i*/) { return converted<scalar>(change); });
    }

    template <class Dual, class X>
    static void seed(Dual& x, const X& value, const X& change) {
        if constexpr (is_complex<X>) {
            x = Dual(seeded(value.real(), change.real()), seeded(value.imag(), change.imag()));
        } else {
            x = seeded(value, change);
        }
    }

    template <class X, class Dual>
    static void take_derivative(X& x, const Dual& result) {
        using part = typename part_of<X>::type;
        if constexpr (is_complex<X>) {
            x = X(converted<part>(result.real().derivative(0)), converted<part>(result.imag().derivative(0)));
        } else {
            x = converted<part>(result.derivative(0));
        }
    }

    dual_state input_{};
    dual_state output_{};
};

template <class Problem>
class newton_products {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;
    using point = newton_point<time, state>;

    /// The argument of f in a difference.
    state& probe(const state& y) { return probe_.like(y); }

    void reshape(const state& y) {
        probe_.reshape(y);
        other_slope_.reshape(y);
    }

    /// Goes back to the best way of computing products. With `is_central`, differences are central ones.
    void reset(bool is_central) { way_ = by_duals ? way::duals : (is_central ? way::central : way::forward); }

    /// Returns false if all ways have been tried since reset().
    bool try_another_way() {
        if (way_ == way::toward_zero) {
            return false;
        }
        way_ = static_cast<way>(static_cast<int>(way_) + 1);
        return true;
    }

    /// Begins w = (I − g J) v, for a v of norm `length`. With `has_probe`, probe() is y + distance v / length already.
    /// With `by_difference`, dual numbers are not used, so that the product shows a kink of f that lies along v.
    template <class System>
    product_rest<state> multiply(Problem& problem, System& system, const point& at, const state& v, const real& length,
                                 state& w, bool has_probe, [[maybe_unused]] bool by_difference = false) {
        const auto g = static_cast<real>(at.g);
        if constexpr (by_duals) {
            if (way_ == way::duals && !by_difference) {
                duals_.multiply(problem, System::function(problem), at.t, at.y, v, w);
                system.divide_by_mass(w);
                return {&v, &v, real(1), real(-g), real(0)};
            }
        }
        const real step = at.distance / length;
        state& moved = probe(at.y);
        if (way_ == way::forward || (by_difference && way_ < way::forward)) {
            if (!has_probe) {
                combine(problem.workers(), moved, at.y, std::array{step}, v);
            }
            system.rhs(problem, at.t, moved, w);
            return {&v, &at.slope, real(1), real(-g / step), real(1)};
        }
        state& other = other_slope_.like(at.y);
        move(problem, moved, at.y, step, v);
        system.rhs(problem, at.t, moved, w);
        move(problem, moved, at.y, real(-step), v);
        system.rhs(problem, at.t, moved, other);
        return {&v, &other, real(1), real(-g / (way_ == way::central ? 2 * step : step)), real(1)};
    }

private:
    /// The last two serve where y is at the edge of f's domain, such as 0 under a root. They split v by the signs of
    /// its components, so that both points of the difference lie on the same side of y in each component.
    enum class way : unsigned char { duals, central, forward, away_from_zero, toward_zero };

    static constexpr bool by_duals = Problem::template has<extra_kind::krylov> &&
                                     std::same_as<extra_t<extra_kind::jacobian, Problem>, autodiff_extra>;

    /// out = y + step v, but only in those components that way_ allows to move in that direction.
    RUNGE_NOINLINE void move(Problem& problem, state& out, const state& y, const real& step, const state& v) const {
        if (way_ == way::central) {
            return combine(problem.workers(), out, y, std::array{step}, v);
        }
        for_each_component(
            [&]<class X>(X& x, const X& base, const X& change) {
                const X shift = scaled(step, change);
                const bool is_away = (real_plus_imag(shift) < 0) == (real_plus_imag(base) < 0);
                x = is_away == (way_ == way::away_from_zero) ? X(base + shift) : base;
            },
            out, y, v);
    }

    work_state<state> probe_;
    work_state<state> other_slope_;
    [[no_unique_address]] optional_member<by_duals, dual_products<Problem>> duals_{};
    way way_ = way::forward;
};

} // namespace runge::inline RUNGE_BUILD::detail
