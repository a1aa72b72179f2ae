#pragma once

// Exact derivatives of f, from calls on dual numbers. Each call gives the columns of several colours.
// This header does not need Eigen. For a state that is an Eigen object, also include numbers/dual_eigen.hpp.

#include <runge/core/split.hpp>
#include <runge/linear/shape.hpp>
#include <runge/numbers/dual_math.hpp>
#include <runge/state/recast.hpp>

#include <concepts>
#include <cstddef>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether f takes these types. runge's own wrappers take any type, so the function that they wrap is tested.
template <class F, class Time, class State>
struct accepts : std::disjunction<std::is_invocable<F&, const Time&, const State&, State&>,
                                  std::is_invocable<F&, const Time&, const State&>> {};
template <class F, class Time, class State>
inline constexpr bool accepts_v = accepts<std::remove_cvref_t<F>, Time, State>::value;

template <class F, class Time, class State>
struct accepts<odeint_rhs<F>, Time, State> : std::is_invocable<F&, const State&, State&, const Time&> {};
template <class F, class Time, class Q>
struct accepts<second_order_rhs<F>, Time, std::pair<Q, Q>> : std::bool_constant<accepts_v<F, Time, Q>> {};
template <class A, class B, class Time, class State>
struct accepts<split_rhs<A, B>, Time, State>
    : std::bool_constant<accepts_v<A, Time, State> && accepts_v<B, Time, State>> {};

/// Whether a dual t is Wanted and F takes it. Time must be the state's real type, or the dual might round it.
template <class F, class Time, class State, class Dual, bool Wanted>
concept takes_dual_time = Wanted && std::same_as<Time, real_t<State>> && accepts_v<F, Dual, recast_t<State, Dual>>;

/// A small system is differentiated in one call of f, with Extra more directions, and a larger one eight colours at a
/// time.
template <class State, class Shape, std::size_t Extra>
using dual_for = dual<scalar_t<State>, (Shape::extent < 12 ? larger<std::size_t>(Shape::extent + Extra, 1) : 8)>;

/// With WantsTime, fill() also gives df/dt if F takes a dual t. The time then counts as one more colour.
template <class Problem, matrix_shape Shape, class F, bool WantsTime>
class dual_derivatives {
    using state = typename Problem::state;
    using time = typename Problem::time;
    using scalar = scalar_t<state>;

    static_assert(recastable<state, double>,
                  "runge: autodiff cannot put dual numbers into this state; make the struct a template "
                  "on its number type with all its data in `members`, or leave autodiff out");

    template <std::size_t Extra>
    using number_with = dual_for<state, Shape, Extra>;

public:
    static constexpr bool gives_time = takes_dual_time<F, time, state, number_with<1>, WantsTime>;

    explicit dual_derivatives(const state& /*y*/) {}

    void reshape(const state& y, std::size_t size) {
        reshape_like(input_, y);
        reshape_like(output_, y);
        y_.resize(size);
        flat_output_.resize(size);
    }

    RUNGE_INLINE void fill(Problem& problem, auto& f, const Shape& shape, const time& t, const state& y,
                           buffer<scalar, Shape::entry_extent>& jacobian, [[maybe_unused]] state* dfdt) {
        constexpr std::size_t passes =
            Shape::extent == dynamic ? dynamic : (Shape::extent + std::size_t{gives_time} + width - 1) / width;
        const std::size_t colours = shape.colours();
        gather(y, y_);
        for (std::size_t pass = 0; passes == dynamic ? pass * width < colours + gives_time : pass < passes; ++pass) {
            const std::size_t first = pass * width;
            write_reals(input_,
                        [&](std::size_t j) RUNGE_INLINE_LAMBDA { return seeded(y_[j], shape.colour_of(j) - first); });
            if constexpr (gives_time) {
                problem.call(f, seeded(scalar(t), colours - first), input_, output_);
            } else if constexpr (accepts_v<F, time, dual_state>) {
                problem.call(f, t, input_, output_);
            } else {
                static_assert(never<F>,
                              "runge: autodiff needs a generic f, such as [](auto t, const auto& y, auto& dydt), or a "
                              "generic residual");
            }
            const number* dydt = output_reals();
            repeat<width>(width, [&](std::size_t direction) RUNGE_INLINE_LAMBDA {
                const auto derivative = [&](std::size_t i)
                                            RUNGE_INLINE_LAMBDA { return dydt[i].derivative(direction); };
                if (first + direction < colours) {
                    shape.for_colour(first + direction, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
                        shape.for_column(j, [&](std::size_t i, std::size_t place)
                                                RUNGE_INLINE_LAMBDA { jacobian[place] = derivative(i); });
                    });
                } else if (gives_time && first + direction == colours && dfdt != nullptr) {
                    write_reals(*dfdt, derivative);
                }
            });
        }
    }

    /// The reals of the y of the last fill().
    [[nodiscard]] const auto& point() const { return y_; }

private:
    using number = number_with<gives_time ? 1 : 0>;
    using dual_state = recast_t<state, number>;

    static constexpr std::size_t width = number::directions;

    /// A dual with derivative 1 in `direction`, or a constant if `direction` is out of range.
    RUNGE_INLINE static number seeded(const scalar& value, std::size_t direction) {
        return number::from(value, [=](std::size_t i) RUNGE_INLINE_LAMBDA { return scalar(i == direction ? 1 : 0); });
    }

    RUNGE_INLINE const number* output_reals() {
        if constexpr (flat_state<dual_state>) {
            return &traits_of<dual_state>::at(output_, 0);
        } else {
            gather(output_, flat_output_);
            return flat_output_.data();
        }
    }

    dual_state input_{};
    dual_state output_{};
    buffer<scalar, Shape::extent> y_{};
    buffer<number, flat_state<dual_state> ? 0 : Shape::extent> flat_output_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
