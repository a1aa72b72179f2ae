#pragma once

// Gets the interpolant of a good step from the stepper, checks it, and replaces one that is not accurate.

#include <runge/drive/output/refine.hpp>

#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method, class Problem>
class interpolator {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using stepper_type = stepper<Method, Problem>;

    constexpr explicit interpolator(const Method& method) : refiner_(method) {}

    /// Appends pieces to `curve` for the last attempt, which brings the run to `t_new`.
    constexpr std::optional<output_failure> append(Problem& problem, stepper_type& stepper, const interval<time>& step,
                                                   const time& t_new, const state& y, const state& y_new,
                                                   piecewise<time, state>& curve) {
        if constexpr (refines) {
            if (problem.is_adaptive && stepper.interpolant_error(problem, step, y, y_new, all_test_points) > 1) {
                return refiner_.cover(problem, step, y, y_new, curve);
            }
        }
        const std::size_t first_piece = curve.size();
        stepper.interpolate(problem, step, y, y_new, curve);
        if (!curve.is_finite_from(first_piece)) {
            return output_failure{diagnose(status::not_finite,
                                           "f gave NaN or infinity for the interpolant of the step to t = #; the "
                                           "solution may leave f's domain there",
                                           t_new),
                                  0.5};
        }
        if constexpr (has_components<state> && stepper_type::may_estimate) {
            if (problem.is_adaptive && overshoots(problem, stepper, step, y, y_new, curve, first_piece)) {
                return output_failure{diagnose(status::step_too_small, "no step is short enough to have an "
                                                                       "interpolant; if the problem is stiff, use "
                                                                       "rodas5p or bdf"),
                                      0.5};
            }
        }
        return std::nullopt;
    }

private:
    static constexpr bool refines = stepper_type::may_estimate && checks_interpolant<stepper_type, Problem>;

    /// The interpolants of high-order explicit methods have stages of their own, which no error estimate covers. If
    /// one lands in a stiff region, the curve overshoots. This tests one point against 10 times the expected distance.
    static constexpr bool overshoots(Problem& problem, stepper_type& stepper, const interval<time>& step,
                                     const state& y, const state& y_new, const piecewise<time, state>& curve,
                                     std::size_t first_piece) {
        if (const stepper_facts facts = stepper.facts();
            !facts.is_explicit || facts.is_multistep || facts.error_order < 5) {
            return false;
        }
        const auto squared_distance = [&](const state& x) {
            return static_cast<double>(
                problem.tol.measure(problem.workers(), x, y, y_new, std::array{-1.0}, y).squares);
        };
        const double tangent =
            static_cast<double>(absolute(step.h)) * problem.norm(stepper.slope(problem, step.first_call, y), y, y_new);
        curve.evaluate(step.t, time(step.h * static_cast<time>(0.4)), stepper.scratch(), first_piece);
        return squared_distance(stepper.scratch()) > 100 * (1 + squared_distance(y_new) + tangent * tangent);
    }

    [[no_unique_address]] optional_member<refines, refiner<Method, Problem>> refiner_;
};

} // namespace runge::inline RUNGE_BUILD::detail
