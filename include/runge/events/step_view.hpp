#pragma once

// Evaluates the state and each g anywhere in one step, on the interpolant that sol(t) uses. A place x is a time, except
// in a substep (control/substeps.hpp), where it is the offset from the substep's start.

#include <runge/events/bracket.hpp>
#include <runge/events/checked_events.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// A step that has passed error control, and its interpolant.
template <class Time, class State>
struct dense_step {
    const interval<Time>& step;
    const State& y;
    State& y_new;
    const piecewise<Time, State>& curve;
    std::size_t first_piece;
    Time t_new; // the run's time at step.end; the two differ only in a substep
};

/// How accurately the state at a zero is located.
enum class zero_accuracy : unsigned char {
    tolerance,   // to a tenth of the tolerance, for a zero that is only recorded
    interpolant, // as finely as the interpolant allows, so that after an action a slow change of g exceeds the noise
    last_bit     // to the rounding of y, for a stop, because a new run may start from that state
};

template <class Problem, event_set Events>
class step_view : public checked_events<Events> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using number = event_value_t<time>;

    const interval<time>& step;

    /// The last three arguments are work space.
    constexpr step_view(Problem& problem, const dense_step<time, state>& dense, typename Events::work_space& work,
                        state& sample, state& spare)
        : checked_events<Events>(problem, work), step(dense.step), problem_(problem), dense_(dense), sample_(sample),
          spare_(spare) {}

    [[nodiscard]] constexpr auto workers() const { return problem_.workers(); }
    [[nodiscard]] constexpr bool is_forward() const { return step.h > 0; }
    [[nodiscard]] constexpr bool precedes(const time& a, const time& b) const { return is_forward() ? a < b : b < a; }

    /// The time that the user's code sees at the place x.
    [[nodiscard]] constexpr time user_time(const time& x) const { return dense_.t_new == step.end ? x : dense_.t_new; }

    /// Whether y changes so fast that the step is only a few roundings of t long.
    [[nodiscard]] constexpr bool is_below_time_resolution() const {
        return absolute(step.h) <= 4 * time_tolerance(dense_.t_new) && !step.is_shortened;
    }

    /// The distance below which places near x cannot be told apart.
    [[nodiscard]] constexpr time rounding(const time& x) const {
        return epsilon<time>() * larger(absolute(x), absolute(step.h));
    }

    /// The furthest end of a panel that starts at x. A panel covers at most two pieces of the interpolant, because
    /// short pieces mean that y changes quickly.
    [[nodiscard]] constexpr time panel_limit(const time& x) const {
        const std::size_t piece = dense_.curve.find(x, dense_.first_piece) + 2;
        return piece < dense_.curve.size() ? dense_.curve.start_time(piece) : step.end;
    }

    /// The reference is valid until the next evaluation.
    constexpr const state& state_at(const time& x) {
        if (x == step.end) {
            return dense_.y_new;
        }
        dense_.curve.evaluate(x, time(0), sample_, dense_.first_piece);
        return sample_;
    }

    constexpr number g_at(std::size_t index, const time& x) {
        return this->checked_value(index, user_time(x), state_at(x));
    }

    /// The state at x on the straight line that leaves the start of the step with this slope.
    constexpr const state& state_on_tangent(const time& x, const state& slope) {
        combine(workers(), sample_, dense_.y, std::array{time(x - step.t)}, slope);
        return sample_;
    }

    /// The interpolant's own slope at the start of the step. The reference is valid until measure_noise is called.
    constexpr const state& first_slope() {
        dense_.curve.slope_at_start(dense_.first_piece, spare_);
        return spare_;
    }

    /// Sets noise[i] to how far each wanted g moves from g_of(i), its value at x, when each component of y changes by a
    /// few dozen roundings, at random. Components that are equal at x and at `other` are left alone: they add no noise,
    /// and may be indices or modes. With `counts_curve`, the roundings of the step's first y count too, since the
    /// interpolant has those even where y is near zero.
    constexpr void measure_noise([[maybe_unused]] const time& x, [[maybe_unused]] const time& other,
                                 [[maybe_unused]] const auto& wanted, [[maybe_unused]] const auto& g_of,
                                 per_event<Events, number>& noise, [[maybe_unused]] bool counts_curve = false) {
        for (number& one : noise) {
            one = 0;
        }
        if constexpr (has_components<state>) {
            unsigned seed = 1;
            const auto perturb = [&]<class X>(X& out, const X& here, const X& first) {
                using real = real_of_t<X>;
                seed = seed * 1664525U + 1013904223U; // a linear congruential generator
                const auto fraction = static_cast<real>(-static_cast<double>(8 + (seed >> 26U))) * epsilon<real>();
                out = real_plus_imag(out) == real_plus_imag(here) ? here : add_scaled(here, fraction, here);
                if (counts_curve && real_plus_imag(first) != real_plus_imag(here)) {
                    out = add_scaled(out, real(fraction / 4), first);
                }
            };
            for (int trial = 0; trial < 2; ++trial) {
                copy_state_at(other, spare_);
                for_each_component(perturb, spare_, state_at(x), dense_.y);
                this->values(user_time(x), spare_, wanted, [&](std::size_t i, const number& g) {
                    const number change = g - g_of(i);
                    noise[i] = is_finite(change) ? larger(noise[i], absolute(change)) : noise[i];
                });
            }
        }
    }

    /// Sets `errors` to the error of each g at x that Newton's method leaves in a DAE. That is its noise, scaled up to
    /// a change of about 1% of rtol. `work` is overwritten.
    constexpr void measure_newton_errors(const time& x, per_event<Events, number>& errors,
                                         per_event<Events, number>& work) {
        const auto roundings =
            static_cast<number>(problem_.tol.scale().rtol / epsilon<typename layout<state>::narrowest>());
        this->values(user_time(x), state_at(x), all_events, [&](std::size_t i, const number& g) { work[i] = g; });
        measure_noise(x, x == step.t ? step.end : step.t, all_events, [&](std::size_t i) { return work[i]; }, errors);
        for (number& error : errors) {
            error *= roundings / 4000; // 1% / 40 roundings
        }
    }

    /// Sets `out` to the state at x, one end of `zero`. If y changes much within one rounding of t, the search for the
    /// zero goes on along the interpolant, with g's time fixed at x.
    /// Returns a bound on |g| at the result, which includes the effect of rounding t.
    constexpr number state_at_zero(std::size_t index, const bracket<time>& zero, const time& x,
                                   [[maybe_unused]] zero_accuracy wanted, state& out) {
        out = dense_.y; // for the data that are not components
        copy_state_at(x, out);
        const number coarse = zero.residual();
        const bool is_after = x == zero.after;
        if constexpr (has_components<state>) {
            copy_state_at(is_after ? zero.before : zero.after, spare_);
            combine(workers(), sample_, spare_, std::array{-1.0}, out);
            if (wanted == zero_accuracy::tolerance && !(problem_.norm(sample_, out, out) > 0.1)) {
                return coarse;
            }
            const number g_other = this->value(index, user_time(x), spare_);
            bracket<time> fine{zero.before - step.t, zero.after - step.t, is_after ? g_other : zero.g_before,
                               is_after ? zero.g_after : g_other};
            if (!is_finite(g_other) || sign_of(fine.g_before) != sign_of(zero.g_before) ||
                sign_of(fine.g_after) == sign_of(zero.g_before)) {
                return coarse; // the change of t, and not that of y, makes g change sign
            }
            if (!is_after || zero.g_after != 0) {
                fine = narrow_along_curve(index, user_time(x), fine, is_after ? spare_ : out, is_after ? out : spare_);
            }
            if (wanted == zero_accuracy::last_bit && is_after && fine.g_after != 0) {
                narrow_along_line(index, user_time(x), fine, spare_, out);
            }
            const number g = is_after ? fine.g_after : fine.g_before;
            return smaller(coarse, number(fine.residual() + absolute<number>(g_at_nearby_time(index, x, out) - g)));
        } else {
            return coarse;
        }
    }

private:
    /// Narrows a bracket of offsets from step.t, and updates the states at its ends.
    constexpr bracket<time> narrow_along_curve(std::size_t index, const time& t, const bracket<time>& wide,
                                               state& before, state& after) {
        const auto evaluate = [&](const time& offset, state& y) {
            dense_.curve.evaluate(step.t, offset, y, dense_.first_piece);
        };
        const auto g = [&](const time& offset) {
            evaluate(offset, sample_);
            return this->checked_value(index, t, sample_);
        };
        const auto fine = narrow_bracket(wide, g, time(epsilon<time>() * absolute(step.h)));
        if (fine.before != wide.before) {
            evaluate(fine.before, before);
        }
        if (fine.after != wide.after) {
            evaluate(fine.after, after);
        }
        return fine;
    }

    /// Moves `after` along the straight line toward the nearby state `before`, as far as g keeps its new sign.
    constexpr void narrow_along_line(std::size_t index, const time& t, const bracket<time>& zero, state& before,
                                     state& after) {
        combine(workers(), before, before, std::array{-1.0}, after); // now the line's direction
        const auto g_on_line = [&](const time& place) {
            combine(workers(), sample_, after, std::array{time(2 - place)}, before);
            return this->checked_value(index, t, sample_);
        };
        // The line runs from 1 to 2, where floating-point numbers are evenly spaced, so the search is short.
        const time place = narrow_bracket<time>({1, 2, zero.g_before, zero.g_after}, g_on_line).after;
        combine(workers(), after, after, std::array{time(2 - place)}, before);
    }

    /// g for the same y, a few roundings of t from x, toward the further end of the step.
    constexpr number g_at_nearby_time(std::size_t index, const time& x, const state& y) {
        const time distance = (absolute<time>(step.end - x) > absolute<time>(x - step.t) ? step.end : step.t) - x;
        const time moved = x + distance * smaller<time>(2 * rounding(x) / absolute(distance), 1);
        return this->checked_value(index, user_time(moved), y);
    }

    constexpr void copy_state_at(const time& x, state& out) const {
        if (x == step.end) {
            out = dense_.y_new;
        } else {
            dense_.curve.evaluate(x, time(0), out, dense_.first_piece);
        }
    }

    Problem& problem_;
    const dense_step<time, state>& dense_;
    state& sample_;
    state& spare_;
};

} // namespace runge::inline RUNGE_BUILD::detail
