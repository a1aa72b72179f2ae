#pragma once

// Stops the build with one message if the types of the arguments cannot make a run.

#include <runge/drive/entry/check_dae.hpp>
#include <runge/drive/entry/check_krylov.hpp>
#include <runge/events/given_events.hpp>
#include <runge/methods/stabilised.hpp>
#include <runge/steppers/stepper.hpp>

#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether the headers that are included so far have a stepper for the method. newton/newton.hpp declares the
/// function that this looks for.
template <class Method>
constexpr bool has_stepper() {
    if constexpr (is_method_variant<Method>) {
        return []<class... Methods>(const std::variant<Methods...>*) {
            return (has_stepper<std::remove_const_t<Methods>>() && ...);
        }(static_cast<const Method*>(nullptr));
    } else if constexpr (may_be_implicit<Method>) {
        return requires { implicit_steppers_are_included(std::declval<const Method&>()); };
    } else {
        return true;
    }
}

/// Whether the callables in an extra take what the driver passes them. Those of events(n, g) are checked apart.
template <class Time, class State, class Extra>
constexpr bool takes_t_and_y() {
    using enum extra_kind;
    using plain = std::remove_reference_t<Extra>;
    constexpr extra_kind kind = kind_of<Extra>;
    if constexpr (event_list<Extra>) {
        return takes_t_and_y<Time, State, typename plain::value_type>();
    } else if constexpr (kind == at_times || event_batch<Extra>) {
        return action_for<decltype((std::declval<plain&>().action)), Time, State, true>;
    } else if constexpr (kind == project) {
        return requires(Extra& given, const Time& t, State& y) { given.fn(t, y); };
    } else if constexpr (kind != observe && kind != require && kind != event) {
        return true;
    } else if constexpr (!requires(Extra& given, const Time& t, const State& y) { given.fn(t, y); }) {
        return false;
    } else if constexpr (kind == event) {
        return action_for<decltype((std::declval<plain&>().action)), Time, State, false>;
    } else {
        return true;
    }
}

template <class Time, class State, class Extra>
constexpr bool fits_batch() {
    if constexpr (event_batch<Extra>) {
        using g = decltype((std::declval<Extra&>().fn));
        return requires {
            requires fills_span<g, Time, State, real_t<State>> || fills_span<g, Time, State, event_value_t<Time>>;
        };
    } else {
        return true;
    }
}

template <class Time, class State, class Extra>
constexpr bool gives_radius() {
    if constexpr (kind_of<Extra> == extra_kind::spectral_radius) {
        return requires(Extra& given, const Time& t, const State& y) {
            requires number<std::remove_cvref_t<decltype(given.fn(t, y))>> ||
                         std::integral<std::remove_cvref_t<decltype(given.fn(t, y))>>;
        };
    } else {
        return true;
    }
}

/// Converts to T alone. As an argument, it tests the declared type of a function's parameter.
template <class T>
struct converts_to {
    template <class To>
        requires std::is_same_v<std::remove_cv_t<To>, T>
    operator To() const {
        return *value;
    }

    const T* value = nullptr;
};

/// Whether the function of `project` takes its y by value or as const, so that it could correct nothing.
template <class Time, class State, class Extra>
constexpr bool projects_a_copy() {
    if constexpr (kind_of<Extra> == extra_kind::project) {
        // The braces rule out a generic function, whose body must not be compiled for these arguments.
        return requires(Extra& given, const Time& t, const State& y) {
            given.fn(t, {y});
            given.fn(t, converts_to<State>{});
        };
    } else {
        return false;
    }
}

/// False. Its argument makes the compiler's message show the type.
template <class Member>
inline constexpr bool is_a_state = false;

/// Callers go on only if this returns true.
template <bool Store, class Time, class State, class F, class Method, class... Extras>
constexpr bool check_types() {
    using enum extra_kind;
    constexpr bool repeated =
        ((kind_of<Extras> != event && kind_of<Extras> != at_times && count_of<kind_of<Extras>, Extras...> > 1) || ...);
    constexpr bool for_ensembles =
        count_of<parameters, Extras...> + count_of<simd, Extras...> + count_of<ranks, Extras...> > 0;
    if constexpr (!state<State>) {
        using member = typename refused_part<State>::type;
        if constexpr (!std::same_as<member, State>) {
            static_assert(is_a_state<member>, "runge: y0 is not a state, since a member has the type shown here; make "
                                              "it a floating-point number or a state, or leave it out of `members`");
        } else if constexpr (state<plain_t<F>>) {
            static_assert(never<State>, "runge: the arguments are in the wrong order; f comes first, and then y0");
        } else {
            static_assert(never<State>, "runge: y0 is not a state; use a floating-point number, a std::array, "
                                        "std::vector or Eigen object of such, list a struct's `members`, or see "
                                        "runge::state_traits");
        }
    } else if constexpr (!has_stepper<Method>()) {
        static_assert(never<Method>,
                      "runge: implicit methods need Eigen; include <runge/runge.hpp> and link runge::runge");
    } else if constexpr (repeated) {
        static_assert(never<State>,
                      "runge: an extra is given twice, and only events and at_times may be; merge the two");
    } else if constexpr (!(takes_t_and_y<Time, State, Extras>() && ...)) {
        static_assert(never<State>,
                      "runge: the function of observe, require, project, event or .then must take (t, y), "
                      "with y of the type of y0; only project and .then may change y");
    } else if constexpr (!(fits_batch<Time, State, Extras>() && ...)) {
        static_assert(never<State>, "runge: the g of events(n, g) must take (t, y, std::span<double> out), with a "
                                    "const y of the type of y0");
    } else if constexpr ((projects_a_copy<Time, State, Extras>() || ...)) {
        static_assert(never<State>, "runge: the function of project must take y by a reference that is not const");
    } else if constexpr (for_ensembles) {
        static_assert(never<State>, "runge: parameters, simd and over are extras of runge::ensemble alone");
    } else if constexpr (count_of<parameters_only, Extras...> + count_of<pullback, Extras...> > 0) {
        static_assert(never<State>, "runge: parameters_only is an extra of sensitivities and gradient, and pullback is "
                                    "one of gradient alone");
    } else if constexpr (!Store && count_of<save_at, Extras...> > count_of<observe, Extras...>) {
        static_assert(never<State>, "runge: only solve stores what save_at asks for; call solve, or add observe(fn)");
    } else if constexpr (!check_dae<Time, State, std::remove_reference_t<F>, Method, Extras...>()) {
        return false;
    } else if constexpr (may_be_stabilised<Method> && !has_components<State>) {
        static_assert(never<State>, "runge: rkc and chebyshev_bdf must reach the state's components; list the struct's "
                                    "`members`, or specialise runge::state_traits");
    } else if constexpr (!(gives_radius<Time, State, Extras>() && ...)) {
        static_assert(never<State>, "runge: the function of spectral_radius must take (t, y), with a const y of the "
                                    "type of y0, and return a real number");
    } else if constexpr (check_krylov<Time, State, Method, Extras...>()) {
        if constexpr (is_residual<std::remove_cvref_t<F>>) {
            return check_rhs_type<partial_residual_for<F, State>, Time, State>();
        } else {
            return check_rhs_type<std::remove_reference_t<F>, Time, State>();
        }
    }
    return false;
}

} // namespace runge::inline RUNGE_BUILD::detail
