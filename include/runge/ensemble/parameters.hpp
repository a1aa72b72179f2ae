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

/// A range whose items stay where they are and can be reached by index: the range itself, or else a copy.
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

/// The parameter of a member of an ensemble that has none.
struct no_parameter {};

/// fn(arguments..., p). With Optional, a function that does not take p is called without.
template <class Fn, class P, bool Optional = false>
struct bound {
    Fn fn;
    const P& p;

    template <class... Arguments>
        requires(Optional && std::invocable<Fn&, Arguments...>) || std::invocable<Fn&, Arguments..., const P&>
    RUNGE_INLINE constexpr decltype(auto) operator()(Arguments&&... arguments) {
        if constexpr (requires {
                          requires Optional;
                          requires std::invocable<Fn&, Arguments...>;
                      }) {
            return fn(std::forward<Arguments>(arguments)...);
        } else {
            return fn(std::forward<Arguments>(arguments)..., p);
        }
    }
};

/// The right-hand side of the member whose parameter is p. It refers to both.
template <class F, class P>
constexpr decltype(auto) rhs_with(F& f, [[maybe_unused]] const P& p) {
    if constexpr (std::same_as<P, no_parameter>) {
        return (f);
    } else if constexpr (is_second_order<std::remove_const_t<F>>) {
        return second_order(rhs_with(f.acceleration, p));
    } else if constexpr (is_split<std::remove_const_t<F>>) {
        return split(rhs_with(f.explicit_part, p), rhs_with(f.implicit_part, p));
    } else {
        return bound<F&, P>{f, p};
    }
}

/// The same for a function in an extra, which need not take p. With Own, the member gets a copy if there can be one,
/// so that what the function remembers stays with that member.
template <bool Own, class Fn, class P>
constexpr auto function_with(Fn& fn, const P& p) {
    using held = std::conditional_t<Own && std::copy_constructible<Fn>, Fn, Fn&>;
    return bound<held, P, true>{fn, p};
}

/// An extra as one member gets it. Extra is a reference if the user passed an lvalue.
template <class Extra, class P>
constexpr decltype(auto) extra_with(std::remove_reference_t<Extra>& given, [[maybe_unused]] const P& p) {
    using plain = std::remove_cvref_t<Extra>;
    if constexpr (!requires { given.fn; }) {
        return std::as_const(given);
    } else {
        constexpr bool own = !std::is_reference_v<Extra> && !std::is_reference_v<decltype(given.fn)>;
        if constexpr (plain::kind == extra_kind::controller) {
            return static_cast<std::conditional_t<own && std::copy_constructible<plain>, plain, decltype(given)>>(
                given);
        } else if constexpr (plain::kind != extra_kind::event) {
            auto fn = function_with<own>(given.fn, p);
            return callable_extra<plain::kind, decltype(fn)>{std::move(fn)};
        } else {
            auto g = function_with<own>(given.fn, p);
            event_extra<decltype(g)> event{std::move(g), {}, given.direction, given.stops};
            if constexpr (plain::acts) {
                constexpr bool own_action = !std::is_reference_v<Extra> && !std::is_reference_v<decltype(given.action)>;
                return std::move(event).then(function_with<own_action>(given.action, p));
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
