#pragma once

// The arguments of an ensemble, and the plain solve of one of its members.

#include <runge/drive/solve.hpp>
#include <runge/ensemble/parameters.hpp>

#include <cstddef>
#include <tuple>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether an extra concerns the ensemble as a whole, and no member sees it.
template <class Extra, extra_kind Kind = std::remove_cvref_t<Extra>::kind>
inline constexpr bool steers_ensemble =
    Kind == extra_kind::parameters || Kind == extra_kind::threads || Kind == extra_kind::simd ||
    Kind == extra_kind::ranks || Kind == extra_kind::progress;

/// The places of the extras that members see.
template <std::size_t Place, class Found, class... Extras>
struct member_extras : std::type_identity<Found> {};
template <std::size_t Place, std::size_t... I, class First, class... Rest>
struct member_extras<Place, std::index_sequence<I...>, First, Rest...>
    : member_extras<
          Place + 1,
          std::conditional_t<steers_ensemble<First>, std::index_sequence<I...>, std::index_sequence<I..., Place>>,
          Rest...> {};

template <class Time, class F, class Starts, class Method, class... Extras>
struct members {
    using time = Time;
    using state = plain_t<decltype(item_at(std::declval<const Starts&>(), 0))>;
    using function = F;

    template <extra_kind Kind>
    static constexpr bool has = count_of<Kind, Extras...> > 0;
    static constexpr bool stores = has<extra_kind::save_at>;
    using output = std::conditional_t<stores, solution<time, state>, result<time, state>>;

    F& f;
    const Starts& starts;
    time t0;
    time t1;
    const Method& method;
    options given;
    std::tuple<std::remove_reference_t<Extras>&...> extras;

    [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(std::size(starts)); }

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
        using rhs = decltype(rhs_with(std::declval<F&>(), std::declval<const members&>().parameter(0)));
        if constexpr (((steers_ensemble<Extras> && count_of<std::remove_cvref_t<Extras>::kind, Extras...> > 1) ||
                       ...)) {
            static_assert(never<F>, "runge: an extra is given twice, and only events may be; merge the two");
        } else if constexpr (is_shared<state>) {
            static_assert(never<F>,
                          "runge: an ensemble's members cannot be distributed; use over(comm) with plain ones");
        } else if constexpr (has<parameters> && runge::state<state> && !takes_parameter<rhs>()) {
            static_assert(never<F>, "runge: with parameters(ps), f must be callable as f(t, y, dydt, p) or "
                                    "dydt = f(t, y, p), with a const y of the type of a start and a const p");
        } else {
            return []<std::size_t... I>(std::index_sequence<I...>) {
                return detail::check_types<stores, time, state, rhs, Method,
                                           decltype(std::declval<const members&>().template extra_for<I>(0))...>();
            }(seen{});
        }
        return false;
    }

    /// What is wrong with the arguments that all members share.
    [[nodiscard]] diagnosis check() const {
        if constexpr (has<extra_kind::parameters>) {
            if (const auto count = std::size(get<extra_kind::parameters>().values); std::cmp_not_equal(count, size())) {
                return refusal("parameters has # entries, but there are # starts", count, size());
            }
        }
        if (const diagnosis why = check_span(t0, t1, true); why.failed()) {
            return why;
        }
        if (size() == 0) {
            return check_lengths(given);
        }
        auto harmless = static_cast<state>(item_at(starts, 0));
        if constexpr (measurable<state>) {
            fill_with_zero(harmless);
        }
        return driver_for(0, std::move(harmless), seen{}).check_call(t1, call_kind::whole_run);
    }

    /// The output of a member that has not moved.
    [[nodiscard]] output at_start(std::size_t i, const diagnosis& why) const {
        return packaged({{why, {}, {}}, t0, static_cast<state>(item_at(starts, i))}, {}, {});
    }

    [[nodiscard]] output packaged(result<time, state>&& end, [[maybe_unused]] std::vector<time>&& times,
                                  [[maybe_unused]] std::vector<state>&& states) const {
        if constexpr (stores) {
            return {std::move(end), std::move(times), std::move(states), t0, {}, false};
        } else {
            return std::move(end);
        }
    }

    /// Whatever goes wrong, a start that is refused included, becomes the member's status.
    [[nodiscard]] RUNGE_NOINLINE output solve(std::size_t i) const {
        auto run = driver_for(i, static_cast<state>(item_at(starts, i)), seen{});
        run.advance(t1, call_kind::whole_run);
        return run.take_result(t0);
    }

    template <std::size_t I>
    using extra_at = std::tuple_element_t<I, std::tuple<Extras...>>;

    /// The extra at place I, as member i gets it.
    template <std::size_t I>
    [[nodiscard]] decltype(auto) extra_for(std::size_t i) const {
        return extra_with<extra_at<I>>(std::get<I>(extras), parameter(i));
    }

    template <extra_kind Kind, std::size_t I = 0>
    [[nodiscard]] decltype(auto) extra_of(std::size_t i) const {
        if constexpr (std::remove_cvref_t<extra_at<I>>::kind == Kind) {
            return extra_for<I>(i);
        } else {
            return extra_of<Kind, I + 1>(i);
        }
    }

private:
    using seen = typename member_extras<0, std::index_sequence<>, Extras...>::type;

    template <class Rhs>
    static constexpr bool takes_parameter() {
        return in_place_rhs<Rhs, time, state> || by_value_rhs<Rhs, time, state>;
    }

    template <std::size_t... I>
    auto driver_for(std::size_t i, state&& y0, std::index_sequence<I...> /*places*/) const {
        using task =
            problem_for<stores, time, state, decltype(rhs_with(f, parameter(i))), decltype(extra_for<I>(i))...>;
        return driver<task, Method, stores>(rhs_with(f, parameter(i)), std::move(y0), t0, method, given,
                                            extra_for<I>(i)...);
    }
};

/// The state at the end of a run.
template <class Output>
constexpr auto& end_state(Output& run) {
    if constexpr (requires { run.final_y; }) {
        return run.final_y;
    } else {
        return run.y;
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
