#pragma once

// Runs the backward differentiation formulas, with fully variable coefficients.
//
// The history is a table of scaled divided differences: phi(j) = y[t_0, ..., t_j] (t_0 − t_1) ... (t_0 − t_j), where
// t_0 is the present. An attempt only reads the table, so a rejection has nothing to undo.

#include <runge/methods/bdf.hpp>
#include <runge/methods/sdirk4.hpp>
#include <runge/newton/krylov/stage.hpp>
#include <runge/steppers/diagonally_implicit.hpp>
#include <runge/steppers/radau.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <std::derived_from<bdf_method> Method, class Problem>
class stepper<Method, Problem> : public slope_cache<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    /// The coefficient of J changes with almost every step, so BDF tolerates old factors and a slow iteration.
    stepper(const bdf_method& /*method*/, const state& y)
        : slope_cache<Problem>(y),
          newton_(y, {.goal = 0.1, .max_drift = 0.1, .costly_max_drift = 0.25, .slow_rate = 0.05}), stage_(y),
          phi_(copies<max_order>(y)), predicted_(y), change_(y) {
        if constexpr (!is_matrix_free) {
            newton_.shifts[0] = 1;
        }
    }

    [[nodiscard]] stepper_facts facts() const {
        return {bdf_method::name, static_cast<int>(order_), bdf_method::tuning, false, true};
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        slope_cache<Problem>::restart(problem, t, y, reason);
        stage_.reshape(y);
        if (reason == restart_reason::corrected_state) { // phi holds differences, so the history moves with y
            diagnosis why;
            with_starter([&](auto& starter) { why = starter.restart(problem, t, y, reason); });
            predicted_ = y;
            return why.failed() ? why : newton_.restart(problem, t, y, reason, change_, change_, change_);
        }
        predicted_ = change_ = y;
        fill_with_zero(change_);
        phi_.fill(change_);
        back_.fill(time(0));
        order_ = next_order_ = 1;
        steps_ = steps_at_order_ = 0;
        diagnosis why = newton_.restart(problem, t, y, reason, predicted_, change_, phi(1));
        if (problem.is_adaptive) {
            starter_.reset();
        } else if constexpr (!has_starter) {
            why = bad_input("this form of bdf takes only adaptive steps; for .step, use bdf with krylov()");
        } else if (!why.failed()) {
            const restart_reason for_starter = starter_ ? reason : larger(reason, restart_reason::computed_state);
            why = (starter_ ? *starter_ : starter_.emplace(starter_method{}, y)).restart(problem, t, y, for_starter);
        }
        return why;
    }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        if (steps_ == 0) {
            begin_history(problem, step, y);
        }
        predict(problem, step.h, y);
        if (attempt_result<real> result;
            with_starter([&](auto& starter) { result = starter.template attempt<Estimate>(problem, step, y, y_new); }))
            [[unlikely]] {
            combine(problem.workers(), change_, y_new, std::array{-1.0}, predicted_);
            return result;
        }
        if (!correct(problem, step, y, y_new)) {
            return {.retry_ratio = 0.25, .fault = newton_.system.fault()}; // the ratio is that of CVODE
        }
        combine(problem.workers(), change_, y_new, std::array{-1.0}, predicted_);
        const sums<real> found = problem.tol.measure(problem.workers(), change_, y, y_new);
        const real constant = error_constant(order_);
        const real estimate = Estimate ? real(found.squares * constant * constant) : real(0);
        if (Estimate && estimate <= 1) {
            plan_next(problem, y, y_new, static_cast<double>(estimate));
        }
        return {estimate, found.values};
    }

    void error(Problem& problem, const interval<time>& step, state& out) {
        if (!with_starter([&](auto& starter) { starter.error(problem, step, out); })) {
            weighted_sum(problem.workers(), out, std::array{error_constant(order_)}, change_);
        }
    }

    /// The polynomial through y_new and the last `order` values.
    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        if (with_starter([&](auto& starter) { starter.interpolate(problem, step, y, y_new, out); })) {
            return;
        }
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
            weighted_sum(problem.workers(), c[m], std::array{basis[order_][m]}, change_);
            for (std::size_t j = m; j <= order_; ++j) {
                combine(problem.workers(), c[m], c[m], std::array{time(beta_[j] * basis[j][m])}, phi(j));
            }
        }
    }

    void accept(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        // Updates phi from the highest difference down. Those above the order become change_; only one of them is used.
        std::array<time, max_order> beta{};
        std::copy_n(beta_.begin() + 1, order_, beta.begin());
        const auto kernel = [beta]<class X>(const X& change, X& phi5, X& phi4, X& phi3, X& phi2, X& phi1)
                                RUNGE_INLINE_LAMBDA {
                                    phi5 = add_scaled(change, beta[4], phi5);
                                    phi4 = add_scaled(phi5, beta[3], phi4);
                                    phi3 = add_scaled(phi4, beta[2], phi3);
                                    phi2 = add_scaled(phi3, beta[1], phi2);
                                    phi1 = add_scaled(phi2, beta[0], phi1);
                                    return no_sums{};
                                };
        sweep<no_sums>(problem.workers(), kernel, std::as_const(change_), phi(5), phi(4), phi(3), phi(2), phi(1));

        back_ = ahead_;
        this->forget_slope();
        ++steps_;
        if (with_starter([&](auto& starter) { starter.accept(problem, step, y, y_new); })) {
            next_order_ = smaller(order_ + 1, max_order);
            if (steps_ == max_order) {
                starter_.reset();
            }
        }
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
        ratio = Problem::template has<extra_kind::controller> ? smaller(ratio, max_growth()) : ratio_;
        return is_matrix_free ? newton_.adjust_ratio(ratio, true) : ratio;
    }

private:
    static constexpr bool has_starter = !std::same_as<Method, matrix_free_bdf_method>;
    static constexpr bool is_matrix_free = !has_starter || Problem::template has<extra_kind::krylov>;

    using solver =
        std::conditional_t<is_matrix_free, krylov_solver<Problem, jacobian_use::newton>, newton_solver<Problem, 1, 0>>;
    // Five steps of order 4 leave an error of order 5.
    using starter_method = std::conditional_t<is_matrix_free, sdirk4_method, radau_iia5_method>;

    static constexpr std::size_t max_order = bdf_method::order;

    /// Calls use(starter) if the starter takes the steps, and returns whether it does.
    bool with_starter([[maybe_unused]] const auto& use) {
        if constexpr (has_starter) {
            if (starter_) {
                use(*starter_);
            }
        }
        return starter_.has_value();
    }

    /// phi(0) would be y itself.
    state& phi(std::size_t j) { return phi_[j - 1]; }

    /// Starts the history with h y'. With a mass matrix, restart() has left y' in phi(1).
    void begin_history(Problem& problem, const interval<time>& step, const state& y) {
        if (back_[1] == 0) {
            back_[1] = step.h;
            weighted_sum(problem.workers(), phi(1), std::array{step.h},
                         Problem::template has<extra_kind::mass> ? phi(1) : this->slope(problem, step.first_call, y));
        }
    }

    /// Extrapolates the history by h, and sets up the equation y_new = known + gamma f(y_new).
    void predict(Problem& problem, const time& h, const state& y) {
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
        const auto kernel = [value, slope]<class X>(X& x, X& z, X& known, const X& base, const auto&... terms)
                                RUNGE_INLINE_LAMBDA {
                                    x = X(base + dot(value, terms...));
                                    z = dot(slope, terms...);
                                    known = X(x - z);
                                    return no_sums{};
                                };
        const auto& table = phi_;
        sweep<no_sums>(problem.workers(), kernel, predicted_, stage_.increment, stage_.known, y, table[0], table[1],
                       table[2], table[3], table[4]);
    }

    bool correct(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        // A fixed step may be far too long for any extrapolation, so it starts from y.
        const state& guess = problem.is_adaptive ? predicted_ : y;
        bool needs_guess = !problem.is_adaptive; // predict() has set the guess for the first pass of an adaptive step
        newton_.next_step();
        return newton_.attempt(problem, step.last_call, gamma_, guess, nullptr, [&] {
            if (std::exchange(needs_guess, true)) {
                combine(problem.workers(), stage_.increment, guess, std::array{-1.0}, stage_.known);
            }
            return stage_.solve(problem, newton_, 0, step.last_call, gamma_, y, y_new, true);
        });
    }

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
            const auto found =
                problem.tol.measure(problem.workers(), change_, y, y_new, std::array{weight}, difference);
            const real square = found.squares * error_constant(order) * error_constant(order);
            if (const double ratio = ratio_at(order, static_cast<double>(square), bias); ratio > ratio_) {
                ratio_ = ratio;
                next_order_ = order;
            }
        };
        if (steps_at_order_ >= (steps_ < 12 ? 1 : order_)) {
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

    solver newton_;
    single_stage<Problem, solver> stage_;
    // Takes the first fixed steps, which lack the history that BDF needs for its full order.
    std::optional<optional_member<has_starter, stepper<starter_method, Problem>>> starter_;
    std::array<state, max_order> phi_;
    state predicted_;
    state change_;                            // y_new − predicted_
    std::array<time, max_order + 2> back_{};  // t_0 − t_j
    std::array<time, max_order + 2> ahead_{}; // back_ as it will be after the step
    std::array<time, max_order + 1> beta_{};  // the weight of phi(j) in the prediction
    time gamma_{};                            // the coefficient of f(y_new)
    double ratio_ = 1;                        // h_new / h, as plan_next chose it
    std::size_t order_ = 1;
    std::size_t next_order_ = 1;
    std::size_t steps_ = 0;
    std::size_t steps_at_order_ = 0; // steps since the order changed
    int failures_ = 0;               // the rejections of this step
};

} // namespace runge::inline RUNGE_BUILD::detail
