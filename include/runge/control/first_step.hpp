#pragma once

// Guesses a first step from y, y' and y''. No constant here has a unit, so neither time's nor the state's matters.

#include <runge/steppers/stepper.hpp>

#include <array>

namespace runge::inline RUNGE_BUILD::detail {

/// condition ? a / b : otherwise
template <class Condition, class Gauge>
constexpr Gauge quotient_if(const Condition& condition, const Gauge& a, const Gauge& b, const Gauge& otherwise) {
    return choose<Condition, Gauge>(condition, a / choose(condition, b, Gauge(1)), otherwise);
}

/// The RMS of v in units of the tolerance at y, with `extra_atol` added to a common absolute tolerance.
template <class Problem, class State, class Gauge>
constexpr Gauge blended_norm(Problem& problem, const State& v, const State& y, Gauge extra_atol, Gauge factor = 1) {
    using real = typename Problem::real;
    auto scale = problem.tol.scale();
    scale.atol += static_cast<real>(extra_atol);
    const auto kernel = [scale, factor](const auto& x, const auto& x0, const auto& atol) RUNGE_INLINE_LAMBDA {
        auto result = watch(x0);
        result.squares = weighted_square(scaled(factor, x), scale.reciprocal(x0, x0, atol));
        return result;
    };
    const real sum = sweep<sums<real>>(problem.workers(), kernel, v, y, problem.tol.operand(y)).squares;
    return square_root(static_cast<Gauge>(problem.tol.mean(y, sum)));
}

template <class Gauge>
struct first_step_guess {
    Gauge length;
    condition_t<Gauge> is_at_rest; // nothing was seen to move by as much as the tolerance
};

/// The first step from (t, y), where f is `slope`, toward `limit`. It costs one call of f.
template <class Problem, class Time, class State, class Gauge = double_or_lanes_t<Time>>
constexpr first_step_guess<Gauge> first_step(Problem& problem, const stepper_facts& facts, const Time& t,
                                             const Time& limit, const State& y, const State& slope, State& probe,
                                             State& change) {
    // Users choose round spans and round frequencies. At a round share of such a span, a forcing term may have the same
    // value as at its start. So every length below is a multiple of this number, or of the span times it.
    const double uneven = 0.9371859;
    const Gauge span = uneven * static_cast<Gauge>(absolute<Time>(limit - t));
    const auto moving = [](const Gauge& guess) { return first_step_guess<Gauge>{guess, guess < Gauge(0)}; };
    const auto rtol = static_cast<Gauge>(problem.tol.scale().rtol);
    // A component that starts at zero will soon be as large as the others, and must not force a tiny step.
    const Gauge typical =
        length<Gauge>(problem.workers(), y) * square_root(static_cast<Gauge>(problem.tol.per_component()));
    const Gauge extra_atol = choose(is_finite(typical), 0.1 * rtol * typical, Gauge(0));
    const Gauge d0 = larger(blended_norm(problem, y, y, extra_atol), Gauge(1));
    const Gauge d1 = blended_norm(problem, slope, y, extra_atol);
    const Gauge size = larger(quotient_if(rtol > 0, Gauge(1), rtol, d0), d0);
    if (!in_any_lane(is_finite(d1))) {
        return moving(1e-6 * span);
    }

    const Gauge wanted = quotient_if(d1 * span > size * 10, 0.01 * uneven * size, d1, 1e-3 * span);
    const Time probe_time = t + static_cast<Time>(choose(limit > t, wanted, -wanted));
    const Time dt = probe_time - t;
    combine(problem.workers(), probe, y, std::array{dt}, slope);
    problem.rhs(probe_time, probe, change);
    combine(problem.workers(), change, change, std::array{-1.0}, slope);
    // From here on, time is in units of the probe.
    const auto unit = static_cast<Gauge>(absolute(dt));
    const Gauge speed = d1 * unit;
    const Gauge bend = blended_norm(problem, change, y, extra_atol, unit);
    const auto probed = is_finite(d1) && is_finite(bend) && unit > 0;
    const Gauge blind = choose(is_finite(d1), choose(unit > 0, 0.1 * unit, wanted), 1e-6 * span);
    if (!in_any_lane(probed)) {
        return moving(blind);
    }

    // The solution is taken to be a wave, whose k-th derivative is amplitude * rate^k.
    const Gauge by_bend = square_root(bend / d0);
    const Gauge rate = larger(speed / size, quotient_if(bend < by_bend * speed, bend, speed, by_bend));
    const Gauge period = quotient_if(rate > 0, Gauge(1), rate, Gauge(0));
    const Gauge amplitude = smaller(larger(speed, bend * period) * period, size);
    const Gauge share = facts.tuning.first_step * power(larger(amplitude, Gauge(1)), -1.0 / (facts.error_order + 1));
    // One probe cannot vouch for more than a tenth of the span, or for more than 1e-4 of it if it saw nothing move.
    // A slope that changes quickly may belong to a small, fast wave, and then a hundredth is the most.
    const Gauge trusted = quotient_if(bend * span > 10 * speed * unit, speed * unit, bend, 0.1 * span);
    const Gauge longest = choose(amplitude > 1, larger(trusted, 0.01 * span), 1e-4 * span);
    const Gauge guess = choose(share * unit < rate * longest, share * unit * period, longest);
    return {choose(probed, guess, blind), amplitude <= 1};
}

} // namespace runge::inline RUNGE_BUILD::detail
