#pragma once

// The problem as a stepper sees it: f, the extras, the tolerance and the counters.

#include <runge/core/extra.hpp>
#include <runge/core/rhs.hpp>
#include <runge/core/statistics.hpp>
#include <runge/core/tolerance.hpp>

#include <tuple>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Why a stepper restarts. A DAE refuses an inconsistent state that the user gave, and corrects a computed one.
enum class restart_reason : unsigned char { given_state, computed_state };

/// `Interpolates` is whether the run may need dense output.
template <class Time, class State, bool Interpolates, class F, class... Extras>
class ode_problem {
public:
    using time = Time;
    using state = State;
    using real = real_t<State>;
    using rhs_type = std::remove_cvref_t<F>;

    static constexpr bool interpolates = Interpolates;
    template <extra_kind Kind>
    static constexpr std::size_t count = count_of<Kind, Extras...>;
    template <extra_kind Kind>
    static constexpr bool has = count<Kind> > 0;

    F f;
    std::tuple<Extras...> extras;
    tolerance<State, has<extra_kind::atol_each>> tol;
    bool is_adaptive;
    statistics stats{};

    template <class GivenF, class... Given>
    constexpr ode_problem(GivenF&& function, const State& y0, const options& settings, Given&&... given)
        : f(std::forward<GivenF>(function)), extras(std::forward<Given>(given)...), tol(settings, y0),
          is_adaptive(settings.step == 0) {}

    template <extra_kind Kind, std::size_t Skip = 0>
    constexpr auto& get() {
        return find_extra<Kind, Skip>(extras);
    }

    /// The threads, if any, over which passes over the state are split.
    RUNGE_INLINE constexpr auto workers() {
        if constexpr (has<extra_kind::threads>) {
            return get<extra_kind::threads>();
        } else {
            return serial{};
        }
    }

    /// Calls f or a part of f, counts the call, and records a dydt of the wrong shape.
    template <class Function, class T, class Y>
    RUNGE_INLINE constexpr void call(Function& function, const T& t, const Y& y, Y& dydt) {
        ++stats.rhs_calls;
        if constexpr (synchronizes_ranks<Y>) {
            return distributed_traits<Y>::defer(distributed_part(y), [&] { return call_rhs(function, t, y, dydt); });
        } else if constexpr (small_state<Y>) {
            if (call_rhs_inline(function, t, y, dydt)) [[likely]] {
                return;
            }
        } else if (call_rhs(function, t, y, dydt)) [[likely]] {
            return;
        }
        has_shape_error_ = true;
    }

    RUNGE_INLINE constexpr void rhs(const Time& t, const State& y, State& dydt) { call(f, t, y, dydt); }

    /// Whether f has given a dydt of the wrong shape. The flag stays set, so steppers need not test each call.
    [[nodiscard]] RUNGE_INLINE constexpr bool has_shape_error() const { return has_shape_error_; }

    constexpr diagnosis take_shape_error(const State& y) {
        has_shape_error_ = false;
        return bad_input("f gave a dydt of another size or shape than y, which has # components", component_count(y));
    }

    /// Adds t to the diagnosis once a step has been accepted. A bad argument without a time always throws.
    [[nodiscard]] constexpr diagnosis with_time(const diagnosis& why, const Time& t) const {
        return stats.accepted == 0 ? why : why.at(t);
    }

    constexpr diagnosis fit_tolerance(const State& y) { return tol.fit(y, extras); }

    /// The RMS of the components of v, each divided by atol + rtol * max(|y|, |y_new|).
    constexpr double norm(const State& v, const State& y, const State& y_new) {
        const auto mean_square = static_cast<double>(tol.measure(workers(), v, y, y_new).squares);
        return is_finite(mean_square) ? square_root(mean_square) : mean_square;
    }

private:
    bool has_shape_error_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
