#pragma once

// Runs the Runge-Kutta-Chebyshev method. Stage j has the stability polynomial a_j + b_j T_j(w0 + w1 z), so the
// recurrence of the Chebyshev polynomials T_j gives each stage from the two before it.

#include <runge/methods/stabilised.hpp>
#include <runge/steppers/slope_cache.hpp>
#include <runge/steppers/stabilised/spectral_bound.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// T_j(x) and its first two derivatives, for j = 1, 2, ...
class chebyshev_values {
public:
    constexpr explicit chebyshev_values(double x) : x_(x), now_{x, 1, 0} {}

    constexpr void advance() {
        before_ = std::exchange(now_, {2 * x_ * now_[0] - before_[0], 2 * x_ * now_[1] - before_[1] + 2 * now_[0],
                                       2 * x_ * now_[2] - before_[2] + 4 * now_[1]});
    }

    [[nodiscard]] constexpr double value() const { return now_[0]; }
    [[nodiscard]] constexpr double slope() const { return now_[1]; }
    [[nodiscard]] constexpr double curvature() const { return now_[2]; }

private:
    double x_;
    std::array<double, 3> now_;
    std::array<double, 3> before_{1, 0, 0};
};

template <class Problem>
class stepper<rkc_method, Problem> : public slope_cache<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const rkc_method& /*method*/, const state& y) : slope_cache<Problem>(y), bound_(y), work_(y) {}

    static constexpr stepper_facts facts() {
        return {.name = rkc_method::name, .error_order = 2, .tuning = rkc_method::tuning, .is_stabilised = true};
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        bound_.restart(y, reason);
        work_ = y;
        least_error_ = 0;
        return slope_cache<Problem>::restart(problem, t, y, reason);
    }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        bound_.at(problem, step.first_call, step.h, y, this->slope(problem, step.first_call, y), y_new);
        largest_ratio_ = bound_.largest_ratio(step.h);
        if (bound_.fault() != nullptr || (problem.is_adaptive && largest_ratio_ < 0.9)) {
            return {.retry_ratio = clamped(largest_ratio_, 1e-6, 0.9), .fault = bound_.fault()};
        }
        if (!Estimate || !problem.is_adaptive) {
            const attempt_result<real> result = step_without_error_control(problem, step, y, y_new);
            if (Estimate && result.is_solved()) {
                estimate_error(problem, step, y, y_new); // the check of the bound has overwritten it
            }
            return result;
        }
        compute_stages(problem, step, y, y_new, stages_for(product(step, bound_.bound())));
        const sums<real> found = estimate_error(problem, step, y, y_new);
        if (!(found.squares <= 1)) {
            bound_.suspect(problem, work_);
        }
        return {found.squares, found.values};
    }

    void error(Problem& /*problem*/, const interval<time>& /*step*/, state& out) const { out = work_; }

    /// The cubic that has the values and the slopes of the step's ends.
    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        const auto kernel = [h = step.h]<class X>(X& c1, X& c2, X& c3, const X& x, const X& x_new, const X& k,
                                                  const X& k_new) RUNGE_INLINE_LAMBDA {
            const X change = X(x_new - x);
            c1 = scaled(h, k);
            c3 = add_scaled(add_scaled(c1, h, k_new), -2.0, change);
            c2 = X(X(change - c1) - c3);
            return no_sums{};
        };
        state* c = out.add(step.t, step.h, 3, y);
        sweep<no_sums>(problem.workers(), kernel, c[1], c[2], c[3], y, y_new, this->slope(problem, step.first_call, y),
                       std::as_const(this->scratch()));
    }

    void accept(Problem& /*problem*/, const interval<time>& /*step*/, const state& /*y*/, const state& /*y_new*/) {
        this->next_step(true);
    }

    [[nodiscard]] double adjust_ratio(double ratio, bool /*accepted*/) const { return smaller(ratio, largest_ratio_); }

private:
    static constexpr double damping = 2.0 / 13; // keeps the stability polynomial below 0.95, away from z = 0

    static double product(const interval<time>& step, double radius) {
        return static_cast<double>(absolute(step.h)) * radius;
    }

    /// s stages are stable up to h ρ = (s² − 1) / 1.54.
    static int stages_for(double product) { return larger(2, 1 + static_cast<int>(square_root(1 + 1.54 * product))); }

    /// No error control would notice that a fixed step is unstable. So the bound is checked at the step's end too, and
    /// the step is taken again with more stages if the bound has risen.
    attempt_result<real> step_without_error_control(Problem& problem, const interval<time>& step, const state& y,
                                                    state& y_new) {
        const double limit = smaller(1e10, 0.01 / static_cast<double>(roundoff<state>())); // of h ρ, set by rounding
        double radius = bound_.bound();
        attempt_result<real> result;
        for (int round = 0; round < 5 && product(step, radius) <= limit; ++round) {
            const int stages = stages_for(product(step, radius));
            compute_stages(problem, step, y, y_new, stages);
            const sums<real> found = estimate_error(problem, step, y, y_new);
            result = {0, found.values};
            if (!(found.squares <= 4 * least_error_)) { // an unstable mode makes the error grow
                bound_.suspect(problem, work_);
                least_error_ = found.squares;
            }
            least_error_ = smaller(least_error_, found.squares);
            bound_.at(problem, step.last_call, step.h, y_new, this->scratch(), work_, true);
            if (bound_.fault() != nullptr) {
                return {.retry_ratio = 0.25, .fault = bound_.fault()};
            }
            if (bound_.is_known() && stages_for(product(step, bound_.radius())) <= stages) {
                return result;
            }
            const double stable = (stages * static_cast<double>(stages) - 1) / product(step, 1.54);
            radius = bound_.is_known() ? smaller(bound_.bound(), 16 * stable) : 4 * stable;
        }
        const bool is_too_stiff = product(step, radius) > limit;
        if (!is_too_stiff && !is_finite(ranks_of(y).sum(result.checksum))) {
            return result; // the driver reports the component
        }
        fault_ = diagnose(status::step_too_small,
                          bound_.is_known() || is_too_stiff
                              ? "rkc cannot make a step of # stable, since the Jacobian has an eigenvalue of size #; "
                                "use a shorter step, adaptive ones, or bdf"
                              : "rkc cannot estimate the Jacobian's eigenvalues for a step of #, since f or its norm "
                                "is not finite "
                                "around y; give spectral_radius(fn), or use adaptive steps",
                          absolute(step.h), bound_.radius())
                     .at(step.t);
        return {.retry_ratio = 0.25, .fault = problem.is_adaptive ? nullptr : &fault_};
    }

    /// Leaves the estimate in work_, and returns its norm. It is 4/5 of the defect in the trapezoidal rule.
    sums<real> estimate_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        const std::array<time, 2> w{2 * step.h / 5, time(-4) / 5};
        const auto kernel =
            [w]<class X>(const auto& count, X& error, const X& x, const X& x_new, const X& k, const X& k_new)
                RUNGE_INLINE_LAMBDA { count(error = dot(w, X(k + k_new), X(x_new - x))); };
        return problem.tol.measure_by(problem.workers(), kernel, work_, y, y_new,
                                      this->slope(problem, step.first_call, y), this->scratch());
    }

    /// Each stage is one call of f and one pass. It overwrites the stage two before it, and the last lands in y_new.
    /// scratch() is left holding f(y_new).
    void compute_stages(Problem& problem, const interval<time>& step, const state& y, state& y_new, int stages) {
        const state& first_slope = this->slope(problem, step.first_call, y);
        const double w0 = 1 + damping / stages / stages;
        chebyshev_values polynomial(w0);
        for (int j = 2; j <= stages; ++j) {
            polynomial.advance();
        }
        const double w1 = polynomial.slope() / polynomial.curvature();
        const auto times_h = [&step](double x) { return time(step.h * static_cast<time>(x)); };

        polynomial = chebyshev_values(w0);
        double b_last = 1 / (4 * w0 * w0); // b_0 = b_1 = b_2
        double b_older = b_last;
        state* last = stages % 2 == 1 ? &y_new : &work_;
        state* next = stages % 2 == 1 ? &work_ : &y_new;
        combine(problem.workers(), *last, y, std::array{times_h(b_last * w1)}, first_slope);
        for (int j = 2; j <= stages; ++j) {
            const double a_last = 1 - b_last * polynomial.value();
            problem.rhs(step.time_at(static_cast<time>(w1 * b_last * polynomial.slope())), *last, this->scratch());
            polynomial.advance();
            const double b = polynomial.curvature() / (polynomial.slope() * polynomial.slope());
            const double gain = 2 * w1 * b / b_last;
            const std::array w{static_cast<time>(2 * w0 * b / b_last), static_cast<time>(-b / b_older),
                               times_h(-a_last * gain), times_h(gain)};
            // The stages enter as differences from y, so that rounding cannot move a state that is at rest.
            const auto kernel = [w]<class X>(X& out, const X& x, const X& x_last, const X& x_older, const X& k_first,
                                             const X& k) RUNGE_INLINE_LAMBDA {
                out = X(x + dot(w, X(x_last - x), X(x_older - x), k_first, k));
                return no_sums{};
            };
            sweep<no_sums>(problem.workers(), kernel, *next, y, std::as_const(*last), j == 2 ? y : *next, first_slope,
                           std::as_const(this->scratch()));
            std::swap(last, next);
            b_older = std::exchange(b_last, b);
        }
        problem.rhs(step.last_call, y_new, this->scratch());
    }

    spectral_bound<Problem> bound_;
    state work_;
    diagnosis fault_;
    double largest_ratio_ = 1; // the most by which the last attempt's step may grow
    real least_error_{};       // the least error of a step without error control, since the bound was last suspected
};

} // namespace runge::inline RUNGE_BUILD::detail
