#pragma once

// The forms that a right-hand side may take, and how the library calls them.

#include <runge/state/combine.hpp>

#include <concepts>
#include <type_traits>
#include <utility>

namespace runge {

/// What an in-place f may return.
enum class rhs_result : unsigned char {
    ok,    ///< f has set dydt
    retry, ///< f has no value at this point, so the run tries a shorter step
    fail   ///< the run ends with status::rhs_failed
};

inline namespace RUNGE_BUILD {
namespace detail {

template <class F, class Time, class State>
concept in_place_rhs = std::invocable<F&, const Time&, const State&, State&>;

template <class F, class Time, class State>
concept by_value_rhs = std::invocable<F&, const Time&, const State&>;

template <class F, class Time, class State>
concept callable_rhs = in_place_rhs<F, Time, State> || by_value_rhs<F, Time, State>;

/// Whether f can refuse a point, by returning an rhs_result.
template <class F, class Time, class State>
concept refusing_rhs = in_place_rhs<F, Time, State> &&
                       std::same_as<std::invoke_result_t<F&, const Time&, const State&, State&>, rhs_result>;

/// How a call of f went: an rhs_result, or a dydt of another shape than y's.
enum class rhs_outcome : unsigned char { ok, retry, fail, wrong_shape };

/// What a wrapper of these Parts returns. It is void unless one of them can refuse a point.
template <class Time, class State, class... Parts>
using wrapped_result_t = std::conditional_t<(refusing_rhs<Parts, Time, State> || ...), rhs_result, void>;

/// Passes the outcome of a wrapped function on. A wrong shape shows only as the NaN in dydt.
template <class Result>
RUNGE_INLINE constexpr Result wrapped_result(rhs_outcome outcome) {
    return static_cast<Result>(outcome == rhs_outcome::wrong_shape ? rhs_outcome::ok : outcome);
}

/// The f of the backward run of `gradient`. It is linear, sets its own absolute tolerances, and has a member
/// longest_step(t, planned).
template <class F>
concept adjoint_rhs = requires { typename F::is_adjoint; };

template <class F>
inline constexpr bool is_from_c = false;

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
    } else if constexpr (is_from_c<std::remove_cv_t<F>>) {
        static_assert(never<F>, "runge: from_c needs a y0 that is one array of the function's number type, such as a "
                                "std::vector<double>");
        return false;
    } else if constexpr (std::invocable<F&, const State&, State&, const Time&>) {
        static_assert(never<F>, "runge: this f takes Boost.Odeint's (y, dydt, t); pass runge::from_odeint(f)");
        return false;
    } else {
        static_assert(never<F>, "runge: f must be callable as f(t, y, dydt) or dydt = f(t, y), with a const y of "
                                "the type of y0");
        return false;
    }
}

/// Sets dydt = f(t, y). Unless the outcome is ok, dydt is full of NaN.
template <class F, class Time, class State>
RUNGE_INLINE constexpr rhs_outcome call_rhs(F& f, const Time& t, const State& y, State& dydt) {
    bool has_same_size = true;
    auto outcome = rhs_outcome::ok;
    if constexpr (refusing_rhs<F, Time, State>) {
        outcome = static_cast<rhs_outcome>(smaller(f(t, y, dydt), rhs_result::fail)); // any other value is a failure
    } else if constexpr (in_place_rhs<F, Time, State>) {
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
    if (outcome == rhs_outcome::ok && has_same_size && same_shape(y, dydt)) [[likely]] {
        return outcome;
    }
    dydt = y;
    fill_with_nan(dydt);
    return outcome == rhs_outcome::ok ? rhs_outcome::wrong_shape : outcome;
}

/// As call_rhs, for an f that cannot refuse. It is inlined even at -O2, so that a small state stays in registers from
/// stage to stage.
template <class F, class Time, class State>
RUNGE_FLATTEN RUNGE_ALWAYS_INLINE constexpr rhs_outcome call_rhs_inline(F& f, const Time& t, const State& y,
                                                                        State& dydt) {
    if constexpr (in_place_rhs<F, Time, State>) {
        f(t, y, dydt); // a direct call, since clang flattens one level only
        return rhs_outcome::ok;
    } else {
        return call_rhs(f, t, y, dydt);
    }
}

template <class F, class Time, class State>
concept refusing_odeint_rhs = requires(F& f, const Time& t, const State& y, State& dydt) {
    { f(y, dydt, t) } -> std::same_as<rhs_result>;
};

template <class F>
struct odeint_rhs {
    F f;

    template <class Time, class State,
              class Result = std::conditional_t<refusing_odeint_rhs<F, Time, State>, rhs_result, void>>
    RUNGE_INLINE constexpr Result operator()(const Time& t, const State& y, State& dydt) {
        return static_cast<Result>(f(y, dydt, t));
    }
    template <class Time, class State,
              class Result = std::conditional_t<refusing_odeint_rhs<F, Time, State>, rhs_result, void>>
    RUNGE_INLINE constexpr Result operator()(const Time& t, const State& y, State& dydt) const {
        return static_cast<Result>(f(y, dydt, t));
    }
};

template <class Acceleration>
struct second_order_rhs {
    Acceleration acceleration;

    template <class Time, class Q, class Result = wrapped_result_t<Time, Q, Acceleration>>
    RUNGE_INLINE constexpr Result operator()(const Time& t, const std::pair<Q, Q>& y, std::pair<Q, Q>& dydt) {
        return wrapped_result<Result>(evaluate(acceleration, t, y, dydt));
    }
    template <class Time, class Q, class Result = wrapped_result_t<Time, Q, Acceleration>>
    RUNGE_INLINE constexpr Result operator()(const Time& t, const std::pair<Q, Q>& y, std::pair<Q, Q>& dydt) const {
        return wrapped_result<Result>(evaluate(acceleration, t, y, dydt));
    }

private:
    template <class A, class Time, class Q>
    RUNGE_INLINE static constexpr rhs_outcome evaluate(A& a, const Time& t, const std::pair<Q, Q>& y,
                                                       std::pair<Q, Q>& dydt) {
        if constexpr (check_rhs_type<A, Time, Q>()) {
            dydt.first = y.second;
            return call_rhs(a, t, y.first, dydt.second);
        } else {
            return rhs_outcome::fail;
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
