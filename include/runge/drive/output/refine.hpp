#pragma once

// Replaces an inaccurate interpolant. An implicit method may be right at the end of a step that is far too long for its
// interpolant. Output must not change the run's steps, so a second stepper covers that step with shorter ones.

#include <runge/drive/explain_failure.hpp>

#include <array>
#include <cstdint>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

/// Why a step that is good at its end cannot be accepted.
struct output_failure {
    diagnosis why;
    double retry_ratio = 0; // positive if a step this many times as long may succeed
    bool is_fault = false;  // the Jacobian has broken its contract
};

template <class Method, class Problem>
class refiner {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    explicit refiner(const Method& method) : method_(method) {}

    /// Appends pieces from (step.t, y) to (step.end, y_new).
    std::optional<output_failure> cover(Problem& problem, const interval<time>& step, const state& y,
                                        const state& y_new, piecewise<time, state>& out) {
        if (!work_) {
            work_.emplace(method_, y);
        }
        auto& [fine_stepper, y_part, y_next] = *work_;
        y_part = y_next = y;
        const std::size_t first_piece = out.size();
        if (const diagnosis why =
                fine_stepper.restart(problem, step.first_call, y_part, restart_reason::computed_state);
            why.failed()) {
            return output_failure{why};
        }
        time t = step.t;
        time h = step.h / 2;
        for (std::uint64_t attempt = 0; t != step.end; ++attempt) {
            if (attempt == problem.settings.max_attempts) {
                if (chatters(problem, step.inside(t), h, y_part)) {
                    return output_failure{chatter(status::too_many_steps)};
                }
                return output_failure{
                    diagnose(status::too_many_steps,
                             "the interpolant of the step to t = # needs more than max_attempts = # pieces; "
                             "raise max_attempts, loosen the tolerances, or set max_step",
                             step.last_call, problem.settings.max_attempts)};
            }
            const time end =
                absolute(h) < absolute<time>(step.end - t) * static_cast<time>(0.99) ? time(t + h) : step.end;
            if (end == t) {
                break;
            }
            const interval<time> part{t, end - t, end, step.inside(t), step.inside(end), false, step.target};
            const auto result = fine_stepper.template attempt<true>(problem, part, y_part, y_next);
            if (result.fault != nullptr) {
                return output_failure{*result.fault, 0, true};
            }
            const double error = error_of(problem, part, result, fine_stepper, y_part, y_next);
            if (error <= 1) {
                fine_stepper.interpolate(problem, part, y_part, y_next, out);
                fine_stepper.accept(problem, part, y_part, y_next);
                copy_or_swap(y_part, y_next);
                t = end;
            } else if (absolute(part.h) <= 4 * epsilon<time>() * larger(absolute(t), absolute(step.h))) {
                break; // a shorter step would round to this one
            }
            // Stiff components lose order, so assume order 3. The error is squared, so the exponent is -1/8.
            h = part.h * static_cast<time>(clamped(0.8 * power(larger(error, 1e-8), -1.0 / 8), 0.2, 3.0));
        }
        if (t != step.end) {
            // The run itself must retry with a shorter step.
            return output_failure{
                diagnose(status::step_too_small,
                         "no interpolant meets the tolerance in the step to t = #; the solution may blow up "
                         "here; else try max_step, or declare a jump with stop_at; if the rounding of t is "
                         "coarse, measure time from a nearer origin",
                         step.last_call),
                clamped(static_cast<double>((t - step.t) / step.h), 1e-9, 0.5)};
        }
        // The pieces end slightly off y_new. A linear correction closes the gap.
        combine(problem.workers(), y_part, y_part, std::array{-1.0}, y_new);
        out.add_line(first_piece, step.t, step.h, -1.0, y_part);
        return std::nullopt;
    }

private:
    struct work {
        stepper<Method, Problem> fine_stepper;
        state y_part;
        state y_next;

        work(const Method& method, const state& y) : fine_stepper(method, y), y_part(y), y_next(y) {}
    };

    /// The mean square of the scaled error, at the end of the part or inside it.
    static double error_of(Problem& problem, const interval<time>& part,
                           const attempt_result<typename Problem::real>& result, stepper<Method, Problem>& fine_stepper,
                           const state& y_part, const state& y_next) {
        const auto error = static_cast<double>(result.error);
        if (!result.is_solved() || !is_finite(error) || !all_finite(problem.workers(), y_next)) {
            return 1e4; // a large error, so that the part is retried
        }
        if (error > 1) {
            return error;
        }
        const auto inside = fine_stepper.interpolant_error(problem, part, y_part, y_next, all_test_points);
        return larger(error, static_cast<double>(inside));
    }

    Method method_;
    std::optional<work> work_;
};

} // namespace runge::inline RUNGE_BUILD::detail
