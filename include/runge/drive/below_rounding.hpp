#pragma once

// A "rounding" of t is the distance between neighbouring times. If a step of one rounding fails, these tests decide
// whether the run restarts beyond a jump of f, takes substeps, or ends.

#include <runge/control/substeps.hpp>
#include <runge/drive/explain_failure.hpp>
#include <runge/drive/segment.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

/// How f depends on t within a few roundings of some time.
enum class time_dependence : unsigned char {
    slow,      // so little that substeps may ignore it
    jump,      // f jumps once
    fast,      // f changes from each rounding to the next
    not_finite // f is NaN or infinite from here on
};

/// Compares f(·, y) at three times around t, a few roundings apart, between the run's `origin` and its `limit`.
/// A change counts if it moves y by the tolerance in one `rounding`. `middle` and `work` are overwritten.
template <class Problem, class Time, class State>
RUNGE_COLD constexpr time_dependence dependence_on_time(Problem& problem, const Time& t, const State& y,
                                                        const Time& origin, const Time& limit, const Time& rounding,
                                                        State& middle, State& work) {
    const Time ahead = just_off(t, limit);
    problem.rhs(ahead, y, middle);
    const auto change_at = [&](const Time& when) {
        problem.rhs(when, y, work);
        weighted_sum(problem.workers(), work, std::array{1.0, -1.0}, work, middle);
        weighted_sum(problem.workers(), work, std::array{rounding}, work);
        return problem.norm(work, y, y);
    };
    const double before = change_at(t == origin ? t : just_off(t, origin));
    const double after = change_at(just_off(just_off(ahead, limit), limit));
    if (!is_finite(after)) {
        return time_dependence::not_finite;
    }
    // The algebraic components of a DAE follow any jump at once, however small it is.
    if (before > 1000 * after && (before > 0.1 || Problem::has_mass)) {
        return time_dependence::jump;
    }
    return after <= 1 ? time_dependence::slow : time_dependence::fast;
}

/// Refuses substeps if f changes quickly with t, because they hold t still. Also refuses them if the `span` of the
/// user's call is only a few roundings, because every step would be a substep.
template <class Time>
constexpr diagnosis check_resolution(time_dependence found, const Time& t, const Time& span, double rounding) {
    if (found == time_dependence::fast) {
        return time_too_coarse("f changes too much within it", rounding);
    }
    const bool is_too_short = found != time_dependence::not_finite && span <= 64 * epsilon<Time>() * absolute(t);
    return is_too_short ? time_too_coarse("the whole span is only a few of them", rounding) : diagnosis{};
}

/// Whether a step of h along `slope` hardly moves y. If such a step fails, its length is not the cause.
template <class Problem, class Time, class State>
RUNGE_COLD constexpr bool hardly_moves(Problem& problem, const Time& h, const State& y, const State& slope,
                                       State& work) {
    weighted_sum(problem.workers(), work, std::array{h}, slope);
    return !Problem::has_mass && !(problem.norm(work, y, y) > 1e-8);
}

/// Fails if the substeps from t are too short or too many. `length` is that of the next one.
template <class Problem, class Time, class State>
RUNGE_NOINLINE constexpr diagnosis check_substeps(Problem& problem, const stepper_facts& facts,
                                                  const substeps<Time, State>& gap, const Time t, const State& y,
                                                  const Time length) {
    if (!gap.is_exhausted(problem.workers(), y, length)) {
        return {};
    }
    if (gap.has_grown(problem.workers(), y)) {
        return step_too_small(facts, static_cast<double>(length));
    }
    const auto rounding = static_cast<double>(absolute<Time>(gap.gap_end() - t));
    return Problem::has_mass ? stuck_dae(rounding) : time_too_coarse("shorter ones make no headway", rounding);
}

} // namespace runge::inline RUNGE_BUILD::detail
