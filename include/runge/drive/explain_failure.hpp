#pragma once

// Finds out why a run cannot go on. In a message, # stands for a number, and @ for the text of with_name().

#include <runge/drive/judge.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

template <class State>
constexpr diagnosis bad_slope(const State& slope) {
    return diagnose(status::not_finite,
                    "f gave NaN or infinity in component #, or did not set it; check f's domain, and that it "
                    "takes dydt by reference",
                    first_not_finite(slope));
}

template <class Problem, class Time, class State>
constexpr bool has_finite_slope(Problem& problem, const Time& t, const State& y, State& slope) {
    fill_with_nan(slope);
    problem.rhs(t, y, slope);
    return all_finite(problem.workers(), slope);
}

/// Why a step from (t, y) gave a y_new, or an estimate, that is not finite. y_new is overwritten.
template <class Problem, class Time, class State>
RUNGE_COLD constexpr diagnosis explain_not_finite(Problem& problem, const Time& t, const State& y, State& y_new) {
    const bool is_y_finite = all_finite(problem.workers(), y_new);
    const std::size_t component = first_not_finite(y_new);
    if (!has_finite_slope(problem, t, y, y_new)) {
        return bad_slope(y_new);
    }
    if (is_y_finite) {
        return diagnose(status::not_finite, "the error estimate is NaN or infinite, however short the step; the "
                                            "solution may blow up or leave f's domain here");
    }
    return diagnose(status::not_finite,
                    problem.is_adaptive
                        ? "component # becomes NaN or infinite, however short the step; the solution may "
                          "blow up or leave f's domain here"
                        : "component # becomes NaN or infinite in the next step; the step may be too long "
                          "to be stable, or the solution may blow up or leave f's domain",
                    component);
}

/// The largest modulus among the eigenvalues of f's Jacobian, by power iteration on differences.
template <class Problem, class Time, class State>
constexpr double spectral_radius_at(Problem& problem, const Time& t, const State& y, const State& slope, State& probe,
                                    State& direction) {
    const auto workers = problem.workers();
    const double root_epsilon = square_root(static_cast<double>(epsilon<typename layout<State>::narrowest>()));
    const double reach = root_epsilon * larger(euclidean_norm(workers, y), root_epsilon);
    unsigned seed = 1;
    for_each_component(
        [&seed]<class X>(X& x) {
            seed = seed * 1664525U + 1013904223U; // a pseudo-random first direction
            x = static_cast<X>(static_cast<real_of_t<X>>(static_cast<double>(seed >> 16U) - 32767.5));
        },
        direction);
    double rate = 0;
    double earlier = 0;
    double size = euclidean_norm(workers, direction);
    for (int i = 0; i < 12 && is_finite(size) && size > 0; ++i) {
        combine(workers, probe, y, std::array{reach / size}, direction);
        problem.rhs(t, probe, direction);
        combine(workers, direction, direction, std::array{-1.0}, slope);
        size = euclidean_norm(workers, direction);
        earlier = rate;
        rate = size / reach;
    }
    // For an oscillator the estimates alternate between high and low, so the last two are averaged.
    return is_finite(rate) ? square_root(rate * earlier) : 0;
}

/// Follows `slope` from y, for up to a few thousand steps. If f jumps on the way, y moves to just beyond the jump,
/// and `slope` becomes f there. A jump is a change of f that bisection cannot divide.
template <class Problem, class Time, class State>
constexpr bool crosses_jump(Problem& problem, const Time& t, const Time& h, State& y, State& slope) {
    const auto workers = problem.workers();
    State point = y;
    State change = y;
    const auto change_at = [&](const Time& distance) {
        combine(workers, point, y, std::array{distance}, slope);
        problem.rhs(t, point, change);
        combine(workers, change, change, std::array{-1.0}, slope);
        return problem.norm(change, y, y);
    };
    // The search starts with a step that moves y by a tenth of the tolerance or more.
    Time reach =
        h * static_cast<Time>(clamped(0.1 / (problem.norm(slope, y, y) * static_cast<double>(absolute(h))), 1.0, 1e30));
    for (int round = 0; round < 5; ++round, reach *= 8) {
        const double whole = change_at(reach);
        Time before = 0;
        Time after = reach;
        for (int i = 0; i < 24; ++i) {
            const Time middle = (before + after) / 2;
            (change_at(middle) < whole / 2 ? before : after) = middle;
        }
        // A jump that is too small to fail a step cannot be why the steps are short.
        const bool matters = whole * static_cast<double>(absolute(reach)) > 0.1;
        if (matters && change_at(before) < whole / 4 && change_at(after) > whole * 3 / 4) {
            y = point;
            combine(workers, slope, slope, std::array{1.0}, change);
            return true;
        }
    }
    return false;
}

/// Whether f leads from y to a jump, and on the other side leads back to it, as with dry friction or a relay.
template <class Problem, class Time, class State>
RUNGE_COLD constexpr bool chatters(Problem& problem, const Time& t, const Time& h, const State& y) {
    int crossings = 0; // three are needed, since y may lie on the jump itself, where f can have a third value
    if constexpr (has_components<State> && !Problem::has_mass) {
        State point = y;
        State slope = y;
        problem.rhs(t, point, slope);
        while (crossings < 3 && crosses_jump(problem, t, h, point, slope)) {
            ++crossings;
        }
    }
    return crossings == 3;
}

constexpr diagnosis chatter(status code) {
    return diagnose(code, "f jumps back and forth, and no method can follow: each side of a jump drives y to the "
                          "other; model the rest or the sliding as a mode of its own, which an event switches to");
}

constexpr diagnosis time_too_coarse(const char* reason, double rounding) {
    return diagnose(status::step_too_small,
                    "even a step of one rounding of t, #, misses the tolerance, and @; the solution may blow up "
                    "here; else measure time from a nearer origin, widen its type, or loosen the tolerances",
                    rounding)
        .with_name(reason);
}

/// With a loose tolerance, a step may end so far off a steep constraint, such as a diode's, that no step can follow it.
constexpr diagnosis stuck_dae(double rounding) {
    return diagnose(status::step_too_small,
                    "even a step of one rounding of t, #, misses the tolerance, and shorter ones make no headway; the "
                    "solution may blow up here; else the last step may have ended off a constraint, so tighten the "
                    "tolerances; or measure time from a nearer origin",
                    rounding);
}

constexpr const char* hint_at_stiffness(const stepper_facts& facts) {
    if (facts.is_stabilised) {
        return "; if the problem is very stiff, or has eigenvalues far from the real axis, use bdf";
    }
    return facts.is_explicit ? "; if the problem is stiff, use rodas5p or bdf" : "";
}

/// Explains a run that has used up its attempts at (t, y), with steps of about `step`. `probe` is overwritten.
template <class Problem, class Stepper, class Time, class State>
RUNGE_COLD constexpr diagnosis explain_many_steps(Problem& problem, Stepper& stepper, const Time& t, const Time& step,
                                                  const State& y, State& probe, double attempts) {
    const auto h = static_cast<double>(absolute(step));
    if constexpr (has_components<State>) {
        if (chatters(problem, t, step, y)) {
            return chatter(status::too_many_steps);
        }
        if (problem.slow_solves.is_recent(problem.stats.accepted)) {
            return diagnose(
                       status::too_many_steps,
                       "the max_attempts of # steps are used up, since GMRES converges only for steps of about #, so @",
                       attempts, h)
                .with_name(problem.slow_solves.remedy());
        }
        if (stepper.facts().is_explicit && !stepper.facts().is_stabilised) {
            const State& slope = stepper.slope(problem, t, y);
            if (const double rate = spectral_radius_at(problem, t, y, slope, probe, stepper.scratch());
                h * rate > 1.2) { // near the limit of stability
                return diagnose(status::too_many_steps,
                                "the max_attempts of # steps are used up, since the problem is stiff: an eigenvalue "
                                "of size # holds @ to steps of #; use rodas5p, bdf or automatic",
                                attempts, rate, h)
                    .with_name(stepper.facts().name);
            }
        }
    }
    return diagnose(status::too_many_steps,
                    "the max_attempts of # steps are used up, and the step is #; raise max_attempts, loosen the "
                    "tolerances, or look for a singularity@",
                    attempts, h)
        .with_name(hint_at_stiffness(stepper.facts()));
}

template <class Problem, class Time, class State>
constexpr diagnosis explain_unsolved(Problem& problem, const Time& t, double h, const State& y, State& slope) {
    if (!has_finite_slope(problem, t, y, slope)) {
        return bad_slope(slope);
    }
    if (problem.slow_solves.is_recent(problem.stats.accepted)) {
        return diagnose(status::no_convergence, "GMRES does not converge for a step of #, so @", h)
            .with_name(problem.slow_solves.remedy());
    }
    return diagnose(status::no_convergence,
                    problem.is_adaptive
                        ? "the implicit equations cannot be solved even with a step of #; check the "
                          "Jacobian, or look for a singularity"
                        : "the implicit equations of a step of # cannot be solved; use a shorter step, or "
                          "adaptive ones",
                    h);
}

constexpr diagnosis step_too_small(const stepper_facts& facts, double h) {
    return diagnose(status::step_too_small,
                    "even the shortest step allowed, #, misses the tolerance; the solution may blow up here; else "
                    "lower min_step, loosen the tolerances, or declare a jump with stop_at@",
                    h)
        .with_name(hint_at_stiffness(facts));
}

/// Explains a step of h from (t, y) to y_new that has a flaw and cannot be shortened. y_new is overwritten.
template <class Problem, class Time, class State>
RUNGE_COLD constexpr diagnosis explain_flaw(Problem& problem, const stepper_facts& facts, flaw found, const Time& t,
                                            const Time& h, const State& y, State& y_new) {
    const auto length = static_cast<double>(absolute(h));
    switch (found) {
    case flaw::unsolved:
        if (facts.is_stabilised) {
            return diagnose(status::step_too_small,
                            "even the shortest step allowed, #, needs too many stages of @; the solution may blow up "
                            "here; else lower min_step, or use bdf",
                            length)
                .with_name(facts.name);
        }
        return problem.is_adaptive && chatters(problem, t, h, y) ? chatter(status::no_convergence)
                                                                 : explain_unsolved(problem, t, length, y, y_new);
    case flaw::not_finite:
        return explain_not_finite(problem, t, y, y_new);
    case flaw::violates_require:
        return diagnose(status::step_too_small,
                        "even the shortest step allowed, #, ends where `require` fails; the solution leaves the "
                        "required region here; to hold it at the edge, replace `require` by an event that sets y there",
                        length);
    default:
        return step_too_small(facts, length);
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
