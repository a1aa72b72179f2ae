#pragma once

// How the solution arrives at an event's surface: its slope there, and whether it only grazes the surface.

#include <runge/linear/flat.hpp>
#include <runge/sensitivity/jumps/surface.hpp>

#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class Real>
class surface_approach {
public:
    using flat = std::vector<Real>;
    using point = flat_point<Time, Real>;

    /// This and grazes() call f, so both must come before an action that can change f.
    surface_approach(const run_near_event<Time, Real>& run, const event_surface<Time, Real>& surface, const point& at)
        : run_(run), surface_(surface), start_(surface.beside(at, run.side)), f_(f_at(start_)), noise_(f_), drift_(f_),
          slope_(f_) {
        look_across(surface.beside(at, -run.side));
        for (std::size_t i = 0; i < f_.size(); ++i) {
            slope_[i] = is_stiff(i) ? run.curve_slope[i] : f_[i];
        }
    }

    /// Whether f itself has another value beyond the surface, without any action.
    [[nodiscard]] bool does_f_jump() const { return does_f_jump_; }
    /// Whether f or its Jacobian jumps there.
    [[nodiscard]] bool is_rough() const { return does_f_jump_ || has_kink_; }

    /// A step over a rough surface leaves an error in y and its derivatives, which f magnifies by h |df/dy|. This is
    /// the longest such step that leaves them accurate at the event.
    [[nodiscard]] Time longest_step() const {
        const Real accuracy =
            does_f_jump_ ? clamped<Real>(16 * run_.rtol, square_root(epsilon<Real>()), Real(1) / 100) : Real(1) / 16;
        return larger<Time>(static_cast<Time>(accuracy) * shortest_time_, 16 * run_.instant(start_.t));
    }

    /// y' just before the event.
    [[nodiscard]] const flat& slope() const { return slope_; }

    /// Whether the errors that the tolerance allows could make the solution miss the surface, or meet it at rest.
    [[nodiscard]] bool grazes() const {
        const Real rate = surface_.rate(slope_);
        return !is_finite(rate) || !run_.may_cross(rate) || rate == 0 || turns_near_surface(rate);
    }

    /// Whether `f_after`, from a few roundings away, is the f from before the event.
    [[nodiscard]] bool is_continued_by(const flat& f_after) const {
        return all_finite(serial{}, f_after) && !differs(f_after);
    }

private:
    /// Whether f has changed by more than a continuous f would across the surface.
    [[nodiscard]] bool differs(const flat& other) const {
        const Real rounding = 4096 * epsilon<Real>();
        // In a DAE, f is called after Newton's method, which leaves a small part of the tolerance in y.
        const Real share_of_noise = run_.solve_constraints ? Real(1) / 1024 : rounding / larger(run_.rtol, rounding);
        for (std::size_t i = 0; i < f_.size(); ++i) {
            const Real noise = share_of_noise * noise_[i];
            const Real excess = absolute<Real>(other[i] - f_[i]) - 8 * drift_[i] - noise - rounding * absolute(f_[i]);
            if (is_finite(excess) && excess > 0) {
                return true;
            }
        }
        return false;
    }

    [[nodiscard]] flat f_at(const point& at) const {
        flat f(at.y.size());
        run_.slope(at.t, at.y.data(), f);
        return f;
    }

    /// f at `to` minus a given f, or zero where that is not finite.
    [[nodiscard]] flat change_of_f(const flat& from, const point& to) const {
        flat change = f_at(to);
        for (std::size_t i = 0; i < change.size(); ++i) {
            change[i] = is_finite(Real(change[i] - from[i])) ? Real(change[i] - from[i]) : Real(0);
        }
        return change;
    }

    /// A change of y by about one tolerance, which crosses neither the surface nor zero.
    [[nodiscard]] point typical_error() const {
        point error{0, start_.y};
        for (std::size_t i = 0; i < f_.size(); ++i) {
            const Real size = static_cast<Real>(0.5 + scrambled(i)) * run_.tolerance(i, run_.peaks[i]);
            int way = run_.curve_slope[i] * static_cast<Real>(run_.h) > 0 ? -1 : 1; // back along the solution
            way = absolute(start_.y[i]) > size ? way : (start_.y[i] < 0 ? -1 : 1);
            way = surface_.partial(i) == 0 ? way : run_.side * sign_of(surface_.partial(i));
            error.y[i] = static_cast<Real>(way) * size;
        }
        return error;
    }

    /// Compares f at start_ and at a point just beyond the surface, and how it changes further from it on each side.
    void look_across(const point& beyond) {
        const point way = beyond.plus(-1, start_);
        const point error = typical_error();
        const flat f_beyond = f_at(beyond);
        const flat drift_before = change_of_f(f_, start_.plus(-1, way));
        const flat drift_beyond = change_of_f(f_beyond, beyond.plus(1, way));
        const flat noise_before = change_of_f(f_, start_.plus(1, error));
        const flat noise_beyond = change_of_f(f_beyond, beyond.plus(-1, error));
        shortest_time_ = 1024 * absolute(run_.reach);
        for (std::size_t i = 0; i < f_.size(); ++i) {
            drift_[i] = absolute(drift_before[i]) + absolute(drift_beyond[i]);
            noise_[i] = absolute(noise_before[i]);
            const Real noise = larger(noise_[i], absolute(noise_beyond[i]));
            const Real tolerance = run_.tolerance(i, run_.peaks[i]);
            shortest_time_ = noise > 0 ? smaller(shortest_time_, static_cast<Time>(tolerance / noise)) : shortest_time_;
            // Without a kink, opposite errors move f by opposite amounts.
            const Real kink = absolute<Real>(noise_before[i] + noise_beyond[i]);
            has_kink_ = has_kink_ || (4 * kink > noise && kink * static_cast<Real>(absolute(run_.h)) > tolerance / 16);
        }
        does_f_jump_ = differs(f_beyond);
    }

    /// In a stiff component, f magnifies the error of y so much that the interpolant has the better slope.
    /// But the interpolant of a step over a rough surface is of no use.
    [[nodiscard]] bool is_stiff(std::size_t i) const {
        return !is_rough() && noise_[i] * static_cast<Real>(absolute(run_.h)) > 10 * run_.tolerance(i, run_.peaks[i]);
    }

    /// Whether g's rate changes by its own size while g moves by only some tolerances. Errors from a time when y was
    /// larger count too, but only if the solution is about to turn back within this step.
    [[nodiscard]] bool turns_near_surface(const Real& rate) const {
        // The error of a run is many tolerances, but at a loose tolerance so many would span the whole solution.
        const Real count = Real(1) / clamped<Real>(10 * square_root(run_.rtol), Real(1) / 100, Real(1) / 4);
        Time longest = run_.elapsed * 7 / 8;
        longest = is_rough() ? smaller(longest, shortest_time_) : longest; // or Heun's step would be unstable
        for (std::size_t i = 0; i < f_.size(); ++i) { // a stiff component comes from the interpolant of this step
            longest = is_stiff(i) ? smaller(longest, absolute(run_.h)) : longest;
        }
        const auto time_for = [&](const Real& error) {
            const Time shortest = square_root(epsilon<Time>()) * absolute(run_.reach);
            return smaller(larger(shortest, static_cast<Time>(count * error / absolute(rate))), longest);
        };
        const Real near_bend = bend(time_for(surface_.error(start_.y)), rate);
        const Real far_bend = bend(smaller<Time>(time_for(surface_.error(run_.peaks)), absolute(run_.h) / 4), rate);
        return (is_finite(near_bend) && 2 * absolute(near_bend) > 1) || (is_finite(far_bend) && 2 * far_bend > 1);
    }

    /// Takes a step of Heun's method back in time. Returns the change of g, divided by that along the tangent, minus 1.
    [[nodiscard]] Real bend(const Time& length, const Real& rate) const {
        point back{start_.t - run_.direction() * length, start_.y};
        const Time offset = back.t - start_.t;
        const auto step = static_cast<Real>(offset);
        flat on_curve(f_.size());
        flat f_back = slope_;
        run_.curve(offset, on_curve);
        for (int stage = 0; stage < 2; ++stage) {
            if (stage > 0) {
                run_.slope(back.t, back.y.data(), f_back);
            }
            for (std::size_t i = 0; i < f_.size(); ++i) {
                back.y[i] = is_stiff(i) ? on_curve[i] : Real(start_.y[i] + step * (slope_[i] + f_back[i]) / 2);
            }
        }
        const Real excess = surface_.value(back) - surface_.value(start_) - step * rate;
        return absolute(excess) > surface_.rounding() ? Real(excess / (step * rate)) : Real(0);
    }

    const run_near_event<Time, Real>& run_;
    const event_surface<Time, Real>& surface_;
    point start_; // just before the surface
    flat f_;      // there
    flat noise_;  // how far an error of one tolerance in y moves f
    flat drift_;  // how far f changes without a jump, over the way across the surface
    flat slope_;
    Time shortest_time_{}; // about the shortest time scale of f
    bool does_f_jump_ = false;
    bool has_kink_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
