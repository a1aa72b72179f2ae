#pragma once

// Runs a Radau IIA method. The unknowns are the stages' distances from y, in the eigenbasis of the method's matrix.
// There Newton's system splits into one real system of the state's size, and one complex one for each pair of stages.

#include <runge/methods/radau.hpp>
#include <runge/newton/newton.hpp>
#include <runge/steppers/end_check.hpp>
#include <runge/steppers/terms.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// The coefficients of each sum over the stages, in terms of the unknowns w, where Y[i] = y + Σ t[i][j] w[j].
template <class Method, class Real>
struct rounded_radau {
    static constexpr std::size_t count = static_tableau<Method>.stages;

    std::array<Real, count> c{};
    std::array<Real, count> shifts{}; // the reciprocal eigenvalues: the real one, then real and imaginary parts
    std::array<Real, count> error{};
    array2d<Real, count, count> t{};
    array2d<Real, count, count> residual{}; // w = h Σ residual[i][j] f[j] is the equation to solve
    array2d<Real, count, count> dense{};    // the interpolant, in powers of θ
    array2d<Real, count, count> ahead{};    // the interpolant, in powers of θ − 1
    array2d<Real, count, count> guess{};    // column j is the w for which Y[i] − y = c[i]^(j+1)

    constexpr explicit rounded_radau(const Method& /*method*/) {
        const auto basis = Method::basis();
        const auto values = rounded<wide>(basis.values);
        const auto to_stages = rounded<wide>(basis.t);
        const auto from_stages = rounded<wide>(basis.t_inverse);
        square blocks{}, powers{}, binomials{}, errors{};
        blocks[0][0] = values[0];
        shifts[0] = static_cast<Real>(1 / values[0]);
        for (std::size_t i = 1; i < count; i += 2) {
            blocks[i][i] = blocks[i + 1][i + 1] = values[i];
            blocks[i + 1][i] = values[i + 1];
            blocks[i][i + 1] = -values[i + 1];
            const wide norm = values[i] * values[i] + values[i + 1] * values[i + 1];
            shifts[i] = static_cast<Real>(values[i] / norm);
            shifts[i + 1] = static_cast<Real>(-values[i + 1] / norm);
        }
        for (std::size_t i = 0; i < count; ++i) {
            const wide node = static_tableau<Method>.template node<wide>(i);
            c[i] = static_cast<Real>(node);
            errors[0][i] = basis.e[i].template as<wide>() / values[0];
            for (std::size_t j = 0; j < count; ++j) {
                t[i][j] = static_cast<Real>(to_stages[i][j]);
                powers[i][j] = j == 0 ? node : wide(powers[i][j - 1] * node);
                binomials[j][i] = j == 0  ? wide(i + 1)
                                  : j > i ? wide(0)
                                          : wide(binomials[j - 1][i] * wide(i + 1 - j) / wide(j + 1));
            }
        }
        const square weights = rounded<wide>(Method::dense().p);
        const square to_slopes = times(to_stages, blocks);
        residual = times<Real>(from_stages, rounded<wide>(static_tableau<Method>.a));
        dense = times<Real>(weights, to_slopes);
        ahead = times<Real>(binomials, times(weights, to_slopes));
        guess = times<Real>(from_stages, powers);
        error = times<Real>(errors, to_stages)[0];
    }

private:
    using wide = wider_t<long double, Real>;
    using square = array2d<wide, count, count>;

    /// The matrix product, summed in `wide` and then rounded to Result.
    template <class Result = wide>
    static constexpr array2d<Result, count, count> times(const square& a, const square& b) {
        array2d<Result, count, count> result{};
        for (std::size_t i = 0; i < count * count; ++i) {
            wide sum{};
            for (std::size_t k = 0; k < count; ++k) {
                sum += a[i / count][k] * b[k][i % count];
            }
            result[i / count][i % count] = static_cast<Result>(sum);
        }
        return result;
    }
};

template <std::derived_from<radau> Method, class Problem>
class stepper<Method, Problem> : public end_check<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const Method& method, const state& y)
        : end_check<Problem>(y), coefficients_(method), newton_(y, {.goal = 0.01}), unknowns_(copies<count>(y)),
          slopes_(unknowns_), corrections_(unknowns_), last_polynomial_(unknowns_), error_(y) {
        newton_.shifts = coefficients_->shifts;
    }

    static constexpr stepper_facts facts() { return {Method::name, Method::embedded_order, Method::tuning, false}; }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        end_check<Problem>::restart(problem, t, y, reason);
        for (auto* states : {&unknowns_, &slopes_, &corrections_}) {
            states->fill(this->scratch());
        }
        error_ = this->scratch();
        if (reason != restart_reason::corrected_state) {
            last_polynomial_.fill(error_);
            last_step_ = 0;
        }
        return newton_.restart(problem, t, y, reason, slopes_[0], slopes_[1], slopes_[2]);
    }

    void forget_slope() {
        end_check<Problem>::forget_slope();
        newton_.next_step();
        last_step_ = 0;
    }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        const state* f0 = Estimate ? &this->slope(problem, step.first_call, y) : nullptr;
        const bool is_repeat = std::exchange(was_attempted_, true);
        if (!newton_.attempt(problem, step.first_call, step.h, y, f0,
                             [&]() RUNGE_INLINE_LAMBDA { return solve_stages(problem, step, y, y_new); })) {
            return {.retry_ratio = 0.5, .fault = newton_.system.fault()}; // the ratio is that of RADAU5
        }
        if constexpr (Estimate) {
            sums<real> found = estimate(problem, step, y, y_new, *f0);
            if (found.squares > 1 && (is_repeat || last_step_ == 0) && problem.is_adaptive) [[unlikely]] {
                // For a very stiff component that starts off its slow solution, the first estimate does not fall with
                // h. The second estimate of Hairer and Wanner, IV.8, does.
                combine(problem.workers(), slopes_[0], y, std::array{1.0}, error_);
                problem.rhs(step.first_call, slopes_[0], slopes_[1]);
                found = estimate(problem, step, y, y_new, slopes_[1]);
            }
            if (problem.is_adaptive && found.squares <= 1 && !end_is_ok(problem, step, y, y_new)) [[unlikely]] {
                // If J was old, a new one may be enough, so the step shrinks only a little.
                return {.retry_ratio = newton_.check_for_kinks() ? 0.4 : 0.9};
            }
            return {found.squares, found.values};
        } else {
            return {.checksum = component_sum(problem.workers(), y_new)};
        }
    }

    void error(Problem& problem, const interval<time>& /*step*/, state& out) const {
        weighted_sum(problem.workers(), out, std::array{-1.0}, error_);
    }

    real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        return interpolant_defect(problem, step, y, y_new, coefficients_->dense, unknowns_, time(1),
                                  time(step.h * coefficients_->shifts[0]), newton_.system, newton_.filter(0),
                                  slopes_[0], slopes_[1]);
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& /*y_new*/,
                     piecewise<time, state>& out) {
        append_polynomial(problem, step, y, coefficients_->dense, unknowns_, out);
    }

    void accept(Problem& problem, const interval<time>& step, const state& /*y*/, const state& /*y_new*/) {
        this->next_step(problem.is_adaptive); // the end check of an adaptive step has computed f(y_new)
        newton_.next_step();
        was_attempted_ = false;
        if (problem.is_adaptive) { // a fixed step may be far too long for any extrapolation
            unrolled<0, count>([&](auto j) RUNGE_INLINE_LAMBDA {
                sum_terms(problem, last_polynomial_[j], coefficients_->ahead[j], unknowns_, all);
            });
            last_step_ = step.h;
        }
    }

    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        return newton_.adjust_ratio(ratio, accepted);
    }

private:
    static constexpr auto& pattern = rounded_to_double<rounded_radau, Method>;
    static constexpr std::size_t count = pattern.count;
    static constexpr auto all = std::make_index_sequence<count>{};

    template <std::size_t I>
    RUNGE_INLINE void stage_value(Problem& problem, const state& y, state& out) const {
        add_terms(problem, out, y, coefficients_->t[I], unknowns_, columns<nonzero(pattern.t[I])>{});
    }

    /// Guesses the unknowns by extrapolating the last step's polynomial, unless this step is far longer.
    RUNGE_INLINE void guess(Problem& problem, const time& h) {
        if (!(absolute(h) < 20 * absolute(last_step_))) {
            for (state& w : unknowns_) {
                fill_with_zero(w);
            }
            return;
        }
        std::array<time, count> powers{time(h / last_step_)};
        unrolled<1, count>([&](auto j) RUNGE_INLINE_LAMBDA { powers[j] = powers[j - 1] * powers[0]; });
        unrolled<0, count>([&](auto i) RUNGE_INLINE_LAMBDA {
            std::array<time, count> weights = coefficients_->guess[i];
            unrolled<0, count>([&](auto j) RUNGE_INLINE_LAMBDA { weights[j] *= powers[j]; });
            sum_terms(problem, unknowns_[i], weights, last_polynomial_, all);
        });
    }

    template <std::size_t... J>
    RUNGE_INLINE void residual(Problem& problem, const time& h, std::size_t i, std::index_sequence<J...> /*all*/) {
        const auto kernel = [h, weights = coefficients_->residual[i]]<class X>(X& x, const X& mass_w, const auto&... f)
                                RUNGE_INLINE_LAMBDA {
                                    x = X(scaled(h, dot(weights, f...)) - mass_w);
                                    return no_sums{};
                                };
        sweep<no_sums>(problem.workers(), kernel, corrections_[i], newton_.system.times_mass(unknowns_[i], error_),
                       std::as_const(slopes_[J])...);
    }

    RUNGE_INLINE bool solve_stages(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        const auto correct = [&]() RUNGE_INLINE_LAMBDA {
            unrolled<0, count - 1>([&](auto i) RUNGE_INLINE_LAMBDA {
                stage_value<i>(problem, y, this->scratch());
                problem.rhs(step.time_at(coefficients_->c[i]), this->scratch(), slopes_[i]);
            });
            problem.rhs(step.last_call, y_new, slopes_[count - 1]);
            unrolled<0, count>([&](auto i) RUNGE_INLINE_LAMBDA { residual(problem, step.h, i, all); });
            newton_.solve(0, corrections_[0]);
            unrolled<0, count / 2>([&](auto pair) RUNGE_INLINE_LAMBDA {
                newton_.solve(pair, corrections_[2 * pair + 1], corrections_[2 * pair + 2]);
            });
        };
        const auto apply = [&]() RUNGE_INLINE_LAMBDA {
            unrolled<0, count>([&](auto i) RUNGE_INLINE_LAMBDA {
                combine(problem.workers(), unknowns_[i], unknowns_[i], std::array{1.0}, corrections_[i]);
            });
            stage_value<count - 1>(problem, y, y_new);
        };
        const auto retreat = [&] {
            for (state& w : unknowns_) {
                weighted_sum(problem.workers(), w, std::array{0.5}, w);
            }
            stage_value<count - 1>(problem, y, y_new);
        };
        guess(problem, step.h);
        stage_value<count - 1>(problem, y, y_new);
        return newton_.iterate(problem, step.last_call, y, y_new, corrections_, correct, apply, retreat);
    }

    RUNGE_INLINE bool end_is_ok(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        sum_terms(problem, slopes_[0], coefficients_->ahead[0], unknowns_, all); // h y' at the step's end
        const time g = step.h * coefficients_->shifts[0];
        return this->end_passes(problem, step, g, y, y_new, newton_.system, newton_.filter(0), slopes_[0], slopes_[1]);
    }

    /// The embedded solution minus y_new, filtered by the real matrix.
    RUNGE_INLINE sums<real> estimate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                                     const state& f0) {
        sum_terms(problem, error_, coefficients_->error, unknowns_, all);
        combine(problem.workers(), error_, newton_.system.times_mass(error_, error_),
                std::array{time(step.h * coefficients_->shifts[0])}, f0);
        newton_.solve(0, error_);
        return problem.tol.measure(problem.workers(), error_, y, y_new);
    }

    [[no_unique_address]] rounded_storage<rounded_radau, Method, time> coefficients_;
    newton_solver<Problem, 1, count / 2> newton_;
    std::array<state, count> unknowns_;
    std::array<state, count> slopes_;
    std::array<state, count> corrections_;
    std::array<state, count> last_polynomial_; // in powers of θ − 1
    state error_;
    time last_step_{};           // the last accepted h, or 0 if last_polynomial_ is not valid
    bool was_attempted_ = false; // whether this step has been tried before
};

} // namespace runge::inline RUNGE_BUILD::detail
