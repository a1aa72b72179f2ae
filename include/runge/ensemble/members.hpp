#pragma once

// Holds an ensemble's arguments, and solves one member with the ordinary driver.

#include <runge/drive/entry/solve.hpp>
#include <runge/ensemble/parameters.hpp>

#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether an extra applies to the ensemble as a whole, and so is not passed to the members.
template <class Extra, extra_kind Kind = kind_of<Extra>>
inline constexpr bool is_ensemble_extra =
    Kind == extra_kind::parameters || Kind == extra_kind::threads || Kind == extra_kind::simd ||
    Kind == extra_kind::ranks || Kind == extra_kind::progress;

/// Whether all members would call setup on one and the same preconditioner.
template <class Time, class State, class Extra>
constexpr bool shares_setup() {
    if constexpr (user_krylov<Extra>) {
        using held = decltype(std::declval<Extra&>().fn);
        using given = decltype(preconditioner_in(std::declval<Extra&>().fn));
        const bool is_copied = !std::is_reference_v<Extra> && std::same_as<held, std::remove_cvref_t<given>> &&
                               std::copy_constructible<held>;
        return !is_copied && has_setup<given, Time, State>;
    } else {
        return false;
    }
}

/// The std::index_sequence of the extras that are passed to the members.
template <std::size_t Index, class Found, class... Extras>
struct member_extras : std::type_identity<Found> {};
template <std::size_t Index, std::size_t... I, class First, class... Rest>
struct member_extras<Index, std::index_sequence<I...>, First, Rest...>
    : member_extras<
          Index + 1,
          std::conditional_t<is_ensemble_extra<First>, std::index_sequence<I...>, std::index_sequence<I..., Index>>,
          Rest...> {};

template <class Time, class F, class Starts, class Method, class... Extras>
struct ensemble_members {
    using time = Time;
    using state = plain_t<decltype(item_at(std::declval<const Starts&>(), 0))>;

    template <extra_kind Kind>
    static constexpr bool has = count_of<Kind, Extras...> > 0;
    static constexpr bool stores = has<extra_kind::save_at>;
    using output = std::conditional_t<stores, solution<time, state>, result<time, state>>;

    F& f;
    const Starts& starts;
    time t0;
    time t1;
    const Method& method;
    options settings;
    std::tuple<std::remove_reference_t<Extras>&...> extras;

    [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(std::size(starts)); }
    [[nodiscard]] state start(std::size_t i) const { return to_state<state>(item_at(starts, i)); }

    template <extra_kind Kind>
    [[nodiscard]] auto& get() const {
        return find_extra<Kind>(extras);
    }

    [[nodiscard]] const auto& parameter([[maybe_unused]] std::size_t i) const {
        if constexpr (has<extra_kind::parameters>) {
            return item_at(get<extra_kind::parameters>().values, i);
        } else {
            static constexpr no_parameter none;
            return none;
        }
    }

    /// Stops the build with one message if the types cannot make the run of a member.
    static constexpr bool check_types() {
        using enum extra_kind;
        using self = const ensemble_members&;
        using rhs = decltype(bind_parameter(std::declval<F&>(), std::declval<self>().parameter(0)));
        if constexpr (((is_ensemble_extra<Extras> && count_of<kind_of<Extras>, Extras...> > 1) || ...)) {
            static_assert(never<F>,
                          "runge: an extra is given twice, and only events and at_times may be; merge the two");
        } else if constexpr (is_distributed<state>) {
            static_assert(never<F>,
                          "runge: an ensemble's members cannot be distributed; use over(comm) with plain ones");
        } else if constexpr (has<threads> && (shares_setup<time, state, Extras>() || ...)) {
            static_assert(never<F>, "runge: the threads of an ensemble cannot share a preconditioner that has a setup; "
                                    "pass krylov a temporary one, which each member copies");
        } else if constexpr (has<parameters> && runge::state<state> && !is_residual<std::remove_cvref_t<rhs>> &&
                             !callable_rhs<rhs, time, state>) {
            static_assert(never<F>, "runge: with parameters(ps), f must be callable as f(t, y, dydt, p) or "
                                    "dydt = f(t, y, p), with a const y of the type of a start and a const p");
        } else {
            return []<std::size_t... I>(std::index_sequence<I...>) {
                return detail::check_types<stores, time, state, rhs, Method,
                                           decltype(std::declval<self>().template extra_at<I>(0))...>();
            }(passed_on{});
        }
        return false;
    }

    /// Checks the arguments that all members share.
    [[nodiscard]] diagnosis check() const {
        if constexpr (has<extra_kind::parameters>) {
            if (const auto count = std::size(get<extra_kind::parameters>().values); std::cmp_not_equal(count, size())) {
                return bad_input("parameters has # entries, but there are # starts", count, size());
            }
        }
        if (const diagnosis why = check_span(t0, t1, true); why.failed()) {
            return why;
        }
        if (size() == 0) {
            return check_lengths(settings);
        }
        state zero = start(0); // zeroed, because a NaN in the first start must fail only that member
        if constexpr (has_components<state>) {
            fill_with_zero(zero);
        }
        return make_driver(0, std::move(zero), passed_on{}).check_call(t1, call_kind::whole_run);
    }

    /// A member's output: its result, or with save_at a solution that has these points and no interpolant.
    [[nodiscard]] output make_output(result<time, state>&& end, [[maybe_unused]] std::vector<time>&& times,
                                     [[maybe_unused]] std::vector<state>&& states) const {
        if constexpr (stores) {
            return {std::move(end), std::move(times), std::move(states), t0, {}, false};
        } else {
            return std::move(end);
        }
    }

    /// Solves member i. Any failure, even an invalid start, becomes the member's status.
    [[nodiscard]] RUNGE_NOINLINE output solve(std::size_t i) const {
        auto run = make_driver(i, start(i), passed_on{});
        run.advance(t1, call_kind::whole_run);
        return run.take_result(t0);
    }

    /// Member i's problem, of the type that solve(i) uses. y only gives the shape.
    [[nodiscard]] auto problem(std::size_t i, const state& y) const { return make_problem(i, y, passed_on{}); }

    /// The only extra of this kind, bound to member i's parameter.
    template <extra_kind Kind, std::size_t I = 0>
    [[nodiscard]] decltype(auto) extra_of(std::size_t i) const {
        if constexpr (kind_of<decltype(std::get<I>(extras))> == Kind) {
            return extra_at<I>(i);
        } else {
            return extra_of<Kind, I + 1>(i);
        }
    }

private:
    using passed_on = typename member_extras<0, std::index_sequence<>, Extras...>::type;

    template <std::size_t I>
    [[nodiscard]] decltype(auto) extra_at(std::size_t i) const {
        return bind_extra<std::tuple_element_t<I, std::tuple<Extras...>>>(std::get<I>(extras), parameter(i));
    }

    template <std::size_t... I>
    auto make_problem(std::size_t i, const state& y, std::index_sequence<I...> /*passed_on*/) const {
        using rhs = decltype(bind_parameter(f, parameter(i)));
        return problem_for<whole_run_kind(stores), time, state, rhs, decltype(extra_at<I>(i))...>(
            bind_parameter(f, parameter(i)), y, settings, extra_at<I>(i)...);
    }

    template <std::size_t... I>
    auto make_driver(std::size_t i, state&& y0, std::index_sequence<I...> /*passed_on*/) const {
        using rhs = decltype(bind_parameter(f, parameter(i)));
        return driver_for<whole_run_kind(stores), time, state, rhs, Method, decltype(extra_at<I>(i))...>(
            bind_parameter(f, parameter(i)), std::move(y0), t0, method, settings, extra_at<I>(i)...);
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
