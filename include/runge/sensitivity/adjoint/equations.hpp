#pragma once

// The adjoint equations, which run backward along a stored solution y(t):
//
//     M' dλ/dt = −(df/dy)' λ,    dμ/dt = −(df/dp)' λ.
//
// M' λ is the derivative of the later costs by y(t), and μ is that by p. The state z has the reals of λ, and then μ.

#include <runge/core/piecewise.hpp>
#include <runge/linear/flat.hpp>
#include <runge/numbers/dual.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Derivative is a class of rhs_derivative.hpp. Two points are kept, since an implicit method comes back to one.
template <class Time, class State, class Derivative>
class adjoint_equations {
public:
    using time = Time;
    using state = State;
    using real = real_t<State>;

    adjoint_equations(Derivative derivative, const State& y0) : derivative_(std::move(derivative)), y_(y0) {}

    [[nodiscard]] std::uint64_t calls() const { return derivative_.calls; }

    [[nodiscard]] bool has_lost_numbers() const { return Derivative::has_lost_numbers(points_[latest_]); }

    /// Takes y from this curve from now on.
    void follow(const piecewise<Time, State>& curve) {
        curve_ = &curve;
        times_ = {};
        is_pinned_ = false;
    }

    /// Takes this y at all times, until the next follow().
    void pin(const Time& t, const State& y) {
        derivative_.linearize(points_[latest_], t, y);
        is_pinned_ = true;
    }

    /// Sets the first `count` reals of the slope of z, which depends on λ alone.
    RUNGE_INLINE void slope(const Time& t, const real* lambda, real* out, std::size_t count) {
        derivative_.subtract(points_[select(t)], lambda, out, count);
    }

    /// Keeps the point at t for held_slope().
    void hold(const Time& t) { held_ = select(t); }

    RUNGE_INLINE void held_slope(const real* lambda, real* out, std::size_t count) {
        derivative_.subtract(points_[held_], lambda, out, count);
    }

    /// A step of the adjoint covers only a few steps of y. A longer one could pass over a short pulse without a call.
    [[nodiscard]] Time longest_step(const Time& t, const Time& planned) const {
        constexpr std::size_t pieces = 4;
        const std::size_t piece = curve_->find(t);
        return piece > pieces ? absolute<Time>(t - curve_->start_time(piece - pieces)) : planned;
    }

private:
    RUNGE_INLINE std::size_t select(const Time& t) {
        if (is_pinned_ || times_[latest_] == t) {
            return latest_;
        }
        if (times_[held_] == t) {
            return held_;
        }
        latest_ = 1 - held_;
        times_[latest_] = t;
        curve_->evaluate_piece(curve_->find(t), t, y_);
        derivative_.linearize(points_[latest_], t, y_);
        return latest_;
    }

    Derivative derivative_;
    const piecewise<Time, State>* curve_ = nullptr;
    State y_;
    std::array<typename Derivative::point, 2> points_{};
    std::array<std::optional<Time>, 2> times_{};
    std::size_t latest_ = 0;
    std::size_t held_ = 0;
    bool is_pinned_ = false;
};

/// The equations of λ alone, as an f for the head of a block_system.
template <class Equations>
class adjoint_head_rhs {
    using time = typename Equations::time;
    using state = typename Equations::state;
    using real = typename Equations::real;

public:
    adjoint_head_rhs(Equations& equations, std::size_t rows) : equations_(equations), lambda_(rows), slope_(rows) {}

    void operator()(const time& t, const state& lambda, state& out) {
        gather(lambda, lambda_);
        equations_.slope(t, lambda_.data(), slope_.data(), slope_.size());
        scatter(slope_, out);
    }

    /// For autodiff, which reads only the derivatives. The equations are linear, so those are slopes too.
    template <class DualState>
        requires carries_derivatives<scalar_t<DualState>>
    void operator()(const time& t, const DualState& lambda, DualState& out) {
        using number = scalar_t<DualState>;
        const std::size_t rows = lambda_.size();
        slope_columns_.assign(rows * number::directions, real(0));
        for (std::size_t k = 0; k < number::directions; ++k) {
            read_reals(lambda, [&](std::size_t i, const number& x) { lambda_[i] = x.derivative(k); });
            if (std::ranges::any_of(lambda_, [](const real& x) { return x != 0; })) {
                equations_.slope(t, lambda_.data(), slope_columns_.data() + k * rows, rows);
            }
        }
        write_reals(out, [&](std::size_t i) {
            return number::from(real(0), [&](std::size_t k) { return slope_columns_[k * rows + i]; });
        });
    }

private:
    Equations& equations_;
    std::vector<real> lambda_;
    std::vector<real> slope_;
    std::vector<real> slope_columns_;
};

} // namespace runge::inline RUNGE_BUILD::detail
