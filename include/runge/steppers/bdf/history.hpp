#pragma once

// The past of a run with the backward differentiation formulas: their prediction, error, order and interpolant. The
// coefficients are fully variable. A stepper adds the solution of each step's equation, y_new = known + γ f(y_new).
//
// The history is a table of scaled divided differences: phi(j) = y[t_0, ..., t_j] (t_0 − t_1) ... (t_0 − t_j), where
// t_0 is the present. An attempt only reads the table, so a rejection has nothing to undo.

#include <runge/methods/bdf.hpp>
#include <runge/methods/rounded.hpp>
#include <runge/steppers/stepper.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class bdf_history {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr std::size_t max_order = bdf_method::order;

    state predicted;
    state change; // y_new − predicted, which the stepper sets

    explicit bdf_history(const state& y) : predicted(y), change(y), phi_(copies<max_order>(y)) {}

    void restart(const state& y, restart_reason reason) {
        predicted = change = y;
        if (reason != restart_reason::corrected_state) { // else the history moves with y, since phi holds differences
            fill_with_zero(change);
            phi_.fill(change);
            back_.fill(time(0));
            order_ = next_order_ = 1;
            steps_ = steps_at_order_ = held_until_ = 0;
        }
    }

    [[nodiscard]] bool is_empty() const { return back_[1] == 0; }
    [[nodiscard]] std::size_t order() const { return order_; }
    [[nodiscard]] std::size_t steps() const { return steps_; }
    [[nodiscard]] const time& gamma() const { return gamma_; }

    /// The formula's local error over the prediction's, without its sign.
    [[nodiscard]] double error_ratio() const { return static_cast<double>(time(gamma_ / ahead_[order_ + 1])); }

    /// A state that keeps y' from restart() until begin().
    state& first_slope() { return phi(1); }

    /// Starts an empty history with h y'.
    void begin(Problem& problem, const time& h, const state& slope) {
        back_[1] = h;
        weighted_sum(problem.workers(), phi(1), std::array{h}, slope);
    }

    /// Extrapolates the history by h, and sets gamma() and `known`. `increment`, if given, gets predicted − known.
    void predict(Problem& problem, const time& h, const state& y, state& known,
                 std::same_as<state> auto&... increment) {
        std::array<time, max_order + 1> rate{}; // the slopes of the basis polynomials at the new point
        beta_[0] = 1;
        for (std::size_t j = 1; j <= max_order + 1; ++j) {
            ahead_[j] = h + back_[j - 1];
        }
        for (std::size_t j = 1; j <= smaller(order_ + 1, max_order); ++j) {
            beta_[j] = back_[j] == 0 ? time(0) : time(beta_[j - 1] * ahead_[j] / back_[j]);
            rate[j] = rate[j - 1] + 1 / ahead_[j];
        }
        gamma_ = 1 / rate[order_];
        std::array<time, max_order> value{};
        std::array<time, max_order> slope{};
        for (std::size_t j = 1; j <= order_; ++j) {
            value[j - 1] = beta_[j];
            slope[j - 1] = beta_[j] * rate[j] * gamma_;
        }
        const auto kernel = [value, slope]<class X>(const X& base, const X& phi1, const X& phi2, const X& phi3,
                                                    const X& phi4, const X& phi5, X& x, X& x_known, auto&... kept)
                                RUNGE_INLINE_LAMBDA {
                                    const X z = dot(slope, phi1, phi2, phi3, phi4, phi5);
                                    x = X(base + dot(value, phi1, phi2, phi3, phi4, phi5));
                                    x_known = X(x - z);
                                    ((kept = z), ...);
                                    return no_sums{};
                                };
        const auto& table = phi_;
        sweep<no_sums>(problem.workers(), kernel, y, table[0], table[1], table[2], table[3], table[4], predicted, known,
                       increment...);
    }

    /// Sets `change`, and returns tol.measure of it.
    sums<real> set_change(Problem& problem, const state& y, const state& y_new) {
        const auto kernel = []<class X>(const auto& count, X& difference, const X& /*x*/, const X& x_new,
                                        const X& guess) RUNGE_INLINE_LAMBDA { count(difference = X(x_new - guess)); };
        return problem.tol.measure_by(problem.workers(), kernel, change, y, y_new, std::as_const(predicted));
    }

    /// Turns the mean square of the scaled `change` into that of the error.
    [[nodiscard]] real error_of(const real& squares) const {
        const real constant = error_constant(order_);
        return squares * constant * constant;
    }

    /// Returns error_of(squares). If the step passes, it plans the next.
    real judge(Problem& problem, const state& y, const state& y_new, const real& squares) {
        const real error = error_of(squares);
        if (error <= 1) {
            plan_next(problem, y, y_new, static_cast<double>(error));
        }
        return error;
    }

    /// Goes down to order 1 for that many steps, which damps oscillations that the higher orders keep alive.
    void hold_lowest_order(std::size_t steps) {
        order_ = next_order_ = 1;
        held_until_ = steps_ + steps;
    }

    /// For steps that another method has taken: the next has one more order.
    void raise_order() { next_order_ = smaller(order_ + 1, max_order); }

    void error(Problem& problem, state& out) const {
        weighted_sum(problem.workers(), out, std::array{error_constant(order_)}, change);
    }

    /// The polynomial through y_new and the last `order` values.
    void interpolate(Problem& problem, const interval<time>& step, const state& y, piecewise<time, state>& out) {
        // basis[j] is the polynomial in θ that is 0 at the last j points, and 1 at the new one.
        array2d<time, max_order + 1, max_order + 1> basis{};
        basis[0][0] = 1;
        for (std::size_t j = 1; j <= order_; ++j) {
            for (std::size_t m = 1; m <= j; ++m) {
                basis[j][m] = (step.h * basis[j - 1][m - 1] + back_[j - 1] * basis[j - 1][m]) / ahead_[j];
            }
        }
        state* c = out.add(step.t, step.h, order_, y);
        for (std::size_t m = 1; m <= order_; ++m) {
            weighted_sum(problem.workers(), c[m], std::array{basis[order_][m]}, change);
            for (std::size_t j = m; j <= order_; ++j) {
                combine(problem.workers(), c[m], c[m], std::array{time(beta_[j] * basis[j][m])}, phi(j));
            }
        }
    }

    void accept(Problem& problem) {
        // Updates phi from the highest difference down. Those above the order become change; only one of them is used.
        std::array<time, max_order> beta{};
        std::copy_n(beta_.begin() + 1, order_, beta.begin());
        const auto kernel = [beta]<class X>(const X& newest, X& phi5, X& phi4, X& phi3, X& phi2, X& phi1)
                                RUNGE_INLINE_LAMBDA {
                                    phi5 = add_scaled(newest, beta[4], phi5);
                                    phi4 = add_scaled(phi5, beta[3], phi4);
                                    phi3 = add_scaled(phi4, beta[2], phi3);
                                    phi2 = add_scaled(phi3, beta[1], phi2);
                                    phi1 = add_scaled(phi2, beta[0], phi1);
                                    return no_sums{};
                                };
        sweep<no_sums>(problem.workers(), kernel, std::as_const(change), phi(5), phi(4), phi(3), phi(2), phi(1));

        back_ = ahead_;
        ++steps_;
        steps_at_order_ = next_order_ == order_ ? steps_at_order_ + 1 : 0;
        order_ = next_order_;
        failures_ = 0;
    }

    double adjust_ratio(double ratio, bool accepted) {
        if (!accepted) {
            // Repeated failures suggest a kink. The older values lie before it, so the order is lowered.
            if (++failures_ >= 2 && order_ > 1) {
                next_order_ = --order_;
                steps_at_order_ = 0;
            }
            return ratio;
        }
        return Problem::template has<extra_kind::controller> ? smaller(ratio, max_growth()) : ratio_;
    }

private:
    /// phi(0) would be y itself.
    state& phi(std::size_t j) { return phi_[j - 1]; }

    /// The local error at this order, divided by the difference of order + 1.
    [[nodiscard]] real error_constant(std::size_t order) const {
        return static_cast<real>(time(ahead_[1] / ahead_[order + 1]));
    }

    /// Higher orders lose their stability if the steps grow fast.
    [[nodiscard]] double max_growth() const { return order_ == 1 ? 10 : order_ == 2 ? 3 : 2; }

    /// Picks the order that allows the longest next step. `bias` is a safety factor on the error, larger for raising
    /// the order. After the first 12 steps, order k is kept for at least k steps.
    void plan_next(Problem& problem, const state& y, const state& y_new, double error) {
        const auto ratio_at = [](std::size_t order, double square, double bias) {
            return rough_power(larger(square, 1e-30) * bias * bias, -0.5 / static_cast<double>(order + 1));
        };
        next_order_ = order_;
        ratio_ = ratio_at(order_, error, 6);
        const auto consider = [&](std::size_t order, const time& weight, const state& difference, double bias) {
            const auto found = problem.tol.measure(problem.workers(), change, y, y_new, std::array{weight}, difference);
            const real square = found.squares * error_constant(order) * error_constant(order);
            if (const double ratio = ratio_at(order, static_cast<double>(square), bias); ratio > ratio_) {
                ratio_ = ratio;
                next_order_ = order;
            }
        };
        if (steps_at_order_ >= (steps_ < held_until_ + 12 ? 1 : order_) && steps_ >= held_until_) {
            if (order_ > 1) {
                consider(order_ - 1, beta_[order_], phi(order_), 6);
            }
            if (order_ < max_order) {
                consider(order_ + 1, -beta_[order_ + 1], phi(order_ + 1), 8);
            }
        }
        ratio_ = clamped(ratio_, 0.5, failures_ > 0 ? 1 : max_growth());
        ratio_ = ratio_ > 0.9 && ratio_ < 1.2 ? 1 : ratio_; // the formulas are most stable on equal steps
    }

    std::array<state, max_order> phi_;
    std::array<time, max_order + 2> back_{};  // t_0 − t_j
    std::array<time, max_order + 2> ahead_{}; // back_ as it will be after the step
    std::array<time, max_order + 1> beta_{};  // the weight of phi(j) in the prediction
    time gamma_{};                            // the coefficient of f(y_new)
    double ratio_ = 1;                        // h_new / h, as plan_next chose it
    std::size_t order_ = 1;
    std::size_t next_order_ = 1;
    std::size_t steps_ = 0;
    std::size_t steps_at_order_ = 0; // steps since the order changed
    std::size_t held_until_ = 0;     // the value of steps_ from which the order may rise
    int failures_ = 0;               // the rejections of this step
};

} // namespace runge::inline RUNGE_BUILD::detail
