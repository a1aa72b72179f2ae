#pragma once

// The extra parameters(ps), and how one member's parameter becomes the last argument of the user's functions.

#include <runge/core/extra.hpp>
#include <runge/core/split.hpp>
#include <runge/events/event.hpp>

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

/// With IsOptional, the parameter is left out if Fn can be called without it.
template <bool IsOptional, class Fn, class... Arguments>
concept omits_parameter = IsOptional && std::invocable<Fn&, Arguments...>;

/// Calls fn(arguments..., parameter).
template <class Fn, class P, bool IsOptional = false>
struct bound_function {
    Fn fn;
    const P& parameter;

    template <class... Arguments>
        requires omits_parameter<IsOptional, Fn, Arguments...> || std::invocable<Fn&, Arguments..., const P&>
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
    } else {
        return bound_function<F&, P>{f, parameter};
    }
}

/// Binds the parameter to a function in an extra, which need not take it. With Copy, each member gets a copy if Fn
/// can be copied, so that members do not share the function's state.
template <bool Copy, class Fn, class P>
constexpr auto bind_function(Fn& fn, const P& parameter) {
    return bound_function<std::conditional_t<Copy && std::copy_constructible<Fn>, Fn, Fn&>, P, true>{fn, parameter};
}

/// Binds an extra to a member's parameter. If the user passed an lvalue, Extra is a reference, and is not copied.
template <class Extra, class P>
constexpr decltype(auto) bind_extra(std::remove_reference_t<Extra>& given, [[maybe_unused]] const P& parameter) {
    using plain = std::remove_cvref_t<Extra>;
    if constexpr (!requires { given.fn; }) {
        return std::as_const(given);
    } else {
        constexpr bool is_temporary = !std::is_reference_v<Extra>;
        constexpr bool copy = is_temporary && !std::is_reference_v<decltype(given.fn)>;
        if constexpr (plain::kind == extra_kind::controller) {
            using held = std::conditional_t<copy && std::copy_constructible<plain>, plain, decltype(given)>;
            return static_cast<held>(given);
        } else if constexpr (plain::kind != extra_kind::event) {
            auto fn = bind_function<copy>(given.fn, parameter);
            return callable_extra<plain::kind, decltype(fn)>{std::move(fn)};
        } else {
            auto g = bind_function<copy>(given.fn, parameter);
            event_extra<decltype(g)> event{std::move(g), {}, given.direction, given.stops};
            if constexpr (plain::acts) {
                constexpr bool copy_action = is_temporary && !std::is_reference_v<decltype(given.action)>;
                return std::move(event).then(bind_function<copy_action>(given.action, parameter));
            } else {
                return event;
            }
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
template <class P>
constexpr auto parameters(std::initializer_list<P> ps) {
    return parameters(std::vector<P>(ps));
}

} // namespace runge
