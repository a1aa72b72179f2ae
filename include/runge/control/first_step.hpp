#pragma once

// Guesses a first step from y, y' and y''. No constant here has a unit, so neither time's nor the state's matters.

#include <runge/steppers/stepper.hpp>

#include <array>

namespace runge::detail {

/// The RMS of v in units of the tolerance at y, with `extra_atol` added to a common absolute tolerance.
template <class Problem, class State>
constexpr double blended_norm(Problem& p, const State& v, const State& y, double extra_atol, double factor = 1) {
    using real = typename Problem::real;
    auto scale = p.tol.scale();
    scale.atol += static_cast<real>(extra_atol);
    const auto kernel = [scale, factor](const auto& x, const auto& x0, const auto& atol) RUNGE_INLINE_LAMBDA {
        auto result = watch(x0);
        result.squares = weighted_square(scaled(factor, x), scale.reciprocal(x0, x0, atol));
        return result;
    };
    const real sum = sweep<sums<real>>(p.workers(), kernel, v, y, p.tol.operand(y)).squares;
    return square_root(static_cast<double>(p.tol.mean(y, sum)));
}

/// The length of the first step from (t, y), where f is `slope`, toward `limit`. It costs one call of f.
template <class Problem, class Time, class State>
constexpr double first_step(Problem& p, const stepper_facts& facts, const Time& t, const Time& limit, const State& y,
                            const State& slope, State& probe, State& change) {
    const auto span = static_cast<double>(absolute<Time>(limit - t));
    const auto rtol = static_cast<double>(p.tol.scale().rtol);
    // A component that starts at zero will soon be as large as the others, and must not force a tiny step.
    const double typical = length(p.workers(), y) * square_root(static_cast<double>(p.tol.per_component()));
    const double extra_atol = is_finite(typical) ? 0.1 * rtol * typical : 0;
    const double d0 = larger(blended_norm(p, y, y, extra_atol), 1.0);
    const double d1 = blended_norm(p, slope, y, extra_atol);
    const double size = rtol > 0 ? larger(1 / rtol, d0) : d0;
    if (!is_finite(d1)) {
        return 1e-6 * span;
    }

    const double wanted = d1 * span > size * 0.1 ? 0.01 * size / d1 : 0.1 * span;
    const Time probe_time = t + static_cast<Time>(limit > t ? wanted : -wanted);
    const Time dt = probe_time - t;
    if (dt == 0) {
        return wanted;
    }
    combine(p.workers(), probe, y, std::array{dt}, slope);
    p.rhs(probe_time, probe, change);
    combine(p.workers(), change, change, std::array{-1.0}, slope);
    // From here on, time is in units of the probe.
    const auto unit = static_cast<double>(absolute(dt));
    const double speed = d1 * unit;
    const double bend = blended_norm(p, change, y, extra_atol, unit);
    if (!is_finite(bend)) {
        return 0.1 * unit;
    }

    // The solution is taken to be a wave, whose k-th derivative is amplitude * rate^k.
    const double by_bend = square_root(bend / d0);
    const double rate = larger(speed / size, bend < by_bend * speed ? bend / speed : by_bend);
    const double amplitude = rate > 0 ? smaller(larger(speed / rate, bend / rate / rate), size) : 0;
    const double share = facts.tuning.first_step * power(larger(amplitude, 1.0), -1.0 / (facts.error_order + 1));
    // Where nothing moves yet, what will move is unknown: creep up on it.
    const double longest = amplitude > 1 ? span : 1e-4 * span;
    return share * unit < rate * longest ? share * unit / rate : longest;
}

} // namespace runge::detail
