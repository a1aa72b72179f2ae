#pragma once

// Guesses a first step from y, y' and y'', in the manner of Hairer, Nørsett and Wanner, section II.4. No constant here
// has a unit, so the units of t and y do not matter. Real is double or SIMD lanes, so nothing branches on one value.

#include <runge/steppers/stepper.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

/// condition ? a / b : otherwise. An unused b may be 0.
template <class Condition, class Real>
constexpr Real quotient_if(const Condition& condition, const Real& a, const Real& b, const Real& otherwise) {
    return if_else<Condition, Real>(condition, a / if_else(condition, b, Real(1)), otherwise);
}

/// The RMS of factor * v in units of the tolerance at y, with `extra_atol` added to a common absolute tolerance.
template <class Problem, class State, class Real>
constexpr Real scaled_norm(Problem& problem, const State& v, const State& y, Real extra_atol, Real factor = 1) {
    using real = typename Problem::real;
    auto scale = problem.tol.scale();
    scale.atol += static_cast<real>(extra_atol);
    const auto kernel = [scale, factor](const auto& x, const auto& x0, const auto& atol) RUNGE_INLINE_LAMBDA {
        auto result = value_sums(x0);
        result.squares = weighted_square(scaled(factor, x), scale.reciprocal(x0, x0, atol));
        return result;
    };
    const real sum = sweep<sums<real>>(problem.workers(), kernel, v, y, problem.tol.atol_operand(y)).squares;
    return square_root(static_cast<Real>(problem.tol.mean(y, sum)));
}

template <class Real>
struct first_step_guess {
    Real length;
    condition_t<Real> is_at_rest; // nothing was seen to move by as much as the tolerance
};

/// The first step from (t, y), where f is `slope`, toward `limit`. It costs one call of f, after a short
/// Euler step called the probe. The states `probe` and `change` are overwritten.
template <class Problem, class Time, class State, class Real = double_or_lanes_t<Time>>
constexpr first_step_guess<Real> first_step(Problem& problem, const stepper_facts& facts, const Time& t,
                                            const Time& limit, const State& y, const State& slope, State& probe,
                                            State& change) {
    // At a round fraction of the span, a periodic forcing term may have the same value as at t.
    // This factor keeps the lengths below from being round.
    const double uneven = 0.9371859;
    const Real span = uneven * static_cast<Real>(absolute<Time>(limit - t));
    const auto not_at_rest = [](const Real& guess) { return first_step_guess<Real>{guess, guess < Real(0)}; };
    const auto rtol = static_cast<Real>(problem.tol.scale().rtol);
    // A component that starts at zero will soon be as large as the others, and must not force a tiny step.
    const Real typical =
        euclidean_norm<Real>(problem.workers(), y) * square_root(static_cast<Real>(problem.tol.inverse_count()));
    const Real extra_atol = if_else(is_finite(typical), 0.1 * rtol * typical, Real(0));
    const Real y_norm = larger(scaled_norm(problem, y, y, extra_atol), Real(1));
    const Real slope_norm = scaled_norm(problem, slope, y, extra_atol);
    const Real y_scale = larger(quotient_if(rtol > 0, Real(1), rtol, y_norm), y_norm); // at least 1 / rtol
    if (!in_any_lane(is_finite(slope_norm))) {
        return not_at_rest(1e-6 * span);
    }

    const Real probe_length = // moves y by 1% of y_scale, but covers at most 0.1% of the span
        quotient_if(slope_norm * span > y_scale * 10, 0.01 * uneven * y_scale, slope_norm, 1e-3 * span);
    const Time probe_time = t + static_cast<Time>(if_else(limit > t, probe_length, -probe_length));
    const Time dt = probe_time - t;
    combine(problem.workers(), probe, y, std::array{dt}, slope);
    problem.rhs(probe_time, probe, change);
    combine(problem.workers(), change, change, std::array{-1.0}, slope);
    // From here on, the unit of time is the probe's length.
    const auto unit = static_cast<Real>(absolute(dt));
    const Real speed = slope_norm * unit;
    const Real curvature = scaled_norm(problem, change, y, extra_atol, unit);
    const auto probed = is_finite(slope_norm) && is_finite(curvature) && unit > 0;
    const Real fallback = if_else(is_finite(slope_norm), if_else(unit > 0, 0.1 * unit, probe_length), 1e-6 * span);
    if (!in_any_lane(probed)) {
        return not_at_rest(fallback);
    }

    // Model y as a wave, whose k-th derivative is amplitude * rate^k.
    const Real by_curvature = square_root(curvature / y_norm);
    const Real rate =
        larger(speed / y_scale, quotient_if(curvature < by_curvature * speed, curvature, speed, by_curvature));
    const Real period = quotient_if(rate > 0, Real(1), rate, Real(0));
    const Real amplitude = smaller(larger(speed, curvature * period) * period, y_scale);
    const Real fraction = facts.tuning.first_step * power(larger(amplitude, Real(1)), -1.0 / (facts.error_order + 1));
    // Cap the step at the time scale of the slope, kept between 1% and 10% of the span.
    // If the estimated change is within tolerance, cap it at 1e-4 of the span.
    const Real slope_time_scale =
        quotient_if(curvature * span > 10 * speed * unit, speed * unit, curvature, 0.1 * span);
    const Real longest = if_else(amplitude > 1, larger(slope_time_scale, 0.01 * span), 1e-4 * span);
    const Real guess = if_else(fraction * unit < rate * longest, fraction * unit * period, longest);
    return {if_else(probed, guess, fallback), amplitude <= 1};
}

/// Corrects a guess of first_step, which takes f for y'. An implicit form knows y' itself, and the start of a DAE of a
/// higher index has tried steps already. There, a step that is too short magnifies rounding, so only `longest` limits
/// it.
template <class Problem, class State>
constexpr void adapt_to_dae([[maybe_unused]] Problem& problem, [[maybe_unused]] const stepper_facts& facts,
                            [[maybe_unused]] double longest, [[maybe_unused]] const State& y,
                            [[maybe_unused]] first_step_guess<double>& guess) {
    if constexpr (Problem::has_implicit_form) {
        const double size = larger(problem.norm(y, y, y), 1.0);
        // The change, in tolerances, over which an exponential has an error of about one tolerance.
        const double change = power(size, facts.error_order / (facts.error_order + 1.0));
        const double speed = problem.norm(problem.slope, y, y);
        if (is_finite(speed) && speed * guess.length > change) {
            guess = {change / speed, false};
        }
    }
    if constexpr (Problem::has_indices) {
        if (problem.trials.first_step > 0) {
            guess = {smaller(static_cast<double>(problem.trials.first_step), longest), false};
        }
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
