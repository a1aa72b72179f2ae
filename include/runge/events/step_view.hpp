#pragma once

// A step as the events see it: the state and each g at any place along it, from the interpolant that sol(t) uses.

#include <runge/events/event_set.hpp>
#include <runge/events/zero.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// A step that has passed error control, and its interpolant.
template <class Time, class State>
struct dense_step {
    const interval<Time>& s;
    const State& y;
    State& y_new;
    const piecewise<Time, State>& curve;
    std::size_t first_piece;
    Time arrival; // the run's time at s.end; the two differ only in a substep, whose interval starts at 0
};

/// How close to a zero its state must be.
enum class precision : unsigned char {
    tolerance,   // for the record
    interpolant, // for an action, after which g must be told from noise however slowly it moves
    last_bit     // for a stop, from which a new run may start
};

template <class Problem>
class step_view : public event_set<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using value = typename event_set<Problem>::value;

    const interval<time>& s;

    /// `sample` and `spare` are work space.
    constexpr step_view(Problem& p, const dense_step<time, state>& step, state& sample, state& spare)
        : event_set<Problem>(p), s(step.s), p_(p), step_(step), sample_(sample), spare_(spare) {}

    [[nodiscard]] constexpr bool is_forward() const { return s.h > 0; }
    [[nodiscard]] constexpr bool precedes(const time& a, const time& b) const { return is_forward() ? a < b : b < a; }

    /// The time that the user's code sees at the place x of the interval.
    [[nodiscard]] constexpr time clock(const time& x) const { return step_.arrival == s.end ? x : step_.arrival; }

    /// Whether the step is only a few roundings of t long, so that y may move far in each of them.
    [[nodiscard]] constexpr bool is_faster_than_time() const {
        return absolute(s.h) <= 4 * simultaneity(step_.arrival) && !s.is_shortened;
    }

    /// The distance below which places near x cannot be told apart.
    [[nodiscard]] constexpr time rounding(const time& x) const {
        return epsilon<time>() * larger(absolute(x), absolute(s.h));
    }

    /// The furthest end of a panel that starts at x. Short pieces of the interpolant show where y has fine detail.
    [[nodiscard]] constexpr time panel_limit(const time& x) const {
        const std::size_t piece = step_.curve.find(x, step_.first_piece) + 2;
        return piece < step_.curve.size() ? step_.curve.start_of(piece) : s.end;
    }

    /// The reference holds until the next call.
    constexpr const state& state_at(const time& x) { return state_at(x, sample_); }

    constexpr value g_at(std::size_t index, const time& x) { return this->value_at(index, clock(x), state_at(x)); }

    /// g at x, on the straight line that leaves the start of the step with this slope.
    constexpr value g_on_tangent(std::size_t index, const time& x, const state& slope) {
        combine(p_.workers(), sample_, step_.y, std::array{time(x - s.t)}, slope);
        return this->trial_value(index, clock(x), sample_);
    }

    /// The interpolant's own slope at the start of the step. The reference holds until g_noise is called.
    constexpr const state& first_slope() {
        step_.curve.slope_at_start(step_.first_piece, spare_);
        return spare_;
    }

    /// How much g changes, from its value `g` at x, when y changes by a few dozen roundings. Components that are the
    /// same at `other` do not change: they add no noise, and may be indices or modes.
    constexpr value g_noise([[maybe_unused]] std::size_t index, [[maybe_unused]] const time& x,
                            [[maybe_unused]] const value& g, [[maybe_unused]] const time& other) {
        value noise{};
        if constexpr (measurable<state>) {
            unsigned seed = 1;
            const auto perturb = [&seed]<class X>(X& out, const X& here) {
                using own = real_of_t<X>;
                seed = seed * 1664525U + 1013904223U;
                const auto share = static_cast<own>(-static_cast<double>(8 + (seed >> 26U))) * epsilon<own>();
                out = real_sum(out) == real_sum(here) ? here : add_scaled(here, share, here);
            };
            for (int trial = 0; trial < 2; ++trial) {
                copy_state_at(other, spare_);
                for_each_component(perturb, spare_, state_at(x));
                const value change = this->trial_value(index, clock(x), spare_) - g;
                noise = is_finite(change) ? larger(noise, absolute(change)) : noise;
            }
        }
        return noise;
    }

    /// The same at x for the error that Newton's method leaves in a DAE's constraints, about 1% of rtol.
    constexpr value g_newton_error(std::size_t index, const time& x) {
        const auto roundings = static_cast<value>(p_.tol.scale().rtol / epsilon<typename layout<state>::narrowest>());
        const value g = this->trial_value(index, clock(x), state_at(x));
        return g_noise(index, x, g, x == s.t ? s.end : s.t) * (roundings / 4000);
    }

    /// Sets `out` to the state at x, which is one end of `zero`. Time may be too coarse to get the state close to the
    /// zero. The state is then narrowed down further, while t stays at x. Returns how far g may still be from zero
    /// there, the rounding of t included.
    constexpr value state_at_zero(std::size_t index, const bracket<time, value>& zero, const time& x,
                                  [[maybe_unused]] precision wanted, state& out) {
        copy_state_at(x, out);
        const value coarse = larger(absolute(zero.g_before), absolute(zero.g_after));
        const bool is_after = x == zero.after;
        if constexpr (measurable<state>) {
            copy_state_at(is_after ? zero.before : zero.after, spare_);
            combine(p_.workers(), sample_, spare_, std::array{-1.0}, out);
            if (wanted == precision::tolerance && !(p_.norm(sample_, out, out) > 0.1)) {
                return coarse;
            }
            const value g_other = this->trial_value(index, clock(x), spare_);
            bracket<time, value> fine{zero.before - s.t, zero.after - s.t, is_after ? g_other : zero.g_before,
                                      is_after ? zero.g_after : g_other};
            if (!is_finite(g_other) || sign_of(fine.g_before) != sign_of(zero.g_before) ||
                sign_of(fine.g_after) == sign_of(zero.g_before)) {
                return coarse; // it is t that carries g over the zero
            }
            if (!is_after || zero.g_after != 0) {
                fine = narrowed_along_curve(index, clock(x), fine, is_after ? spare_ : out, is_after ? out : spare_);
            }
            if (wanted == precision::last_bit && is_after && fine.g_after != 0) {
                narrow_along_line(index, clock(x), fine, spare_, out);
            }
            const value g = is_after ? fine.g_after : fine.g_before;
            const value left = larger(absolute(fine.g_before), absolute(fine.g_after));
            return smaller(coarse, value(left + absolute<value>(g_at_nearby_time(index, x, out) - g)));
        } else {
            return coarse;
        }
    }

private:
    /// Narrows a bracket of distances from the start of the step, and with it the states at its two ends.
    constexpr bracket<time, value> narrowed_along_curve(std::size_t index, const time& t,
                                                        const bracket<time, value>& wide, state& before, state& after) {
        const auto evaluate = [&](const time& offset, state& y) {
            step_.curve.evaluate(s.t, offset, y, step_.first_piece);
        };
        const auto g = [&](const time& offset) {
            evaluate(offset, sample_);
            return this->value_at(index, t, sample_);
        };
        const auto fine = narrowed(wide, g, time(epsilon<time>() * absolute(s.h)));
        if (fine.before != wide.before) {
            evaluate(fine.before, before);
        }
        if (fine.after != wide.after) {
            evaluate(fine.after, after);
        }
        return fine;
    }

    /// Moves `after` back toward `before`, as far as g keeps its new sign. Between states this close, y is a line.
    constexpr void narrow_along_line(std::size_t index, const time& t, const bracket<time, value>& zero, state& before,
                                     state& after) {
        combine(p_.workers(), before, before, std::array{-1.0}, after);
        const auto g_on_line = [&](const time& place) {
            combine(p_.workers(), sample_, after, std::array{time(2 - place)}, before);
            return this->value_at(index, t, sample_);
        };
        // Places from 1 to 2 are evenly spaced, which bounds the search.
        const time place = narrowed<time, value>({1, 2, zero.g_before, zero.g_after}, g_on_line).after;
        combine(p_.workers(), after, after, std::array{time(2 - place)}, before);
    }

    /// g for the same y, a few roundings of t from x, toward the further end of the step.
    constexpr value g_at_nearby_time(std::size_t index, const time& x, const state& y) {
        const time way = (absolute<time>(s.end - x) > absolute<time>(x - s.t) ? s.end : s.t) - x;
        const time moved = x + way * smaller<time>(2 * rounding(x) / absolute(way), 1);
        return this->value_at(index, clock(moved), y);
    }

    constexpr const state& state_at(const time& x, state& work) const {
        if (x == s.end) {
            return step_.y_new;
        }
        step_.curve.evaluate(x, time(0), work, step_.first_piece);
        return work;
    }

    constexpr void copy_state_at(const time& x, state& out) const {
        if (const state& y = state_at(x, out); &y != &out) {
            out = y;
        }
    }

    Problem& p_;
    const dense_step<time, state>& step_;
    state& sample_;
    state& spare_;
};

} // namespace runge::inline RUNGE_BUILD::detail
