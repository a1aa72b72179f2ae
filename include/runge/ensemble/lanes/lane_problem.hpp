#pragma once

// An ensemble's problem with SIMD lanes for numbers, and the copying of one member into and out of its lane.

#include <runge/ensemble/lanes/lane_counts.hpp>
#include <runge/ensemble/members.hpp>
#include <runge/methods/rounded.hpp>
#include <runge/numbers/lanes.hpp>
#include <runge/state/recast.hpp>

#include <cstddef>
#include <type_traits>
#include <utility>
#include <valarray>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A method's coefficients stay scalars, which all lanes share.
template <template <class, class> class Rounded, class Method, class T, std::size_t Depth>
class rounded_storage<Rounded, Method, lanes<T, Depth>> : public rounded_storage<Rounded, Method, T> {
public:
    using rounded_storage<Rounded, Method, T>::rounded_storage;
};

template <class Number>
struct recast<no_parameter, Number> : std::type_identity<no_parameter> {};

// A std::valarray does not align its memory for lanes.
template <class Element, class T, std::size_t Depth>
struct recast<std::valarray<Element>, lanes<T, Depth>> : recast<std::vector<Element>, lanes<T, Depth>> {};

/// The types in which the members of an ensemble share lanes. Every number in a lane has the type of time.
template <class Members>
struct lane_types {
    using parameter = std::remove_cvref_t<decltype(std::declval<const Members&>().parameter(0))>;
    /// The steps of a tiny system, and the solves of a stiff one, are chains of operations that wait for each other.
    /// From six components on, an explicit step has enough independent work, and wider numbers only spill registers.
    static constexpr bool waits =
        (small_state<typename Members::state> && layout<typename Members::state>::reals < 6) ||
        may_be_implicit<std::remove_cvref_t<decltype(Members::method)>>;
    /// Two registers to a number then keep the processor busy, but one does if the processor splits them.
    using real = lanes<typename Members::time, waits && !splits_registers ? 2 : 1>;

    template <class T>
    static constexpr bool fits_lanes =
        recastable<T, real> && !layout<T>::has_complex && !number_like<typename layout<T>::first_component>;
    static constexpr bool is_supported = fits_lanes<typename Members::state> && fits_lanes<parameter>;
};

RUNGE_INLINE void to_lane(auto& in_lanes, std::size_t lane, const auto& scalar) {
    const auto set = [lane]<class Lanes, class X>(Lanes& x, const X& value) RUNGE_INLINE_LAMBDA {
        static_assert(std::is_arithmetic_v<X>, "runge: simd needs float or double; leave simd out for the plain path");
        x.set_lane(lane, static_cast<typename Lanes::scalar>(value));
    };
    for_each_component(set, in_lanes, scalar);
}

template <class InLanes>
RUNGE_INLINE void copy_lane(InLanes& to, std::size_t lane, const InLanes& from, std::size_t source_lane) {
    for_each_component(
        [=](auto& x, const auto& source) RUNGE_INLINE_LAMBDA { x.set_lane(lane, source.lane(source_lane)); }, to, from);
}

/// Copies a lane to a scalar state, and returns whether all its components are finite.
RUNGE_INLINE bool from_lane(auto& scalar, const auto& in_lanes, std::size_t lane) {
    bool finite = true;
    const auto get = [lane, &finite]<class X>(X& value, const auto& x) RUNGE_INLINE_LAMBDA {
        value = static_cast<X>(x.lane(lane));
        finite = finite && is_finite(value);
    };
    for_each_component(get, scalar, in_lanes);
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

/// An ode_problem with f, and with the ensemble's extra of the given kind if there is one.
template <class Time, bool Dense, extra_kind Kind, class Members, class F, class State>
auto problem_with(const Members& members, F&& f, const State& y) {
    if constexpr (Members::template has<Kind>) {
        using held = stored_extra_t<decltype(members.template extra_of<Kind>(0))>;
        return ode_problem<Time, State, Dense, F, held>(std::forward<F>(f), y, members.settings,
                                                        members.template extra_of<Kind>(0));
    } else {
        return ode_problem<Time, State, Dense, F>(std::forward<F>(f), y, members.settings);
    }
}

/// A scalar problem that holds only the user's controller, which is all that a step control reads from it.
template <class Members>
auto controller_problem(const Members& members) {
    using time = typename Members::time;
    return problem_with<time, false, extra_kind::controller>(members, unused{}, time{});
}

/// One member in each lane: their states and parameters, the problem whose f refers to those, and their counts.
template <class Members>
class lane_group {
    using real = typename lane_types<Members>::real;
    using parameter = recast_t<typename lane_types<Members>::parameter, real>;

    static auto make_problem(const Members& members, const parameter& p, const auto& y) {
        constexpr bool interpolates = Members::stores || Members::template has<extra_kind::event>;
        return problem_with<real, interpolates, extra_kind::atol_each>(members, bind_parameter(members.f, p), y);
    }

    parameter parameters_;

public:
    using state = recast_t<typename Members::state, real>;
    using problem_type = decltype(make_problem(std::declval<Members>(), parameters_, std::declval<state>()));

    state y;
    problem_type problem;
    lane_counts<real> counts;

    explicit lane_group(const Members& members)
        : parameters_(nan_like<real>(members.parameter(0))), y(nan_like<real>(members.start(0))),
          problem(make_problem(members, parameters_, y)),
          counts(problem.stats.rhs_calls, members.settings.max_attempts) {
        problem.fit_extras(y);
        for (std::size_t lane = 0; lane < real::width; ++lane) {
            load(lane, members, 0); // so that f gets valid numbers in idle lanes too
        }
    }
    lane_group(const lane_group&) = delete;

    [[nodiscard]] const parameter& parameters() const { return parameters_; }

    RUNGE_INLINE void load(std::size_t lane, const Members& members, std::size_t member) {
        to_lane(y, lane, static_cast<const typename Members::state&>(item_at(members.starts, member)));
        if constexpr (Members::template has<extra_kind::parameters>) {
            to_lane(parameters_, lane, members.parameter(member));
        }
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
