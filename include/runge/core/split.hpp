#pragma once

// A right-hand side in two parts, of which only one is stiff.

#include <runge/core/rhs.hpp>

#include <array>
#include <optional>
#include <utility>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class Explicit, class Implicit>
struct split_rhs {
    Explicit explicit_part;
    Implicit implicit_part;

    template <class Time, class State, class Result = wrapped_result_t<Time, State, Explicit, Implicit>>
    constexpr Result operator()(const Time& t, const State& y, State& dydt) {
        return wrapped_result<Result>(evaluate(*this, t, y, dydt));
    }
    template <class Time, class State, class Result = wrapped_result_t<Time, State, Explicit, Implicit>>
    constexpr Result operator()(const Time& t, const State& y, State& dydt) const {
        return wrapped_result<Result>(evaluate(*this, t, y, dydt));
    }

private:
    template <class Self, class Time, class State>
    static constexpr rhs_outcome evaluate(Self& self, const Time& t, const State& y, State& dydt) {
        auto outcome = rhs_outcome::ok;
        if constexpr (check_rhs_type<Explicit, Time, State>() && check_rhs_type<Implicit, Time, State>()) {
            const auto add_parts = [&](State& work) {
                fill_with_nan(work);
                // The second part is called even if the first refuses, since other ranks may wait for it.
                outcome = call_rhs(self.explicit_part, t, y, work);
                outcome = larger(outcome, call_rhs(self.implicit_part, t, y, dydt));
                combine(serial{}, dydt, dydt, std::array{1.0}, work);
            };
            if constexpr (layout<State>::fixed) {
                State work = y;
                add_parts(work);
            } else {
                // The spare state is moved out while it is in use, so that f may itself call a split right-hand side.
                std::optional<State> work = std::exchange(spare<State>(), std::nullopt);
                if (!work || !same_shape(*work, y)) {
                    work = y;
                }
                add_parts(*work);
                spare<State>() = std::move(work);
            }
        }
        return outcome;
    }

    /// Work space that saves an allocation per call. Each thread has its own, since an ensemble's threads share f.
    template <class State>
    static std::optional<State>& spare() {
        thread_local std::optional<State> kept;
        return kept;
    }
};

template <class F>
inline constexpr bool is_split = false;
template <class Explicit, class Implicit>
inline constexpr bool is_split<split_rhs<Explicit, Implicit>> = true;

} // namespace detail
} // namespace RUNGE_BUILD

/// The sum of two right-hand sides. kencarp4 treats only the second implicitly. Other methods see the sum.
template <class Explicit, class Implicit>
constexpr detail::split_rhs<Explicit, Implicit> split(Explicit&& f_explicit, Implicit&& f_implicit) {
    return {std::forward<Explicit>(f_explicit), std::forward<Implicit>(f_implicit)};
}

} // namespace runge
