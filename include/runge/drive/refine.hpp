#pragma once

// An implicit method may be right at the end of a step that is far too long for its interpolant. Output must not change
// the steps taken, so a second stepper covers such a step with shorter ones, which serve for output alone.

#include <runge/drive/explain_failure.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstdint>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

struct refinement {
    diagnosis why;
    double share = 1; // of the step, that was covered
};

template <class Method, class Problem>
class refiner {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    refiner(const Method& m, std::uint64_t max_attempts) : method_(m), max_attempts_(max_attempts) {}

    /// Appends pieces from (s.t, y) to (s.end, y_new).
    refinement cover(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        if (!work_) {
            work_.emplace(method_, y);
        }
        auto& [steps, here, next] = *work_;
        here = next = y;
        const std::size_t first_piece = out.size();
        if (const diagnosis why = steps.restart(p, s.first, here); why.failed()) {
            return {why};
        }
        time t = s.t;
        time h = s.h / 2;
        for (std::uint64_t attempt = 0; t != s.end; ++attempt) {
            if (attempt == max_attempts_) {
                if (chatters(p, s.inside(t), h, here)) {
                    return {chatter(status::too_many_steps)};
                }
                return {problem_found(status::too_many_steps,
                                      "the interpolant of the step to t = # needs more than max_attempts = # pieces; "
                                      "raise max_attempts, loosen the tolerances, or set max_step",
                                      s.last, max_attempts_)};
            }
            const time end = absolute(h) < absolute<time>(s.end - t) * static_cast<time>(0.99) ? time(t + h) : s.end;
            if (end == t) {
                break;
            }
            const interval<time> part{t, end - t, end, s.inside(t), s.inside(end)};
            const double error = try_part(p, part, steps, here, next);
            if (error <= 1) {
                steps.interpolate(p, part, here, next, out);
                steps.accept(p, part, here, next);
                transfer(here, next);
                t = end;
            } else if (absolute(part.h) <= 4 * epsilon<time>() * larger(absolute(t), absolute(s.h))) {
                break; // a shorter step would round to this one
            }
            // Stiff components have a lower order than the method, so the exponent is that of order 3.
            h = part.h * static_cast<time>(clamped(0.8 * power(larger(error, 1e-8), -1.0 / 8), 0.2, 3.0));
        }
        if (t != s.end) {
            return {problem_found(status::step_too_small,
                                  "no interpolant meets the tolerance in the step to t = #; the solution may blow up "
                                  "here; else try max_step, or declare a jump with stop_at; if the rounding of t is "
                                  "coarse, measure time from a nearer origin",
                                  s.last),
                    smaller(static_cast<double>((t - s.t) / s.h), 0.5)};
        }
        combine(p.workers(), here, here, std::array{-1.0}, y_new);
        out.tilt(first_piece, s.t, s.h, -1.0, here);
        return {};
    }

private:
    struct work {
        stepper<Method, Problem> steps;
        state here;
        state next;

        work(const Method& m, const state& y) : steps(m, y), here(y), next(y) {}
    };

    /// The mean square of the scaled error, at the end of the part or inside it.
    static double try_part(Problem& p, const interval<time>& part, stepper<Method, Problem>& steps, const state& here,
                           state& next) {
        const auto outcome = steps.template attempt<true>(p, part, here, next);
        const auto error = static_cast<double>(outcome.error);
        if (outcome.retry != 0 || !is_finite(error) || !all_finite(p.workers(), next)) {
            return 1e4;
        }
        return error > 1 ? error : larger(error, static_cast<double>(steps.interpolant_error(p, part, here, next)));
    }

    Method method_;
    std::uint64_t max_attempts_; // for one step
    std::optional<work> work_;
};

} // namespace runge::inline RUNGE_BUILD::detail
