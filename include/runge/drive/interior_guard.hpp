#pragma once

// Keeps an implicit method from stepping over the motion of a stiff or algebraic component.
//
// Such a component is right at the end of a step of any length, so the error estimate does not limit the step. In a
// rectifier whose diode is off, a step could span whole periods of the source, and miss each time that the diode would
// conduct. So the error in the middle of a step must be moderate too.

#include <runge/steppers/stepper.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// The error inside a step that is allowed, in the unit of interpolant_error. It is about 30 tolerances at an rtol of
/// 1e-6. That is so loose that it seldom shortens other steps, and yet it shrinks with the tolerance.
inline double allowed_interior_error(double rtol, double atol) {
    const double tolerance = larger(rtol > 0 ? rtol : atol, 1e-12);
    return clamped(0.2 / square_root(square_root(tolerance)), 1.0, 200.0);
}

inline constexpr double interior_growth = 4;         // the most that the step may grow between two tests
inline constexpr double tiny_interior_error = 1e-6;  // a squared error that allows all of that growth
inline constexpr double large_interior_error = 0.01; // one that allows none
inline constexpr int interior_tests_in_a_row = 8;    // after a large error, since a later one may be small by accident

template <class Problem, class Method>
class interior_guard {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    /// Without a matrix, no estimate is filtered, so none hides a stiff component. The adjoint is linear, so nothing
    /// in it can switch.
    static constexpr bool applies = checks_interpolant<stepper<Method, Problem>, Problem> && !is_distributed<state> &&
                                    !Problem::template has<extra_kind::krylov> &&
                                    !adjoint_rhs<typename Problem::rhs_type>;

    /// Raises the error of an attempt to the error inside it, if a test is due. While that error is small, a test is
    /// due only when the step has grown, so most runs pay a few percent for it.
    RUNGE_INLINE void add_error(Problem& problem, stepper<Method, Problem>& stepper, const interval<time>& step,
                                const state& y, const state& y_new, attempt_result<real>& result) {
        const auto length = static_cast<double>(absolute(step.h));
        if (length <= longest_untested_) [[likely]] {
            longest_untested_ = smaller(longest_untested_, interior_growth * interior_growth * length);
        } else if (result.is_solved() && result.error <= 1) {
            result.error = larger(result.error, static_cast<real>(test(problem, stepper, step, y, y_new)));
        }
    }

private:
    static constexpr double max_failures = 8;
    static constexpr int pause_length = 32;

    /// The squared error grows about as the tenth power of the step. Most errors are tiny, and need no call of pow.
    static double safe_growth(double error) {
        return error < tiny_interior_error ? interior_growth : power(error, -0.1);
    }

    /// Returns the mean square of the error in the middle of the step, divided by what is allowed.
    RUNGE_NOINLINE double test(Problem& problem, stepper<Method, Problem>& stepper, const interval<time> step,
                               const state& y, const state& y_new) {
        // A single component has no other whose change could be missed. With a higher index, Radau has a stricter test.
        if (component_count(y) < 2 || problem.has_higher_index()) {
            longest_untested_ = interior_growth * static_cast<double>(absolute(step.h));
            return 0;
        }
        if (paused_ > 0 || absolute(step.h) < 1024 * epsilon<time>() * absolute(step.t)) {
            paused_ = larger(paused_ - 1, 0);
            return 0;
        }
        const double allowed = allowed_interior_error(problem.settings.rtol, problem.settings.atol);
        const double error =
            static_cast<double>(stepper.interpolant_error(problem, step, y, y_new, 1)) / (allowed * allowed);

        tests_left_ = error > large_interior_error ? interior_tests_in_a_row : larger(tests_left_ - 1, 0);
        longest_untested_ = tests_left_ > 0 ? 0 : safe_growth(error) * static_cast<double>(absolute(step.h));

        // If shorter steps do not help, the cause is a jump or noise in f, and the test pauses until that is passed.
        failures_ = error > 1 ? failures_ + 1 : larger(failures_ - 0.5, 0.0);
        if (failures_ > max_failures) {
            failures_ = 0;
            paused_ = pause_length;
            return 0;
        }
        return error;
    }

    double longest_untested_ = 0;
    double failures_ = 0; // the recent failed tests; each passed one takes a half away
    int tests_left_ = 0;  // until a test may be left out again
    int paused_ = 0;      // the tests that are still to be left out
};

} // namespace runge::inline RUNGE_BUILD::detail
