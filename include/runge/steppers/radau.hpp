#pragma once

// Runs a Radau IIA method. The unknowns are the stages' distances from y, in the eigenbasis of the method's matrix.
// There Newton's system splits into one real system of the state's size, and one complex one for each pair of stages.

#include <runge/newton/newton.hpp>
#include <runge/steppers/end_check.hpp>
#include <runge/steppers/radau/coefficients.hpp>
#include <runge/steppers/radau/hidden_constraints.hpp>
#include <runge/steppers/radau/kink_crossing.hpp>
#include <runge/steppers/radau/tiny_steps.hpp>
#include <runge/steppers/terms.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <std::derived_from<radau> Method, class Problem>
class stepper<Method, Problem> : public end_check<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const Method& method, const state& y)
        : end_check<Problem>(y), coefficients_(method), newton_(y, tuning), unknowns_(copies<count>(y)),
          slopes_(unknowns_), corrections_(unknowns_), last_polynomial_(unknowns_), error_(y), slack_(y), hidden_(y) {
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
            was_attempted_ = false;
            last_step_ = 0;
        }
        if constexpr (Problem::has_indices) {
            slack_.restart(problem, y);
            tiny_ = reason == restart_reason::given_state ? tiny_steps<Problem>{} : tiny_;
        }
        diagnosis why = newton_.restart(problem, t, y, reason, slopes_[0], slopes_[1], slopes_[2]);
        if constexpr (Problem::has_indices) {
            if (problem.has_higher_index() && !why.failed() && reason != restart_reason::corrected_state &&
                reason != restart_reason::failed_state) {
                why = hidden_.solve(problem, *this, newton_, t, y, reason == restart_reason::given_state);
            }
        }
        return why;
    }

    void forget_slope() {
        end_check<Problem>::forget_slope();
        newton_.next_step();
        last_step_ = 0;
    }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        const state* f0 = Estimate && !is_implicit ? &this->slope(problem, step.first_call, y) : nullptr;
        const bool is_repeat = std::exchange(was_attempted_, true);
        const auto solve_all = [&]() RUNGE_INLINE_LAMBDA { return solve_stages(problem, step, y, y_new); };
        if (!newton_.attempt(problem, step.first_call, step.h, y, f0, solve_all)) [[unlikely]] {
            if constexpr (Problem::has_mass) {
                if (!solves_beyond_kink(problem, step, y, y_new)) {
                    return {.retry_ratio = kinks_.retry_ratio(static_cast<double>(absolute(step.h)), pattern.c[0]),
                            .fault = newton_.system.fault()};
                }
            } else {
                return {.retry_ratio = 0.5, .fault = newton_.system.fault()}; // the ratio is that of RADAU5
            }
        }
        if constexpr (Estimate) {
            const sums<real> found = measure_error(problem, step, y, y_new, f0, is_repeat);
            if (problem.is_adaptive && found.squares <= 1 && !end_is_ok(problem, step, y, y_new)) [[unlikely]] {
                // If J was old, a new one may be enough, so the step shrinks only a little.
                return {.retry_ratio = newton_.check_for_kinks() ? 0.4 : 0.9};
            }
            freeze_noisy_components(problem, step, y, y_new);
            return {found.squares, found.values};
        } else {
            freeze_noisy_components(problem, step, y, y_new);
            return {.checksum = component_sum(problem.workers(), y_new)};
        }
    }

    void error(Problem& problem, const interval<time>& /*step*/, state& out) const {
        weighted_sum(problem.workers(), out, std::array{-1.0}, error_);
    }

    real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                           std::size_t points = 3) {
        return interpolant_defect(problem, step, y, y_new, coefficients_->dense, unknowns_, time(1),
                                  time(step.h * coefficients_->shifts[0]), newton_.system, newton_.filter(0),
                                  slopes_[0], slopes_[1], points);
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& /*y_new*/,
                     piecewise<time, state>& out) {
        append_polynomial(problem, step, y, coefficients_->dense, unknowns_, out);
    }

    void accept(Problem& problem, const interval<time>& step, const state& /*y*/, const state& /*y_new*/) {
        this->next_step(problem.is_adaptive); // the end check of an adaptive step has computed f(y_new)
        newton_.next_step();
        if constexpr (is_implicit) {
            if (was_attempted_) { // else a restart has come between, as at an event, and has found the slope
                sum_terms(problem, problem.slope, coefficients_->ahead[0], unknowns_, all);
                weighted_sum(problem.workers(), problem.slope, std::array{time(1 / step.h)}, problem.slope);
            }
        }
        was_attempted_ = false;
        if constexpr (Problem::has_indices) {
            tiny_.accept(step.h, newton_.remainder());
            if (time& natural = problem.trials.natural_step; natural > 0 && !step.is_shortened) {
                natural = larger<time>(absolute(step.h), natural / 2);
            }
        }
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
    static constexpr bool is_implicit = Problem::has_implicit_form;

    // What an iteration leaves in an algebraic component is not damped, so a DAE has a lower goal. Its Jacobian from
    // differences is costly, so it is kept for longer, unless a higher index needs a fresh one.
    static constexpr newton_tuning tuning{
        .goal = Problem::has_mass ? 0.003 : 0.01,
        .slow_rate =
            Problem::has_mass && !Problem::has_indices && !Problem::template has<extra_kind::jacobian> ? 0.01 : 0.001};

    template <std::size_t I>
    RUNGE_INLINE void stage_value(Problem& problem, const state& y, state& out) const {
        add_terms(problem, out, y, coefficients_->t[I], unknowns_, columns<nonzero(pattern.t[I])>{});
    }

    [[nodiscard]] RUNGE_INLINE bool extrapolates(const time& h) const {
        return absolute(h) < 20 * absolute(last_step_);
    }

    /// Guesses the unknowns by extrapolating the last step's polynomial, unless this step is far longer.
    RUNGE_INLINE void guess(Problem& problem, const time& h) {
        if (!extrapolates(h)) {
            for (std::size_t i = 0; i < count; ++i) {
                if constexpr (is_implicit) { // the tangent picks the right root, if a residual has several
                    weighted_sum(problem.workers(), unknowns_[i], std::array{time(h * coefficients_->guess[i][0])},
                                 problem.slope);
                } else {
                    fill_with_zero(unknowns_[i]);
                }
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
        if constexpr (is_implicit) {
            weighted_sum(problem.workers(), corrections_[i], std::array{time(h * coefficients_->residual[i][J])...},
                         slopes_[J]...);
        } else {
            const auto kernel = [h, weights = coefficients_->residual[i]]<class X>(
                                    X& x, const X& mass_w, const auto&... f) RUNGE_INLINE_LAMBDA {
                x = X(scaled(h, dot(weights, f...)) - mass_w);
                return no_sums{};
            };
            sweep<no_sums>(problem.workers(), kernel, corrections_[i], newton_.system.times_mass(unknowns_[i], error_),
                           std::as_const(slopes_[J])...);
        }
    }

    /// Sets slopes_[I] to f at stage I, or for an implicit form to the defect there.
    template <std::size_t I>
    RUNGE_INLINE void call_at_stage(Problem& problem, const time& t, [[maybe_unused]] const time& h,
                                    const state& value) {
        if constexpr (is_implicit) {
            std::array<time, count> weights = coefficients_->rates[I];
            unrolled<0, count>([&, rate = time(1 / h)](auto j) RUNGE_INLINE_LAMBDA { weights[j] *= rate; });
            sum_terms(problem, error_, weights, unknowns_, all);
            problem.defect(t, value, error_, slopes_[I]);
        } else {
            problem.rhs(t, value, slopes_[I]);
        }
    }

    RUNGE_INLINE bool solve_stages(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        const auto correct = [&]() RUNGE_INLINE_LAMBDA {
            unrolled<0, count - 1>([&](auto i) RUNGE_INLINE_LAMBDA {
                stage_value<i>(problem, y, this->scratch());
                call_at_stage<i>(problem, step.time_at(coefficients_->c[i]), step.h, this->scratch());
            });
            call_at_stage<count - 1>(problem, step.last_call, step.h, y_new);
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
        if constexpr (Problem::has_indices) {
            if (problem.has_higher_index()) {
                slack_.apply(problem, newton_, step.first_call, y, last_polynomial_[0], last_step_, slopes_[0],
                             slopes_[1]);
            }
        }
        guess(problem, step.h);
        stage_value<count - 1>(problem, y, y_new);
        return newton_.iterate(problem, step.last_call, y, y_new, corrections_, correct, apply, retreat);
    }

    RUNGE_INLINE void freeze_noisy_components([[maybe_unused]] Problem& problem,
                                              [[maybe_unused]] const interval<time>& step,
                                              [[maybe_unused]] const state& y, [[maybe_unused]] state& y_new) {
        if constexpr (Problem::has_indices) {
            if (problem.has_higher_index() &&
                tiny_.freeze_noisy_components(problem, newton_, step.h, y, y_new, unknowns_, slopes_[0], slopes_[1],
                                              slopes_[2])) {
                stage_value<count - 1>(problem, y, y_new);
                if (problem.is_adaptive && !is_implicit) {
                    problem.rhs(step.last_call, y_new, this->scratch()); // accept() keeps this as the next step's f0
                }
            }
        }
    }

    /// Tries a failed step again with the J of its end, if failures are frequent; see kink_crossing.hpp.
    RUNGE_NOINLINE bool solves_beyond_kink(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        if (!problem.is_adaptive || !kinks_.note_failure(problem.stats.accepted)) {
            return false;
        }
        if (extrapolates(step.h)) { // the last iterate may have swung back over the kink
            guess(problem, step.h);
            stage_value<count - 1>(problem, y, y_new);
        }
        return newton_.attempt_from_end(problem, step.last_call, step.h, y_new,
                                        [&] { return solve_stages(problem, step, y, y_new); });
    }

    RUNGE_INLINE bool end_is_ok(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        sum_terms(problem, slopes_[0], coefficients_->ahead[0], unknowns_, all); // h y' at the step's end
        const time g = step.h * coefficients_->shifts[0];
        return this->end_passes(problem, step, g, y, y_new, newton_.system, newton_.filter(0), slopes_[0], slopes_[1]);
    }

    RUNGE_INLINE sums<real> measure_error(Problem& problem, const interval<time>& step, const state& y,
                                          const state& y_new, const state* f0, bool is_repeat) {
        sums<real> found = estimate(problem, step, y, y_new, y, f0);
        if (found.squares > 1 && (is_repeat || last_step_ == 0) && problem.is_adaptive) [[unlikely]] {
            // For a very stiff component that starts off its slow solution, the first estimate does not fall with
            // h. The second estimate of Hairer and Wanner, IV.8, does.
            combine(problem.workers(), slopes_[0], y, std::array{1.0}, error_);
            if constexpr (!is_implicit) {
                problem.rhs(step.first_call, slopes_[0], slopes_[1]);
            }
            found = estimate(problem, step, y, y_new, slopes_[0], &slopes_[1]);
        }
        if (problem.has_higher_index()) {
            // A constraint holds exactly at the step's ends, so the estimate misses its error between them. The
            // components of a higher index are derivatives of that error.
            if (found.squares <= 1) {
                found.squares = larger(found.squares, interpolant_error(problem, step, y, y_new, 1));
            }
            if (!(found.squares <= 1)) {
                newton_.refresh_jacobian(); // an old J mistakes errors across the constraints for errors along them
            }
        }
        return found;
    }

    /// The embedded solution minus y_new, filtered by the real matrix. That is the defect of the step's polynomial at
    /// its start, taken at `point`. Unless the form is implicit, f0 points to f there.
    RUNGE_INLINE sums<real> estimate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                                     [[maybe_unused]] const state& point, [[maybe_unused]] const state* f0) {
        const time g = step.h * coefficients_->shifts[0];
        if constexpr (is_implicit) {
            sum_terms(problem, slopes_[1], coefficients_->error, unknowns_, all); // −g y'
            scaled_defect(problem, step.first_call, point, g, time(-g), slopes_[1], error_);
        } else {
            sum_terms(problem, error_, coefficients_->error, unknowns_, all);
            combine(problem.workers(), error_, newton_.system.times_mass(error_, error_), std::array{g}, *f0);
        }
        newton_.solve(0, error_);
        sums<real> found = problem.tol.measure(problem.workers(), error_, y, y_new);
        if constexpr (Problem::has_indices) {
            found.squares += slack_.free_error(problem, newton_, error_, y, y_new, slopes_[2], corrections_[0]);
        }
        return found;
    }

    [[no_unique_address]] rounded_storage<rounded_radau, Method, time> coefficients_;
    newton_solver<Problem, 1, count / 2> newton_;
    std::array<state, count> unknowns_;
    std::array<state, count> slopes_;
    std::array<state, count> corrections_;
    std::array<state, count> last_polynomial_; // in powers of θ − 1
    state error_;
    [[no_unique_address]] optional_member<Problem::has_indices, index_slack<Problem>> slack_;
    [[no_unique_address]] optional_member<Problem::has_indices, hidden_constraints<Problem>> hidden_;
    [[no_unique_address]] optional_member<Problem::has_mass, kink_crossing> kinks_{};
    [[no_unique_address]] optional_member<Problem::has_indices, tiny_steps<Problem>> tiny_{};
    time last_step_{};           // the last accepted h, or 0 if last_polynomial_ is not valid
    bool was_attempted_ = false; // whether this step has been tried before
};

} // namespace runge::inline RUNGE_BUILD::detail
