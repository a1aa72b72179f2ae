#pragma once

// Forwards each call to a stepper that is chosen at run time, at the price of a few jumps per step.

#include <runge/steppers/stepper.hpp>

#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

/// The members that only forward. Derived::visit(action) must call action with the chosen stepper.
template <class Derived, class Problem>
class forwarding_stepper {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    constexpr void forget_slope() {
        self().visit([](auto& one) { one.forget_slope(); });
    }

    constexpr const state& slope(Problem& problem, const time& t, const state& y) {
        return self().visit([&](auto& one) -> const state& { return one.slope(problem, t, y); });
    }

    constexpr state& scratch() {
        return self().visit([](auto& one) -> state& { return one.scratch(); });
    }

    constexpr void error(Problem& problem, const interval<time>& step, state& out) {
        self().visit([&]<class One>(One& one) {
            if constexpr (One::may_estimate) {
                one.error(problem, step, out);
            }
        });
    }

    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        self().visit([&](auto& one) { one.interpolate(problem, step, y, y_new, out); });
    }

    RUNGE_INLINE constexpr double adjust_ratio(double ratio, bool accepted) {
        return self().visit([&](auto& one) RUNGE_INLINE_LAMBDA { return adjusted_ratio(one, ratio, accepted); });
    }

private:
    friend Derived;
    forwarding_stepper() = default;

    RUNGE_INLINE constexpr Derived& self() { return static_cast<Derived&>(*this); }
};

template <class... Methods, class Problem>
class stepper<std::variant<Methods...>, Problem>
    : public forwarding_stepper<stepper<std::variant<Methods...>, Problem>, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = (stepper<std::remove_const_t<Methods>, Problem>::may_estimate || ...);

    constexpr stepper(const std::variant<Methods...>& method, const state& y) : chosen_(build(method, y)) {}

    constexpr decltype(auto) visit(const auto& action) { return std::visit(action, chosen_); }

    [[nodiscard]] constexpr stepper_facts facts() const {
        return std::visit([](const auto& one) { return one.facts(); }, chosen_);
    }

    constexpr diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        return visit([&](auto& one) { return one.restart(problem, t, y, reason); });
    }

    template <bool Estimate>
    constexpr attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        return visit([&]<class One>(One& one) {
            constexpr bool estimate = Estimate && One::may_estimate;
            return one.template attempt<estimate>(problem, step, y, y_new);
        });
    }

    constexpr real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                                     std::size_t points)
        requires(checks_interpolant<stepper<std::remove_const_t<Methods>, Problem>, Problem> || ...)
    {
        return visit([&](auto& one) { return interpolant_error_of(one, problem, step, y, y_new, points); });
    }

    constexpr void accept(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        visit([&](auto& one) { one.accept(problem, step, y, y_new); });
    }

private:
    using steppers = std::variant<stepper<std::remove_const_t<Methods>, Problem>...>;

    template <std::size_t I = 0>
    static constexpr steppers build(const std::variant<Methods...>& method, const state& y) {
        if constexpr (I + 1 < sizeof...(Methods)) {
            if (method.index() != I) {
                return build<I + 1>(method, y);
            }
        }
        return steppers(std::in_place_index<I>, std::get<I>(method), y);
    }

    steppers chosen_;
};

} // namespace runge::inline RUNGE_BUILD::detail
