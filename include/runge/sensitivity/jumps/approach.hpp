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
        : run_(run), surface_(surface), start_(surface.beside(at, run.side)), f_(at.y.size()), noise_(f_), drift_(f_),
          slope_(f_) {
        run.slope(start_.t, start_.y.data(), f_);
        measure_noise();
        look_across(surface.beside(at, -run.side));
        for (std::size_t i = 0; i < f_.size(); ++i) {
            slope_[i] = is_stiff(i) ? run.curve_slope[i] : f_[i];
        }
    }

    /// Whether f itself has another value beyond the surface, without any action.
    [[nodiscard]] bool does_f_jump() const { return does_f_jump_; }

    /// A step over a jump of f leaves an error in y, which f magnifies by h |df/dy|. This is the longest such step that
    /// leaves f at the event about as accurate as y.
    [[nodiscard]] Time longest_step() const {
        const Real accuracy = clamped<Real>(16 * run_.rtol, square_root(epsilon<Real>()), Real(1) / 100);
        return larger<Time>(static_cast<Time>(accuracy) * shortest_time(), 16 * run_.instant(start_.t));
    }

    /// y' just before the event.
    [[nodiscard]] const flat& slope() const { return slope_; }

    /// Whether the errors that the tolerance allows could make the solution miss the surface, or meet it at rest.
    [[nodiscard]] bool grazes() const {
        const Real rate = surface_.rate(slope_);
        return !is_finite(rate) || !crosses(rate) || rate == 0 || turns_near_surface(rate);
    }

    /// Whether a g with this rate does not move back to the side from which it came.
    [[nodiscard]] bool crosses(const Real& rate) const { return sign_of(rate) * sign_of(run_.h) != run_.side; }

    /// Whether `f_after`, from a few roundings away, is the f from before the event.
    [[nodiscard]] bool is_continued_by(const flat& f_after) const {
        const Real rounding = 4096 * epsilon<Real>();
        return all_finite(serial{}, f_after) && all_finite(serial{}, noise_) &&
               !differs(f_after, rounding / larger(run_.rtol, rounding));
    }

private:
    /// Whether f has changed by more than a smooth f would across the surface, plus this share of its noise.
    [[nodiscard]] bool differs(const flat& other, const Real& share) const {
        for (std::size_t i = 0; i < f_.size(); ++i) {
            const Real excess = absolute<Real>(other[i] - f_[i]) - 8 * absolute<Real>(drift_[i] - f_[i]) -
                                share * noise_[i] - 4096 * epsilon<Real>() * absolute(f_[i]);
            if (is_finite(excess) && excess > 0) {
                return true;
            }
        }
        return false;
    }

    /// Compares the change of f from start_ to a point beyond the surface with that over the same distance back.
    void look_across(const point& beyond) {
        const point mirrored = start_.plus(-1, beyond.plus(-1, start_));
        flat f_beyond(f_.size());
        run_.slope(beyond.t, beyond.y.data(), f_beyond);
        run_.slope(mirrored.t, mirrored.y.data(), drift_);
        for (std::size_t i = 0; i < f_.size(); ++i) {
            drift_[i] = is_finite(drift_[i]) ? drift_[i] : f_[i];
        }
        does_f_jump_ = differs(f_beyond, Real(1) / 64);
    }

    /// About the shortest time scale of f.
    [[nodiscard]] Time shortest_time() const {
        Time shortest = absolute(run_.reach) * 1024;
        for (std::size_t i = 0; i < f_.size(); ++i) {
            if (is_finite(noise_[i]) && noise_[i] > 0) {
                shortest = smaller(shortest, static_cast<Time>(run_.tolerance(i, run_.peaks[i]) / noise_[i]));
            }
        }
        return shortest;
    }

    /// How far an error of one tolerance in y moves f. The move must not cross the surface, nor zero.
    void measure_noise() {
        flat moved = start_.y;
        for (std::size_t i = 0; i < moved.size(); ++i) {
            const Real size = static_cast<Real>(0.5 + scrambled(i)) * run_.tolerance(i, run_.peaks[i]);
            int way = run_.curve_slope[i] * static_cast<Real>(run_.h) > 0 ? -1 : 1; // back along the solution
            way = absolute(moved[i]) > size ? way : (moved[i] < 0 ? -1 : 1);
            way = surface_.partial(i) == 0 ? way : run_.side * sign_of(surface_.partial(i));
            moved[i] += static_cast<Real>(way) * size;
        }
        run_.slope(start_.t, moved.data(), noise_);
        for (std::size_t i = 0; i < moved.size(); ++i) {
            noise_[i] = absolute<Real>(noise_[i] - f_[i]);
        }
    }

    /// In a stiff component, f magnifies the error of y so much that the interpolant has the better slope.
    /// But the interpolant of a step over a jump of f is of no use.
    [[nodiscard]] bool is_stiff(std::size_t i) const {
        return !does_f_jump_ && is_finite(noise_[i]) &&
               noise_[i] * static_cast<Real>(absolute(run_.h)) > 10 * run_.tolerance(i, run_.peaks[i]);
    }

    /// Whether g's rate changes by its own size while g moves by only some tolerances. Errors from a time when y was
    /// larger count too, but only if the solution is about to turn back within this step.
    [[nodiscard]] bool turns_near_surface(const Real& rate) const {
        // The error of a run is many tolerances, but at a loose tolerance so many would span the whole solution.
        const Real count = Real(1) / clamped<Real>(10 * square_root(run_.rtol), Real(1) / 100, Real(1) / 4);
        Time longest = run_.elapsed * 7 / 8;
        longest = does_f_jump_ ? smaller(longest, shortest_time()) : longest; // or Heun's step would be unstable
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
    flat noise_;
    flat drift_; // f a little further from the surface
    flat slope_;
    bool does_f_jump_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
