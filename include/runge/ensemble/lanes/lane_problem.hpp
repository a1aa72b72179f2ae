#pragma once

// An ensemble's problem in lanes, and the moves between one member and its lane.

#include <runge/ensemble/members.hpp>
#include <runge/methods/numbers.hpp>
#include <runge/numbers/lanes.hpp>
#include <runge/state/recast.hpp>

#include <cstddef>
#include <type_traits>
#include <utility>
#include <valarray>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// All lanes share a method's numbers.
template <template <class, class> class Numbers, class Method, class T, std::size_t Depth>
class numbers_for<Numbers, Method, lanes<T, Depth>> : public numbers_for<Numbers, Method, T> {
public:
    using numbers_for<Numbers, Method, T>::numbers_for;
};

template <class Number>
struct recast<no_parameter, Number> : std::type_identity<no_parameter> {};

// A std::valarray does not align its memory for lanes.
template <class Element, class T, std::size_t Depth>
struct recast<std::valarray<Element>, lanes<T, Depth>> : recast<std::vector<Element>, lanes<T, Depth>> {};

/// The types in which the members of an ensemble share lanes. All numbers there are as wide as time.
template <class Members>
struct lane_types {
    using parameter = std::remove_cvref_t<decltype(std::declval<const Members&>().parameter(0))>;
    // A larger system, or a register that runs as two halves, keeps the processor busy with one register to a number.
    using real = lanes<typename Members::time, small_state<typename Members::state> && !splits_registers ? 2 : 1>;

    template <class T>
    static constexpr bool fits =
        recastable<T, real> && !layout<T>::has_complex && !number_like<typename layout<T>::first_component>;
    static constexpr bool fit = fits<typename Members::state> && fits<parameter>;
};

template <class Wide, class One>
RUNGE_INLINE void to_lane(Wide& wide, std::size_t lane, const One& one) {
    const auto set = [lane]<class Lanes, class X>(Lanes& x, const X& value) RUNGE_INLINE_LAMBDA {
        static_assert(std::is_arithmetic_v<X>, "runge: simd needs float or double; leave simd out for the plain path");
        x.set_lane(lane, static_cast<typename Lanes::scalar>(value));
    };
    for_each_component(set, wide, one);
}

template <class Wide>
RUNGE_INLINE void copy_lane(Wide& to, std::size_t lane, const Wide& from, std::size_t from_lane) {
    for_each_component(
        [=](auto& x, const auto& source) RUNGE_INLINE_LAMBDA { x.set_lane(lane, source.lane(from_lane)); }, to, from);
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

/// A problem with f, and with the ensemble's extra of one kind, if it has that.
template <class Time, bool Dense, extra_kind Kind, class Members, class F, class State>
auto problem_with(const Members& all, F&& f, const State& y) {
    if constexpr (Members::template has<Kind>) {
        using held = held_t<decltype(all.template extra_of<Kind>(0))>;
        return ode_problem<Time, State, Dense, F, held>(std::forward<F>(f), y, all.given,
                                                        all.template extra_of<Kind>(0));
    } else {
        return ode_problem<Time, State, Dense, F>(std::forward<F>(f), y, all.given);
    }
}

/// All that the pace of a single run asks of a problem: the user's controller.
template <class Members>
auto controller_problem(const Members& all) {
    return problem_with<typename Members::time, false, extra_kind::controller>(all, unused{}, typename Members::time{});
}

/// The states and parameters of a group of members, and the problem that they make.
template <class Members>
struct lane_problem {
    using real = typename lane_types<Members>::real;
    using state = recast_t<typename Members::state, real>;
    using parameter = recast_t<typename lane_types<Members>::parameter, real>;

    static auto make(const Members& all, const parameter& given, const state& y) {
        return problem_with<real, Members::stores, extra_kind::atol_each>(all, rhs_with(all.f, given), y);
    }
    using task = decltype(make(std::declval<Members>(), std::declval<parameter>(), std::declval<state>()));

    state y;
    parameter parameters;
    task p;

    explicit lane_problem(const Members& all)
        : y(blank_like<real>(static_cast<typename Members::state>(item_at(all.starts, 0)))),
          parameters(blank_like<real>(all.parameter(0))), p(make(all, parameters, y)) {
        p.fit_tolerance(y);
        for (std::size_t lane = 0; lane < real::width; ++lane) {
            load(lane, all, 0); // so that f gets numbers that it knows in idle lanes too
        }
    }
    lane_problem(const lane_problem&) = delete; // p refers to the parameters
    lane_problem& operator=(const lane_problem&) = delete;

    RUNGE_INLINE void load(std::size_t lane, const Members& all, std::size_t member) {
        to_lane(y, lane, static_cast<const typename Members::state&>(item_at(all.starts, member)));
        if constexpr (Members::template has<extra_kind::parameters>) {
            to_lane(parameters, lane, all.parameter(member));
        }
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
