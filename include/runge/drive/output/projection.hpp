#pragma once

// Applies the extra `project`, and keeps the change that it made.

#include <runge/steppers/stepper.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class projector {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    constexpr explicit projector(const state& y) : change_(y) {}

    /// The state after the last projection, minus that before it.
    [[nodiscard]] constexpr const state& change() const { return change_; }

    /// Whether the change to the last step's end was within the tolerance, or below 1% of the step's own change.
    [[nodiscard]] constexpr bool is_slight() const { return is_slight_; }

    constexpr diagnosis apply(Problem& problem, const time& t, state& y) {
        change_ = y;
        ranks_of(change_).agree([&] { problem.template get<extra_kind::project>().fn(t, y); });
        if (ranks_of(change_).any(!same_shape(y, change_))) {
            y = change_;
            return bad_input("the function of project changed the size of y");
        }
        if (!all_finite(problem.workers(), y)) {
            return diagnose(status::not_finite, "the function of project left NaN or infinity in component #",
                            first_not_finite(y));
        }
        weighted_sum(problem.workers(), change_, std::array{1.0, -1.0}, y, change_);
        return {};
    }

    /// Projects y_new, the end of a step from y. An explicit one-step method does not mind how far that moves it.
    constexpr diagnosis apply_to_step(Problem& problem, [[maybe_unused]] const stepper_facts& facts, const time& t,
                                      [[maybe_unused]] const state& y, state& y_new) {
        const diagnosis why = apply(problem, t, y_new);
        if constexpr (has_components<state>) {
            if ((!facts.is_explicit || facts.is_multistep) && !why.failed()) {
                const auto moved = problem.tol.measure(problem.workers(), y_new, y, y_new, std::array{-1.0}, y).squares;
                const double tolerance =
                    facts.is_explicit && !facts.is_stabilised ? 0 : 1; // two_step_midpoint has no tolerance
                is_slight_ = problem.norm(change_, y, y_new) <=
                             larger(0.01 * square_root(static_cast<double>(moved)), tolerance);
            }
        }
        return why;
    }

private:
    state change_;
    bool is_slight_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
