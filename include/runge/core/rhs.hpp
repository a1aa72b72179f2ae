#pragma once

// The forms that a right-hand side may take, and how the library calls them.

#include <runge/state/combine.hpp>

#include <concepts>
#include <type_traits>
#include <utility>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class F, class Time, class State>
concept in_place_rhs = std::invocable<F&, const Time&, const State&, State&>;

template <class F, class Time, class State>
concept by_value_rhs = std::invocable<F&, const Time&, const State&>;

template <class F, class Time, class State>
concept callable_rhs = in_place_rhs<F, Time, State> || by_value_rhs<F, Time, State>;

/// Whether f's result can be assigned to a State. For Eigen's types, is_assignable holds even if that cannot compile.
template <class Result, class State>
constexpr bool converts_to_state() {
    if constexpr (eigen_object<Result> && eigen_object<State>) {
        return layout<State>::has_complex || !is_complex<typename Result::Scalar>;
    } else {
        return std::is_assignable_v<State&, Result>;
    }
}

/// Stops the build with one message if f has the wrong signature. Callers go on only if this returns true.
template <class F, class Time, class State>
constexpr bool check_rhs_type() {
    if constexpr (in_place_rhs<F, Time, State>) {
        return true;
    } else if constexpr (by_value_rhs<F, Time, State>) {
        using result = std::remove_cvref_t<std::invoke_result_t<F&, const Time&, const State&>>;
        static_assert(converts_to_state<result, State>(),
                      "runge: f(t, y) must return dydt, in the type of y0; a complex f needs a complex y0");
        return converts_to_state<result, State>();
    } else if constexpr (std::invocable<F&, const State&, State&, const Time&>) {
        static_assert(never<F>, "runge: this f takes Boost.Odeint's (y, dydt, t); pass runge::from_odeint(f)");
        return false;
    } else {
        static_assert(never<F>, "runge: f must be callable as f(t, y, dydt) or dydt = f(t, y), with a const y of "
                                "the type of y0");
        return false;
    }
}

/// Sets dydt = f(t, y). Returns false, with dydt full of NaN, if f gave a result of another shape than y's.
template <class F, class Time, class State>
RUNGE_INLINE constexpr bool call_rhs(F& f, const Time& t, const State& y, State& dydt) {
    bool has_same_size = true;
    if constexpr (in_place_rhs<F, Time, State>) {
        f(t, y, dydt);
    } else if constexpr (eigen_object<State> && eigen_object<std::remove_cvref_t<decltype(f(t, y))>>) {
        decltype(auto) result = f(t, y);
        has_same_size = result.size() == y.size();
        if (has_same_size) {
            dydt = std::forward<decltype(result)>(result);
        }
    } else if constexpr (std::floating_point<State>) {
        dydt = static_cast<State>(f(t, y)); // f may return a double for a float state
    } else {
        dydt = f(t, y);
    }
    if (has_same_size && same_shape(y, dydt)) [[likely]] {
        return true;
    }
    dydt = y;
    fill_with_nan(dydt);
    return false;
}

/// As call_rhs, with f inlined even at -O2, so that a small state stays in registers from stage to stage.
template <class F, class Time, class State>
RUNGE_FLATTEN RUNGE_INLINE constexpr bool call_rhs_inline(F& f, const Time& t, const State& y, State& dydt) {
    if constexpr (in_place_rhs<F, Time, State>) {
        f(t, y, dydt); // a direct call, since clang flattens one level only
        return true;
    } else {
        return call_rhs(f, t, y, dydt);
    }
}

template <class F>
struct odeint_rhs {
    F f;

    template <class Time, class State>
    RUNGE_INLINE constexpr void operator()(const Time& t, const State& y, State& dydt) {
        f(y, dydt, t);
    }
    template <class Time, class State>
    RUNGE_INLINE constexpr void operator()(const Time& t, const State& y, State& dydt) const {
        f(y, dydt, t);
    }
};

template <class Acceleration>
struct second_order_rhs {
    Acceleration acceleration;

    template <class Time, class Q>
    RUNGE_INLINE constexpr void operator()(const Time& t, const std::pair<Q, Q>& y, std::pair<Q, Q>& dydt) {
        evaluate(acceleration, t, y, dydt);
    }
    template <class Time, class Q>
    RUNGE_INLINE constexpr void operator()(const Time& t, const std::pair<Q, Q>& y, std::pair<Q, Q>& dydt) const {
        evaluate(acceleration, t, y, dydt);
    }

private:
    template <class A, class Time, class Q>
    RUNGE_INLINE static constexpr void evaluate(A& a, const Time& t, const std::pair<Q, Q>& y, std::pair<Q, Q>& dydt) {
        if constexpr (check_rhs_type<A, Time, Q>()) {
            dydt.first = y.second;
            call_rhs(a, t, y.first, dydt.second);
        }
    }
};

template <class F>
inline constexpr bool is_second_order = false;
template <class Acceleration>
inline constexpr bool is_second_order<second_order_rhs<Acceleration>> = true;

} // namespace detail
} // namespace RUNGE_BUILD

/// Adapts a system written for Boost.Odeint, f(y, dydt, t).
template <class F>
constexpr detail::odeint_rhs<F> from_odeint(F&& f) {
    return {std::forward<F>(f)};
}

/// The system q'' = a(t, q), on a state std::pair{q, v}. It takes acceleration(t, q, a) or a = acceleration(t, q).
template <class Acceleration>
constexpr detail::second_order_rhs<Acceleration> second_order(Acceleration&& acceleration) {
    return {std::forward<Acceleration>(acceleration)};
}

} // namespace runge
