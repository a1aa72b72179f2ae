#pragma once

// An ensemble's problem in lanes, and the moves between one member and its lane.

#include <runge/methods/numbers.hpp>
#include <runge/state/lanes.hpp>
#include <runge/state/recast.hpp>
#include <runge/studies/members.hpp>

#include <cstddef>
#include <type_traits>

namespace runge::detail {

/// All lanes share a method's numbers.
template <template <class, class> class Numbers, class Method, class T, std::size_t Depth>
class numbers_for<Numbers, Method, lanes<T, Depth>> : public numbers_for<Numbers, Method, T> {
public:
    using numbers_for<Numbers, Method, T>::numbers_for;
};

template <class Number>
struct recast<no_parameter, Number> : std::type_identity<no_parameter> {};

/// The types in which the members of an ensemble share lanes. All numbers there are as wide as time.
template <class Members>
struct lane_types {
    using parameter = std::remove_cvref_t<decltype(std::declval<const Members&>().parameter(0))>;
    // A larger system keeps the processor busy with one register to a number.
    using real = lanes<typename Members::time, small_state<typename Members::state> ? 2 : 1>;

    template <class T>
    static constexpr bool fits =
        recastable<T, real> && !layout<T>::has_complex && !number_like<typename layout<T>::first_component>;
    static constexpr bool fit = fits<typename Members::state> && fits<parameter>;
};

template <class Wide, class One>
RUNGE_INLINE void to_lane(Wide& wide, std::size_t lane, const One& one) {
    if constexpr (!std::same_as<One, no_parameter>) {
        for_each_component([lane]<class Lanes>(Lanes& x, const auto& value)
                               RUNGE_INLINE_LAMBDA { x.set_lane(lane, static_cast<typename Lanes::scalar>(value)); },
                           wide, one);
    }
}

/// Returns whether all that it read is finite.
template <class One, class Wide>
RUNGE_INLINE bool from_lane(One& one, const Wide& wide, std::size_t lane) {
    bool finite = true;
    for_each_component(
        [lane, &finite]<class X>(X& value, const auto& x) RUNGE_INLINE_LAMBDA {
            value = static_cast<X>(x.lane(lane));
            finite = finite && is_finite(value);
        },
        one, wide);
    return finite;
}

/// to = condition ? a : b, lane by lane.
template <class Mask, class State>
RUNGE_INLINE void blend(const Mask& condition, State& to, const State& a, const State& b) {
    const auto kernel = [&condition](auto& x, const auto& first, const auto& second) RUNGE_INLINE_LAMBDA {
        x = select(condition, first, second);
        return no_sums{};
    };
    sweep<no_sums>(serial{}, kernel, to, a, b);
}

/// A problem with f and those of the ensemble's extras that are of the given kinds.
template <class Time, bool Dense, extra_kind... Kinds, class Members, class F, class State>
auto problem_with(const Members& all, F&& f, const State& y) {
    const auto wanted = [&all]<extra_kind Kind>(std::integral_constant<extra_kind, Kind>) {
        if constexpr (Members::template has<Kind>) {
            using given = decltype(all.template extra_of<Kind>(0));
            return std::tuple<held_t<given>>(all.template extra_of<Kind>(0));
        } else {
            return std::tuple<>();
        }
    };
    const auto build = [&]<class... Held>(std::tuple<Held...> held) {
        return std::apply(
            [&](auto&... each) {
                return problem<Time, State, Dense, F, Held...>(std::forward<F>(f), y, all.given,
                                                               static_cast<Held&&>(each)...);
            },
            held);
    };
    auto p = build(std::tuple_cat(wanted(std::integral_constant<extra_kind, Kinds>{})...));
    p.fit_tolerance(y);
    return p;
}

} // namespace runge::detail
