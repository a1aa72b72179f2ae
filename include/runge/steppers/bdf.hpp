#pragma once

// The backward differentiation formulas with fully variable coefficients.
//
// The history is a table of scaled divided differences: phi[j] = y[t_0, ..., t_j] (t_0 − t_1) ... (t_0 − t_j), where
// t_0 is the present. An attempt only reads it, so any step may follow any other.

#include <runge/methods/bdf.hpp>
#include <runge/newton/single_stage.hpp>
#include <runge/steppers/radau.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class stepper<bdf_method, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const bdf_method& /*m*/, const state& y)
        : newton_(y), stage_(y), start_(y), phi_(copies<highest>(y)), predicted_(y), change_(y) {
        newton_.real_shifts[0] = 1;
    }

    [[nodiscard]] stepper_facts facts() const {
        return {bdf_method::name, static_cast<int>(order_), bdf_method::tuning, false, true};
    }

    diagnosis restart(Problem& p, const time& t, state& y, restart_reason reason) {
        start_.restart(p, t, y, reason);
        stage_.reshape(y);
        predicted_ = change_ = y;
        fill_with_zero(change_);
        phi_.fill(change_);
        back_.fill(time(0));
        order_ = next_order_ = 1;
        steps_ = at_order_ = 0;
        diagnosis why = newton_.restart(p, t, y, reason, predicted_, change_, phi(1));
        const bool costly = newton_.reuse.cost() > 12;
        newton_.tuning = {.goal = 0.1, .drift = costly ? 0.25 : 0.1, .slow_rate = 0.05};
        if (!p.adaptive && !why.failed()) {
            why = starter_.emplace(radau_iia5, y).restart(p, t, y, reason);
        }

        return why;
    }

    void forget_slope() { start_.forget_slope(); }
    const state& slope(Problem& p, const time& t, const state& y) { return start_.slope(p, t, y); }
    state& scratch() { return start_.scratch(); }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& p, const interval<time>& s, const state& y, state& y_new) {
        if (steps_ == 0) {
            begin_history(p, s, y);
        }
        predict(p, s.h, y);
        attempt_result<real> result;
        if (starter_) [[unlikely]] {
            result = starter_->template attempt<Estimate>(p, s, y, y_new);
        } else if (!correct(p, s, y, y_new)) {
            return {.retry_ratio = 0.25, .fault = newton_.system.fault()};
        }
        combine(p.workers(), change_, y_new, std::array{-1.0}, predicted_);
        if (!starter_) [[likely]] {
            const sums<real> found = p.tol.measure(p.workers(), change_, y, y_new);
            result = {Estimate ? real(found.squares * share(order_) * share(order_)) : real(0), found.values};
            if (Estimate && result.error <= 1) {
                plan_next(p, y, y_new, static_cast<double>(result.error));
            }
        }
        return result;
    }

    void error(Problem& p, const interval<time>& s, state& out) const {
        if (starter_) {
            starter_->error(p, s, out);
        } else {
            weighted_sum(p.workers(), out, std::array{share(order_)}, change_);
        }
    }

    /// The polynomial through y_new and the last `order` values.
    void interpolate(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        if (starter_) {
            return starter_->interpolate(p, s, y, y_new, out);
        }
        // basis[j] is the polynomial in θ that is 0 at the last j points, and 1 at the new one.
        grid<time, highest + 1, highest + 1> basis{};
        basis[0][0] = 1;
        for (std::size_t j = 1; j <= order_; ++j) {
            for (std::size_t m = 1; m <= j; ++m) {
                basis[j][m] = (s.h * basis[j - 1][m - 1] + back_[j - 1] * basis[j - 1][m]) / ahead_[j];
            }
        }
        state* c = out.add(s.t, s.h, order_, y);
        for (std::size_t m = 1; m <= order_; ++m) {
            weighted_sum(p.workers(), c[m], std::array{basis[order_][m]}, change_);
            for (std::size_t j = m; j <= order_; ++j) {
                combine(p.workers(), c[m], c[m], std::array{time(beta_[j] * basis[j][m])}, phi(j));
            }
        }
    }

    void accept(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        // The difference above the order becomes change_, and so do those beyond, which have no use.
        std::array<time, highest> kept{};
        std::copy_n(beta_.begin() + 1, order_, kept.begin());
        const auto kernel = [kept]<class X>(const X& change, X& phi5, X& phi4, X& phi3, X& phi2, X& phi1)
                                RUNGE_INLINE_LAMBDA {
                                    phi5 = add_scaled(change, kept[4], phi5);
                                    phi4 = add_scaled(phi5, kept[3], phi4);
                                    phi3 = add_scaled(phi4, kept[2], phi3);
                                    phi2 = add_scaled(phi3, kept[1], phi2);
                                    phi1 = add_scaled(phi2, kept[0], phi1);
                                    return no_sums{};
                                };
        sweep<no_sums>(p.workers(), kernel, std::as_const(change_), phi(5), phi(4), phi(3), phi(2), phi(1));

        back_ = ahead_;
        start_.forget_slope();
        ++steps_;
        if (starter_) {
            starter_->accept(p, s, y, y_new);
            next_order_ = smaller(order_ + 1, highest);
            if (steps_ == highest) {
                starter_.reset();
            }
        }
        at_order_ = next_order_ == order_ ? at_order_ + 1 : 0;
        order_ = next_order_;
        failures_ = 0;
    }

    double adjust_ratio(double ratio, bool accepted) {
        if (!accepted) {
            // Repeated failures mean a kink, which the old values know nothing of.
            if (++failures_ >= 2 && order_ > 1) {
                next_order_ = --order_;
                at_order_ = 0;
            }
            return ratio;
        }
        return Problem::template has<extra_kind::controller> ? smaller(ratio, most_growth()) : ratio_;
    }

private:
    static constexpr std::size_t highest = bdf_method::order;

    /// phi(0) would be y itself.
    state& phi(std::size_t j) { return phi_[j - 1]; }

    /// The first step sees a past that lies on the tangent.
    void begin_history(Problem& p, const interval<time>& s, const state& y) {
        if (back_[1] == 0) {
            back_[1] = s.h;
            weighted_sum(p.workers(), phi(1), std::array{s.h},
                         Problem::template has<extra_kind::mass> ? phi(1) : start_.slope(p, s.first_call, y));
        }
    }

    /// Extrapolates the history by h, and sets up the equation y_new = known + g f(y_new).
    void predict(Problem& p, const time& h, const state& y) {
        std::array<time, highest + 1> rate{}; // of the basis polynomials at the new point
        beta_[0] = 1;
        for (std::size_t j = 1; j <= highest + 1; ++j) {
            ahead_[j] = h + back_[j - 1];
        }
        for (std::size_t j = 1; j <= smaller(order_ + 1, highest); ++j) {
            beta_[j] = back_[j] == 0 ? time(0) : time(beta_[j - 1] * ahead_[j] / back_[j]);
            rate[j] = rate[j - 1] + 1 / ahead_[j];
        }
        g_ = 1 / rate[order_];
        std::array<time, highest> value{};
        std::array<time, highest> slope{};
        for (std::size_t j = 1; j <= order_; ++j) {
            value[j - 1] = beta_[j];
            slope[j - 1] = beta_[j] * rate[j] * g_;
        }
        const auto kernel = [value, slope]<class X>(X& x, X& z, X& known, const X& base, const auto&... terms)
                                RUNGE_INLINE_LAMBDA {
                                    x = X(base + dot(value, terms...));
                                    z = dot(slope, terms...);
                                    known = X(x - z);
                                    return no_sums{};
                                };
        const auto& table = phi_;
        sweep<no_sums>(p.workers(), kernel, predicted_, stage_.z, stage_.known, y, table[0], table[1], table[2],
                       table[3], table[4]);
    }

    bool correct(Problem& p, const interval<time>& s, const state& y, state& y_new) {
        // A fixed step may be far too long for any extrapolation, so it starts from y.
        const state& guess = p.adaptive ? predicted_ : y;
        bool is_repeat = !p.adaptive;
        newton_.reuse.moved();
        return newton_.attempt(p, s.last_call, g_, guess, nullptr, [&] {
            if (std::exchange(is_repeat, true)) {
                combine(p.workers(), stage_.z, guess, std::array{-1.0}, stage_.known);
            }
            return stage_.solve(p, newton_, 0, s.last_call, g_, y, y_new) &&
                   stage_.is_verified(p, newton_, 0, s.last_call, g_, y, y_new);
        });
    }

    /// The error of the formula of an order, as a share of the next higher difference.
    [[nodiscard]] real share(std::size_t order) const { return static_cast<real>(time(ahead_[1] / ahead_[order + 1])); }

    [[nodiscard]] double most_growth() const { return order_ == 1 ? 10 : order_ == 2 ? 3 : 2; }

    /// Picks the order that allows the longest next step.
    void plan_next(Problem& p, const state& y, const state& y_new, double error) {
        const auto ratio_at = [](std::size_t order, double square, double bias) {
            return rough_power(larger(square, 1e-30) * bias * bias, -0.5 / static_cast<double>(order + 1));
        };
        next_order_ = order_;
        ratio_ = ratio_at(order_, error, 6);
        const auto consider = [&](std::size_t order, const time& weight, const state& difference, double bias) {
            const real square = p.tol.measure(p.workers(), change_, y, y_new, std::array{weight}, difference).squares *
                                share(order) * share(order);
            if (const double ratio = ratio_at(order, static_cast<double>(square), bias); ratio > ratio_) {
                ratio_ = ratio;
                next_order_ = order;
            }
        };
        if (at_order_ >= (steps_ < 12 ? 1 : order_)) {
            if (order_ > 1) {
                consider(order_ - 1, beta_[order_], phi(order_), 6);
            }
            if (order_ < highest) {
                consider(order_ + 1, -beta_[order_ + 1], phi(order_ + 1), 8);
            }
        }
        ratio_ = clamped(ratio_, 0.5, failures_ > 0 ? 1 : most_growth());
        // The formulas are most stable on even steps.
        ratio_ = ratio_ > 0.9 && ratio_ < 1.2 ? 1 : ratio_;
    }

    newton_solver<Problem, 1, 0> newton_;
    single_stage<Problem> stage_;
    slope_cache<Problem> start_;
    // Fixed steps have the full order only if the first ones, which lack a history, come from another method.
    std::optional<stepper<radau_iia5_method, Problem>> starter_;
    std::array<state, highest> phi_;
    state predicted_;
    state change_;                          // y_new − predicted_
    std::array<time, highest + 2> back_{};  // t_0 − t_j
    std::array<time, highest + 2> ahead_{}; // the same after the step
    std::array<time, highest + 1> beta_{};  // what phi[j] adds to the prediction
    time g_{};
    double ratio_ = 1;
    std::size_t order_ = 1;
    std::size_t next_order_ = 1;
    std::size_t steps_ = 0;
    std::size_t at_order_ = 0; // steps since the order changed
    int failures_ = 0;         // of this step
};

} // namespace runge::inline RUNGE_BUILD::detail
