#pragma once

// An implicit method may be right at the end of a step that is far too long for its interpolant. Output must not change
// the steps taken, so a second stepper covers such a step with shorter ones, which serve for output alone.

#include <runge/drive/explain_failure.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstdint>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

/// Why a step that is good at its end cannot be accepted.
struct output_failure {
    diagnosis why;
    double retry_ratio = 0; // positive if a step this many times as long may succeed
};

template <class Method, class Problem>
class refiner {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    refiner(const Method& method, std::uint64_t max_attempts) : method_(method), max_attempts_(max_attempts) {}

    /// Appends pieces from (s.t, y) to (s.end, y_new).
    std::optional<output_failure> cover(Problem& problem, const interval<time>& step, const state& y,
                                        const state& y_new, piecewise<time, state>& out) {
        if (!work_) {
            work_.emplace(method_, y);
        }
        auto& [steps, here, next] = *work_;
        here = next = y;
        const std::size_t first_piece = out.size();
        if (const diagnosis why = steps.restart(problem, step.first_call, here, restart_reason::computed_state);
            why.failed()) {
            return output_failure{why};
        }
        time t = step.t;
        time h = step.h / 2;
        for (std::uint64_t attempt = 0; t != step.end; ++attempt) {
            if (attempt == max_attempts_) {
                if (chatters(problem, step.inside(t), h, here)) {
                    return output_failure{chatter(status::too_many_steps)};
                }
                return output_failure{
                    diagnose(status::too_many_steps,
                             "the interpolant of the step to t = # needs more than max_attempts = # pieces; "
                             "raise max_attempts, loosen the tolerances, or set max_step",
                             step.last_call, max_attempts_)};
            }
            const time end =
                absolute(h) < absolute<time>(step.end - t) * static_cast<time>(0.99) ? time(t + h) : step.end;
            if (end == t) {
                break;
            }
            const interval<time> part{t, end - t, end, step.inside(t), step.inside(end), false, step.target};
            const auto result = steps.template attempt<true>(problem, part, here, next);
            if (result.fault != nullptr) {
                return output_failure{*result.fault};
            }
            const double error = error_of(problem, part, result, steps, here, next);
            if (error <= 1) {
                steps.interpolate(problem, part, here, next, out);
                steps.accept(problem, part, here, next);
                transfer(here, next);
                t = end;
            } else if (absolute(part.h) <= 4 * epsilon<time>() * larger(absolute(t), absolute(step.h))) {
                break; // a shorter step would round to this one
            }
            // Stiff components have a lower order than the method, so the exponent is that of order 3.
            h = part.h * static_cast<time>(clamped(0.8 * power(larger(error, 1e-8), -1.0 / 8), 0.2, 3.0));
        }
        if (t != step.end) {
            // The steps of the run itself must then follow the solution, in substeps if need be.
            return output_failure{
                diagnose(status::step_too_small,
                         "no interpolant meets the tolerance in the step to t = #; the solution may blow up "
                         "here; else try max_step, or declare a jump with stop_at; if the rounding of t is "
                         "coarse, measure time from a nearer origin",
                         step.last_call),
                clamped(static_cast<double>((t - step.t) / step.h), 1e-9, 0.5)};
        }
        combine(problem.workers(), here, here, std::array{-1.0}, y_new);
        out.tilt(first_piece, step.t, step.h, -1.0, here);
        return std::nullopt;
    }

private:
    struct work {
        stepper<Method, Problem> steps;
        state here;
        state next;

        work(const Method& method, const state& y) : steps(method, y), here(y), next(y) {}
    };

    /// The mean square of the scaled error, at the end of the part or inside it.
    static double error_of(Problem& problem, const interval<time>& part,
                           const attempt_result<typename Problem::real>& result, stepper<Method, Problem>& steps,
                           const state& here, const state& next) {
        const auto error = static_cast<double>(result.error);
        if (!result.is_solved() || !is_finite(error) || !all_finite(problem.workers(), next)) {
            return 1e4;
        }
        return error > 1 ? error
                         : larger(error, static_cast<double>(steps.interpolant_error(problem, part, here, next)));
    }

    Method method_;
    std::uint64_t max_attempts_; // for one step
    std::optional<work> work_;
};

} // namespace runge::inline RUNGE_BUILD::detail
