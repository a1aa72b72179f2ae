#pragma once

// The surface g(t, y) = 0 of an event, near one point of it.

#include <runge/events/bracket.hpp>
#include <runge/sensitivity/jumps/jump.hpp>
#include <runge/sensitivity/time_derivative.hpp>

#include <cstddef>
#include <functional>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class Real>
struct flat_point {
    Time t;
    std::vector<Real> y;
};

/// One event's g, on the reals of y.
template <class Time, class Real>
struct event_function {
    std::function<Real(const Time& t, const Real* y)> value;
    /// Sets a list that begins with the derivatives by y and p.
    std::function<void(const Time& t, const Real* y, std::vector<Real>& gradient)> gradient;
};

template <class Time, class Real>
class event_surface {
public:
    using point = flat_point<Time, Real>;

    /// Differences in time go from the point as far as `reach`.
    event_surface(const event_function<Time, Real>& g, const point& at, const std::vector<Real>& p, const Time& reach)
        : g_(g), rows_(at.y.size()), residual_(value(at)) {
        g.gradient(at.t, at.y.data(), gradient_);
        gradient_.resize(rows_ + p.size());
        for (std::size_t i = 0; i < gradient_.size(); ++i) {
            terms_ += absolute<Real>(gradient_[i] * (i < rows_ ? at.y[i] : p[i - rows_]));
        }
        std::vector<Real> rates;
        const auto g_of_t = [&](const Time& t, std::vector<Real>& out) { out[0] = g.value(t, at.y.data()); };
        const bool converges =
            is_finite(terms_) && time_derivative(g_of_t, at.t, reach, std::vector{residual_}, terms_, rates);
        by_time_ = converges ? rates[0] : not_a_number<Real>();
        terms_ += absolute<Real>(by_time_ * static_cast<Real>(at.t));
    }

    [[nodiscard]] bool is_smooth() const { return is_finite(terms_); }
    [[nodiscard]] Real value(const point& at) const { return g_.value(at.t, at.y.data()); }
    /// The derivative by a real of y.
    [[nodiscard]] const Real& partial(std::size_t i) const { return gradient_[i]; }
    [[nodiscard]] Real rounding() const { return 16 * epsilon<Real>() * terms_; }

    /// Whether a point is about as near to the surface as the first one.
    [[nodiscard]] bool contains(const point& at) const {
        return absolute(value(at)) <= 2 * absolute(residual_) + rounding();
    }

    /// dg/dt along a solution with this y'.
    [[nodiscard]] Real rate(const std::vector<Real>& slope) const {
        return by_time_ + dot_with(slope, gradient_.data());
    }

    /// The derivatives by y and p of the time at which a solution with this y' meets the surface.
    [[nodiscard]] std::vector<Real> delay_gradient(const std::vector<Real>& slope) const {
        std::vector<Real> result(gradient_.size(), Real(0));
        add_multiple(result.data(), Real(-1 / rate(slope)), gradient_);
        return result;
    }

    /// The point, moved by a few roundings to where g has the sign `side`. An f that branches on the sign of g has that
    /// side's value there. If no short move gets there, it is the point itself.
    [[nodiscard]] point beside(const point& at, int side) const {
        const Real least = square_root(square_root(tiny<Real>())); // so that a zero moves too
        const auto moved = [&]<class X>(const X& x, const Real& partial, const Real& fraction) {
            return X(x + static_cast<X>(fraction * static_cast<Real>(side * sign_of(partial))) *
                             (absolute(x) + static_cast<X>(least)));
        };
        point result = at;
        Real fraction = 16 * epsilon<Real>();
        for (int round = 0; round < 200 && is_finite(fraction); ++round, fraction *= 4) {
            result.t = moved(at.t, by_time_, fraction);
            for (std::size_t i = 0; i < rows_; ++i) {
                result.y[i] = moved(at.y[i], gradient_[i], fraction);
            }
            if (sign_of(value(result)) == side) {
                return result;
            }
        }
        return at;
    }

private:
    const event_function<Time, Real>& g_;
    std::size_t rows_;
    Real residual_;
    std::vector<Real> gradient_; // by y and p
    Real by_time_{};
    Real terms_{}; // the sum of the sizes of g's terms, which cancel on the surface
};

} // namespace runge::inline RUNGE_BUILD::detail
