#pragma once

// Runs a method that is chosen at run time, at the price of a few jumps per step.

#include <runge/steppers/stepper.hpp>

#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

template <class... Methods, class Problem>
class stepper<std::variant<Methods...>, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    static constexpr bool may_estimate = (stepper<std::remove_const_t<Methods>, Problem>::may_estimate || ...);

    constexpr stepper(const std::variant<Methods...>& m, const state& y) : chosen_(build(m, y)) {}

    [[nodiscard]] constexpr stepper_facts facts() const {
        return std::visit([](const auto& one) { return one.facts(); }, chosen_);
    }

    constexpr diagnosis restart(Problem& p, const time& t, state& y, restart_reason reason) {
        return std::visit([&](auto& one) { return one.restart(p, t, y, reason); }, chosen_);
    }

    constexpr void forget_slope() {
        std::visit([](auto& one) { one.forget_slope(); }, chosen_);
    }

    constexpr const state& slope(Problem& p, const time& t, const state& y) {
        return std::visit([&](auto& one) -> const state& { return one.slope(p, t, y); }, chosen_);
    }

    constexpr state& scratch() {
        return std::visit([](auto& one) -> state& { return one.scratch(); }, chosen_);
    }

    template <bool Estimate>
    constexpr attempt_result<typename Problem::real> attempt(Problem& p, const interval<time>& s, const state& y,
                                                             state& y_new) {
        return std::visit(
            [&]<class One>(One& one) {
                constexpr bool estimate = Estimate && One::may_estimate;
                return one.template attempt<estimate>(p, s, y, y_new);
            },
            chosen_);
    }

    constexpr void error(Problem& p, const interval<time>& s, state& out) {
        std::visit(
            [&]<class One>(One& one) {
                if constexpr (One::may_estimate) {
                    one.error(p, s, out);
                }
            },
            chosen_);
    }

    constexpr void interpolate(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                               piecewise<time, state>& out) {
        std::visit([&](auto& one) { one.interpolate(p, s, y, y_new, out); }, chosen_);
    }

    constexpr typename Problem::real interpolant_error(Problem& p, const interval<time>& s, const state& y,
                                                       const state& y_new)
        requires(checks_interpolant<stepper<std::remove_const_t<Methods>, Problem>, Problem> || ...)
    {
        return std::visit([&](auto& one) { return interpolant_error_of(one, p, s, y, y_new); }, chosen_);
    }

    constexpr void accept(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        std::visit([&](auto& one) { one.accept(p, s, y, y_new); }, chosen_);
    }

    constexpr double adjust_ratio(double ratio, bool accepted) {
        return std::visit([&](auto& one) { return adjusted_ratio(one, ratio, accepted); }, chosen_);
    }

private:
    using steppers = std::variant<stepper<std::remove_const_t<Methods>, Problem>...>;

    template <std::size_t I = 0>
    static constexpr steppers build(const std::variant<Methods...>& m, const state& y) {
        if constexpr (I + 1 < sizeof...(Methods)) {
            if (m.index() != I) {
                return build<I + 1>(m, y);
            }
        }
        return steppers(std::in_place_index<I>, std::get<I>(m), y);
    }

    steppers chosen_;
};

} // namespace runge::inline RUNGE_BUILD::detail
