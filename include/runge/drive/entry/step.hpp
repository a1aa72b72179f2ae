#pragma once

// A single step without error control, to study a method.

#include <runge/drive/entry/solve.hpp>

#include <utility>

namespace runge {

/// What `step` returns for a method without an error estimate.
template <class State>
struct step_result {
    State y; ///< the state after the step
};

/// What `step` returns for a method with an error estimate.
template <class State>
struct step_result_with_error {
    State y;     ///< the state after the step
    State error; ///< y minus the embedded solution; for step halving, the estimated error of the two half steps
};

/// Takes one step of h, which may be negative, from (t, y0). Without exceptions, a failure aborts.
template <class F, class Y, detail::time_value T0, detail::time_value H, integration_method Method, extra... Extras>
constexpr auto step(F&& f, Y&& y0, const T0& t, const H& h, const Method& method, Extras&&... extras) {
    using namespace detail;
    using state = plain_t<Y>;
    using time = time_for<state, T0, H>;
    static_assert(count_of_stepper_extras<Extras...> == sizeof...(Extras),
                  "runge: a single step takes only the extras jacobian, autodiff, "
                  "banded, sparse, krylov and spectral_radius, and those of a DAE");
    if constexpr (check_types<false, time, state, F, Method, Extras...>()) {
        using problem_type = problem_for<run_kind::stored, time, state, F&, Extras...>; // keeps the stages
        constexpr bool estimates = stepper<Method, problem_type>::may_estimate;
        auto y = to_state<state>(std::forward<Y>(y0));
        auto y_new = y;
        problem_type problem(f, y, options{.step = 1}, std::forward<Extras>(extras)...);
        const auto start = static_cast<time>(t);
        const auto step = interval_of<time>(start, static_cast<time>(h), start + static_cast<time>(h));
        const auto check = [&](const diagnosis& found) {
            const diagnosis why = problem.faults.is_fatal() ? problem.with_time(problem.faults.take(y), start)
                                                            : problem.faults.cause_of(found, 0);
            throw_if_failed(why, true);
            if (why.failed()) { // true only in a build without exceptions
                raise(why);
            }
        };
        check(check_method(problem, method));
        check(check_start(problem, start, y));
        check(is_finite(step.end) ? diagnosis{} : bad_input("h must be finite, but is #", step.h));

        stepper<Method, problem_type> one_stepper(method, y);
        problem.begin_run(y);
        problem.allow_trials(start, step.end);
        check(one_stepper.restart(problem, start, y, restart_reason::given_state));
        if (step.h != 0) {
            constexpr bool measured = estimates && has_components<state>;
            const auto result = one_stepper.template attempt<measured>(problem, step, y, y_new);
            check(result.fault != nullptr ? *result.fault : diagnosis{});
            check(result.is_solved()
                      ? diagnosis{}
                      : explain_unsolved(problem, start, static_cast<double>(step.h), y, y_new).at(start));
            check(all_finite(problem.workers(), y_new) ? diagnosis{}
                                                       : explain_not_finite(problem, start, y, y_new).at(start));
        }
        if constexpr (estimates) { // y is reused for the error
            if (one_stepper.facts().error_order == 0) {
                fill_with_nan(y); // the chosen member of a variant has no estimate
            } else if (step.h == 0) {
                weighted_sum(problem.workers(), y, std::array{0.0}, y_new);
            } else {
                one_stepper.error(problem, step, y);
            }
            return step_result_with_error<state>{std::move(y_new), std::move(y)};
        } else {
            return step_result<state>{std::move(y_new)};
        }
    }
}

} // namespace runge
