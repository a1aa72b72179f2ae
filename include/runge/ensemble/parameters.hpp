#pragma once

// The extra parameters(ps), and how one member's parameter becomes the last argument of the user's functions.

#include <runge/core/extra.hpp>
#include <runge/core/residual.hpp>
#include <runge/core/split.hpp>
#include <runge/events/given_events.hpp>
#include <runge/events/timed/at_times.hpp>

#include <concepts>
#include <initializer_list>
#include <iterator>
#include <utility>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class Range>
concept iterable = requires(Range& range) { std::begin(range) != std::end(range); };

template <class Range>
concept indexable = requires(const Range& range) {
    std::size(range);
    std::begin(range)[0];
    requires std::is_lvalue_reference_v<decltype(*std::begin(range))>;
};

/// The range itself if its items have fixed addresses and can be indexed, or else a copy in a std::vector.
template <iterable Range>
constexpr decltype(auto) indexed(Range&& range) {
    if constexpr (!indexable<std::remove_reference_t<Range>>) {
        std::vector<std::iter_value_t<decltype(std::begin(range))>> items;
        for (auto&& item : range) {
            items.push_back(item);
        }
        return items;
    } else if constexpr (std::is_lvalue_reference_v<Range>) {
        return std::as_const(range);
    } else {
        return Range(std::forward<Range>(range));
    }
}

template <indexable Range>
constexpr const auto& item_at(const Range& range, std::size_t i) {
    return std::begin(range)[static_cast<std::ptrdiff_t>(i)];
}

template <class Range>
struct parameters_extra {
    static constexpr extra_kind kind = extra_kind::parameters;
    Range values;
};

/// Stands in for the parameter in an ensemble without parameters(ps).
struct no_parameter {};

/// Whether there is a parameter, and Fn takes it last.
template <class Fn, class P, class... Arguments>
concept takes_parameter = !std::same_as<P, no_parameter> && std::invocable<Fn&, Arguments..., const P&>;

/// With IsOptional, the parameter is left out if Fn can be called without it.
template <bool IsOptional, class Fn, class... Arguments>
concept omits_parameter = IsOptional && std::invocable<Fn&, Arguments...>;

/// Calls fn(arguments..., parameter).
template <class Fn, class P, bool IsOptional = false>
struct bound_function {
    Fn fn;
    const P& parameter;

    template <class... Arguments>
        requires omits_parameter<IsOptional, Fn, Arguments...> || takes_parameter<Fn, P, Arguments...>
    RUNGE_INLINE constexpr decltype(auto) operator()(Arguments&&... arguments) {
        if constexpr (omits_parameter<IsOptional, Fn, Arguments...>) {
            return fn(std::forward<Arguments>(arguments)...);
        } else {
            return fn(std::forward<Arguments>(arguments)..., parameter);
        }
    }
};

/// The right-hand side of one member. It holds references to f and to the parameter.
template <class F, class P>
constexpr decltype(auto) bind_parameter(F& f, [[maybe_unused]] const P& parameter) {
    if constexpr (std::same_as<P, no_parameter>) {
        return (f);
    } else if constexpr (is_second_order<std::remove_const_t<F>>) {
        return second_order(bind_parameter(f.acceleration, parameter));
    } else if constexpr (is_split<std::remove_const_t<F>>) {
        return split(bind_parameter(f.explicit_part, parameter), bind_parameter(f.implicit_part, parameter));
    } else if constexpr (is_residual<std::remove_const_t<F>>) {
        return residual(bind_parameter(f.f, parameter));
    } else {
        return bound_function<F&, P>{f, parameter};
    }
}

/// With Copy, each member gets a copy of a function that can be copied, so that members do not share its state.
template <bool Copy, class Fn>
using held_function_t = std::conditional_t<Copy && std::copy_constructible<Fn>, Fn, Fn&>;

/// Binds the parameter to a function in an extra, which need not take it.
template <bool Copy, class Fn, class P>
constexpr auto bind_function(Fn& fn, const P& parameter) {
    return bound_function<held_function_t<Copy, Fn>, P, true>{fn, parameter};
}

/// Whether an action's third argument is declared as an integer, and is not the parameter. Braces keep a generic
/// argument from matching, and refuse a conversion between an integer and a floating-point number.
template <class Fn, class Time, class State, class P>
concept declares_index = requires(Fn& fn, const Time& t, State& y, unsigned char index) { fn(t, y, {index}); } &&
                         !requires(Fn& fn, const Time& t, State& y, const P& p) { fn(t, y, {p}); };

/// Calls the action of at_times or events(n, g) as fn(t, y), fn(t, y, index), fn(t, y, p) or fn(t, y, index, p).
template <class Fn, class P>
struct bound_action {
    Fn fn;
    const P& parameter;

    template <class Time, class State>
        requires action_for<Fn, Time, State, false> || declares_index<Fn, Time, State, P> ||
                 std::invocable<Fn&, const Time&, State&, const P&> ||
                 std::invocable<Fn&, const Time&, State&, std::size_t, const P&>
    constexpr void operator()(const Time& t, State& y, [[maybe_unused]] std::size_t index) {
        if constexpr (declares_index<Fn, Time, State, P>) {
            fn(t, y, index);
        } else if constexpr (std::invocable<Fn&, const Time&, State&>) {
            fn(t, y);
        } else if constexpr (std::invocable<Fn&, const Time&, State&, const P&>) {
            fn(t, y, parameter);
        } else {
            fn(t, y, index, parameter);
        }
    }
};

/// Binds the action of an event or of at_times. Declared is the type of the member that holds it.
template <bool IsTemporary, class Declared, bool MayTakeIndex, class Action, class P>
constexpr auto bind_action(Action& action, [[maybe_unused]] const P& parameter) {
    constexpr bool copy = IsTemporary && !std::is_reference_v<Declared>;
    if constexpr (std::same_as<Declared, no_action>) {
        return no_action{};
    } else if constexpr (MayTakeIndex && !std::same_as<P, no_parameter>) {
        return bound_action<held_function_t<copy, Action>, P>{action, parameter};
    } else {
        return bind_function<copy>(action, parameter);
    }
}

/// Binds an extra to a member's parameter. If the user passed an lvalue, Extra is a reference, and is not copied.
template <class Extra, class P>
constexpr decltype(auto) bind_extra(std::remove_reference_t<Extra>& given, [[maybe_unused]] const P& parameter) {
    using plain = std::remove_cvref_t<Extra>;
    [[maybe_unused]] constexpr bool is_temporary = !std::is_reference_v<Extra>;
    if constexpr (!holds_callable<Extra>) {
        return std::as_const(given);
    } else if constexpr (plain::kind == extra_kind::at_times) {
        auto action = bind_action<is_temporary, decltype(given.action), true>(given.action, parameter);
        using times = typename decltype(given.times)::value_type;
        return at_times_extra<times, decltype(action)>{given, given.times, std::move(action)};
    } else {
        constexpr bool copy = is_temporary && !std::is_reference_v<decltype(given.fn)>;
        if constexpr (plain::kind == extra_kind::controller || plain::kind == extra_kind::krylov) {
            using held = std::conditional_t<copy && std::copy_constructible<plain>, plain, decltype(given)>;
            return static_cast<held>(given);
        } else if constexpr (plain::kind != extra_kind::event) {
            auto fn = bind_function<copy>(given.fn, parameter);
            return callable_extra<plain::kind, decltype(fn)>{std::move(fn)};
        } else {
            auto g = bind_function<copy>(given.fn, parameter);
            auto action = bind_action<is_temporary, decltype(given.action), plain::is_batch>(given.action, parameter);
            return event_extra<decltype(g), decltype(action), plain::is_batch>{given, std::move(g), std::move(action),
                                                                               index_count(given)};
        }
    }
}

} // namespace detail
} // namespace RUNGE_BUILD

/// Member i of an ensemble calls f(t, y, dydt, ps[i]). A container that is passed as an lvalue is used in place.
template <detail::iterable Range>
constexpr auto parameters(Range&& ps) {
    return detail::parameters_extra<decltype(detail::indexed(std::forward<Range>(ps)))>{
        detail::indexed(std::forward<Range>(ps))};
}
/// Member i of an ensemble calls f(t, y, dydt, ps[i]), for a braced list ps.
template <class P>
constexpr auto parameters(std::initializer_list<P> ps) {
    return parameters(std::vector<P>(ps));
}

} // namespace runge
