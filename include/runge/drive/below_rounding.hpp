#pragma once

// Decides what follows when a step of one rounding of t fails: a restart beyond a jump of f, substeps, or the end of
// the run. Throughout, `now` is the run's position and `steps` its stepper.

#include <runge/drive/explain_failure.hpp>
#include <runge/drive/stops.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

/// How f depends on t within a few roundings of some time.
enum class time_dependence : unsigned char {
    slow, // substeps may ignore it
    jump, // once
    fast, // from each rounding to the next
    ends  // f is not finite from here on
};

/// Compares f at three times around now.t, a few roundings apart, between the run's `origin` and its `limit`.
/// A change counts if it moves y by the tolerance in one `rounding`.
template <class Problem, class Position, class Time, class State>
constexpr time_dependence dependence_on_time(Problem& p, Position& now, State& work, const Time& origin,
                                             const Time& limit, const Time& rounding) {
    const Time ahead = just_off(now.t, limit);
    State& middle = now.y_new;
    p.rhs(ahead, now.y, middle);
    const auto change_at = [&](const Time& t) {
        p.rhs(t, now.y, work);
        weighted_sum(p.workers(), work, std::array{1.0, -1.0}, work, middle);
        weighted_sum(p.workers(), work, std::array{rounding}, work);
        return p.norm(work, now.y, now.y);
    };
    const double before = change_at(now.t == origin ? now.t : just_off(now.t, origin));
    const double after = change_at(just_off(just_off(ahead, limit), limit));
    if (!is_finite(after)) {
        return time_dependence::ends;
    }
    // The algebraic components of a DAE follow any jump at once.
    if (before > 1000 * after && (before > 0.1 || Problem::template has<extra_kind::mass>)) {
        return time_dependence::jump;
    }
    return after <= 1 ? time_dependence::slow : time_dependence::fast;
}

/// Substeps hold t still, so they need an f that is slow in t. A span of a few roundings would consist of nothing else.
template <class Problem, class Time>
constexpr bool allows_substeps(Problem& p, time_dependence found, const Time& t, const Time& span, const Time& h) {
    if (found == time_dependence::ends) {
        return false;
    }
    if (found == time_dependence::fast || span <= 64 * epsilon<Time>() * absolute(t)) {
        const char* reason =
            found == time_dependence::fast ? "f changes too much within it" : "the whole span is only a few of them";
        p.fault = time_too_coarse(reason, static_cast<double>(h)).at(t);
        return false;
    }
    return true;
}

/// Begins substeps in place of the step that failed, or stays in them. Returns false if that step hardly moves y, since
/// its length is then not why it failed.
template <class Problem, class Position, class Stepper, class Time>
constexpr bool go_on_in_substeps(Problem& p, Position& now, Stepper& steps, const interval<Time>& failed) {
    weighted_sum(p.workers(), now.y_new, std::array{failed.h}, steps.slope(p, failed.first, now.y));
    if (!Problem::template has<extra_kind::mass> && !(p.norm(now.y_new, now.y, now.y) > 1e-8)) {
        return false;
    }
    if (!now.gap.is_active()) {
        now.begin_substeps(failed);
    }
    return true;
}

/// Sets p.fault if substeps have become too short or too many.
template <class Problem, class Position, class Stepper, class Time>
RUNGE_COLD constexpr void check_substeps(Problem& p, Position& now, const Stepper& steps, const Time length) {
    if (now.gap.is_exhausted(length, [&](double factor) { return now.has_grown_in_substeps(p, factor); })) {
        const auto rounding = static_cast<double>(absolute<Time>(now.gap.gap_end() - now.t));
        const diagnosis why = now.has_grown_in_substeps(p)
                                  ? too_small(steps.facts(), false, static_cast<double>(length))
                                  : time_too_coarse("shorter ones make no headway", rounding);
        p.fault = why.at(now.t);
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
