#pragma once

// All that a stepper may know of a run: f, the extras, the tolerance and the counters.

#include <runge/core/extra.hpp>
#include <runge/core/rhs.hpp>
#include <runge/core/statistics.hpp>
#include <runge/core/tolerance.hpp>

#include <tuple>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// With Dense, the run may ask for interpolants.
template <class Time, class State, bool Dense, class F, class... Extras>
struct problem {
    using time = Time;
    using state = State;
    using real = real_t<State>;
    using rhs_type = std::remove_cvref_t<F>;

    static constexpr bool dense = Dense;
    template <extra_kind Kind>
    static constexpr std::size_t count = count_of<Kind, Extras...>;
    template <extra_kind Kind>
    static constexpr bool has = count<Kind> > 0;

    F f;
    std::tuple<Extras...> extras;
    tolerance<State, has<extra_kind::atol_each>> tol;
    bool adaptive;
    bool state_is_given = true; // whether y comes from the user, and not from a step
    Time target{};              // of the present call
    statistics stats{};
    diagnosis fault{}; // a misuse that showed inside a step; the step then fails, and the driver reports this

    template <class GivenF, class... Given>
    constexpr problem(GivenF&& function, const State& y0, const options& settings, Given&&... given)
        : f(std::forward<GivenF>(function)), extras(std::forward<Given>(given)...), tol(settings, y0),
          adaptive(settings.step == 0) {}

    template <extra_kind Kind, std::size_t Skip = 0>
    constexpr auto& get() {
        return find_extra<Kind, Skip>(extras);
    }

    RUNGE_INLINE constexpr auto workers() {
        if constexpr (has<extra_kind::threads>) {
            return get<extra_kind::threads>();
        } else {
            return serial{};
        }
    }

    /// Calls and counts `function`, which is f or a part of it.
    template <class Function, class T, class Y>
    RUNGE_INLINE constexpr void call(Function& function, const T& t, const Y& y, Y& dydt) {
        ++stats.rhs_calls;
        if constexpr (coordinated<Y>) {
            return shared_traits<Y>::defer(shared_part(y), [&] { return call_rhs(function, t, y, dydt); });
        } else if constexpr (small_state<Y>) {
            if (call_rhs_inline(function, t, y, dydt)) [[likely]] {
                return;
            }
        } else if (call_rhs(function, t, y, dydt)) [[likely]] {
            return;
        }
        fault = refusal("f gave a dydt of another size or shape than y, which has # components", component_count(y));
    }

    RUNGE_INLINE constexpr void rhs(const Time& t, const State& y, State& dydt) { call(f, t, y, dydt); }

    constexpr diagnosis fit_tolerance(const State& y) {
        if constexpr (has<extra_kind::atol_each>) {
            return tol.fit(y, &get<extra_kind::atol_each>().values);
        } else {
            return tol.fit(y, nullptr);
        }
    }

    /// The RMS of the components of v, each scaled by its tolerance at y.
    constexpr double norm(const State& v, const State& y, const State& y_new) {
        const auto square = static_cast<double>(tol.measure(workers(), v, y, y_new).squares);
        return is_finite(square) ? square_root(square) : square;
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
