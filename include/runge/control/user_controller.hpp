#pragma once

// Calls the user's controller, and keeps the history in its step_info.

#include <runge/control/controllers.hpp>
#include <runge/state/rank_group.hpp>

namespace runge::inline RUNGE_BUILD::detail {

class user_controller {
public:
    /// h_new / h after a step of length h from y, whose mean square error was `error`. A finite answer is clamped.
    template <class Problem, class State>
    constexpr double ratio(Problem& problem, const State& y, double error, double h, int order, bool accepted) {
        step_info info = history_;
        info.error = square_root(larger(error, 1e-200));
        info.order = order;
        info.accepted = accepted;
        info.previous_ratio = last_length_ > 0 ? h / last_length_ : 0;
        auto& controller = problem.template get<extra_kind::controller>().fn;
        const double answer = ranks_of(y).agree([&] { return smaller<double>(controller(std::as_const(info)), 10.0); });
        if (accepted) {
            history_ = {.previous_error = larger(info.error, 1e-4), .earlier_error = info.previous_error};
            last_length_ = h;
        }
        return is_finite(answer) ? clamped(answer, 0.2, accepted ? 10.0 : safety) : answer;
    }

private:
    step_info history_;
    double last_length_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
