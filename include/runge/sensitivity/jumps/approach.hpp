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

    /// It calls f, so it must be built before an action can change f.
    surface_approach(const run_near_event<Time, Real>& run, const event_surface<Time, Real>& surface, const point& at)
        : run_(run), surface_(surface), start_(surface.beside(at, run.side)), f_(at.y.size()), noise_(f_), slope_(f_) {
        run.slope(start_.t, start_.y.data(), f_);
        measure_noise();
        for (std::size_t i = 0; i < f_.size(); ++i) {
            slope_[i] = is_stiff(i) ? run.curve_slope[i] : f_[i];
        }
        const Real rate = surface.rate(slope_);
        grazes_ = !is_finite(rate) || !crosses(rate) || rate == 0 || turns_near_surface(rate);
    }

    /// y' just before the event.
    [[nodiscard]] const flat& slope() const { return slope_; }

    /// Whether the errors that the tolerance allows could make the solution miss the surface, or meet it at rest.
    [[nodiscard]] bool grazes() const { return grazes_; }

    /// Whether a g with this rate does not move back to the side from which it came.
    [[nodiscard]] bool crosses(const Real& rate) const { return sign_of(rate) * sign_of(run_.h) != run_.side; }

    /// Whether `f_after`, from a few roundings away, is the f from before the event.
    [[nodiscard]] bool is_continued_by(const flat& f_after) const {
        const Real rounding = 4096 * epsilon<Real>();
        const Real share_of_noise = rounding / larger(run_.rtol, rounding);
        for (std::size_t i = 0; i < f_.size(); ++i) {
            const Real change = absolute<Real>(f_after[i] - f_[i]);
            if (!is_finite(change) || !is_finite(noise_[i]) ||
                change > share_of_noise * noise_[i] + rounding * absolute(f_[i])) {
                return false;
            }
        }
        return true;
    }

private:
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
    [[nodiscard]] bool is_stiff(std::size_t i) const {
        return is_finite(noise_[i]) &&
               noise_[i] * static_cast<Real>(absolute(run_.h)) > 10 * run_.tolerance(i, run_.peaks[i]);
    }

    /// Whether g's rate changes by its own size while g moves by only some tolerances. Errors from a time when y was
    /// larger count too, but only if the solution is about to turn back within this step.
    [[nodiscard]] bool turns_near_surface(const Real& rate) const {
        // The error of a run is many tolerances, but at a loose tolerance so many would span the whole solution.
        const Real count = Real(1) / clamped<Real>(10 * square_root(run_.rtol), Real(1) / 100, Real(1) / 4);
        Time longest = run_.elapsed * 7 / 8;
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
    flat slope_;
    bool grazes_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
